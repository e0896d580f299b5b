//! Telling brief bursts of muscle noise from beats.
//!
//! A burst is over too soon to raise the noise level, and may be as large as a QRS. But it leaves the
//! rhythm undisturbed, and is rough throughout, which a ventricular beat between two others is not.

use super::energy::{LeadEnergy, STEP, around};
use super::sequence::Candidate;
use crate::dsp::summary::median;
use crate::signal::Trace;

/// The beats on either side of a burst lie no further apart than this, over the usual interval.
const LONGEST_SPAN: f32 = 1.2;
/// Coarse samples on each side over which roughness is taken: 100 ms, so that a QRS fills under half.
const ROUGHNESS_REACH: usize = 26;
/// A burst's roughness is at least this share of its own amplitude in the QRS band,
const LEAST_OWN_SHARE: f32 = 0.7;
/// and this multiple of that at the beats near it, which steady noise and mains are not.
const LEAST_EXCESS: f32 = 2.5;
/// So many beats on each side are near.
const NEAR_BEATS: usize = 8;

pub fn without_bursts(beats: &[Candidate], traces: &[Trace], leads: &[LeadEnergy]) -> Vec<Candidate> {
    let mut kept: Vec<Candidate> = Vec::with_capacity(beats.len());
    for (index, beat) in beats.iter().enumerate() {
        let neighbours = kept.last().zip(beats.get(index + 1));
        let is_extra = neighbours
            .zip(beat.usual_rr_s)
            .is_some_and(|((before, after), usual_s)| after.time_s - before.time_s < LONGEST_SPAN * usual_s);

        if !(is_extra && is_rough(beat, around(beats, index, NEAR_BEATS), traces, leads)) {
            kept.push(*beat);
        }
    }
    kept
}

/// In every sound lead, since one that shows a smooth peak shows a beat.
fn is_rough(peak: &Candidate, near: &[Candidate], traces: &[Trace], leads: &[LeadEnergy]) -> bool {
    let mut sound = traces.iter().zip(leads).filter(|(_, lead)| lead.trust[peak.sample / STEP] > 0.0);
    sound.all(|(trace, lead)| {
        let own_uv = roughness_uv(trace, peak);
        own_uv > LEAST_OWN_SHARE * lead.height(peak.sample).sqrt()
            && own_uv > LEAST_EXCESS * median(near.iter().map(|beat| roughness_uv(trace, beat)))
    })
}

/// The median second difference over 8 ms, which responds most at 60 Hz.
fn roughness_uv(trace: &Trace, peak: &Candidate) -> f32 {
    let uv = around(&trace.coarse, peak.coarse_sample(), ROUGHNESS_REACH);
    median(uv.array_windows().map(|[before, _, value, _, after]| (before - 2.0 * value + after).abs()))
}
