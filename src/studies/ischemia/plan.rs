//! What one result compares: which part of a recording, with which control.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::protocol::Phase;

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

#[derive(Debug, Clone)]
pub struct Plan {
    pub occasion: Occasion,
    pub span_s: Range<f64>,
    /// The part of the same recording that is the control, unless another recording is.
    pub control_s: Range<f64>,
    /// The span's first seconds are no reference, so every change counts from the control's level.
    pub counts_from_control: bool,
    /// Those of a stress test, in order.
    pub phases: Vec<Phase>,
    /// Slopes and angles are those of beats scaled to the R amplitude around them.
    pub normalize: bool,
    pub warnings: Vec<String>,
}

impl Plan {
    pub fn new(occasion: Occasion, span_s: Range<f64>, control_s: Range<f64>) -> Self {
        Self {
            occasion,
            span_s,
            control_s,
            counts_from_control: occasion == Occasion::Exercise,
            phases: Vec::new(),
            normalize: true,
            warnings: Vec::new(),
        }
    }
}
