//! An open recording, and reading its leads.

use std::fmt;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::OnceLock;

use super::corrections::Corrected;
use super::filters::Filters;
use super::{Event, MISSING, ReadOptions, Reader, Row, Span, Stamp, fingerprint, row};
use crate::error::{Error, Result};
use crate::warning::Warning;

/// Why analyses read a lead as missing.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Unread {
    /// Its size shows that its unit is not that of the other leads.
    OtherUnit,
    Copy,
}

/// A chosen channel: µV = (stored − `zero`) × `uv_per_unit`.
#[derive(Debug, Clone)]
pub struct Lead {
    pub name: String,
    pub uv_per_unit: f64,
    pub zero: f64,
    pub integer: bool,
    pub unread: Option<Unread>,
    pub filters: Filters,
    pub(super) channel: usize,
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
    pub(crate) warnings: Vec<Warning>,
    /// Its own file and then the others, as they were before they were read. Samples in memory have none.
    pub(crate) stamps: Vec<Stamp>,
    pub(crate) options: ReadOptions,
    pub(crate) span: Span,
    pub(crate) corrected: Corrected,
    pub(super) reader: Box<dyn Reader + 'a>,
    /// The samples in each channel of the file, chosen or not.
    pub(super) channel_lengths: Vec<u64>,
    pub(super) fingerprint: OnceLock<String>,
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

impl Recording<'_> {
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
            return Err(Error::file(&self.path, problem, "give an earlier ‹--from›"));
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
            if lead.unread.is_some() {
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
        let mut rows: Vec<Vec<f64>> = leads.iter().map(|_| vec![0.0; samples]).collect();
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
