//! High-frequency QRS, slope and angle analysis of ECG recordings.
//!
//! Most work is done with the `hfecg` program. The library offers one thing: [`analyze`], for
//! samples that a program already holds. It returns the tables that `docs/results.md` describes.
//!
//! ```
#![doc = include_str!("../examples/in_memory.rs")]
//! ```
#![warn(missing_docs)]

mod api;
mod batch;
mod beats;
mod cli;
mod compute;
mod dsp;
mod error;
mod measures;
mod parallel;
mod pipeline;
mod recording;
mod report;
mod results;
mod settings;
mod signal;
mod simd;
mod studies;
mod synth;
mod text;
mod waves;

pub use api::{Analysis, analyze};
/// The `hfecg` program. It is public only so that the binary can call it.
#[doc(hidden)]
pub use cli::main as run_program;
#[cfg(feature = "kernel-benches")]
#[doc(hidden)]
pub use compute::workbench::Workbench;
pub use error::Error;
pub use results::{Record, Table};
pub use settings::Settings;
