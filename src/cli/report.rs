use super::Status; use crate::error::Result;
#[derive(clap::Args)] pub struct Arguments {}
pub fn run(_: &Arguments) -> Result<Status> { todo!() }
pub fn after_run(_: &[crate::batch::Done], _: &super::flags::OutputFlags) -> Result<Status> { Ok(Status::AllDone) }
