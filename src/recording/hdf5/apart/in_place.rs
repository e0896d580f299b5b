//! Without `fork`, the library runs in this process.

use std::path::Path;

use super::message::Message;
use crate::error::Result;

pub fn call<A: Message, R: Message>(_file: &Path, work: fn(A) -> Result<R>, argument: A) -> Result<R> {
    work(argument)
}

pub fn allow_time_for(_bytes: u64) {}

pub fn is_helper() -> bool {
    false
}
