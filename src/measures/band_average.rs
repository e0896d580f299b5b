//! A lead's sums over many beats, and the curves that they give.

use std::sync::Arc;

use num_complex::{Complex32, Complex64};
use rustfft::{Fft, FftPlanner};

use crate::compute::{BandPlan, BandSums, PlannedBand};
use crate::dsp::interpolate::{REACH, Sampler};
use crate::simd::vectorised;

/// Sums are kept in `f64` and added in the order of the recording, so that they depend neither on
/// its length nor on the number of threads.
#[derive(Clone)]
pub struct LeadAverage {
    pub beats: usize,
    pub weight: f64,
    spectrum: Vec<Complex64>,
    envelopes: Vec<f64>,
    /// The sum with alternating signs, which holds noise alone.
    alternating: Vec<Complex32>,
    /// The power that a beat's noise has in `spectrum`, and in `alternating`.
    noise_gain: f64,
    alternating_gain: f64,
}

impl LeadAverage {
    pub fn new(plan: &BandPlan) -> Self {
        Self {
            beats: 0,
            weight: 0.0,
            spectrum: vec![Complex64::ZERO; plan.bins],
            envelopes: vec![0.0; plan.points],
            alternating: vec![Complex32::ZERO; plan.bins],
            noise_gain: 0.0,
            alternating_gain: 0.0,
        }
    }

    /// Adds a block's sums to `kept` times the present ones.
    pub fn add(&mut self, sums: &BandSums, kept: f64) {
        self.beats += sums.weights.iter().filter(|&&weight| weight > 0.0).count();
        self.weight = kept * self.weight + sums.weights.iter().map(|&weight| f64::from(weight)).sum::<f64>();
        let spectrum = self.spectrum.iter_mut().zip(&sums.spectrum);
        let envelopes = self.envelopes.iter_mut().zip(&sums.envelopes);
        vectorised!({
            for (total, bin) in spectrum {
                *total = *total * kept + Complex64::new(bin.re.into(), bin.im.into());
            }
            for (total, &value) in envelopes {
                *total = *total * kept + f64::from(value);
            }
        });

        let signs = Signs::of(&sums.weights);
        self.noise_gain = kept * kept * self.noise_gain + f64::from(signs.noise_gain);
        self.alternating_gain = kept * kept * self.alternating_gain + f64::from(signs.alternating_gain);
        for (total, bin) in self.alternating.iter_mut().zip(signs.balanced(sums)) {
            *total = *total * kept as f32 + bin;
        }
    }

    /// Turns the sums into means of weight one.
    pub fn normalize(&mut self) {
        if self.weight > 0.0 {
            self.spectrum.iter_mut().for_each(|bin| *bin /= self.weight);
            self.envelopes.iter_mut().for_each(|value| *value /= self.weight);
            self.alternating.iter_mut().for_each(|bin| *bin /= self.weight as f32);
            self.noise_gain /= self.weight.powi(2);
            self.alternating_gain /= self.weight.powi(2);
            self.weight = 1.0;
        }
    }
}

/// What alternating signs come to, over a block's weighted windows.
pub struct Signs {
    /// The mean sign. An odd count or a window left out makes it other than 0.
    mean: f32,
    pub noise_gain: f32,
    pub alternating_gain: f32,
}

impl Signs {
    pub fn of(weights: &[f32]) -> Self {
        let signed = || weights.iter().zip([1.0, -1.0].into_iter().cycle());
        let total: f32 = weights.iter().sum();
        let mean = signed().map(|(weight, sign)| weight * sign).sum::<f32>() / total.max(f32::MIN_POSITIVE);
        Self {
            mean,
            noise_gain: weights.iter().map(|weight| weight * weight).sum(),
            alternating_gain: signed().map(|(weight, sign)| (weight * (sign - mean)).powi(2)).sum(),
        }
    }

    /// The alternating sum, less the part of the QRS that unequal signs have left in it.
    pub fn balanced(&self, sums: &BandSums) -> impl Iterator<Item = Complex32> {
        sums.alternating
            .iter()
            .zip(&sums.spectrum)
            .map(|(alternating, plain)| alternating - plain * self.mean)
    }
}

/// Makes curves at the recording's rate, from `plan.before` samples before R.
pub struct CurveMaker<'a> {
    pub plan: &'a BandPlan,
    inverse: Arc<dyn Fft<f32>>,
    /// For each band, how each sample of a curve is read from the envelope's coarser points.
    samplers: Vec<Vec<Sampler>>,
}

impl<'a> CurveMaker<'a> {
    pub fn new(plan: &'a BandPlan) -> Self {
        let samplers = |band: &PlannedBand| {
            let point = |sample: usize| {
                (plan.origin - plan.before + sample) as f64 * band.length as f64 / plan.length as f64
            };
            let within = |point: f64| {
                (point - band.kept.start as f64).clamp(REACH as f64, (band.kept.len() - REACH - 1) as f64)
            };
            (0..plan.curve_samples()).map(|sample| Sampler::at(within(point(sample)))).collect()
        };
        Self {
            plan,
            inverse: FftPlanner::new().plan_fft_inverse(plan.length),
            samplers: plan.bands.iter().map(samplers).collect(),
        }
    }

    fn analytic(&self, spectrum: impl Iterator<Item = (usize, Complex32)>) -> Vec<Complex32> {
        let mut bins = vec![Complex32::ZERO; self.plan.length];
        spectrum.for_each(|(bin, value)| bins[bin] = value);
        self.inverse.process(&mut bins);
        bins[self.plan.origin - self.plan.before..][..self.plan.curve_samples()].to_vec()
    }

    fn analytic_mean(
        &self,
        average: &LeadAverage,
        gains: impl Iterator<Item = (usize, f32)>,
    ) -> Vec<Complex32> {
        self.analytic(gains.map(|(bin, gain)| {
            let value = average.spectrum[bin] * f64::from(gain) / average.weight;
            (bin, Complex32::new(value.re as f32, value.im as f32))
        }))
    }

    fn gains(&self, band: usize) -> impl Iterator<Item = (usize, f32)> {
        let band = &self.plan.bands[band];
        (band.first_bin..).zip(band.gains.iter().copied())
    }

    /// The mean of the band's analytic signal.
    pub fn coherent(&self, average: &LeadAverage, band: usize) -> Vec<Complex32> {
        self.analytic_mean(average, self.gains(band))
    }

    /// What [`Self::coherent`] would be with the same noise and no QRS. One beat alone cannot tell.
    pub fn alternating(&self, average: &LeadAverage, band: usize) -> Option<Vec<Complex32>> {
        let scale = ((average.noise_gain / average.alternating_gain).sqrt() / average.weight) as f32;
        let spectrum = self.gains(band).map(|(bin, gain)| (bin, average.alternating[bin] * (gain * scale)));
        scale.is_finite().then(|| self.analytic(spectrum))
    }

    /// The mean of the band's envelope. An envelope has cusps and its square has none, so it is the
    /// square that is interpolated.
    pub fn envelope(&self, average: &LeadAverage, band: usize) -> Vec<f32> {
        let points = &average.envelopes[self.plan.bands[band].points()];
        let squares: Vec<f32> = points.iter().map(|sum| (sum / average.weight).powi(2) as f32).collect();
        self.samplers[band].iter().map(|sampler| sampler.value(&squares).max(0.0).sqrt()).collect()
    }

    /// The mean beat itself, up to the highest frequency that is kept, on an arbitrary level.
    pub fn broadband(&self, average: &LeadAverage) -> Vec<f32> {
        let gain = 2.0 / self.plan.length as f32;
        self.analytic_mean(average, (1..self.plan.bins).map(|bin| (bin, gain)))
            .iter()
            .map(|value| value.re)
            .collect()
    }

    /// The samples of a curve between two times from R, both included.
    pub fn between(&self, from_ms: f64, to_ms: f64) -> std::ops::Range<usize> {
        let position = |ms: f64| self.plan.before as f64 + ms * self.plan.rate_hz / 1e3;
        let end = ((position(to_ms) + 1e-6) as usize + 1).min(self.plan.curve_samples());
        ((position(from_ms) - 1e-6).ceil() as usize).min(end)..end
    }

    /// The axis of a curve: its first time from R and its step, in ms.
    pub fn axis_ms(&self) -> (f64, f64) {
        (-1e3 * self.plan.before as f64 / self.plan.rate_hz, 1e3 / self.plan.rate_hz)
    }
}
