//! A pulse's waveform, from one signal that holds it.
//!
//! The recorder's filter is unknown, so the pulse and its ringing may have any shape: they are what
//! lies off a smooth curve across a gap. After the gap the recharge decays exponentially. An active
//! recharge ends in a step, which gets a gap and a decay of its own.

use std::ops::Range;

use super::arithmetic::{bends, joined};
use super::smoother::Smoother;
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

pub struct Estimate {
    /// As long as the signal.
    pub waveform: Vec<f64>,
    /// From the first sample that was drawn across to the last.
    pub gap: Range<usize>,
}

/// The waveform of the pulse that peaks at sample `peak`.
pub fn estimate(signal: &[f64], peak: usize, rate_hz: f64) -> Estimate {
    let gaps = gaps(signal, peak, rate_hz);
    let smoother = Smoother::new(signal.len(), &gaps, rate_hz);

    let mut ecg = signal.to_vec();
    for gap in &gaps {
        smoother.subtract_decay(&mut ecg, gap.end);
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
