//! What one result compares: which part of a recording, with which control.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::protocol::Phase;
use crate::warning::Warning;

/// What the compared part of a recording is.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Occasion {
    #[default]
    Occlusion,
    /// An ST episode that was found, and is taken as an occlusion.
    Episode,
    Exercise,
}

impl Occasion {
    pub fn noun(self) -> &'static str {
        match self {
            Self::Occlusion => "occlusion",
            Self::Episode => "ST episode",
            Self::Exercise => "stress test",
        }
    }
}

/// What a change counts from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Reference {
    /// The span's first seconds, which lie at a known onset.
    Onset,
    /// Those are no rest, so the control's level.
    ControlLevel,
    /// No onset is known, so the control's mean; and no line is fitted from the start.
    ControlMean,
}

#[derive(Debug, Clone)]
pub struct Plan {
    pub occasion: Occasion,
    pub span_s: Range<f64>,
    /// The part of the same recording that is the control, unless another recording is.
    pub control_s: Range<f64>,
    pub reference: Reference,
    /// Those of a stress test, in order.
    pub phases: Vec<Phase>,
    /// Slopes and angles are those of beats scaled to the R amplitude around them.
    pub normalize: bool,
    pub warnings: Vec<Warning>,
}

impl Plan {
    pub fn new(occasion: Occasion, span_s: Range<f64>, control_s: Range<f64>) -> Self {
        Self {
            occasion,
            span_s,
            control_s,
            reference: if occasion == Occasion::Exercise {
                Reference::ControlLevel
            } else {
                Reference::Onset
            },
            phases: Vec::new(),
            normalize: true,
            warnings: Vec::new(),
        }
    }
}
