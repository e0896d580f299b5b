//! What a format's module makes of a file.

use serde::{Deserialize, Serialize};

use super::filters::Filters;
use super::{Row, Stamp};
use crate::error::Result;
use crate::warning::Warning;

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
#[derive(Debug, Clone, Serialize, Deserialize)]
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
    pub filters: Filters,
}

impl Channel {
    /// A channel of floats, of which nothing more is known yet.
    pub fn blank(rate_hz: Option<f64>, samples: u64) -> Self {
        Self {
            name: String::new(),
            unit: String::new(),
            gain: 1.0,
            zero: 0.0,
            rate_hz,
            samples,
            integer: false,
            filters: Filters::default(),
        }
    }
}

/// An annotation, such as a balloon inflation.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Event {
    pub time_s: f64,
    /// Where the file says how long it lasted.
    pub duration_s: Option<f64>,
    pub text: String,
}

pub struct Source<R = Box<dyn Reader>> {
    pub format: String,
    pub channels: Vec<Channel>,
    pub reader: R,
    pub events: Vec<Event>,
    pub warnings: Vec<Warning>,
    /// The other files that it is read from, or would be if they were there.
    pub side_files: Vec<Stamp>,
}

impl Source {
    pub fn new(format: &str, channels: Vec<Channel>, reader: impl Reader + 'static) -> Self {
        let (format, reader) = (format.to_owned(), Box::new(reader));
        Self { format, channels, reader, events: Vec::new(), warnings: Vec::new(), side_files: Vec::new() }
    }
}

/// The path of samples that a program lends.
pub const IN_MEMORY: &str = "samples in memory";
