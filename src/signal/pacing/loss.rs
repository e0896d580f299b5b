//! How much of the bands' content went with a pulse.
//!
//! That content cannot be seen under the pulse, but it lies where the QRS is steep, and the slopes
//! survive. It goes in two ways. Whatever looks like the pulse is taken for part of its size in a
//! lead, which is the more the longer the pulse lasts. And the ECG that no other lead predicts is
//! lost throughout the gap, which for a single lead is all of it.

use std::ops::Range;

use super::lead::Lead;
use super::removal::Removal;
use crate::dsp::summary::mean;
use crate::dsp::vector::largest_change;
use crate::signal::spikes::samples_in;

/// Up to this loss a lead's Amax stays within about a tenth of its own, in paced copies of PTB records.
pub const MOST: f32 = 0.5;
/// Slopes are taken over this time on each side of a sample.
const SLOPE_HALF_S: f64 = 0.002;
/// The steepest slope of the beat lies within this time of a pulse.
const BEAT_S: f64 = 0.5;
/// The pulse proper lies within this time of its peak.
const PULSE_HALF_S: f64 = 0.004;
/// A gap of this length hides a whole swell of the 100 Hz wide HF band, and a shorter one its share.
const SWELL_S: f64 = 0.008;

/// The mean over the leads, from 0 far from the QRS to 2 for a single lead at its steepest.
pub fn of(removal: &Removal, leads: &[Lead], rate_hz: f64) -> f32 {
    if removal.is_partial {
        return f32::INFINITY;
    }
    let around = |half_s: f64| {
        let half = samples_in(half_s, rate_hz);
        removal.at.saturating_sub(half)..removal.at + half + 1
    };
    let hidden = (removal.gap.len() as f64 / rate_hz / SWELL_S).min(1.0);

    let losses = leads.iter().zip(&removal.shares).map(|(lead, share)| {
        let steepest_in = |samples| steepest(lead.counts, samples, samples_in(SLOPE_HALF_S, rate_hz));
        let under_pulse = hidden * steepest_in(around(PULSE_HALF_S));
        let under_gap = hidden.sqrt() * share * steepest_in(removal.gap.clone());
        (under_pulse + under_gap) / steepest_in(around(BEAT_S)).max(1.0)
    });
    mean(losses) as f32
}

fn steepest(counts: &[i32], samples: Range<usize>, half: usize) -> f64 {
    let samples = samples.start.max(half)..samples.end.min(counts.len() - half);
    let earlier = counts.get(samples.start - half..samples.end.saturating_sub(half)).unwrap_or_default();
    largest_change(earlier, counts.get(samples.start + half..).unwrap_or_default()).into()
}
