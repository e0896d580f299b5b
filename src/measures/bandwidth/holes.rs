//! A hole in the spectrum of the noise. A body's falls smoothly, so a hole is the zero of a filter, such as a moving mean.

use std::ops::Range;

use super::Bandwidth;
use super::evidence::Evidence;
use crate::dsp::summary::median;
use crate::results::statuses::Limit;

/// Lower holes are those of a notch for the mains.
const LOWEST_HZ: f64 = 80.0;
/// As shares of the rate: the highest hole, and where the recorder's anti-alias filter sets in.
const HIGHEST_SHARE: f64 = 0.36;
const USABLE_SHARE: f64 = 0.45;
/// As multiples of a hole's frequency, the stretches that it lies between.
const BELOW: Range<f64> = 0.5..0.8;
const ABOVE: Range<f64> = 1.2..1.7;
/// Frequencies are tried this factor apart, and a hole is as wide.
const STEP: f64 = 1.05;
/// Under the median, since harmonics of mains may cover half of the bins.
const SIDE_QUANTILE: f32 = 0.35;
/// A hole is this deep, and more by what chance leaves in one beat's noise, over the root of the beats.
const LEAST_DEPTH_DB: f32 = 1.5;
const CHANCE_DEPTH_DB: f32 = 18.0;
/// A moving mean halves the power at this share of its first zero.
const CORNER_SHARE: f64 = 0.44;
/// A QRS has holes of its own, so at most one window in so many may hold one.
const BEATS_PER_CROWDED: usize = 10;
/// So many leads give a median.
const JUDGED_LEADS: usize = 5;

/// That of the lowest hole that most leads share, if it cuts into bands up to `high_hz`.
pub fn of_holes(leads: &[Evidence], high_hz: f64) -> Bandwidth {
    let leads: Vec<&Evidence> =
        leads.iter().filter(|lead| lead.beats > BEATS_PER_CROWDED * lead.crowded_beats).collect();
    let leads: Vec<&Evidence> =
        leads.iter().copied().step_by(leads.len().div_ceil(JUDGED_LEADS).max(1)).collect();
    if leads.is_empty() {
        return Bandwidth::default();
    }
    let highest_hz = (HIGHEST_SHARE * leads[0].rate_hz).min(high_hz / CORNER_SHARE);
    let mut tried_hz =
        std::iter::successors(Some(LOWEST_HZ), |hz| Some(hz * STEP)).take_while(|&hz| hz < highest_hz);
    let least_db =
        LEAST_DEPTH_DB + CHANCE_DEPTH_DB / (leads.iter().map(|lead| lead.beats).sum::<usize>() as f32).sqrt();
    let is_hole = |&hz: &f64| median(leads.iter().map(|lead| depth_db(lead, hz))) >= least_db;
    Bandwidth(tried_hz.find(is_hole).map(|hz| Limit::Hole((CORNER_SHARE * hz).round())))
}

fn depth_db(lead: &Evidence, hz: f64) -> f32 {
    let side = |shares: Range<f64>| {
        lead.noise
            .level(&(shares.start * hz..(shares.end * hz).min(USABLE_SHARE * lead.rate_hz)), SIDE_QUANTILE)
    };
    let hole = lead.noise.level(&(hz / STEP..hz * STEP), 0.5);
    let above = side(ABOVE);
    10.0 * (if above > hole { above.min(side(BELOW)) } else { above } / hole).log10()
}
