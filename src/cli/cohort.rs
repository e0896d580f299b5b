use super::Status; use crate::error::Result;
#[derive(clap::Args)] pub struct Arguments {}
pub fn run(_: &Arguments) -> Result<Status> { todo!() }
