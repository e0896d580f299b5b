//! The library's way in: analysing samples held in memory.

use crate::compute::Engine;
use crate::error::Result;
use crate::pipeline::{Context, analysis};
use crate::recording::Recording;
use crate::results::Table;
use crate::results::file::{Curves, Sink};
use crate::settings::Settings;

/// The tables of one recording, as `hfecg analyze` would store them.
#[derive(Debug, Clone)]
pub struct Analysis {
    tables: Vec<Table>,
    warnings: Vec<String>,
}

impl Analysis {
    /// A table by its name, such as `beats`, `hfqrs` or `measures`.
    pub fn table(&self, name: &str) -> Option<&Table> {
        self.tables.iter().find(|table| table.name == name)
    }

    /// What the user should know before trusting the tables.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

/// Tables in memory; curves are not kept.
impl Sink for Vec<Table> {
    fn append(&mut self, rows: &Table) -> Result<()> {
        match self.iter_mut().find(|table| table.name == rows.name) {
            Some(table) => table.bytes.extend(&rows.bytes),
            None => self.push(rows.clone()),
        }
        Ok(())
    }

    fn put_curves(&mut self, _: &Curves) -> Result<()> {
        Ok(())
    }
}

/// Analyses leads held in memory, on all cores of the CPU.
///
/// Each lead is its name and its samples in µV, with NaN for a missing one.
///
/// # Errors
/// The leads are empty or differ in length, the rate is outside 100 Hz to 64 kHz, there are more
/// than 64 leads, or the settings contradict each other.
pub fn analyze(leads: Vec<(String, Vec<f64>)>, rate_hz: f64, settings: &Settings) -> Result<Analysis> {
    settings.validate()?;
    let (recording, mut tables) = (Recording::in_memory(leads, rate_hz)?, Vec::new());
    let outcome = analysis::analyze(
        &recording,
        0.0..recording.duration_s(),
        Context::new(settings, &Engine::cpu()),
        &mut tables,
    )?;
    Ok(Analysis { tables, warnings: outcome.warnings })
}
