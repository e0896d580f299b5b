//! High-frequency QRS, slope and angle analysis of ECG recordings.
//!
//! Open a [`Recording`] or lend it samples, describe a [`Study`] of it, and run that on an [`Engine`].
//! The [`Analysis`] holds the tables and curves that `docs/results.md` describes. The `hfecg` program
//! takes the same way.
//!
//! ```no_run
#![doc = include_str!("../examples/from_file.rs")]
//! ```
//!
//! [`analyze`] does all that in one call, for samples in µV:
//!
//! ```
#![doc = include_str!("../examples/in_memory.rs")]
//! ```
#![warn(missing_docs)]

mod analysis;
mod batch;
mod beats;
mod checks;
mod cli;
mod compute;
mod dsp;
mod error;
mod flags;
mod library;
mod measures;
mod parallel;
mod pipeline;
#[cfg(feature = "python")]
mod python;
mod recording;
mod report;
mod results;
mod settings;
mod signal;
mod simd;
mod studies;
mod synth;
mod text;
mod warning;
mod waves;
mod wording;

/// The `hfecg` program. It is public only so that the binary can call it.
#[doc(hidden)]
pub use cli::main as run_program;
pub use compute::Backend;
#[cfg(feature = "kernel-benches")]
#[doc(hidden)]
pub use compute::workbench::Workbench;
pub use error::{Error, ErrorKind};
pub use library::{Analysis, Engine, EngineOptions, Saved, Study, analyze};
pub use recording::{ReadOptions, Recording, Sample};
pub use results::file::Curves;
pub use results::{Record, Table};
pub use settings::Settings;
pub use studies::ischemia::protocol::{Phase, Protocol};
