//! Running the HDF5 library in other processes. On a damaged file it may crash, loop for ever, or
//! overwrite memory, and there it takes nothing with it.
//!
//! A helper is a fork of this process, so a function has the same address in both. It serves one call
//! after another, and ends when it has been idle for a moment.

#[cfg(unix)]
mod forked;

use serde::Serialize;
use serde::de::DeserializeOwned;

pub trait Message: Serialize + DeserializeOwned {}

impl<T: Serialize + DeserializeOwned> Message for T {}

#[cfg(unix)]
pub use forked::{allow_time_for, call, is_helper};
#[cfg(not(unix))]
pub use in_place::{allow_time_for, call, is_helper};

#[cfg(not(unix))]
mod in_place {
    use std::path::Path;

    use super::Message;
    use crate::error::Result;

    pub fn call<A: Message, R: Message>(_file: &Path, work: fn(A) -> Result<R>, argument: A) -> Result<R> {
        work(argument)
    }

    pub fn allow_time_for(_bytes: u64) {}

    pub fn is_helper() -> bool {
        false
    }
}
