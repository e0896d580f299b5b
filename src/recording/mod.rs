//! Recordings: every file format behind one reader trait, and the choice of leads within a file.

pub mod array;
mod choice;
mod clock;
pub mod corrections;
mod dicom;
mod edf;
mod excerpts;
#[cfg(any(test, fuzzing))]
pub mod exercise;
mod exports;
pub mod file;
mod fingerprint;
mod gaps;
pub mod hdf5;
mod ishne;
pub mod leads;
pub mod limits;
mod matlab;
mod memory;
mod naming;
pub mod native;
mod npy;
mod other_unit;
mod parts;
mod plain_names;
mod plux;
mod prefilter;
mod probe;
mod roles;
mod row;
mod select;
pub mod sheet;
mod span;
pub mod stamp;
mod text_signal;
pub mod units;
mod wav;
pub mod wfdb;
mod xml;

use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
pub use hdf5::access as hdf5_access;
pub use memory::Sample;
pub use probe::{Format, locate, probe};
pub use row::{MISSING, Row, fill_in_pieces};
pub use span::Span;
pub use stamp::Stamp;

/// The endings of recordings' files, which a table may add to a recording's name.
pub const ENDINGS: &[&str] = &[
    "h5", "hdf5", "hdf", "nwb", "mat", "hea", "dat", "edf", "bdf", "rec", "csv", "tsv", "txt", "asc", "ecg",
    "dcm", "xml", "npy", "wav",
];

/// The path of samples that a program lends.
pub const IN_MEMORY: &str = "samples in memory";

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
    /// The corner of the recorder's low-pass, where the file says.
    pub low_pass_hz: Option<f64>,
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
            low_pass_hz: None,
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

/// What a format's module makes of a file.
pub struct Source<R = Box<dyn Reader>> {
    pub format: String,
    pub channels: Vec<Channel>,
    pub reader: R,
    pub events: Vec<Event>,
    pub warnings: Vec<String>,
    /// The other files that it is read from, or would be if they were there.
    pub side_files: Vec<Stamp>,
}

impl Source {
    pub fn new(format: &str, channels: Vec<Channel>, reader: impl Reader + 'static) -> Self {
        let (format, reader) = (format.to_owned(), Box::new(reader));
        Self { format, channels, reader, events: Vec::new(), warnings: Vec::new(), side_files: Vec::new() }
    }
}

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
    fn check(&self) -> Result<()> {
        if let Some(unit) = self.unit.as_ref().filter(|unit| units::microvolts(unit).is_none()) {
            return Err(Error::usage(format_args!("{unit} is not a unit of voltage; give uV, mV or V")));
        }
        if let Some(hz) = self.low_pass_hz.filter(|hz| !hz.is_normal() || *hz < 0.0) {
            return Err(Error::usage(format_args!("the low-pass is at {hz} Hz; give a number above 0")));
        }
        Ok(())
    }
}

/// A chosen channel: µV = (stored − `zero`) × `uv_per_unit`.
#[derive(Debug, Clone)]
pub struct Lead {
    pub name: String,
    pub uv_per_unit: f64,
    pub zero: f64,
    pub integer: bool,
    /// Its size shows that its unit is not that of the other leads, so analyses read it as missing.
    pub is_in_other_unit: bool,
    pub low_pass_hz: Option<f64>,
    channel: usize,
}

impl Lead {
    /// The size of a count in the rows that [`Recording::read_counts`] fills.
    pub fn uv_per_count(&self) -> f64 {
        if self.integer { self.uv_per_unit } else { row::FLOAT_STEP_UV }
    }
}

/// An open recording: leads of one rate and length, calibrated in µV. Its samples stay in their
/// file, or with the program that lent them.
pub struct Recording<'a> {
    pub(crate) path: PathBuf,
    pub(crate) format: String,
    pub(crate) rate_hz: f64,
    pub(crate) samples: u64,
    pub(crate) leads: Vec<Lead>,
    /// The names of its other channels.
    pub(crate) left_out: Vec<String>,
    pub(crate) events: Vec<Event>,
    pub(crate) warnings: Vec<String>,
    /// Its own file and then the others, as they were before they were read. Samples in memory have none.
    pub(crate) stamps: Vec<Stamp>,
    pub(crate) options: ReadOptions,
    pub(crate) span: Span,
    pub(crate) corrected: corrections::Corrected,
    reader: Box<dyn Reader + 'a>,
    /// The samples in each channel of the file, chosen or not.
    channel_lengths: Vec<u64>,
    fingerprint: OnceLock<String>,
}

impl fmt::Debug for Recording<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Recording")
            .field("path", &self.path)
            .field("rate_hz", &self.rate_hz)
            .field("samples", &self.samples)
            .field("leads", &self.lead_names())
            .finish_non_exhaustive()
    }
}

impl<'a> Recording<'a> {
    /// Opens a file in any format that `hfecg analyze` reads.
    ///
    /// # Errors
    /// The file cannot be read, is damaged, or leaves out a rate or a unit that `options` do not give.
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let path = locate(path.as_ref());
        options.check()?;
        let stamp = Stamp::of(&path);
        let source = match probe(&path)? {
            Format::Hdf5 => hdf5::open(&path, options)?,
            Format::Edf => edf::open(&path)?,
            Format::Wfdb => wfdb::open(&path)?,
            Format::Text => text_signal::open(&path, options)?,
            Format::Ishne => ishne::open(&path)?,
            Format::Dicom => dicom::open(&path, options)?,
            Format::Xml => xml::open(&path, options)?,
            Format::Matlab => matlab::open(&path, options)?,
            Format::Npy => npy::open(&path, options)?,
            Format::Wav => wav::open(&path)?,
            Format::Export(maker) => exports::open(&path, maker)?,
        };
        let mut recording = select::leads(path, source, options)?;
        recording.stamps.insert(0, stamp);
        Ok(recording)
    }

    /// Borrows a name and a slice of samples for each lead. A sample times `uv_per_unit` is in µV,
    /// and NaN or `i32::MIN` is a missing one.
    ///
    /// # Errors
    /// There are no samples, the leads differ in length, or the rate or the scale is no usable number.
    pub fn from_leads<T: Sample>(leads: &[(&str, &'a [T])], rate_hz: f64, uv_per_unit: f64) -> Result<Self> {
        Self::in_memory(memory::leads(leads, rate_hz, uv_per_unit)?)
    }

    /// The same for samples that are interleaved: one of each lead in turn.
    ///
    /// # Errors
    /// Those of [`Self::from_leads`]; and the last frame is not whole.
    pub fn from_frames<T: Sample>(
        names: &[&str],
        frames: &'a [T],
        rate_hz: f64,
        uv_per_unit: f64,
    ) -> Result<Self> {
        Self::in_memory(memory::frames(names, frames, rate_hz, uv_per_unit)?)
    }

    fn in_memory(source: Source<Box<dyn Reader + 'a>>) -> Result<Self> {
        let options = ReadOptions { leads: vec!["all".into()], ..ReadOptions::default() };
        Self::lent(source, &options)
    }

    pub(crate) fn lent(source: Source<Box<dyn Reader + 'a>>, options: &ReadOptions) -> Result<Self> {
        options.check()?;
        select::leads(IN_MEMORY.into(), source, options)
    }

    /// Keeps studies to a part, in seconds from the start; `None` is the recording's own start or end.
    /// Times in results still count from the start.
    ///
    /// # Errors
    /// A time is negative, or nothing of the recording lies between the two.
    pub fn between(self, from_s: Option<f64>, to_s: Option<f64>) -> Result<Self> {
        let span = Span { from_s, to_s };
        span.check()?;
        let duration_s = self.duration_s();
        if span.within(duration_s).is_empty() {
            let from_s = from_s.unwrap_or(0.0);
            let problem = format_args!("it lasts {duration_s:.3} s, so nothing lies after {from_s} s");
            return Err(Error::file(&self.path, problem, "give an earlier --from"));
        }
        Ok(Self { span, ..self })
    }

    /// The sampling rate.
    pub fn rate_hz(&self) -> f64 {
        self.rate_hz
    }

    /// The length of the whole recording.
    pub fn duration_s(&self) -> f64 {
        self.samples as f64 / self.rate_hz
    }

    /// The leads, as results spell them.
    pub fn lead_names(&self) -> Vec<&str> {
        self.leads.iter().map(|lead| lead.name.as_str()).collect()
    }

    pub(crate) fn files(&self) -> Vec<PathBuf> {
        self.stamps.iter().map(|stamp| stamp.path.clone()).collect()
    }

    /// The same for the same samples, in any file or in memory.
    pub(crate) fn fingerprint(&self) -> &str {
        self.fingerprint.get_or_init(|| fingerprint::of(&*self.reader, &self.channel_lengths))
    }

    /// The outcome of work that has read the recording, unless its files changed meanwhile. A reader may
    /// then have given old and new samples, or zeros, or an error that is not the cause.
    pub(crate) fn vouch_for<R>(&self, outcome: Result<R>) -> Result<R> {
        match self.stamps.iter().find(|stamp| stamp.state.is_some() && !stamp.holds()) {
            Some(Stamp { path, .. }) => {
                Err(Error::file(path, "it changed while it was read", "run again when nothing writes to it"))
            }
            None => outcome,
        }
    }

    /// The part that studies take.
    pub(crate) fn span_s(&self) -> Range<f64> {
        self.span.within(self.duration_s())
    }

    /// The samples of all leads in a span.
    pub(crate) fn samples_in(&self, span_s: &Range<f64>) -> u64 {
        ((span_s.end - span_s.start) * self.rate_hz) as u64 * self.leads.len() as u64
    }

    pub(crate) fn stores_leads_apart(&self) -> bool {
        self.reader.stores_channels_apart()
    }

    /// Reads the leads from `first_lead` on as integers of [`Lead::uv_per_count`], with [`MISSING`] for no value.
    pub(crate) fn read_counts(&self, first_lead: usize, start: u64, rows: Vec<&mut [i32]>) -> Result<()> {
        let mut channels = Vec::new();
        let mut wanted = Vec::new();
        for (out, lead) in rows.into_iter().zip(&self.leads[first_lead..]) {
            if lead.is_in_other_unit {
                out.fill(MISSING);
            } else {
                channels.push(lead.channel);
                wanted.push(Row::counts(out, lead.zero, lead.uv_per_unit));
            }
        }
        self.read(&channels, start, wanted)
    }

    /// Reads every lead exactly as it is stored, with NaN for no value.
    pub(crate) fn read_stored(&self, start: u64, samples: usize) -> Result<Vec<Vec<f64>>> {
        let mut rows = vec![vec![0.0; samples]; self.leads.len()];
        let channels: Vec<usize> = self.leads.iter().map(|lead| lead.channel).collect();
        self.read(&channels, start, rows.iter_mut().map(|row| Row::Stored(row)).collect())?;
        Ok(rows)
    }

    /// Reads some leads in µV, with NaN for no value.
    pub(crate) fn read_uv(&self, leads: &[usize], start: u64, samples: usize) -> Result<Vec<Vec<f64>>> {
        let mut rows = vec![vec![0.0; samples]; leads.len()];
        let channels: Vec<usize> = leads.iter().map(|&lead| self.leads[lead].channel).collect();
        self.read(&channels, start, rows.iter_mut().map(|row| Row::Stored(row)).collect())?;
        for (row, &lead) in rows.iter_mut().zip(leads) {
            let Lead { zero, uv_per_unit, .. } = self.leads[lead];
            row.iter_mut().for_each(|value| *value = (*value - zero) * uv_per_unit);
        }
        Ok(rows)
    }

    fn read(&self, channels: &[usize], start: u64, mut rows: Vec<Row>) -> Result<()> {
        if rows.first().is_none_or(|row| row.len() == 0) {
            return Ok(());
        }
        self.reader.read(channels, start, &mut rows)
    }
}
