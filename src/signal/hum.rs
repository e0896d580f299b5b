//! Measuring the mains harmonics in a lead, so that they can be reported.

use std::ops::RangeInclusive;
use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use super::mains::WANDER;
use crate::dsp::fourier::transform;
use crate::dsp::summary::median;
use crate::dsp::vector::{add_scaled, dot, mapped, sum};
use crate::dsp::welch::hann;
use crate::simd::vectorised;

/// Long enough for bins under 1 Hz wide, in which a line stands out.
const SEGMENT_S: f64 = 1.2;
/// More segments would steady the floor, at the cost of a transform for each two.
const SEGMENTS: usize = 4;
/// A line stands this far above the spectrum around it, which noise seldom does.
const PROMINENCE: f32 = 8.0;
/// That floor is taken this far on each side: many bins, and well short of the next harmonic.
const FLOOR_REACH_HZ: f64 = 10.0;

pub struct HumMeter {
    fft: Arc<dyn Fft<f32>>,
    window: Vec<f32>,
    rate_hz: f64,
}

pub struct Spectrum {
    density: Vec<f32>,
    bin_hz: f64,
}

impl HumMeter {
    pub fn new(rate_hz: f64) -> Self {
        let length = ((SEGMENT_S * rate_hz) as usize).next_power_of_two();
        let window = hann(length).map(|value| value as f32).collect();
        Self { fft: FftPlanner::new().plan_fft_forward(length), window, rate_hz }
    }

    /// The samples that [`Self::spectrum`] takes.
    pub fn samples(&self) -> usize {
        (SEGMENTS + 1) * self.window.len() / 2
    }

    /// Welch's estimate of the one-sided density.
    pub fn spectrum(&self, uv: &[f32]) -> Spectrum {
        let length = self.window.len();
        let segments: Vec<&[f32]> = uv.windows(length).step_by(length / 2).collect();
        let mut powers = vec![0.0; length];
        let mut bins = vec![Complex32::ZERO; length];
        // Two real segments go through one transform. Their powers add up to those of a bin and its mirror.
        for &[first, second] in segments.as_chunks().0 {
            let mean = Complex32::new(sum(first), sum(second)) / length as f32;
            let samples = bins.iter_mut().zip(&self.window).zip(first.iter().zip(second));
            vectorised!({
                for ((bin, window), (&re, &im)) in samples {
                    *bin = (Complex32::new(re, im) - mean) * window;
                }
            });
            transform(&*self.fft, &mut bins);
            add_scaled(&mut powers, &mapped(&bins, |bin| bin.norm_sqr()), 1.0);
        }

        let scale = 1.0 / (SEGMENTS as f32 * self.rate_hz as f32 * dot(&self.window, &self.window));
        let mirrored = powers[1..=length / 2].iter().zip(powers.iter().rev());
        let both_sides = std::iter::once(powers[0]).chain(mirrored.map(|(power, mirror)| power + mirror));
        Spectrum {
            density: both_sides.map(|power| power * scale).collect(),
            bin_hz: self.rate_hz / length as f64,
        }
    }
}

impl Spectrum {
    /// The amplitude of the sinusoid with as much power as the harmonics of `mains_hz` in a band.
    pub fn hum_uv(&self, mains_hz: f64, band_hz: RangeInclusive<f64>) -> f32 {
        let harmonics_hz = (1..)
            .map(|number| f64::from(number) * mains_hz)
            .take_while(|hz| hz <= band_hz.end())
            .filter(|hz| band_hz.contains(hz));
        let density: f32 = harmonics_hz.map(|hz| self.line_above_floor(hz)).sum();
        (2.0 * density * self.bin_hz as f32).sqrt()
    }

    /// The density of a line near a frequency, summed over its bins.
    fn line_above_floor(&self, hz: f64) -> f32 {
        let around = &self.density[self.bin(hz - FLOOR_REACH_HZ)..self.bin(hz + FLOOR_REACH_HZ)];
        let floor = median(around.iter().copied());

        // The window spreads a line over a bin on each side.
        let first = self.bin(hz * (1.0 - WANDER / 2.0)) - 1;
        let last = self.bin(hz * (1.0 + WANDER / 2.0)) + 1;
        let line = self.density[first..=last].iter().filter(|&&density| density > PROMINENCE * floor);
        line.map(|density| density - floor).sum()
    }

    /// The nearest bin that has another after it.
    fn bin(&self, hz: f64) -> usize {
        ((hz / self.bin_hz).round() as usize).min(self.density.len() - 2)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::welch::Welch;

    #[test]
    fn the_density_is_welchs_in_f64_beside_a_large_slow_wave() {
        let meter = HumMeter::new(5000.0);
        let value = |n: usize| 3000.0 + 1000.0 * (n as f32 / 300.0).sin() + (n * n % 1009) as f32 / 100.0;
        let uv: Vec<f32> = (0..meter.samples()).map(value).collect();

        let length = meter.window.len();
        let welch = Welch::new(length, 5000.0);
        let exact: Vec<f64> = uv.iter().map(|&value| value.into()).collect();
        let spectra: Vec<_> =
            exact.windows(length).step_by(length / 2).map(|part| welch.transform(part)).collect();
        let density = meter.spectrum(&uv).density;
        for bin in 1..length / 2 {
            let expected = spectra.iter().map(|bins| bins[bin].norm_sqr()).sum::<f64>() / SEGMENTS as f64;
            assert!((f64::from(density[bin]) - expected).abs() < 1e-2 * expected + 1e-7, "bin {bin}");
        }
    }
}
