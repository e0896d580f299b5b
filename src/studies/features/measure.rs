//! What a column of the wide table measures, and what it is called.

use crate::results::labels::{Averaging, Series};
use crate::results::words::{lead_label, plain, within_sentence};

/// Where a measure comes from, in the order of the wide table.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Source {
    /// The groups file.
    Covariate,
    Rhythm,
    Late,
    Modulation(Series),
    Band {
        band: String,
        averaging: Averaging,
    },
    /// The median of a column of `measures`.
    Beats,
    /// An index's `delta` at the end of an occlusion.
    Change,
}

impl Source {
    pub fn rank(&self) -> usize {
        match self {
            Self::Covariate => 0,
            Self::Rhythm => 1,
            Self::Late => 2,
            Self::Modulation(_) => 3,
            Self::Band { .. } => 4,
            Self::Beats => 5,
            Self::Change => 6,
        }
    }

    /// What the names of its measures start with.
    fn prefix(&self) -> String {
        match self {
            Self::Covariate | Self::Rhythm | Self::Beats => String::new(),
            Self::Late => "late".into(),
            Self::Modulation(series) => series.to_string(),
            Self::Band { band, averaging } => format!("{band}_{averaging}"),
            Self::Change => "delta".into(),
        }
    }

    /// The name of the column that holds its status.
    pub fn status_name(&self) -> String {
        format!("{}_status", if *self == Self::Rhythm { "rhythm".into() } else { self.prefix() })
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Measure {
    pub source: Source,
    /// In its own table.
    pub column: String,
    /// Empty for a measure of the whole recording.
    pub lead: String,
}

impl Measure {
    pub fn new(source: &Source, column: impl ToString, lead: &str) -> Self {
        Self { source: source.clone(), column: column.to_string(), lead: lead.to_owned() }
    }

    /// Before it is made valid and unique.
    pub fn raw_name(&self) -> String {
        format!("{}_{}_{}", self.source.prefix(), self.column, self.lead)
    }

    /// In plain words, without its unit.
    pub fn label(&self) -> String {
        let what = within_sentence(&self.column);
        let words = match &self.source {
            Source::Covariate => self.column.clone(),
            Source::Late if self.column == "noise_uv" => "Noise of the late potentials".into(),
            Source::Rhythm | Source::Late | Source::Beats => plain(&self.column),
            Source::Modulation(series) => format!("{}: {what}", plain(series)),
            Source::Band { band, averaging: Averaging::Envelope } if self.column == "noise_uv" => {
                format!("{band} noise of a beat")
            }
            Source::Band { band, averaging } => format!("{band} {what} ({averaging})"),
            Source::Change => format!("Change of the {what}"),
        };
        if self.lead.is_empty() { words } else { format!("{words}, {}", lead_label(&self.lead)) }
    }
}
