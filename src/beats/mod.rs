//! Finding the beats, sorting them into families, and classing them.
//!
//! A block's beats take four steps. [`detect`] and [`Sightings::new`] need no other block.
//! [`Families::sort`] takes the blocks in order. [`Sorting::align`] again needs no other block, and
//! [`Classifier::classify`] takes them in order.

mod align;
mod atria;
mod beat;
mod bursts;
mod calibration;
mod classes;
mod conduction;
mod correlator;
mod detect;
pub mod doubts;
mod energy;
mod families;
mod fibrillation;
mod founding;
mod intruders;
pub mod marks;
mod pulse;
mod rhythm;
mod runs;
mod sequence;
mod shape;
mod sightings;
mod slips;
mod sorting;
mod succession;
mod t_waves;
#[cfg(test)]
mod tests;
mod together;

pub use beat::{Beat, BlockBeats, Class, FamilyTemplate};
pub use classes::Classifier;
pub use correlator::Correlator;
pub use detect::detect;
pub use families::Families;
pub use pulse::pulse_bpm;
pub use sightings::Sightings;
pub use slips::Slip;
pub use sorting::{Aligned, Sorting};
