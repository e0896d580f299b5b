//! What the user says of a file.

use serde::{Deserialize, Serialize};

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
    /// `uV`, `mV` or `V`, where the file does not say.
    pub unit: Option<String>,
    /// The HDF5 dataset or MATLAB variable of the samples, or the group with one for each lead; or
    /// the number of a rhythm strip.
    pub dataset: Option<String>,
    /// The names of all the file's channels, in its order.
    pub lead_names: Vec<String>,
    /// The corner of the recorder's low-pass, where the file does not say.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub low_pass_hz: Option<f64>,
}

impl ReadOptions {
    pub(super) fn check(&self) -> Result<()> {
        if let Some(unit) = self.unit.as_ref().filter(|unit| units::microvolts(unit).is_none()) {
            return Err(Error::usage(format_args!("{unit} is not a unit of voltage; give uV, mV or V")));
        }
        if let Some(hz) = self.low_pass_hz.filter(|hz| !hz.is_normal() || *hz < 0.0) {
            return Err(Error::usage(format_args!("the low-pass is at {hz} Hz; give a number above 0")));
        }
        Ok(())
    }
}
