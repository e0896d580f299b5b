//! A lead's sums over many beats, and the curves that they give.

use std::sync::Arc;

use num_complex::{Complex32, Complex64};
use rustfft::{Fft, FftPlanner};

use super::beat_groups::BeatGroups;
use crate::compute::{BandPlan, BandSums, PlannedBand};
use crate::dsp::fourier::transform;
use crate::dsp::interpolate::REACH;
use crate::dsp::regrid::Regrid;
use crate::dsp::vector::{add_scaled, mapped};
use crate::simd::vectorised;

/// The weighted sum of some beats' spectra. It is kept in `f64` and added in the order of the
/// recording, so that it depends neither on its length nor on the number of threads.
#[derive(Clone)]
pub struct CoherentSum {
    pub beats: usize,
    pub weight: f64,
    spectrum: Vec<Complex64>,
}

impl CoherentSum {
    pub fn new(plan: &BandPlan) -> Self {
        Self { beats: 0, weight: 0.0, spectrum: vec![Complex64::ZERO; plan.bins] }
    }

    /// Adds a block's sum to `kept` times the present one.
    pub fn add(&mut self, sums: &BandSums, kept: f64) {
        self.beats += sums.weights.iter().filter(|&&weight| weight > 0.0).count();
        self.weight = kept * self.weight + sums.weights.iter().map(|&weight| f64::from(weight)).sum::<f64>();
        let spectrum = self.spectrum.iter_mut().zip(&sums.spectrum);
        vectorised!({
            for (total, bin) in spectrum {
                *total = *total * kept + Complex64::new(bin.re.into(), bin.im.into());
            }
        });
    }

    /// Turns the sum into a mean of weight one.
    pub fn normalize(&mut self) {
        if self.weight > 0.0 {
            self.spectrum.iter_mut().for_each(|bin| *bin /= self.weight);
            self.weight = 1.0;
        }
    }

    /// The mean spectrum from a bin on.
    pub fn mean_from(&self, first_bin: usize) -> impl Iterator<Item = Complex32> {
        let scale = self.weight.recip();
        let bins = self.spectrum[first_bin..].iter();
        bins.map(move |sum| Complex32::new((sum.re * scale) as f32, (sum.im * scale) as f32))
    }
}

/// The sums behind every averaging of a lead, and behind its errors.
#[derive(Clone)]
pub struct LeadAverage {
    pub coherent: CoherentSum,
    pub groups: BeatGroups,
    envelopes: Vec<f64>,
    powers: Vec<f64>,
    /// The sum with alternating signs, which holds noise alone.
    alternating: Vec<Complex32>,
    /// The power that a beat's noise has in `coherent`, and in `alternating`.
    noise_gain: f64,
    alternating_gain: f64,
}

impl LeadAverage {
    /// What makes the alternating sum as noisy as the coherent average. It is not finite with one beat.
    fn alternating_scale(&self) -> f32 {
        ((self.noise_gain / self.alternating_gain).sqrt() / self.coherent.weight) as f32
    }

    pub fn new(plan: &BandPlan) -> Self {
        Self {
            coherent: CoherentSum::new(plan),
            groups: BeatGroups::default(),
            envelopes: vec![0.0; plan.points],
            powers: vec![0.0; plan.points],
            alternating: vec![Complex32::ZERO; plan.bins],
            noise_gain: 0.0,
            alternating_gain: 0.0,
        }
    }

    pub fn beats(&self) -> usize {
        self.coherent.beats
    }

    pub fn add(&mut self, sums: &BandSums) {
        self.coherent.add(sums, 1.0);
        self.groups.add(sums);
        for (totals, points) in [(&mut self.envelopes, &sums.envelopes), (&mut self.powers, &sums.powers)] {
            vectorised!({
                for (total, &value) in totals.iter_mut().zip(points) {
                    *total += f64::from(value);
                }
            });
        }

        let signs = Signs::of(&sums.weights);
        self.noise_gain += f64::from(signs.noise_gain);
        self.alternating_gain += f64::from(signs.alternating_gain);
        add_scaled(
            bytemuck::cast_slice_mut(&mut self.alternating),
            bytemuck::cast_slice(&signs.balanced(sums)),
            1.0,
        );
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
    pub fn balanced(&self, sums: &BandSums) -> Vec<Complex32> {
        let mut balanced = sums.alternating.clone();
        add_scaled(bytemuck::cast_slice_mut(&mut balanced), bytemuck::cast_slice(&sums.spectrum), -self.mean);
        balanced
    }
}

/// Makes curves at the recording's rate, from `plan.before` samples before R.
pub struct CurveMaker<'a> {
    pub plan: &'a BandPlan,
    tables: Arc<Tables>,
}

/// What all curves of a plan are made with.
struct Tables {
    inverse: Arc<dyn Fft<f32>>,
    /// For each band, how each sample of a curve is read from the envelope's coarser points.
    regrids: Vec<Regrid>,
    /// For each band, the transform that gives those points.
    short_inverses: Vec<Arc<dyn Fft<f32>>>,
}

impl Tables {
    fn new(plan: &BandPlan) -> Self {
        let regrid = |band: &PlannedBand| {
            let point = |sample: usize| {
                (plan.origin - plan.before + sample) as f64 * band.length as f64 / plan.length as f64
            };
            let within = |point: f64| {
                (point - band.kept.start as f64).clamp(REACH as f64, (band.kept.len() - REACH - 1) as f64)
            };
            Regrid::at(&(0..plan.curve_samples()).map(|sample| within(point(sample))).collect::<Vec<_>>())
        };
        let mut planner = FftPlanner::new();
        Self {
            inverse: planner.plan_fft_inverse(plan.length),
            short_inverses: plan.bands.iter().map(|band| planner.plan_fft_inverse(band.length)).collect(),
            regrids: plan.bands.iter().map(regrid).collect(),
        }
    }
}

impl<'a> CurveMaker<'a> {
    pub fn new(plan: &'a BandPlan) -> Self {
        Self { plan, tables: plan.tables(Tables::new) }
    }

    pub(super) fn short_inverse(&self, band: usize) -> &dyn Fft<f32> {
        &*self.tables.short_inverses[band]
    }

    /// The curve of a spectrum that starts at a bin.
    fn analytic(&self, first_bin: usize, spectrum: impl Iterator<Item = Complex32>) -> Vec<Complex32> {
        let mut bins = vec![Complex32::ZERO; self.plan.length];
        let places = bins[first_bin..].iter_mut().zip(spectrum);
        vectorised!({
            for (bin, value) in places {
                *bin = value;
            }
        });
        transform(&*self.tables.inverse, &mut bins);
        bins[self.plan.origin - self.plan.before..][..self.plan.curve_samples()].to_vec()
    }

    /// The mean of the band's analytic signal.
    pub fn coherent(&self, sum: &CoherentSum, band: usize) -> Vec<Complex32> {
        let PlannedBand { first_bin, gains, .. } = &self.plan.bands[band];
        self.analytic(*first_bin, sum.mean_from(*first_bin).zip(gains).map(|(bin, gain)| bin * gain))
    }

    /// What [`Self::coherent`] would be with the same noise and no QRS. One beat alone cannot tell.
    pub fn alternating(&self, average: &LeadAverage, band: usize) -> Option<Vec<Complex32>> {
        let PlannedBand { first_bin, gains, .. } = &self.plan.bands[band];
        let scale = average.alternating_scale();
        let spectrum =
            average.alternating[*first_bin..].iter().zip(gains).map(|(bin, gain)| bin * (gain * scale));
        scale.is_finite().then(|| self.analytic(*first_bin, spectrum))
    }

    /// The mean of the band's envelope. An envelope has cusps and its square has none, so it is the
    /// square that is interpolated.
    pub fn envelope(&self, average: &LeadAverage, band: usize) -> Vec<f32> {
        let points = &average.envelopes[self.plan.bands[band].points()];
        let scale = average.coherent.weight.recip();
        self.roots(&mapped(points, |sum| (sum * scale).powi(2) as f32), band)
    }

    /// The mean of the square of the band's envelope.
    pub fn power(&self, average: &LeadAverage, band: usize) -> Vec<f32> {
        let points = &average.powers[self.plan.bands[band].points()];
        let scale = average.coherent.weight.recip();
        mapped(&self.tables.regrids[band].values(&mapped(points, |sum| (sum * scale) as f32)), |power| {
            power.max(0.0)
        })
    }

    /// A curve from its squares at a band's own points.
    pub fn roots(&self, squares: &[f32], band: usize) -> Vec<f32> {
        mapped(&self.tables.regrids[band].values(squares), |square| square.max(0.0).sqrt())
    }

    /// The unfiltered average of a weighted sum of leads, and then that of their beats with alternating signs.
    pub fn broadband_mix(&self, terms: &[(&LeadAverage, f32)]) -> [Vec<f32>; 2] {
        let [mut coherent, mut alternating] = [0; 2].map(|_| vec![Complex32::ZERO; self.plan.bins - 1]);
        for &(average, factor) in terms {
            let gain = 2.0 * factor / self.plan.length as f32;
            coherent.iter_mut().zip(average.coherent.mean_from(1)).for_each(|(sum, bin)| *sum += bin * gain);
            let gain = gain * average.alternating_scale();
            alternating.iter_mut().zip(&average.alternating[1..]).for_each(|(sum, bin)| *sum += bin * gain);
        }
        [coherent, alternating]
            .map(|bins| self.analytic(1, bins.into_iter()).iter().map(|value| value.re).collect())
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
