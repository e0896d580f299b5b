//! Ventricular late potentials by Simson's method.

use std::ops::Range;

use num_complex::Complex64;

use super::band_average::CurveMaker;
use crate::dsp::butterworth::Sections;
use crate::dsp::sinusoids::turning;
use crate::dsp::summary::{mean, rms, sd};
use crate::parallel;
use crate::settings::Settings;

/// Simson's filter has four poles at each edge.
const FILTER_ORDER: usize = 4;
/// The filter runs meet no later than this after R, so that they meet within the QRS.
const LATEST_JUNCTION_MS: f64 = 60.0;
/// The length of the noise window in the ST segment.
const ST_NOISE_MS: f64 = 40.0;
/// That window is sought from this long after QRS onset, when most complexes have ended,
const ST_SEARCH_FROM_MS: f64 = 150.0;
/// up to this near to the curve's end, where the backward filter is still settling.
const SETTLING_MS: f64 = 20.0;
/// The noise window before the QRS is shorter, to fit between the P wave and the QRS.
const PR_NOISE_MS: f64 = 15.0;
/// It is sought within this time before QRS onset.
const PR_SEARCH_MS: f64 = 50.0;
/// Without any noise, the limits are where the magnitude is this share of its peak.
const LEAST_THRESHOLD_SHARE: f64 = 1e-3;
/// So many windows in a row must be above the noise, or a ripple of it would set a limit.
const CONFIRMING_WINDOWS: usize = 3;
/// Those windows hold no wave of the heart's if beats of alternating sign leave this share of them.
const UNREPEATED_SHARE: f64 = 0.5;
/// A heart's signal dies away after its end. What rings goes on for this long, at this share of its level there.
const RINGING_MS: f64 = 50.0;
const RINGING_SHARE: f64 = 0.5;
const MAINS_HZ: [f64; 2] = [50.0, 60.0];
/// Of the three criteria, so many make a positive result.
const ABNORMAL_CRITERIA: usize = 2;

pub struct LatePotentials {
    /// The filtered vector magnitude, on the axis of the curves.
    pub magnitude_uv: Vec<f64>,
    pub noise_uv: f64,
    /// With its limits where it rises above the noise and a fixed level, if it does.
    pub qrs: Option<FilteredQrs>,
    /// The noise is too low to have a say in its end point.
    pub is_clear_of_noise: bool,
    /// What sets its limits is in every beat, and is no burst in a few.
    pub ends_repeat: bool,
    /// A tone at the mains' frequency has set its end.
    pub rings: bool,
}

#[derive(Clone, Copy)]
pub struct FilteredQrs {
    pub onset_ms: f64,
    pub fqrs_ms: f64,
    pub rms40_uv: f64,
    pub las40_ms: f64,
}

impl LatePotentials {
    /// From the averaged X, Y and Z, the same with alternating signs, and the onset of their unfiltered QRS.
    pub fn of(
        axes: &[Vec<f32>],
        alternating: &[Vec<f32>],
        qrs_onset_ms: f64,
        maker: &CurveMaker,
        settings: &Settings,
    ) -> Self {
        let (start_ms, _) = maker.axis_ms();
        let samples = |ms: f64| samples_in(ms, maker);

        let junction = samples(qrs_onset_ms + settings.late_junction_ms - start_ms)
            .min(maker.plan.before + samples(LATEST_JUNCTION_MS));
        let magnitude = Magnitude::filtered(axes, junction, maker.plan.rate_hz, settings);

        let latest_ms = settings.after_ms - SETTLING_MS;
        let earliest_ms = (qrs_onset_ms + ST_SEARCH_FROM_MS).min(latest_ms - ST_NOISE_MS);
        let st_noise = magnitude.quietest(maker.between(earliest_ms, latest_ms), samples(ST_NOISE_MS));
        let before_qrs = maker.between(qrs_onset_ms - PR_SEARCH_MS, qrs_onset_ms);
        let pr_noise = magnitude.quietest(before_qrs, samples(PR_NOISE_MS));

        let after_uv = magnitude.threshold_uv(st_noise.clone(), settings.late_noise_sds);
        let before_uv = magnitude.threshold_uv(pr_noise.clone(), settings.late_noise_sds).max(after_uv);
        let span = samples(settings.late_mean_ms);
        let limits = || {
            let is_above = |first: usize, threshold_uv: f64| {
                magnitude.level_uv(first, span) > threshold_uv.max(settings.late_fixed_uv)
            };
            let onset = (pr_noise.start..junction)
                .find(|first| (0..CONFIRMING_WINDOWS).all(|n| is_above(first + n * span, before_uv)))?;
            let end = (junction..st_noise.start).rfind(|first| {
                (0..CONFIRMING_WINDOWS).all(|n| is_above(first.saturating_sub(n * span), after_uv))
            })?;
            Some((onset, end))
        };
        let limits = limits();

        let ends_repeat = limits.is_some_and(|(onset, end)| {
            let unrepeated = Magnitude::filtered(alternating, junction, maker.plan.rate_hz, settings);
            let length = CONFIRMING_WINDOWS * span;
            let is_unrepeated = |first: usize| {
                unrepeated.level_uv(first, length) > UNREPEATED_SHARE * magnitude.level_uv(first, length)
            };
            ![onset, (end + span).saturating_sub(length)].into_iter().any(is_unrepeated)
        });
        let rings = limits.is_some_and(|(_, end)| {
            let tone_uv = |hz: f64| magnitude.tone_uv(end, samples(RINGING_MS), hz / maker.plan.rate_hz);
            MAINS_HZ.into_iter().any(|hz| tone_uv(hz) > RINGING_SHARE * magnitude.level_uv(end, span))
        });
        // A limit is the middle of its window.
        let qrs = limits.map(|(onset, end)| {
            FilteredQrs::between(onset + span / 2, end + span / 2, &magnitude.uv, maker, settings)
        });
        Self {
            qrs,
            ends_repeat,
            rings,
            is_clear_of_noise: after_uv <= settings.late_fixed_uv,
            noise_uv: rms(magnitude.uv[st_noise].iter().copied()),
            magnitude_uv: magnitude.uv,
        }
    }
}

fn samples_in(ms: f64, maker: &CurveMaker) -> usize {
    let (_, sample_ms) = maker.axis_ms();
    ((ms / sample_ms).round() as usize).max(1)
}

impl FilteredQrs {
    fn between(
        onset: usize,
        end: usize,
        magnitude_uv: &[f64],
        maker: &CurveMaker,
        settings: &Settings,
    ) -> Self {
        let (start_ms, sample_ms) = maker.axis_ms();
        let terminal = (end + 1).saturating_sub(samples_in(settings.late_terminal_ms, maker))..=end;
        let last_high = (onset..=end).rfind(|&at| magnitude_uv[at] >= settings.late_low_uv);
        Self {
            onset_ms: start_ms + onset as f64 * sample_ms,
            fqrs_ms: (end as f64 - onset as f64) * sample_ms,
            rms40_uv: rms(magnitude_uv[terminal].iter().copied()),
            las40_ms: (end as f64 - last_high.unwrap_or(onset) as f64) * sample_ms,
        }
    }

    pub fn is_positive(&self, settings: &Settings) -> bool {
        let abnormal = [
            self.fqrs_ms > settings.late_fqrs_ms,
            self.rms40_uv < settings.late_rms_uv,
            self.las40_ms > settings.late_las_ms,
        ];
        abnormal.into_iter().filter(|&is| is).count() >= ABNORMAL_CRITERIA
    }
}

/// The vector magnitude of the filtered axes.
struct Magnitude {
    axes_uv: Vec<Vec<f64>>,
    uv: Vec<f64>,
    /// Of all before each sample.
    sums_uv: Vec<f64>,
}

impl Magnitude {
    fn filtered(axes: &[Vec<f32>], junction: usize, rate_hz: f64, settings: &Settings) -> Self {
        let filter = Sections::high_pass(FILTER_ORDER, settings.late_low_hz, rate_hz)
            .then(Sections::low_pass(FILTER_ORDER, settings.late_high_hz, rate_hz));

        let mut uv = vec![0.0f64; axes[0].len()];
        let axes_uv = parallel::map(axes, |axis| filtered_inwards(axis, junction, &filter));
        for axis in &axes_uv {
            uv.iter_mut().zip(axis).for_each(|(power, value)| *power += value * value);
        }
        uv.iter_mut().for_each(|power| *power = power.sqrt());
        let mut sums_uv = vec![0.0; uv.len() + 1];
        (0..uv.len()).for_each(|at| sums_uv[at + 1] = sums_uv[at] + uv[at]);
        Self { axes_uv, uv, sums_uv }
    }

    fn level_uv(&self, first: usize, length: usize) -> f64 {
        (self.sums_uv[first + length] - self.sums_uv[first]) / length as f64
    }

    /// The RMS magnitude of one sinusoid in a window.
    fn tone_uv(&self, first: usize, length: usize, cycles_per_sample: f64) -> f64 {
        let power = |axis: &Vec<f64>| {
            let products = axis[first..].iter().take(length).zip(turning(0.0, cycles_per_sample));
            2.0 * (products.map(|(uv, phasor)| phasor * uv).sum::<Complex64>() / length as f64).norm_sqr()
        };
        self.axes_uv.iter().map(power).sum::<f64>().sqrt()
    }

    /// The window of this length with the lowest mean.
    fn quietest(&self, within: Range<usize>, length: usize) -> Range<usize> {
        let starts = within.start..within.end.saturating_sub(length).max(within.start + 1);
        let levels = starts.map(|first| (first, self.level_uv(first, length)));
        let first = levels.min_by(|(_, a), (_, b)| a.total_cmp(b)).map_or(within.start, |(first, _)| first);
        first..first + length
    }

    /// The level that stands out from a window of noise.
    fn threshold_uv(&self, window: Range<usize>, sds: f64) -> f64 {
        let noise = &self.uv[window];
        let least_uv = LEAST_THRESHOLD_SHARE * self.uv.iter().copied().fold(0.0, f64::max);
        (mean(noise.iter().copied()) + sds * sd(noise)).max(least_uv)
    }
}

/// Both runs go towards the junction in the QRS, so that neither rings outside it.
fn filtered_inwards(axis: &[f32], junction: usize, filter: &Sections) -> Vec<f64> {
    let mut signal: Vec<f64> = axis.iter().map(|&value| value.into()).collect();
    let (early, late) = signal.split_at_mut(junction);

    late.reverse();
    filter.run(early);
    filter.run(late);
    late.reverse();
    signal
}
