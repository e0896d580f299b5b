//! The kernels, behind one trait. `cpu` and `gpu` are twins, each with `bands` and `correlate`.

pub mod cpu;
pub mod gpu;
mod job;
mod kernels;
mod plan;
#[cfg(feature = "kernel-benches")]
pub mod workbench;

pub use job::{BandJob, BandSums, Compute, CorrelationJob, Level, Match, Weigh};
pub use kernels::{Backend, Kernels};
pub use plan::{BandPlan, PlannedBand, Window};

#[cfg(test)]
mod tests;
