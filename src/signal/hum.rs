//! Measuring the mains harmonics in a lead, so that they can be reported.

use std::ops::RangeInclusive;

use super::mains::WANDER;
use crate::dsp::summary::median;
use crate::dsp::welch::Welch;

/// Long enough for bins under 1 Hz wide, in which a line stands out.
const SEGMENT_S: f64 = 1.2;
/// More segments would steady the floor, at the cost of a transform each.
const SEGMENTS: usize = 4;
/// A line stands this far above the spectrum around it, which noise seldom does.
const PROMINENCE: f32 = 8.0;
/// That floor is taken this far on each side: many bins, and well short of the next harmonic.
const FLOOR_REACH_HZ: f64 = 10.0;

pub struct HumMeter {
    welch: Welch,
    length: usize,
}

pub struct Spectrum {
    density: Vec<f32>,
    bin_hz: f64,
}

impl HumMeter {
    pub fn new(rate_hz: f64) -> Self {
        let length = ((SEGMENT_S * rate_hz) as usize).next_power_of_two();
        Self { welch: Welch::new(length, rate_hz), length }
    }

    /// The samples that [`Self::spectrum`] takes.
    pub fn samples(&self) -> usize {
        (SEGMENTS + 1) * self.length / 2
    }

    pub fn spectrum(&self, uv: &[f32]) -> Spectrum {
        let mut density = vec![0.0; self.welch.bins()];
        for segment in uv.windows(self.length).step_by(self.length / 2) {
            let segment: Vec<f64> = segment.iter().map(|&value| value.into()).collect();
            for (sum, bin) in density.iter_mut().zip(self.welch.transform(&segment)) {
                *sum += bin.norm_sqr() as f32 / SEGMENTS as f32;
            }
        }
        Spectrum { density, bin_hz: self.welch.bin_hz() }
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
