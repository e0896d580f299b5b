//! Work on many cores, with no knowledge of ECGs: parallel loops, and the measurement of how far
//! they could spread.

pub mod cost;
mod loops;

pub use loops::{for_each, join, map, map_in_runs, try_map};
