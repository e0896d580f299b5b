//! A pulse's waveform, from one signal that holds it.
//!
//! The recorder's filter is unknown, so the pulse and its ringing may have any shape: they are what
//! lies off a smooth curve across a gap. After the gap the recharge decays exponentially. An active
//! recharge ends in a step, which gets a gap and a decay of its own.

use std::f64::consts::PI;
use std::ops::Range;

use super::arithmetic::{dot, joined};
use super::banded::Banded;
use crate::dsp::summary::quantile_of;
use crate::signal::spikes::samples_in;

/// Bends over this lag weigh the bands, and leave out the QRS's large, slow waves.
pub const BEND_LAG_S: f64 = 0.001;
/// A linear-phase filter rings for this long before a pulse,
const RINGING_BEFORE_S: f64 = 0.02;
/// and an active recharge is over this long after it.
const RECHARGE_S: f64 = 0.04;
/// The usual bend is this quantile, which the pulse is too short to move.
const USUAL_QUANTILE: f32 = 0.75;
/// A gap takes in the bends of so many times the usual,
const GAP_OVER_USUAL: f64 = 3.5;
/// or of this share of the pulse's own, if that is less,
const GAP_OVER_PEAK: f64 = 0.15;
/// but none under this share, which would be nothing even for a pulse of 100 mV.
const NEGLIGIBLE: f64 = 1e-5;
/// A gap apart from the pulse needs a bend of so many times the usual.
const EDGE_OVER_USUAL: f64 = 6.0;
/// Ringing passes through zero, for up to this time.
const LULL_S: f64 = 0.003;
/// A gap is widened by this share on each side, for the ringing that goes on under the noise.
const MARGIN: f64 = 0.15;

/// The curve across a gap follows the signal up to about this frequency, and not its noise.
const SMOOTH_HZ: f64 = 200.0;
/// The time constants of a recharge that are tried: from this one,
const SHORTEST_DECAY_S: f64 = 0.001;
/// in steps of this factor,
const DECAY_FACTOR: f64 = 1.3;
/// so many, which ends at 30 ms.
const DECAYS: i32 = 14;

pub struct Estimate {
    /// As long as the signal.
    pub waveform: Vec<f64>,
    /// From the first sample that was drawn across to the last.
    pub gap: Range<usize>,
}

/// Second differences, with zeros at the ends.
pub fn bends(values: &[f64], lag: usize) -> Vec<f64> {
    let mut bends = vec![0.0; values.len()];
    for at in lag..values.len() - lag {
        bends[at] = values[at - lag] - 2.0 * values[at] + values[at + lag];
    }
    bends
}

/// The waveform of the pulse that peaks at sample `peak`.
pub fn estimate(signal: &[f64], peak: usize, rate_hz: f64) -> Estimate {
    let gaps = gaps(signal, peak, rate_hz);
    let smoother = Smoother::new(signal.len(), &gaps, rate_hz);

    let mut ecg = signal.to_vec();
    for gap in &gaps {
        let recharge = smoother.best_decay(&ecg, gap.end, rate_hz);
        ecg.iter_mut().zip(recharge).for_each(|(value, part)| *value -= part);
    }
    let curve = smoother.curve(&ecg);
    for gap in &gaps {
        ecg[gap.clone()].copy_from_slice(&curve[gap.clone()]);
    }

    Estimate {
        waveform: signal.iter().zip(ecg).map(|(value, ecg)| value - ecg).collect(),
        gap: gaps.iter().fold(peak..peak, |all, gap| all.start.min(gap.start)..all.end.max(gap.end)),
    }
}

/// The runs of samples near the pulse that bend more than the ECG does.
fn gaps(signal: &[f64], peak: usize, rate_hz: f64) -> Vec<Range<usize>> {
    let lag = samples_in(BEND_LAG_S, rate_hz);
    let lull = samples_in(LULL_S, rate_hz);
    let sizes: Vec<f64> = bends(signal, lag).into_iter().map(f64::abs).collect();
    let largest_in = |run: Range<usize>| sizes[run].iter().copied().fold(0.0, f64::max);

    let usual = f64::from(quantile_of(sizes.iter().map(|&size| size as f32), USUAL_QUANTILE));
    let own = largest_in(peak - lull..peak + lull + 1);
    let least = (GAP_OVER_USUAL * usual).min(GAP_OVER_PEAK * own).max(NEGLIGIBLE * own);

    let near = peak - samples_in(RINGING_BEFORE_S, rate_hz)..peak + samples_in(RECHARGE_S, rate_hz);
    let bent = near.filter(|&at| at == peak || sizes[at] > least);
    let mut runs = joined(bent.map(|at| at..at + 1).collect(), lull - 1);
    runs.retain(|run| run.contains(&peak) || largest_in(run.clone()) > EDGE_OVER_USUAL * usual);

    let widened = runs.into_iter().map(|run| {
        // A bend is felt a lag away from its cause, so the run is a little too long already.
        let spare = (lag / 2).min((run.len() - 1) / 2);
        let margin = (MARGIN * run.len() as f64).round() as usize;
        run.start + spare - margin..run.end - spare + margin
    });
    joined(widened.collect(), lag)
}

/// A smoothing spline through the samples outside some gaps.
struct Smoother {
    /// 0 in a gap, and 1 elsewhere.
    weights: Vec<f64>,
    equations: Banded,
}

impl Smoother {
    fn new(length: usize, gaps: &[Range<usize>], rate_hz: f64) -> Self {
        let mut weights = vec![1.0; length];
        for gap in gaps {
            weights[gap.clone()].fill(0.0);
        }

        // The curve pays for the square of each second difference, named here by its first sample.
        const DIFFERENCE: [f64; 3] = [1.0, -2.0, 1.0];
        let stiffness = (2.0 * PI * SMOOTH_HZ / rate_hz).powi(-4);
        let equations = Banded::new(length, 2, |row, column| {
            let shared = row.saturating_sub(2)..=column.min(length - 3);
            let cost: f64 = shared.map(|first| DIFFERENCE[row - first] * DIFFERENCE[column - first]).sum();
            stiffness * cost + if row == column { weights[row] } else { 0.0 }
        });
        Self { weights, equations }
    }

    fn curve(&self, values: &[f64]) -> Vec<f64> {
        self.equations.solve(values.iter().zip(&self.weights).map(|(value, weight)| value * weight).collect())
    }

    /// What the curve does not follow, outside the gaps.
    fn roughness(&self, values: &[f64]) -> Vec<f64> {
        let curve = self.curve(values);
        (0..values.len()).map(|at| self.weights[at] * (values[at] - curve[at])).collect()
    }

    /// The decay from sample `start` on without which the signal is smoothest.
    fn best_decay(&self, signal: &[f64], start: usize, rate_hz: f64) -> Vec<f64> {
        let mut best = vec![0.0; signal.len()];
        let mut best_gain = 0.0;
        for step in 0..DECAYS {
            let decay = decay(signal.len(), start, SHORTEST_DECAY_S * DECAY_FACTOR.powi(step) * rate_hz);
            let roughness = self.roughness(&decay);
            let size = dot(signal, &roughness) / dot(&decay, &roughness);
            let gain = size * dot(signal, &roughness);
            if gain > best_gain {
                best = decay.into_iter().map(|value| size * value).collect();
                best_gain = gain;
            }
        }
        best
    }
}

/// Zeros up to `start`, then an exponential that is lowered to end at zero, so that it leaves no step.
fn decay(length: usize, start: usize, time_constant: f64) -> Vec<f64> {
    let factor = (-1.0 / time_constant).exp();
    let last = factor.powi((length - start) as i32);
    let falling = std::iter::successors(Some(1.0), |value| Some(value * factor));
    std::iter::repeat_n(0.0, start).chain(falling.map(|value| value - last)).take(length).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pulse_and_its_recharge_are_told_from_a_slow_wave() {
        let pulse = |at: usize| match at {
            0..120 => 0.0,
            120 => 1000.0,
            _ => -200.0 * (-(at as f64 - 121.0) / 5.0).exp(),
        };
        let signal: Vec<f64> = (0..240).map(|at| pulse(at) + 300.0 * (at as f64 / 30.0).sin()).collect();

        let estimate = estimate(&signal, 120, 1000.0);
        let errors = estimate.waveform.iter().enumerate().map(|(at, value)| (value - pulse(at)).abs());
        assert!(errors.fold(0.0, f64::max) < 10.0);
    }
}
