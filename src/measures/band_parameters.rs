//! The parameters of an averaged band envelope.

use num_complex::Complex32;

use super::band_average::{CurveMaker, LeadAverage};
use crate::dsp::butterworth::Sections;
use crate::dsp::rice;
use crate::dsp::summary::mean;
use crate::dsp::vector::{arg_extreme, mapped, peaks_from, wide_sum_of};
use crate::results::labels::Averaging;
use crate::settings::Settings;

/// The order of the optional low-pass on the curves: low, so that it hardly overshoots.
const SMOOTHING_ORDER: usize = 2;
/// A gap of exactly the least length must not be lost to rounding.
const ROUNDING_MS: f64 = 1e-6;
/// The envelope of noise scatters by this share of its mean, so noise leaves that much less in an
/// average of envelopes than in a coherent one.
const ENVELOPE_SCATTER: f64 = 0.52;

/// Each is the column of `hfqrs` that has its name.
#[derive(Debug, Clone, Copy)]
pub struct Parameters {
    pub amax_uv: f64,
    pub rms80_uv: f64,
    pub rms10pct_uv: f64,
    pub kurtosis: f64,
    pub raz: f64,
    pub raz_depth: f64,
    pub rms_qrs_uv: f64,
    pub noise_uv: f64,
}

/// A curve as it was measured, and its parameters.
pub struct MeasuredCurve {
    pub uv: Vec<f32>,
    pub parameters: Parameters,
}

/// One band of one lead.
pub struct MeasuredBand {
    coherent: MeasuredCurve,
    envelope: MeasuredCurve,
    power: MeasuredCurve,
    /// The filtered average itself.
    pub filtered_uv: Vec<f32>,
    /// The coherent `amax_uv` of the noise alone; NaN for a single beat.
    noise_peak_uv: f64,
}

impl MeasuredBand {
    pub fn curve(&self, averaging: Averaging) -> &MeasuredCurve {
        match averaging {
            Averaging::Envelope => &self.envelope,
            Averaging::Power => &self.power,
            Averaging::Coherent | Averaging::Unknown(_) => &self.coherent,
        }
    }

    /// The `amax_uv` under which a curve is only noise. The ratio is one of what is averaged.
    fn least_peak_uv(&self, averaging: Averaging, ratio: f64) -> f64 {
        let peak_uv = ratio * self.noise_peak_uv;
        let floor_uv = self.curve(averaging).parameters.noise_uv;
        match averaging {
            Averaging::Envelope => {
                rice::amplitude((floor_uv + ENVELOPE_SCATTER * peak_uv) as f32, floor_uv as f32).into()
            }
            // The power of noise scatters by its own mean, and falls as the coherent amplitude does.
            Averaging::Power => (floor_uv * peak_uv).sqrt(),
            Averaging::Coherent | Averaging::Unknown(_) => peak_uv,
        }
    }
}

pub fn measure(
    maker: &CurveMaker,
    average: &LeadAverage,
    band: usize,
    qrs_ms: (f64, f64),
    settings: &Settings,
) -> MeasuredBand {
    let smoothed = |curve: Vec<f32>| smoothed(curve, maker.plan.rate_hz, settings);
    let analytic = maker.coherent(&average.coherent, band);
    let uv = smoothed(magnitudes(&analytic));
    let mut parameters = parameters_of(&uv, noise_of(&uv, maker, settings), maker, settings);
    parameters.rms_qrs_uv = filtered_rms(maker, &analytic, qrs_ms);
    let coherent = MeasuredCurve { uv, parameters };

    // Noise does not cancel between envelopes, so it is left as a floor, which counts for less the higher the QRS.
    let uv = smoothed(maker.envelope(average, band));
    let floor_uv = noise_of(&uv, maker, settings);
    let uv = mapped(&uv, move |value| rice::amplitude(value, floor_uv as f32));
    let envelope = MeasuredCurve { parameters: parameters_of(&uv, floor_uv, maker, settings), uv };

    // Noise adds to the QRS in power, so only there does subtracting it leave the QRS whole.
    let powers = maker.power(average, band);
    let floor = noise_of(&powers, maker, settings);
    let uv = smoothed(mapped(&powers, move |power| (power - floor as f32).max(0.0).sqrt()));
    let power = MeasuredCurve { parameters: parameters_of(&uv, floor.sqrt(), maker, settings), uv };

    let noise_peak_uv = maker.alternating(average, band).map_or(f64::NAN, |noise| {
        let uv = smoothed(magnitudes(&noise));
        let qrs = &uv[maker.between(-settings.qrs_half_ms, settings.qrs_half_ms)];
        qrs[arg_extreme(qrs, 1.0)].into()
    });
    let filtered_uv = mapped(&analytic, |z| z.re);
    MeasuredBand { coherent, envelope, power, filtered_uv, noise_peak_uv }
}

/// Whether the peaks of some leads fail to stand clear of what their noise alone gives.
pub fn is_only_noise(leads: &[&MeasuredBand], averaging: Averaging, settings: &Settings) -> bool {
    let judged = || leads.iter().filter(|lead| !lead.noise_peak_uv.is_nan());
    let peak_uv = mean(judged().map(|lead| lead.curve(averaging).parameters.amax_uv));
    peak_uv < mean(judged().map(|lead| lead.least_peak_uv(averaging, settings.min_peak_ratio)))
}

fn magnitudes(analytic: &[Complex32]) -> Vec<f32> {
    mapped(analytic, |z| z.norm_sqr().sqrt())
}

/// The RMS of the filtered average itself between two times; NaN if they are unknown.
pub fn filtered_rms(maker: &CurveMaker, analytic: &[Complex32], (from_ms, to_ms): (f64, f64)) -> f64 {
    if from_ms < to_ms {
        mean_of(&mapped(&analytic[maker.between(from_ms, to_ms)], |z| z.re), |uv| uv * uv).sqrt()
    } else {
        f64::NAN
    }
}

pub(super) fn smoothed(curve: Vec<f32>, rate_hz: f64, settings: &Settings) -> Vec<f32> {
    if settings.smooth_hz <= 0.0 || settings.smooth_hz >= rate_hz / 2.0 {
        return curve;
    }

    let mut smooth: Vec<f64> = doubles(&curve).collect();
    Sections::low_pass(SMOOTHING_ORDER, settings.smooth_hz, rate_hz).run_both_ways(&mut smooth);
    smooth.into_iter().map(|value| value.max(0.0) as f32).collect()
}

fn noise_of(curve: &[f32], maker: &CurveMaker, settings: &Settings) -> f64 {
    mean_of(&curve[maker.between(settings.noise_from_ms, settings.noise_to_ms)], |value| value)
}

fn parameters_of(curve: &[f32], noise_uv: f64, maker: &CurveMaker, settings: &Settings) -> Parameters {
    let qrs = &curve[maker.between(-settings.qrs_half_ms, settings.qrs_half_ms)];
    let amax_uv = f64::from(qrs[arg_extreme(qrs, 1.0)]);
    let raz_depth = raz(qrs, 1e3 / maker.plan.rate_hz, settings).map_or(0.0, |zone| zone.depth.into());

    Parameters {
        amax_uv,
        rms80_uv: mean_of(&curve[maker.between(-settings.rms_half_ms, settings.rms_half_ms)], |uv| uv * uv)
            .sqrt(),
        rms10pct_uv: rms_above(qrs, settings.rms_fraction * amax_uv),
        kurtosis: kurtosis(qrs),
        raz: f64::from(raz_depth > settings.raz_depth),
        raz_depth,
        rms_qrs_uv: f64::NAN,
        noise_uv,
    }
}

fn rms_above(values: &[f32], level: f64) -> f64 {
    let power = wide_sum_of(values, |value| if value > level { value * value } else { 0.0 });
    (power / wide_sum_of(values, |value| f64::from(value > level))).sqrt()
}

fn kurtosis(values: &[f32]) -> f64 {
    let centre = mean_of(values, |value| value);
    let square = |value: f64| (value - centre) * (value - centre);
    mean_of(values, |value| square(value) * square(value)) / mean_of(values, square).powi(2)
}

fn mean_of(values: &[f32], term: impl Fn(f64) -> f64) -> f64 {
    wide_sum_of(values, term) / values.len() as f64
}

fn doubles(values: &[f32]) -> impl Iterator<Item = f64> {
    values.iter().map(|&value| value.into())
}

/// A reduced-amplitude zone.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Zone {
    pub depth: f32,
    /// The sample of the valley.
    pub valley: usize,
}

impl Zone {
    fn between(curve: &[f32], top: usize, peak: usize) -> Self {
        let first = peak.min(top);
        let valley = first + arg_extreme(&curve[first..=peak.max(top)], -1.0);
        Self { depth: (curve[peak] - curve[valley]) / curve[peak], valley }
    }
}

/// The deepest valley between the maximum and another peak, relative to that peak.
pub fn raz(curve: &[f32], sample_ms: f64, settings: &Settings) -> Option<Zone> {
    let top = arg_extreme(curve, 1.0);
    peaks_from(curve, (settings.raz_height * f64::from(*curve.get(top)?)) as f32)
        .into_iter()
        .filter(|&peak| peak.abs_diff(top) as f64 * sample_ms >= settings.raz_gap_ms - ROUNDING_MS)
        .map(|peak| Zone::between(curve, top, peak))
        .max_by(|a, b| a.depth.total_cmp(&b.depth))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_zone_needs_a_second_peak_that_is_far_and_tall_enough() {
        let find = |curve: &[f32], sample_ms| raz(curve, sample_ms, &Settings::default());
        assert_eq!(find(&[0.0, 10.0, 2.0, 5.0, 0.0], 5.0), Some(Zone { depth: 0.6, valley: 2 }));
        assert_eq!(find(&[0.0, 10.0, 2.0, 5.0, 0.0], 4.0), None);
        assert_eq!(find(&[0.0, 10.0, 1.0, 2.9, 0.0], 5.0), None);
        assert_eq!(find(&[0.0, 10.0, 2.0, 5.0, 6.0], 5.0), None);
    }
}
