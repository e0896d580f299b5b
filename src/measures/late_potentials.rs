//! Ventricular late potentials by Simson's method.

use std::ops::Range;

use super::band_average::CurveMaker;
use crate::dsp::butterworth::Sections;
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
/// Of the three criteria, so many make a positive result.
const ABNORMAL_CRITERIA: usize = 2;

/// All but the magnitude and the noise are NaN where the QRS does not rise above the noise.
pub struct LatePotentials {
    /// The filtered vector magnitude, on the axis of the curves.
    pub magnitude_uv: Vec<f64>,
    pub noise_uv: f64,
    pub onset_ms: f64,
    pub fqrs_ms: f64,
    pub rms40_uv: f64,
    pub las40_ms: f64,
}

impl LatePotentials {
    /// From the averaged X, Y and Z, and the onset of their unfiltered QRS.
    pub fn of(axes: &[Vec<f32>], qrs_onset_ms: f64, maker: &CurveMaker, settings: &Settings) -> Self {
        let (start_ms, sample_ms) = maker.axis_ms();
        let samples = |ms: f64| ((ms / sample_ms).round() as usize).max(1);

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
        let onset = (pr_noise.start..junction).find(|first| {
            (0..CONFIRMING_WINDOWS).all(|n| magnitude.level_uv(first + n * span, span) > before_uv)
        });
        let end = (junction..st_noise.start).rfind(|first| {
            (0..CONFIRMING_WINDOWS)
                .all(|n| magnitude.level_uv(first.saturating_sub(n * span), span) > after_uv)
        });

        let mut found = Self {
            noise_uv: rms(magnitude.uv[st_noise].iter().copied()),
            magnitude_uv: magnitude.uv,
            onset_ms: f64::NAN,
            fqrs_ms: f64::NAN,
            rms40_uv: f64::NAN,
            las40_ms: f64::NAN,
        };
        let (Some(onset), Some(end)) = (onset, end) else { return found };

        // A limit is the middle of its window.
        let onset = onset + span / 2;
        let end = end + span / 2;
        let terminal = (end + 1).saturating_sub(samples(settings.late_terminal_ms))..=end;
        let last_high = (onset..=end).rfind(|&at| found.magnitude_uv[at] >= settings.late_low_uv);
        found.onset_ms = start_ms + onset as f64 * sample_ms;
        found.fqrs_ms = (end as f64 - onset as f64) * sample_ms;
        found.rms40_uv = rms(found.magnitude_uv[terminal].iter().copied());
        found.las40_ms = (end as f64 - last_high.unwrap_or(onset) as f64) * sample_ms;
        found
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
    uv: Vec<f64>,
}

impl Magnitude {
    fn filtered(axes: &[Vec<f32>], junction: usize, rate_hz: f64, settings: &Settings) -> Self {
        let filters = [
            Sections::high_pass(FILTER_ORDER, settings.late_low_hz, rate_hz),
            Sections::low_pass(FILTER_ORDER, settings.late_high_hz, rate_hz),
        ];

        let mut uv = vec![0.0f64; axes[0].len()];
        for axis in parallel::map(axes, |axis| filtered_inwards(axis, junction, &filters)) {
            for (sum, value) in uv.iter_mut().zip(axis) {
                *sum = sum.hypot(value);
            }
        }
        Self { uv }
    }

    fn level_uv(&self, first: usize, length: usize) -> f64 {
        mean(self.uv[first..first + length].iter().copied())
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
fn filtered_inwards(axis: &[f32], junction: usize, filters: &[Sections]) -> Vec<f64> {
    let mut signal: Vec<f64> = axis.iter().map(|&value| value.into()).collect();
    let (early, late) = signal.split_at_mut(junction);

    late.reverse();
    for filter in filters {
        filter.run(early);
        filter.run(late);
    }
    late.reverse();
    signal
}
