//! Synthetic 12-lead recordings whose truth is known.

pub mod cohort;
mod course;
#[cfg(test)]
pub mod example;
mod heart;
mod model;
mod render;
mod store;

pub use model::{Artery, Model};
pub use store::{is_wfdb, write};
