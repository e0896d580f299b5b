//! Telling the edges of a calibration wave, with which many recordings open, from beats.
//!
//! An edge joins two flat levels. So may a QRS that runs into a raised ST segment, but that never
//! falls back as abruptly.

use super::energy::{LeadEnergy, STEP};
use super::sequence::Candidate;
use crate::signal::Trace;

/// Coarse samples on each side of an edge that its rise and its ringing take: 20 ms.
const RISE_HALF: usize = 5;
/// Beyond those, so many are flat, 80 ms,
const FLAT_SAMPLES: usize = 20;
/// to within this share of the edge's height,
const MOST_UNEVENNESS: f32 = 0.08;
/// once a droop of up to this share is taken out, as a tape recorder's high-pass makes.
const MOST_DROOP: f32 = 0.2;
/// A peak of energy lies within so many samples of its edge.
const PEAK_REACH: usize = 4;
/// The opposite edge lies within so many, 0.6 s, since calibration repeats about every second,
const OPPOSITE_REACH: usize = 150;
/// and is at least this share as high.
const LEAST_OPPOSITE_SHARE: f32 = 0.7;

/// In every sound lead. A candidate lies far enough from the block's ends for all the samples that this reads.
pub fn is_calibration(peak: &Candidate, traces: &[Trace], leads: &[LeadEnergy]) -> bool {
    let at = peak.coarse_sample();
    let mut sound = traces.iter().zip(leads).filter(|(_, lead)| lead.trust[peak.sample / STEP] > 0.0);
    sound.all(|(trace, _)| {
        let edges_uv = |reach: usize| (at - reach..=at + reach).filter_map(|at| edge_uv(&trace.coarse, at));
        edges_uv(PEAK_REACH).next().is_some_and(|own_uv| {
            edges_uv(OPPOSITE_REACH).any(|other_uv| -other_uv / own_uv > LEAST_OPPOSITE_SHARE)
        })
    })
}

/// The signed height of the edge at a sample, if there is one.
fn edge_uv(uv: &[f32], at: usize) -> Option<f32> {
    let before = &uv[at - RISE_HALF - FLAT_SAMPLES..=at - RISE_HALF];
    let after = &uv[at + RISE_HALF..=at + RISE_HALF + FLAT_SAMPLES];
    let height_uv = after[0] - before[FLAT_SAMPLES];

    (is_flat(before, height_uv.abs()) && is_flat(after, height_uv.abs())).then_some(height_uv)
}

fn is_flat(uv: &[f32], height_uv: f32) -> bool {
    let droop_uv = uv[FLAT_SAMPLES] - uv[0];
    let line_uv = |at: usize| uv[0] + droop_uv * at as f32 / FLAT_SAMPLES as f32;
    droop_uv.abs() < MOST_DROOP * height_uv
        && uv.iter().enumerate().all(|(at, uv)| (uv - line_uv(at)).abs() < MOST_UNEVENNESS * height_uv)
}
