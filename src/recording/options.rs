//! What the user says of a file.

use serde::{Deserialize, Serialize};

use super::filters::Filters;
use super::units;
use crate::error::{Error, Result};

/// Which leads of a file to take, and what the file leaves out. Start from `ReadOptions::default()`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Empty takes the ECG channels; the single name `all` takes every voltage channel.
    pub leads: Vec<String>,
    /// The sampling rate, where the file does not say.
    pub rate_hz: Option<f64>,
    /// `uV`, `mV` or `V`, where the file does not say; or `counts`, where nobody knows.
    pub unit: Option<String>,
    /// The HDF5 dataset or MATLAB variable of the samples, or the group with one for each lead; or
    /// the number of a rhythm strip.
    pub dataset: Option<String>,
    /// The names of all the file's channels, in its order.
    pub lead_names: Vec<String>,
    /// The corner of the recorder's low-pass, where the file does not say.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub low_pass_hz: Option<f64>,
    /// The same for its high-pass.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub high_pass_hz: Option<f64>,
    /// The same for the middle of its notch.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub notch_hz: Option<f64>,
}

impl ReadOptions {
    pub(super) fn check(&self) -> Result<()> {
        if let Some(unit) = self.unit.as_ref().filter(|unit| units::given_microvolts(unit).is_none()) {
            return Err(Error::usage(format_args!(
                "{unit} is not a unit of voltage; give uV, mV or V, or counts"
            )));
        }
        for (filter, hz) in
            [("low-pass", self.low_pass_hz), ("high-pass", self.high_pass_hz), ("notch", self.notch_hz)]
        {
            if let Some(hz) = hz.filter(|hz| !hz.is_normal() || *hz < 0.0) {
                return Err(Error::usage(format_args!("the {filter} is at {hz} Hz; give a number above 0")));
            }
        }
        Ok(())
    }

    pub(crate) fn is_in_counts(&self) -> bool {
        self.unit.as_deref().is_some_and(units::is_counts)
    }

    /// That of the signal, as files state it.
    pub(crate) fn signal_unit(&self) -> &'static str {
        if self.is_in_counts() { "counts" } else { "uV" }
    }

    pub(super) fn filters(&self) -> Filters {
        Filters::new(self.low_pass_hz, self.high_pass_hz, self.notch_hz)
    }
}
