//! The kernels. `cpu` and `gpu` are twins, each with `bands` and `correlate`.

pub mod cpu;
pub mod gpu;
mod job;
mod kernels;
#[cfg(test)]
mod plain;
mod plan;
mod precision;
#[cfg(feature = "kernel-benches")]
pub mod workbench;

pub use job::{BandJob, BandSums, Conditions, CorrelationJob, Gating, Level, Match, Weigh};
pub use kernels::{Backend, Errand, Kernels};
pub use plan::{BandPlan, PlannedBand, Window};
pub use precision::{Curves, Precision};

#[cfg(test)]
mod tests;
