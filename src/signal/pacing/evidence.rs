//! What tells a pulse from the heart's own notches, which also recur at one point of the beat.

use super::lead::Lead;
use crate::dsp::summary::quantile;
use crate::signal::cells::swing;
use crate::signal::spikes::{excess, lags, samples_in, sixfold_sizes};

/// The signal that an event is compared with lies up to this time from it, which is half a QRS,
const BESIDE_S: f64 = 0.04;
/// and over so many lags, where the event's own excess has ended.
const CLEAR_LAGS: usize = 3;
/// A second pulse or a recharge's end does not move this quantile.
const BESIDE_QUANTILE: f32 = 0.75;
/// Rounding alone gives this excess, in counts.
const LEAST_EXCESS: f32 = 1.0;

/// The ECG around an event is taken in steps of this length,
const STEP_S: f64 = 0.008;
/// so many before it and after it, which reaches a QRS from an atrial pulse too,
const STEPS_BEFORE: usize = 25;
const STEPS_AFTER: usize = 50;
/// and without so many on each side, which the pulse itself may fill.
const STEPS_SKIPPED: usize = 3;
/// P and T waves stay under this share of the slope of the QRS.
const CALM_SLOPE: f64 = 0.3;

/// A recorder that holds its last value catches up within this time,
const CATCH_UP_S: f64 = 0.004;
/// after standing still for at least this time.
const HOLD_S: f64 = 0.008;
/// In twice that time before, the leads moved so many times more. At a wave's peak they do not.
const MOVED_OVER_HELD: f64 = 8.0;

/// How many times sharper a sample is than those beside it, in the lead and at the lag that show it best.
/// The search stops once that is `enough`.
pub fn contrast(leads: &[Lead], at: usize, rate_hz: f64, enough: f32) -> f32 {
    let reach = samples_in(BESIDE_S, rate_hz);
    let mut best = 0.0;
    let (mut sizes, mut beside) = (Vec::new(), Vec::new());
    for lag in lags(rate_hz) {
        let needed = reach + 2 * lag;
        for lead in leads.iter().filter(|lead| at >= needed && at + needed < lead.counts.len()) {
            let size = excess(lead.counts, at, lag).abs() as f32;
            if best < enough && size > best * LEAST_EXCESS {
                sixfold_sizes(lead.counts, at - reach..at + reach + 1, lag, &mut sizes);
                let clear = CLEAR_LAGS * lag + 1;
                beside.clear();
                for distance in (clear..=reach).step_by(lag.div_ceil(2)) {
                    beside.extend([sizes[reach - distance], sizes[reach + distance]]);
                }
                best = (size / (quantile(&beside, BESIDE_QUANTILE) / 6.0 + LEAST_EXCESS)).max(best);
            }
        }
    }
    best
}

/// The ECG around an event: for each lead, the change across two steps, at each step.
pub struct Surroundings(Vec<[f64; STEPS_BEFORE + 1 + STEPS_AFTER]>);

impl Surroundings {
    pub fn of(leads: &[Lead], at: usize, rate_hz: f64) -> Self {
        let step = samples_in(STEP_S, rate_hz);
        let of_lead = |Lead { counts, .. }: &Lead| {
            let sample = |steps: usize| (at + steps * step).saturating_sub((STEPS_BEFORE + 1) * step);
            let values: [i32; STEPS_BEFORE + 3 + STEPS_AFTER] =
                std::array::from_fn(|steps| counts[sample(steps).min(counts.len() - 1)]);
            std::array::from_fn(|steps| f64::from(values[steps + 2]) - f64::from(values[steps]))
        };
        Self(leads.iter().map(of_lead).collect())
    }

    /// Whether a QRS comes after the event, and none lies at it or before it.
    pub fn precede_qrs(&self) -> bool {
        let steepness = |steps: usize| self.0.iter().map(|slopes| slopes[steps].powi(2)).sum::<f64>().sqrt();
        // The slopes one step away end on the event itself.
        let so_far = (0..STEPS_BEFORE - 1).chain([STEPS_BEFORE]).map(steepness).fold(0.0, f64::max);
        let to_come = (STEPS_BEFORE + 2..=STEPS_BEFORE + STEPS_AFTER).map(steepness).fold(0.0, f64::max);
        so_far < CALM_SLOPE * to_come
    }

    /// Each lead's slopes before and after the event, which tell the point of the beat.
    pub fn slopes_beside(&self) -> impl Iterator<Item = Vec<f64>> {
        let (before, after) = (..STEPS_BEFORE - STEPS_SKIPPED, STEPS_BEFORE + STEPS_SKIPPED + 1..);
        self.0.iter().map(move |slopes| [&slopes[before], &slopes[after.clone()]].concat())
    }
}

/// Whether all leads stopped dead just before a sample, as they do while a recorder loses or blanks some.
pub fn ends_a_hold(leads: &[Lead], at: usize, rate_hz: f64) -> bool {
    let hold = samples_in(HOLD_S, rate_hz);
    let end = at.saturating_sub(samples_in(CATCH_UP_S, rate_hz));
    let start = end.saturating_sub(hold);
    let earlier = start.saturating_sub(2 * hold);

    let held: f64 = leads.iter().map(|lead| f64::from(swing(&lead.counts[start..=end]))).sum();
    let moved: f64 =
        leads.iter().map(|lead| f64::from(lead.counts[start].abs_diff(lead.counts[earlier]))).sum();
    moved > MOVED_OVER_HELD * held
}
