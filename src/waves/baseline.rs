//! The baseline of a lead: a cubic spline through the PR segments.

use crate::beats::{Beat, Class};
use crate::dsp::spline::Spline;
use crate::dsp::vector::{nearest_index, sum};
use crate::signal::{Block, FINE_HZ, Trace};

/// A knot is the mean of 20 ms, which cancels 50 Hz.
const KNOT_SAMPLES: usize = 10;
/// It ends a little before the QRS, in case the onset was found late.
const KNOT_END_MS: f64 = -4.0;
/// Damage this near to its middle spoils it: its own samples, and as many again for the filters' reach.
const KNOT_CLEARANCE_S: f64 = 0.02;
/// A spline swings widely around knots that are closer than this.
const LEAST_KNOT_GAP_S: f64 = 0.1;
/// An ectopic beat that comes sooner rides on the T wave before it, and has no level segment.
const CLEAR_OF_T_S: f64 = 0.6;

struct Knot {
    time_s: f64,
    level_uv: f64,
}

pub struct Baseline(Spline);

impl Baseline {
    pub fn through_pr_segments(block: &Block, trace: &Trace, beats: &[Beat], onsets_ms: &[f32]) -> Self {
        let knot = |beat: usize| knot_before(block, trace, beats[beat].time_s, onsets_ms[beat]);

        let mut knots: Vec<Knot> =
            (0..beats.len()).filter(|&beat| has_level_segment(beats, beat)).filter_map(knot).collect();
        if knots.is_empty() {
            knots = (0..beats.len()).filter_map(knot).collect();
        }
        if knots.is_empty() {
            knots.push(Knot { time_s: 0.0, level_uv: 0.0 });
        }

        knots.dedup_by(|next, kept| next.time_s < kept.time_s + LEAST_KNOT_GAP_S);
        let points: Vec<_> = knots.iter().map(|knot| (knot.time_s, knot.level_uv)).collect();
        Self(Spline::through(&points))
    }

    pub fn at(&self, time_s: f64) -> f32 {
        self.0.at(time_s) as f32
    }

    pub fn remove_from(&self, block: &Block, fine: &mut [f32]) {
        self.0.subtract_from(fine, block.origin_s, 1.0 / FINE_HZ);
    }
}

fn has_level_segment(beats: &[Beat], beat: usize) -> bool {
    matches!(beats[beat].class, Class::Normal | Class::Paced)
        || beat > 0 && beats[beat].time_s - beats[beat - 1].time_s > CLEAR_OF_T_S
}

/// The knot in a beat's PR segment, unless it is damaged.
fn knot_before(block: &Block, trace: &Trace, beat_s: f64, onset_ms: f32) -> Option<Knot> {
    let end_s = beat_s + (f64::from(onset_ms) + KNOT_END_MS) / 1e3;
    let first = nearest_index((end_s - block.origin_s) * FINE_HZ) - KNOT_SAMPLES;
    let middle_s = block.origin_s + (first as f64 + (KNOT_SAMPLES - 1) as f64 / 2.0) / FINE_HZ;
    let level_uv = f64::from(sum(&trace.fine[first..][..KNOT_SAMPLES])) / KNOT_SAMPLES as f64;

    let is_sound = trace.damage.within(middle_s - KNOT_CLEARANCE_S, middle_s + KNOT_CLEARANCE_S).is_none();
    is_sound.then_some(Knot { time_s: middle_s, level_uv })
}
