//! Whether the leads beat together, as views of one heart at one time do.

use super::energy::{ENERGY_HZ, LeadEnergy, STEP, around, centre};
use crate::dsp::summary::{highest_by, median};
use crate::dsp::vector::peaks_from;

/// So many samples of energy are looked at, which is some 20 beats.
const STRETCH: usize = 2048;
/// A lead shows beats by itself if they stand so far above the rest,
const LEAST_CONTRAST: f32 = 18.0;
/// and its intervals usually change by less than this share. Artefacts keep no rhythm.
const REGULAR_CHANGE: f32 = 0.15;
const FEWEST_BEATS: usize = 7;
/// A beat has this share of the usual one's energy, and is the highest for 200 ms on each side.
const BEAT_SHARE: f32 = 0.3;
const BEAT_REACH: usize = 25;
/// Beats of one shape lie equally far apart in two leads, to within this time,
const SAME_LAG_S: f32 = 0.024;
/// and the commonest shape has at least this share of the beats.
const LEAST_SHARE: f32 = 0.4;
/// No two leads see one QRS further apart.
const QRS_S: f32 = 0.12;

/// For each lead, whether it beats together with the clearest; `None` where either shows too few beats.
/// The leads' levels must be their own, and not yet those at the beats of all.
pub fn leads_together(leads: &[LeadEnergy]) -> Vec<Option<bool>> {
    if leads.len() < 2 {
        return Vec::new();
    }
    let all: Vec<Option<Pulses>> = leads.iter().map(Pulses::of).collect();
    let clearest = highest_by(all.iter().flatten(), |pulses| pulses.contrast);
    let lags_s: Vec<Option<f32>> = all.iter().map(|own| Some(own.as_ref()?.lag_s(clearest?))).collect();
    // In one lead, the T wave may be the larger.
    let are_several_late = lags_s.iter().flatten().filter(|lag_s| lag_s.abs() > QRS_S).count() > 1;
    lags_s
        .iter()
        .map(|&lag_s| {
            lag_s.map(|lag_s| if are_several_late { lag_s.abs() <= QRS_S } else { !lag_s.is_nan() })
        })
        .collect()
}

/// The beats that a lead shows by itself.
struct Pulses {
    times_s: Vec<f32>,
    contrast: f32,
}

impl Pulses {
    fn of(lead: &LeadEnergy) -> Option<Self> {
        let first = lead.energy.len().saturating_sub(STRETCH) / 2;
        let energy = &lead.energy[first..lead.energy.len() - first];
        let middle = lead.energy.len() / 2 / STEP;
        let contrast = Some(lead.contrast(middle)).filter(|&contrast| contrast >= LEAST_CONTRAST)?;

        let is_beat = |&at: &usize| {
            (BEAT_REACH..energy.len() - BEAT_REACH).contains(&at)
                && around(energy, at, BEAT_REACH).iter().all(|&near| near <= energy[at])
        };
        let beats = peaks_from(energy, BEAT_SHARE * lead.qrs[middle]).into_iter().filter(is_beat);
        let times_s: Vec<f32> = beats.map(|peak| centre(energy, peak) / ENERGY_HZ).collect();
        let changes = times_s.array_windows().map(|[a, b, c]| ((c - b) / (b - a) - 1.0).abs());
        (times_s.len() >= FEWEST_BEATS && median(changes) < REGULAR_CHANGE)
            .then_some(Self { times_s, contrast })
    }

    /// NaN where they keep no step.
    fn lag_s(&self, other: &Self) -> f32 {
        // A lead that misses some beats is held against the other only where it has one.
        let [fewer, more] =
            if self.times_s.len() <= other.times_s.len() { [self, other] } else { [other, self] };
        let lag_s =
            |time_s: &f32| highest_by(more.times_s.iter().map(|own_s| own_s - time_s), |lag_s| -lag_s.abs());
        let mut lags_s: Vec<f32> = fewer.times_s.iter().filter_map(lag_s).collect();
        lags_s.sort_by(f32::total_cmp);
        let alike = (LEAST_SHARE * lags_s.len() as f32).ceil() as usize;
        let runs = lags_s.windows(alike).filter(|run| run[alike - 1] - run[0] <= SAME_LAG_S);
        highest_by(runs.map(|run| run[alike / 2]), |lag_s| -lag_s.abs()).unwrap_or(f32::NAN)
    }
}
