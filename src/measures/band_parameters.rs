//! The parameters of an averaged band envelope.

use super::band_average::{CurveMaker, LeadAverage};
use crate::dsp::butterworth::Sections;
use crate::dsp::summary::{mean, rms};
use crate::dsp::vector::arg_extreme;
use crate::settings::Settings;

pub const AVERAGINGS: [&str; 2] = ["coherent", "envelope"];

/// In the order of the table's columns.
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

impl Parameters {
    pub fn to_array(self) -> [f64; 8] {
        [
            self.amax_uv,
            self.rms80_uv,
            self.rms10pct_uv,
            self.kurtosis,
            self.raz,
            self.raz_depth,
            self.rms_qrs_uv,
            self.noise_uv,
        ]
    }
}

/// One band of one lead, in the order of [`AVERAGINGS`]: each curve as it was measured, and its parameters.
pub fn measure(
    maker: &CurveMaker,
    average: &LeadAverage,
    band: usize,
    qrs_ms: (f64, f64),
    settings: &Settings,
) -> [(Vec<f32>, Parameters); 2] {
    let analytic = maker.coherent(average, band);
    let mut coherent =
        of_curve(maker, analytic.iter().map(|z| z.norm_sqr().sqrt()).collect(), false, settings);
    coherent.1.rms_qrs_uv = filtered_rms(maker, &analytic, qrs_ms);
    [coherent, of_curve(maker, maker.envelope(average, band), true, settings)]
}

/// The RMS of the filtered average itself between two times; NaN if they are unknown.
pub fn filtered_rms(
    maker: &CurveMaker,
    analytic: &[num_complex::Complex32],
    (from_ms, to_ms): (f64, f64),
) -> f64 {
    if from_ms < to_ms {
        rms(analytic[maker.between(from_ms, to_ms)].iter().map(|z| z.re.into()))
    } else {
        f64::NAN
    }
}

fn of_curve(
    maker: &CurveMaker,
    mut curve: Vec<f32>,
    subtract_floor: bool,
    settings: &Settings,
) -> (Vec<f32>, Parameters) {
    let rate_hz = maker.plan.rate_hz;
    if settings.smooth_hz > 0.0 && settings.smooth_hz < rate_hz / 2.0 {
        let mut smooth: Vec<f64> = curve.iter().map(|&value| value.into()).collect();
        Sections::low_pass(2, settings.smooth_hz, rate_hz).run_both_ways(&mut smooth);
        curve = smooth.into_iter().map(|value| value.max(0.0) as f32).collect();
    }
    let noise_uv = mean(doubles(&curve[maker.between(settings.noise_from_ms, settings.noise_to_ms)]));
    if subtract_floor {
        curve.iter_mut().for_each(|value| *value = (*value - noise_uv as f32).max(0.0));
    }
    let qrs = &curve[maker.between(-settings.qrs_half_ms, settings.qrs_half_ms)];
    let amax_uv = f64::from(qrs[arg_extreme(qrs, 1.0)]);
    let centre = mean(doubles(qrs));
    let moment = |power: i32| mean(doubles(qrs).map(|value| (value - centre).powi(power)));
    let raz_depth = raz(qrs, 1e3 / rate_hz, settings).map_or(0.0, |zone| zone.depth.into());
    let parameters = Parameters {
        amax_uv,
        rms80_uv: rms(doubles(&curve[maker.between(-settings.rms_half_ms, settings.rms_half_ms)])),
        rms10pct_uv: rms(doubles(qrs).filter(|&value| value > settings.rms_fraction * amax_uv)),
        kurtosis: moment(4) / moment(2).powi(2),
        raz: f64::from(raz_depth > settings.raz_depth),
        raz_depth,
        rms_qrs_uv: f64::NAN,
        noise_uv,
    };
    (curve, parameters)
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

/// The deepest valley between the maximum and another peak, relative to that peak.
pub fn raz(curve: &[f32], sample_ms: f64, settings: &Settings) -> Option<Zone> {
    let top = arg_extreme(curve, 1.0);
    let is_peak = |at: usize| {
        curve[at] > curve[at - 1]
            && curve[at] >= curve[at + 1]
            && at.abs_diff(top) as f64 * sample_ms >= settings.raz_gap_ms - 1e-6
            && f64::from(curve[at]) >= settings.raz_height * f64::from(curve[top])
    };
    let zone = |peak: usize| {
        let valley = peak.min(top) + arg_extreme(&curve[peak.min(top)..=peak.max(top)], -1.0);
        Zone { depth: (curve[peak] - curve[valley]) / curve[peak], valley }
    };
    (1..curve.len().saturating_sub(1))
        .filter(|&at| is_peak(at))
        .map(zone)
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
