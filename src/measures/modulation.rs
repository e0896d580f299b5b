//! The spectra of heart-rate variability and of the two slopes, and their coherence.

use num_complex::Complex64;

use super::heart_timing::{self, LONGEST_BRIDGE_S, Pulse};
use crate::dsp::spline::Spline;
use crate::dsp::welch::Welch;
use crate::settings::Settings;

pub const SERIES: [&str; 3] = ["hrv", "slope_up", "slope_down"];

/// Sums over the Welch segments of one series.
#[derive(Clone)]
pub struct Spectrum {
    pub segments: usize,
    power: Vec<f64>,
    /// With HRV, and HRV's own power in the same segments.
    cross: Vec<Complex64>,
    hrv_power: Vec<f64>,
    pub bin_hz: f64,
}

impl Spectrum {
    pub fn density(&self) -> impl Iterator<Item = f64> {
        self.power.iter().map(|power| power / self.segments as f64)
    }

    pub fn coherence(&self) -> impl Iterator<Item = f64> {
        (0..self.power.len()).map(|bin| self.cross[bin].norm_sqr() / (self.power[bin] * self.hrv_power[bin]))
    }

    fn in_band(
        &self,
        values: impl Iterator<Item = f64>,
        low_hz: f64,
        high_hz: f64,
    ) -> impl Iterator<Item = f64> {
        values
            .enumerate()
            .filter(move |(bin, _)| (low_hz..=high_hz).contains(&(*bin as f64 * self.bin_hz)))
            .map(|(_, value)| value)
    }

    pub fn band_power(&self, low_hz: f64, high_hz: f64) -> f64 {
        self.in_band(self.density(), low_hz, high_hz).sum::<f64>() * self.bin_hz
    }

    pub fn peak_coherence(&self, low_hz: f64, high_hz: f64) -> f64 {
        self.in_band(self.coherence(), low_hz, high_hz).fold(f64::NAN, f64::max)
    }
}

/// In the order of [`SERIES`]. `slopes` holds each measured beat's time and its up and down slope.
pub fn spectra(pulses: &[Pulse], slopes: &[(f64, [f32; 2])], settings: &Settings) -> [Spectrum; 3] {
    let length = (settings.segment_s * settings.resample_hz).round() as usize;
    let welch = Welch::new(length, settings.resample_hz);
    let zeros = vec![0.0; welch.bins()];
    let empty = Spectrum {
        segments: 0,
        power: zeros.clone(),
        cross: vec![Complex64::ZERO; welch.bins()],
        hrv_power: zeros,
        bin_hz: welch.bin_hz(),
    };
    let mut spectra = [(); 3].map(|()| empty.clone());
    for run in heart_timing::runs(pulses) {
        let samples = ((run.span_s.1 - run.span_s.0) * settings.resample_hz) as usize + 1;
        for first in (0..(samples + 1).saturating_sub(length)).step_by(length / 2) {
            let times_s: Vec<f64> =
                (first..first + length).map(|n| run.span_s.0 + n as f64 / settings.resample_hz).collect();
            let hrv = welch.transform(&times_s.iter().map(|&time_s| run.hrv_ms(time_s)).collect::<Vec<_>>());
            let of_slope = |which: usize| {
                resampled(slopes, which, run.span_s, &times_s).map(|series| welch.transform(&series))
            };
            for (spectrum, bins) in spectra.iter_mut().zip([Some(hrv.clone()), of_slope(0), of_slope(1)]) {
                let Some(bins) = bins else { continue };
                spectrum.segments += 1;
                for (index, (bin, hrv)) in bins.iter().zip(&hrv).enumerate() {
                    spectrum.power[index] += bin.norm_sqr();
                    spectrum.cross[index] += bin * hrv.conj();
                    spectrum.hrv_power[index] += hrv.norm_sqr();
                }
            }
        }
    }
    spectra
}

/// One slope at the times of a segment, unless it is missing for too long somewhere in it.
fn resampled(
    slopes: &[(f64, [f32; 2])],
    which: usize,
    run_s: (f64, f64),
    times_s: &[f64],
) -> Option<Vec<f64>> {
    let (from_s, to_s) = (times_s[0], times_s[times_s.len() - 1]);
    let first = slopes.partition_point(|beat| beat.0 < (from_s - LONGEST_BRIDGE_S).max(run_s.0));
    let near = slopes[first..].iter().take_while(|beat| beat.0 <= (to_s + LONGEST_BRIDGE_S).min(run_s.1));
    let mut points: Vec<(f64, f64)> = near
        .map(|beat| (beat.0, beat.1[which].into()))
        .filter(|point: &(f64, f64)| !point.1.is_nan())
        .collect();
    points.dedup_by(|next, kept| next.0 <= kept.0);
    let covers = points.first()?.0 < from_s + LONGEST_BRIDGE_S / 2.0
        && points.last()?.0 > to_s - LONGEST_BRIDGE_S / 2.0;
    let spline = Spline::through(&points);
    (covers && points.windows(2).all(|pair| pair[1].0 - pair[0].0 <= LONGEST_BRIDGE_S))
        .then(|| times_s.iter().map(|&time_s| spline.at(time_s)).collect())
}
