//! What the user says of a recording's occlusions, or of its stress test.

use std::ops::Range;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::results::tables::ischemia::PHASE_BYTES;

/// The phase that serves as the control.
pub const REST: &str = "rest";
pub const PEAK: &str = "peak";
pub const RECOVERY: &str = "recovery";

/// What is known of a recording's occlusions, or of its stress test. Start from `Protocol::default()`.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Protocol {
    /// The start of the occlusion. The default is each annotated one, or with a control the recording's
    /// start, or else each ST episode. In a stress test it is the end of the rest.
    pub onset_s: Option<f64>,
    /// Its end. The default is the annotated deflation, or the recording's end.
    pub end_s: Option<f64>,
    /// The text of the annotations that mark an onset: by default `inflation`.
    pub event: String,
    /// Whether slopes and angles are those of beats scaled to the R amplitude around them, as by default.
    pub normalize: bool,
    /// Whether the recording is of a stress test. With `phases` it always is.
    pub exercise: bool,
    /// A stress test's phases. By default the heart rate gives `rest`, `peak` and `recovery`.
    pub phases: Vec<Phase>,
}

impl Default for Protocol {
    fn default() -> Self {
        Self {
            onset_s: None,
            end_s: None,
            event: "inflation".into(),
            normalize: true,
            exercise: false,
            phases: Vec::new(),
        }
    }
}

impl Protocol {
    pub(crate) fn is_exercise(&self) -> bool {
        self.exercise || !self.phases.is_empty()
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.onset_s.into_iter().chain(self.end_s).any(|time_s| !time_s.is_finite() || time_s < 0.0) {
            return Err(Error::usage("‹--onset› and ‹--end› must be 0 or more seconds"));
        }
        if self.end_s.is_some_and(|end_s| end_s <= self.onset_s.unwrap_or(0.0)) {
            return Err(Error::usage("‹--end› must be later than ‹--onset›"));
        }
        if self.onset_s.is_some() && !self.phases.is_empty() {
            return Err(Error::usage("the rest phase ends at the onset; give either an onset or ‹--phase›"));
        }

        for (index, phase) in self.phases.iter().enumerate() {
            phase.check()?;
            if self.phases[..index].iter().any(|earlier| earlier.is_named(&phase.name)) {
                return Err(Error::usage(format_args!(
                    "two phases are named {}; give each its own name",
                    phase.name
                )));
            }
        }
        Ok(())
    }
}

/// A part of a stress test. The one named `rest` is the control.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Phase {
    /// 1 to 24 letters, digits, underscores or hyphens.
    pub name: String,
    /// From the start of the recording.
    pub span_s: Range<f64>,
}

impl Phase {
    /// A phase between two times, in seconds from the start of the recording.
    pub fn new(name: &str, span_s: Range<f64>) -> Self {
        Self { name: name.to_owned(), span_s }
    }

    pub(crate) fn is_named(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name)
    }

    fn check(&self) -> Result<()> {
        let Self { name, span_s } = self;
        let is_plain = |c: char| c.is_ascii_alphanumeric() || c == '_' || c == '-';
        if name.is_empty() || name.len() > PHASE_BYTES || !name.chars().all(is_plain) {
            return Err(Error::usage(format_args!(
                "a phase's name is 1 to {PHASE_BYTES} letters, digits, underscores or hyphens"
            )));
        }
        if !(span_s.start >= 0.0 && span_s.end > span_s.start && span_s.end.is_finite()) {
            return Err(Error::usage(format_args!(
                "phase {name} must start at 0 s or later, and end after that"
            )));
        }
        Ok(())
    }
}

/// Reads `NAME=FROM:TO`.
impl FromStr for Phase {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let phase = parse_phase(text)
            .ok_or_else(|| Error::usage("write a phase as NAME=FROM:TO in seconds, such as peak=540:600"))?;
        phase.check().map(|()| phase)
    }
}

fn parse_phase(text: &str) -> Option<Phase> {
    let (name, times) = text.split_once('=')?;
    let (from, to) = times.split_once(':')?;
    Some(Phase::new(name.trim(), from.trim().parse().ok()?..to.trim().parse().ok()?))
}
