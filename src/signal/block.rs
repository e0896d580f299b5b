//! A block of a recording in memory.

use std::ops::Range;

use super::damage::{Damage, Span};
use super::peaks::Tops;

/// The rate at which beats are compared and aligned.
pub const FINE_HZ: f64 = 500.0;
/// The rate at which beats are detected and delineated.
pub const COARSE_HZ: f64 = 250.0;
/// Signal on each side of a block's own span: the neighbours of its first and last beat.
pub const MARGIN_S: f64 = 2.6;

/// One lead of a block.
#[derive(Debug, Default)]
pub struct Trace {
    /// At the recording's rate. Missing samples are bridged, and marked in `damage`.
    pub counts: Vec<i32>,
    /// The count that is 0 µV in `fine` and `coarse`.
    pub offset: i32,
    pub uv_per_count: f32,
    /// The size of a count as it was read. Subtracting lines makes them finer.
    pub read_uv_per_count: f32,
    /// µV at [`FINE_HZ`].
    pub fine: Vec<f32>,
    /// µV at [`COARSE_HZ`]. A derived lead has none.
    pub coarse: Vec<f32>,
    pub damage: Damage,
    /// The lead's usual noise, on a scale that serves to compare leads.
    pub roughness: f32,
    /// The usual size of the QRS.
    pub swing_uv: f32,
    /// The steady lines that were subtracted, and those that are still there.
    pub lines_taken: Vec<Line>,
    pub lines_left: Vec<Line>,
    /// For each second from the block's origin, the mean square that the subtracted lines had in the fourth
    /// differences of `fine`. It is empty if there were none.
    pub hum_roughness: Vec<f32>,
}

/// Hum, or another sinusoid that is not the heart's.
#[derive(Debug, Clone, Copy)]
pub struct Line {
    pub hz: f64,
    pub uv: f32,
}

#[derive(Debug, Default)]
pub struct Block {
    /// The span whose beats belong to this block.
    pub own_s: Range<f64>,
    pub rate_hz: f64,
    /// The recording's sample at the start of `counts`; negative where the margin lies before it.
    pub first_sample: i64,
    /// The time at the start of `fine` and `coarse`.
    pub origin_s: f64,
    /// In the order of the [`LeadSet`](super::LeadSet).
    pub traces: Vec<Trace>,
    pub recorded: usize,
    /// The pacing pulses that the beats follow, in order.
    pub spikes_s: Vec<f64>,
    /// What spoils the bands of all leads, and leaves their waves and beats as they are.
    pub band_damage: Damage,
    pub signs: Signs,
}

impl Block {
    pub fn recorded_traces(&self) -> &[Trace] {
        &self.traces[..self.recorded]
    }

    /// All that is wrong with each lead.
    pub fn damage_spans(&self) -> Vec<Vec<Span>> {
        self.traces.iter().map(|trace| [&trace.damage.spans[..], &self.band_damage.spans].concat()).collect()
    }

    /// Where a time lies in `counts`.
    pub fn position(&self, time_s: f64) -> f64 {
        time_s * self.rate_hz - self.first_sample as f64
    }

    pub fn time_of(&self, position: f64) -> f64 {
        (self.first_sample as f64 + position) / self.rate_hz
    }
}

/// What a block's samples tell of the way that they came. All lie within its own time.
#[derive(Debug, Clone, Default)]
pub struct Signs {
    pub tops: Tops,
    /// Those of some beats in the largest lead.
    pub prints: Vec<u64>,
    pub joins_s: Vec<f64>,
    /// For each recorded lead, whether it beats together with the clearest. `None` where either shows too few beats.
    pub together: Vec<Option<bool>>,
}
