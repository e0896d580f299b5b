//! A recording in, block by block; what each block shows, out.
//!
//! An epoch is cut into blocks that are bounded in bytes, and many are in flight at once. `stages`
//! lists a block's way, and holds everything that one block hands to the next.

mod band_choice;
pub mod band_sums;
pub mod block_bandwidths;
mod context;
mod course;
mod gain_watch;
mod gates;
mod ledger;
mod locks;
mod shared;
mod stages;
pub mod step;
#[cfg(test)]
mod tests;
pub mod timers;

pub use band_sums::power_in_band;
pub use context::{Context, Resources};
pub use course::{Course, Handover};
pub use shared::Pipeline;
pub use step::Step;
