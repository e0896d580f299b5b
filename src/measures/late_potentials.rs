//! Ventricular late potentials by Simson's method.

use super::band_average::CurveMaker;
use crate::dsp::butterworth::Sections;
use crate::dsp::summary::{mean, rms, sd};
use crate::settings::Settings;

const NOISE_MS: f64 = 40.0;
const PR_NOISE_MS: f64 = 15.0;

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
        let (rate_hz, (start_ms, sample_ms)) = (maker.plan.rate_hz, maker.axis_ms());
        let samples = |ms: f64| ((ms / sample_ms).round() as usize).max(1);
        let junction = samples(qrs_onset_ms + settings.late_junction_ms - start_ms)
            .min(maker.plan.before + samples(60.0));
        let filters = [
            Sections::high_pass(4, settings.late_low_hz, rate_hz),
            Sections::low_pass(4, settings.late_high_hz, rate_hz),
        ];
        let mut magnitude_uv = vec![0.0; axes[0].len()];
        for axis in axes {
            // Both runs go towards the QRS, so that neither rings outside it.
            let mut signal: Vec<f64> = axis.iter().map(|&value| value.into()).collect();
            let (early, late) = signal.split_at_mut(junction);
            late.reverse();
            filters
                .iter()
                .for_each(|filter| [&mut *early, &mut *late].into_iter().for_each(|part| filter.run(part)));
            late.reverse();
            magnitude_uv
                .iter_mut()
                .zip(signal)
                .for_each(|(sum, value): (&mut f64, f64)| *sum = sum.hypot(value));
        }

        let level = |first: usize, length: usize| mean(magnitude_uv[first..first + length].iter().copied());
        let quietest = |within: std::ops::Range<usize>, length: usize| {
            let starts = within.start..within.end.saturating_sub(length).max(within.start + 1);
            let first =
                starts.min_by(|&a, &b| level(a, length).total_cmp(&level(b, length))).unwrap_or(within.start);
            first..first + length
        };
        let latest_ms = settings.after_ms - 20.0;
        let st_noise = quietest(
            maker.between((qrs_onset_ms + 150.0).min(latest_ms - NOISE_MS), latest_ms),
            samples(NOISE_MS),
        );
        let pr_noise = quietest(maker.between(qrs_onset_ms - 50.0, qrs_onset_ms), samples(PR_NOISE_MS));
        // Without any noise, the limits are where the magnitude is a thousandth of its peak.
        let least = 1e-3 * magnitude_uv.iter().copied().fold(0.0, f64::max);
        let threshold =
            |noise: &[f64]| (mean(noise.iter().copied()) + settings.late_noise_sds * sd(noise)).max(least);
        let (span, after) = (samples(settings.late_mean_ms), threshold(&magnitude_uv[st_noise.clone()]));
        let before = threshold(&magnitude_uv[pr_noise.clone()]).max(after);
        // The next two windows inwards must be above it too, or a ripple of noise would set the limit.
        let rises = |first: &usize| (0..3).all(|n| level(first + n * span, span) > before);
        let falls = |first: &usize| (0..3).all(|n| level(first.saturating_sub(n * span), span) > after);
        let onset = (pr_noise.start..junction).find(rises).map(|first| first + span / 2);
        let end = (junction..st_noise.start).rfind(falls).map(|first| first + span / 2);

        let noise_uv = rms(magnitude_uv[st_noise].iter().copied());
        let [mut onset_ms, mut fqrs_ms, mut rms40_uv, mut las40_ms] = [f64::NAN; 4];
        if let (Some(onset), Some(end)) = (onset, end) {
            (onset_ms, fqrs_ms) =
                (start_ms + onset as f64 * sample_ms, (end as f64 - onset as f64) * sample_ms);
            rms40_uv = rms(magnitude_uv[(end + 1).saturating_sub(samples(settings.late_terminal_ms))..=end]
                .iter()
                .copied());
            let last_high =
                (onset..=end).rfind(|&at| magnitude_uv[at] >= settings.late_low_uv).unwrap_or(onset);
            las40_ms = (end as f64 - last_high as f64) * sample_ms;
        }
        Self { magnitude_uv, noise_uv, onset_ms, fqrs_ms, rms40_uv, las40_ms }
    }

    pub fn is_positive(&self, settings: &Settings) -> bool {
        let abnormal = [
            self.fqrs_ms > settings.late_fqrs_ms,
            self.rms40_uv < settings.late_rms_uv,
            self.las40_ms > settings.late_las_ms,
        ];
        abnormal.into_iter().filter(|&is| is).count() >= 2
    }
}
