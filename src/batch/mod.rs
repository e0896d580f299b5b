//! Many recordings in one run: finding and naming them, skipping finished ones, running the rest
//! side by side, and listing the outcome.

pub mod analyses;
pub mod corrections;
mod done;
pub mod inputs;
pub mod manifest;
pub mod names;
pub mod occlusions;
pub mod progress;
mod run;
mod shelf;
mod strays;
pub mod summary_csv;
mod summary_file;

pub use done::{Done, Headline, contained, tally};
pub use run::Batch;
