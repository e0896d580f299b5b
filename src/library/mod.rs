//! What every front end calls: an [`Engine`] runs a [`Study`], which gives an [`Analysis`].

mod analysis;
pub mod automatic;
pub mod corrections;
mod destination;
mod engine;
pub mod identity;
mod options;
pub mod recipe;
pub mod request;
mod study;
#[cfg(test)]
mod tests;
pub mod trial;

pub use analysis::Analysis;
pub use destination::Destination;
pub use engine::Engine;
pub use options::EngineOptions;
pub use study::{Saved, Study};

use crate::compute::Backend;
use crate::error::Result;
use crate::recording::Recording;
use crate::settings::Settings;

/// Analyses leads held in memory, on all cores of the CPU. [`Study::analysis`] offers more.
///
/// Each lead is its name and its samples in µV, with NaN for a missing one.
///
/// # Errors
/// The leads are empty or differ in length, the rate is outside 100 Hz to 64 kHz, there are more
/// than 64 leads, or the settings contradict each other.
pub fn analyze(leads: Vec<(String, Vec<f64>)>, rate_hz: f64, settings: &Settings) -> Result<Analysis> {
    settings.validate()?;
    let borrowed: Vec<(&str, &[f64])> = leads.iter().map(|(name, uv)| (name.as_str(), &uv[..])).collect();
    let recording = Recording::from_leads(&borrowed, rate_hz, 1.0)?;
    // A caller inside a thread pool has said by that how many cores to use.
    let threads = Some(rayon::current_num_threads());
    let engine = Engine::new(&EngineOptions { backend: Backend::Cpu, threads, ..EngineOptions::default() })?;
    Study::analysis(&recording, settings).run(&engine)
}
