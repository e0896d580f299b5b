//! The baseline of a lead: a cubic spline through the PR segments.

use crate::beats::{Beat, Class};
use crate::dsp::spline::Spline;
use crate::dsp::vector::sum;
use crate::signal::{Block, FINE_HZ, Trace};

/// A knot is the mean of 20 ms, which cancels 50 Hz, ending 4 ms before the QRS.
const KNOT_SAMPLES: usize = 10;
const KNOT_END_MS: f64 = -4.0;
/// An ectopic beat that comes sooner rides on the T wave before it, and has no level segment.
const CLEAR_OF_T_S: f64 = 0.6;

pub struct Baseline(Spline);

impl Baseline {
    pub fn through_pr_segments(block: &Block, trace: &Trace, beats: &[Beat], onsets_ms: &[f32]) -> Self {
        let knot = |index: usize| {
            let end_s = beats[index].time_s + (f64::from(onsets_ms[index]) + KNOT_END_MS) / 1e3;
            let first = ((end_s - block.origin_s) * FINE_HZ).round() as usize - KNOT_SAMPLES;
            let middle_s = block.origin_s + (first as f64 + (KNOT_SAMPLES - 1) as f64 / 2.0) / FINE_HZ;
            let level = f64::from(sum(&trace.fine[first..][..KNOT_SAMPLES])) / KNOT_SAMPLES as f64;
            trace.damage.within(middle_s - 0.02, middle_s + 0.02).is_none().then_some((middle_s, level))
        };
        let is_level = |&index: &usize| {
            matches!(beats[index].class, Class::Normal | Class::Paced)
                || index > 0 && beats[index].time_s - beats[index - 1].time_s > CLEAR_OF_T_S
        };
        let mut knots: Vec<(f64, f64)> = (0..beats.len()).filter(is_level).filter_map(knot).collect();
        if knots.is_empty() {
            knots = (0..beats.len()).filter_map(knot).collect();
        }
        knots.dedup_by(|next, kept| next.0 < kept.0 + 0.1);
        Self(Spline::through(if knots.is_empty() { &[(0.0, 0.0)] } else { &knots }))
    }

    pub fn at(&self, time_s: f64) -> f32 {
        self.0.at(time_s) as f32
    }

    /// The lead's fine signal without its baseline.
    pub fn removed_from(&self, block: &Block, trace: &Trace) -> Vec<f32> {
        let mut fine = trace.fine.clone();
        self.0.subtract_from(&mut fine, block.origin_s, 1.0 / FINE_HZ);
        fine
    }
}
