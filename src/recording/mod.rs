//! Recordings: every file format behind one reader trait, and the choice of leads within a file.

mod clock;
mod edf;
#[cfg(any(test, fuzzing))]
pub mod exercise;
mod file;
mod gaps;
mod hdf5;
pub mod leads;
pub mod limits;
mod memory;
pub mod native;
mod probe;
mod row;
mod select;
pub mod sheet;
mod text_signal;
pub mod units;
pub mod wfdb;

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::error::Result;
pub use hdf5::access as hdf5_access;
pub use probe::{Format, locate, probe};
pub use row::{MISSING, Row};

/// Random access to the samples of a file.
pub trait Reader: Send + Sync {
    /// Fills `rows[i]` with the samples of `channels[i]` from `start` on. The channels share a rate,
    /// the rows share a length, and the range lies inside the recording.
    fn read(&self, channels: &[usize], start: u64, rows: &mut [Row]) -> Result<()>;

    /// Whether reading channels one at a time costs no more than reading them together.
    fn stores_channels_apart(&self) -> bool {
        false
    }
}

/// One signal as its file describes it: physical value = (stored − `zero`) × `gain`, in `unit`.
#[derive(Debug, Clone)]
pub struct Channel {
    pub name: String,
    /// Empty where the file does not say.
    pub unit: String,
    pub gain: f64,
    pub zero: f64,
    pub rate_hz: Option<f64>,
    pub samples: u64,
    /// The reader delivers integers that fit an `i32`, rather than floats.
    pub integer: bool,
}

/// An annotation, such as a balloon inflation.
#[derive(Debug, Clone, PartialEq)]
pub struct Event {
    pub time_s: f64,
    pub text: String,
}

/// What a format's module makes of a file.
pub struct Source {
    pub format: &'static str,
    pub channels: Vec<Channel>,
    pub reader: Box<dyn Reader>,
    pub events: Vec<Event>,
    pub warnings: Vec<String>,
    /// Every file that the recording is read from.
    pub files: Vec<PathBuf>,
}

/// What the user says about a file: which leads to take, and what the file leaves out.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ReadOptions {
    /// Empty takes the ECG channels; the single name `all` takes every voltage channel.
    pub leads: Vec<String>,
    pub rate_hz: Option<f64>,
    pub unit: Option<String>,
    pub dataset: Option<String>,
    pub lead_names: Vec<String>,
}

/// A chosen channel: µV = (stored − `zero`) × `uv_per_unit`.
#[derive(Debug, Clone)]
pub struct Lead {
    pub name: String,
    pub uv_per_unit: f64,
    pub zero: f64,
    pub integer: bool,
    channel: usize,
}

impl Lead {
    /// The size of a count in the rows that [`Recording::read_counts`] fills.
    pub fn uv_per_count(&self) -> f64 {
        if self.integer { self.uv_per_unit } else { row::FLOAT_STEP_UV }
    }
}

/// An open recording: leads of one rate and length, calibrated in µV.
pub struct Recording {
    pub path: PathBuf,
    pub format: &'static str,
    pub rate_hz: f64,
    pub samples: u64,
    pub leads: Vec<Lead>,
    pub events: Vec<Event>,
    pub warnings: Vec<String>,
    pub files: Vec<PathBuf>,
    reader: Box<dyn Reader>,
}

impl Recording {
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        let path = locate(path);
        let source = match probe(&path)? {
            Format::Hdf5 => hdf5::open(&path, options)?,
            Format::Edf => edf::open(&path)?,
            Format::Wfdb => wfdb::open(&path)?,
            Format::Text => text_signal::open(&path, options)?,
        };
        select::leads(path, source, options)
    }

    /// A recording of samples in µV that are already in memory.
    pub fn in_memory(leads: Vec<(String, Vec<f64>)>, rate_hz: f64) -> Result<Self> {
        let options = ReadOptions { leads: vec!["all".into()], ..ReadOptions::default() };
        select::leads("samples in memory".into(), memory::source(leads, rate_hz)?, &options)
    }

    pub fn duration_s(&self) -> f64 {
        self.samples as f64 / self.rate_hz
    }

    /// The samples of all leads in a span.
    pub fn samples_in(&self, span_s: &std::ops::Range<f64>) -> u64 {
        ((span_s.end - span_s.start) * self.rate_hz) as u64 * self.leads.len() as u64
    }

    pub fn stores_leads_apart(&self) -> bool {
        self.reader.stores_channels_apart()
    }

    /// Reads the leads from `first_lead` on as integers of [`Lead::uv_per_count`], with [`MISSING`] for no value.
    pub fn read_counts(&self, first_lead: usize, start: u64, rows: Vec<&mut [i32]>) -> Result<()> {
        let rows = rows.into_iter().zip(&self.leads[first_lead..]);
        let counts = |(out, lead): (_, &Lead)| Row::counts(out, lead.zero, lead.uv_per_unit);
        self.read(first_lead, start, rows.map(counts).collect())
    }

    /// Reads every lead exactly as it is stored, with NaN for no value.
    pub fn read_stored(&self, start: u64, samples: usize) -> Result<Vec<Vec<f64>>> {
        let mut rows = vec![vec![0.0; samples]; self.leads.len()];
        self.read(0, start, rows.iter_mut().map(|row| Row::Stored(row)).collect())?;
        Ok(rows)
    }

    fn read(&self, first_lead: usize, start: u64, mut rows: Vec<Row>) -> Result<()> {
        if rows[0].len() == 0 {
            return Ok(());
        }
        let channels: Vec<usize> =
            self.leads[first_lead..][..rows.len()].iter().map(|lead| lead.channel).collect();
        self.reader.read(&channels, start, &mut rows)
    }
}
