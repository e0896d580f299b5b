//! Pacing pulses: telling them from other spikes, taking them out, and saying where that cost too much.
//!
//! A pulse and its recharge are one waveform, which each lead sees at its own size. So it is estimated
//! once, from the mix of leads that holds the least ECG, and subtracted from all. A lead keeps nearly
//! all of its own signal under the pulse, which a bridge would not.

mod arithmetic;
mod evidence;
mod lead;
mod loss;
mod removal;
mod smoother;
mod trains;
mod waveform;

use std::ops::Range;

use crate::dsp::summary::median;
use arithmetic::joined;
pub use lead::Lead;

/// Spoiled pulses that follow within this time make one span, so a run of paced beats is one row.
const JOINED_S: f64 = 1.6;

#[derive(Default)]
pub struct Pacing {
    /// Whether any count has changed.
    pub is_mended: bool,
    /// The samples of the pulses that the beats follow, in order.
    pub pulses: Vec<usize>,
    /// Where the bands cannot be trusted, in order.
    pub spoiled: Vec<Range<usize>>,
}

/// Takes the pacing pulses out of the leads.
pub fn mend(mut leads: Vec<Lead>, rate_hz: f64) -> Pacing {
    // A channel with neither waves nor noise is connected to no electrode.
    leads.retain(|lead| lead.has_waves || lead.noise_jump > 0.0);
    leads.sort_by_key(|lead| !lead.has_waves);
    let witnesses = leads.partition_point(|lead| lead.has_waves);

    // The tallest come first, so that their ringing is gone before it is taken for a pulse.
    let pulses = trains::pulses(&leads[..witnesses], rate_hz);
    let removals: Vec<_> = pulses.iter().map(|pulse| removal::remove(&mut leads, pulse, rate_hz)).collect();
    let losses: Vec<Option<f32>> = removals
        .iter()
        .map(|removal| Some(loss::of(removal.as_ref()?, &leads[..witnesses], rate_hz)))
        .collect();

    let mut pacing = Pacing::default();
    let mut spoiled = Vec::new();
    for (index, pulse) in pulses.iter().enumerate() {
        let Some(removal) = &removals[index] else { continue };
        pacing.is_mended = true;
        if pulse.paces {
            pacing.pulses.push(pulse.spike.at);
        }

        // Pulses at one point of the beat are judged together, or noise would pick a few to average.
        let alike = pulse.partners.iter().chain([&index]);
        if median(alike.filter_map(|&other| losses[other])) > loss::MOST {
            spoiled.push(removal.gap.clone());
        }
    }
    pacing.pulses.sort_unstable();
    pacing.spoiled = joined(spoiled, (JOINED_S * rate_hz) as usize);
    pacing
}
