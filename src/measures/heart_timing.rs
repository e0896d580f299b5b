//! The heart-timing signal of the IPFM model, with ectopic, missed and false beats taken out.

use crate::dsp::spline::Spline;
use crate::dsp::summary::{mean, median};

/// A longer stretch without a normal beat is not bridged.
pub const LONGEST_BRIDGE_S: f64 = 6.0;
/// An interval this far from the usual one, as a ratio, holds a missed or a false beat.
const IMPLAUSIBLE: f64 = 1.6;
const CONTEXT: usize = 5;

#[derive(Debug, Clone, Copy)]
pub struct Pulse {
    pub time_s: f64,
    pub is_normal: bool,
    /// The data break off between the beat before and this one.
    pub after_gap: bool,
}

/// The sinus node's phase, in beats, over a stretch without gaps.
pub struct Run {
    pub span_s: (f64, f64),
    phase: Spline,
    mean_rr_s: f64,
}

impl Run {
    /// m(t) × T in ms, where ht(t) = phase × T − t and m is its derivative.
    pub fn hrv_ms(&self, time_s: f64) -> f64 {
        const STEP_S: f64 = 1e-3;
        let (from, to) = ((time_s - STEP_S).max(self.span_s.0), (time_s + STEP_S).min(self.span_s.1));
        let rate = (self.phase.at(to) - self.phase.at(from)) / (to - from);
        (rate * self.mean_rr_s - 1.0) * self.mean_rr_s * 1e3
    }
}

pub fn runs(pulses: &[Pulse]) -> Vec<Run> {
    let mut runs = Vec::new();
    for stretch in pulses.chunk_by(|_, next| !next.after_gap) {
        // Each normal beat, and whether the beat just before it is normal too.
        let follows = |index: usize| index > 0 && stretch[index - 1].is_normal;
        let normal = stretch.iter().enumerate().filter(|(_, pulse)| pulse.is_normal);
        let normal: Vec<(f64, bool)> = normal.map(|(index, pulse)| (pulse.time_s, follows(index))).collect();
        runs.extend(normal.chunk_by(|a, b| b.0 - a.0 <= LONGEST_BRIDGE_S && b.0 > a.0).filter_map(run));
    }
    runs
}

fn run(beats: &[(f64, bool)]) -> Option<Run> {
    let intervals: Vec<f64> = beats.windows(2).map(|pair| pair[1].0 - pair[0].0).collect();
    let is_direct = |index: &usize| beats[index + 1].1;
    let is_one_cycle = |index: &usize| {
        let near =
            (index.saturating_sub(CONTEXT)..intervals.len().min(index + CONTEXT + 1)).filter(is_direct);
        let ratio = intervals[*index] / f64::from(median(near.map(|other| intervals[other] as f32)));
        is_direct(index) && (1.0 / IMPLAUSIBLE..IMPLAUSIBLE).contains(&ratio)
    };
    let cycles: Vec<usize> = (0..intervals.len()).filter(is_one_cycle).collect();
    // In bigeminy there is hardly a sinus interval to measure.
    if 2 * cycles.len() <= intervals.len() {
        return None;
    }
    // Across any other interval the phase advances at the rate of the cycles on either side, which
    // allows for an ectopic beat that has reset the node.
    let advance = |index: usize| match cycles.binary_search(&index) {
        Ok(_) => 1.0,
        Err(next) => {
            intervals[index]
                * mean(
                    cycles[next.saturating_sub(1)..cycles.len().min(next + 1)]
                        .iter()
                        .map(|&c| 1.0 / intervals[c]),
                )
        }
    };
    let mut points = vec![(beats[0].0, 0.0)];
    for index in 0..intervals.len() {
        points.push((beats[index + 1].0, points[index].1 + advance(index)));
    }
    let (end_s, total) = points[intervals.len()];
    Some(Run {
        span_s: (beats[0].0, end_s),
        phase: Spline::through(&points),
        mean_rr_s: (end_s - beats[0].0) / total,
    })
}
