//! Measuring the mains harmonics in a lead, so that they can be reported.

use std::ops::RangeInclusive;

use super::mains::WANDER;
use crate::dsp::summary::median;
use crate::dsp::welch::Welch;

const SEGMENT_S: f64 = 1.2;
const SEGMENTS: usize = 4;
/// A line stands this far above the spectrum around it.
const PROMINENCE: f32 = 8.0;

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
            let spectrum =
                self.welch.transform(&segment.iter().map(|&value| value.into()).collect::<Vec<f64>>());
            density
                .iter_mut()
                .zip(spectrum)
                .for_each(|(sum, bin)| *sum += bin.norm_sqr() as f32 / SEGMENTS as f32);
        }
        Spectrum { density, bin_hz: self.welch.bin_hz() }
    }
}

impl Spectrum {
    /// The amplitude of the sinusoid with as much power as the harmonics of `mains_hz` in a band.
    pub fn hum_uv(&self, mains_hz: f64, band_hz: RangeInclusive<f64>) -> f32 {
        let bin = |hz: f64| ((hz / self.bin_hz).round() as usize).min(self.density.len() - 2);
        let excess = |hz: f64| {
            let floor = median(self.density[bin(hz - 10.0)..bin(hz + 10.0)].iter().copied());
            let line = &self.density[bin(hz * (1.0 - WANDER / 2.0)) - 1..=bin(hz * (1.0 + WANDER / 2.0)) + 1];
            line.iter().filter(|&&power| power > PROMINENCE * floor).map(|power| power - floor).sum::<f32>()
        };
        let harmonics = (1..).map(|h| f64::from(h) * mains_hz).take_while(|hz| hz <= band_hz.end());
        (2.0 * harmonics.filter(|hz| band_hz.contains(hz)).map(excess).sum::<f32>() * self.bin_hz as f32)
            .sqrt()
    }
}
