//! Running the HDF5 library in other processes. On a damaged file it may crash, loop for ever, or
//! overwrite memory, and there it takes nothing with it.
//!
//! A helper is a fork of this process, so a function has the same address in both. It serves one call
//! after another, and ends when it has been idle for a moment.

#[cfg(unix)]
mod forked;
#[cfg(not(unix))]
mod in_place;
mod message;

#[cfg(unix)]
pub use forked::{allow_time_for, call, is_helper};
#[cfg(not(unix))]
pub use in_place::{allow_time_for, call, is_helper};
