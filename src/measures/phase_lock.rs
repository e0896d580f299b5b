//! Holding a family's high-frequency content in phase from one block to the next.
//!
//! Templates are aligned by the QRS's slow, large waves. When those change shape, the alignment
//! moves against the microvolt content by tenths of a millisecond, which would cancel the coherent
//! average. So each block's band content is compared with what went before, and where that shows a
//! shift beyond doubt, the block's sums and beats are moved by it.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::{Complex32, Complex64};

use crate::compute::{BandPlan, BandSums};
use crate::dsp::interpolate::{REACH, Sampler};
use crate::simd::vectorised;

/// The largest shift of one block: a further one could be a neighbouring cycle of the same content.
const REACH_S: f64 = 0.001;
/// The largest of all together, so that R stays on its peak.
const TOTAL_REACH_S: f64 = 0.004;
/// Shifts tried on each side of none: 16 to a cycle at 1 kHz.
const SEARCH_STEPS: i32 = 16;
/// From so near a start, two steps reach the peak to within its error.
const NEWTON_STEPS: usize = 2;
/// The share of the reference that outlives a block, so that it follows the content over some five.
const MEMORY: f32 = 0.8;
/// A shift is applied if the match is this many standard errors above chance, and the shift this
/// many above zero. A lock on noise would build a coherent average out of nothing.
const LEAST_MATCH: f64 = 10.0;
const LEAST_SHIFT: f64 = 4.0;
/// Beat times are stored to this, and it turns no band by a degree.
const NEGLIGIBLE_S: f64 = 1e-6;
/// Keeps the square of a product of two sums inside the range of an `f32`.
const CROSS_SCALE: f32 = 1e-6;

#[derive(Default)]
pub struct PhaseLock {
    /// Each lead's spectrum so far.
    reference: Vec<Vec<Complex32>>,
    total_s: f64,
}

impl PhaseLock {
    /// Brings a block's spectra into phase. They still lack `earlier_s`, the shift of the block
    /// before. Returns the whole time to add to the block's beats.
    pub fn lock(&mut self, plan: &BandPlan, sums: &mut [BandSums], earlier_s: f64) -> f64 {
        let has_reference = !self.reference.is_empty();
        let found_s = has_reference
            .then(|| CrossSpectrum::of(plan, &self.reference, sums, earlier_s).shift_s())
            .flatten();
        let new_s = found_s.filter(|new_s| (self.total_s + new_s).abs() < TOTAL_REACH_S).unwrap_or(0.0);
        self.total_s += new_s;

        let shift_s = earlier_s + new_s;
        if shift_s != 0.0 {
            let phasors = phasors(plan, shift_s);
            sums.iter_mut().for_each(|sums| turn(&mut sums.spectrum, &phasors));
        }
        self.reference.resize(sums.len(), vec![Complex32::ZERO; plan.bins]);
        for (reference, sums) in self.reference.iter_mut().zip(sums) {
            reference.iter_mut().zip(&sums.spectrum).for_each(|(old, new)| *old = *old * MEMORY + new);
        }
        shift_s
    }
}

/// A block's spectra against the reference, over all leads and weighted by the bands' gains.
struct CrossSpectrum {
    bins: Vec<Complex64>,
    /// The standard deviation of a match between unrelated spectra.
    chance: f64,
    /// Radians a second between neighbouring bins.
    bin_omega: f64,
}

impl CrossSpectrum {
    fn of(plan: &BandPlan, reference: &[Vec<Complex32>], sums: &[BandSums], earlier_s: f64) -> Self {
        let mut products = vec![Complex32::ZERO; plan.bins];
        let mut variances = vec![0.0f32; plan.bins];
        for (reference, sums) in reference.iter().zip(sums) {
            let totals = products.iter_mut().zip(&mut variances);
            let bins = totals.zip(reference.iter().zip(&sums.spectrum));
            vectorised!({
                for ((total, variance), (old, new)) in bins {
                    let product = new * old.conj() * CROSS_SCALE;
                    *total += product;
                    *variance += product.norm_sqr() / 2.0;
                }
            });
        }

        let gains = power_gains(plan);
        let bin_omega = TAU * plan.rate_hz / plan.length as f64;
        let weighted = products
            .iter()
            .zip(&gains)
            .map(|(bin, gain)| Complex64::new(bin.re.into(), bin.im.into()) * gain);
        let bins = weighted.zip(ramp(bin_omega * earlier_s)).map(|(bin, phasor)| bin * phasor).collect();
        let variance: f64 =
            variances.iter().zip(&gains).map(|(&variance, gain)| f64::from(variance) * gain * gain).sum();
        Self { bins, chance: variance.sqrt(), bin_omega }
    }

    fn turned(&self, shift_s: f64) -> impl Iterator<Item = Complex64> {
        self.bins.iter().zip(ramp(self.bin_omega * shift_s)).map(|(bin, phasor)| bin * phasor)
    }

    /// The real part of the sum of [`Self::turned`] at each shift, by Horner's rule. Each
    /// step waits for the last, so all shifts take it together.
    fn matches(&self, shifts_s: &[f64]) -> Vec<f64> {
        let cis = |shift_s: &f64| (self.bin_omega * shift_s).sin_cos();
        let (sines, cosines): (Vec<f64>, Vec<f64>) = shifts_s.iter().map(cis).unzip();
        vectorised!({
            let [mut re, mut im] = [0, 1].map(|_| vec![0.0; sines.len()]);
            for bin in self.bins.iter().rev() {
                for ((re, im), (sine, cosine)) in re.iter_mut().zip(&mut im).zip(sines.iter().zip(&cosines)) {
                    (*re, *im) = (*re * cosine - *im * sine + bin.re, *re * sine + *im * cosine + bin.im);
                }
            }
            re
        })
    }

    /// The shift that matches best, if it is beyond doubt.
    fn shift_s(&self) -> Option<f64> {
        let tried_s: Vec<f64> = (-SEARCH_STEPS..=SEARCH_STEPS)
            .map(|step| f64::from(step) * REACH_S / f64::from(SEARCH_STEPS))
            .collect();
        let matches = self.matches(&tried_s);
        let best = (0..matches.len()).max_by(|&a, &b| matches[a].total_cmp(&matches[b]))?;
        if matches[best] <= LEAST_MATCH * self.chance {
            return None;
        }

        // The scatter of the bins' pulls gives the standard error.
        let mut shift_s = tried_s[best];
        let mut error_s = f64::MAX;
        for _ in 0..NEWTON_STEPS {
            let mut pull = 0.0;
            let mut scatter = 0.0;
            let mut stiffness = 0.0;
            for (index, bin) in self.turned(shift_s).enumerate() {
                let omega = self.bin_omega * index as f64;
                pull -= omega * bin.im;
                scatter += (omega * bin.im).powi(2);
                stiffness += omega * omega * bin.re;
            }
            shift_s += pull / stiffness;
            error_s = scatter.sqrt() / stiffness;
        }
        let is_clear = error_s > 0.0 && shift_s.abs() > (LEAST_SHIFT * error_s).max(NEGLIGIBLE_S);
        (is_clear && shift_s.abs() < REACH_S).then_some(shift_s)
    }
}

/// For each bin, the power that the deciding bands together pass.
fn power_gains(plan: &BandPlan) -> Vec<f64> {
    let mut gains = vec![0.0; plan.bins];
    for band in plan.bands.iter().filter(|band| band.is_deciding) {
        for (sum, &gain) in gains[band.first_bin..].iter_mut().zip(&band.gains) {
            *sum += f64::from(gain).powi(2);
        }
    }
    gains
}

fn ramp(angle: f64) -> impl Iterator<Item = Complex64> {
    let step = Complex64::cis(angle);
    std::iter::successors(Some(Complex64::ONE), move |phasor| Some(phasor * step))
}

/// For each bin, the factor that makes a spectrum what it would be had every beat's time been later
/// by `shift_s`.
fn phasors(plan: &BandPlan, shift_s: f64) -> Vec<Complex32> {
    let window_s = plan.length as f64 / plan.rate_hz;
    let phasors = ramp(TAU * shift_s / window_s).take(plan.bins);
    phasors.map(|phasor| Complex32::new(phasor.re as f32, phasor.im as f32)).collect()
}

fn turn(spectrum: &mut [Complex32], phasors: &[Complex32]) {
    vectorised!({
        for (bin, phasor) in spectrum.iter_mut().zip(phasors) {
            *bin *= phasor;
        }
    })
}

/// Moves the sums that [`PhaseLock::lock`] has left alone, since no later block waits for them.
pub fn advance_the_rest(plan: &BandPlan, leads: &mut [BandSums], shift_s: f64) {
    let phasors = phasors(plan, shift_s);
    let window_s = plan.length as f64 / plan.rate_hz;
    for sums in leads {
        turn(&mut sums.alternating, &phasors);
        sums.parts.iter_mut().for_each(|part| turn(&mut Arc::make_mut(part)[..], &phasors));

        for band in &plan.bands {
            let shift = shift_s * band.length as f64 / window_s;
            advance_points(&mut sums.powers[band.points()], shift);

            // An envelope has cusps and its square has none, so that is interpolated.
            let envelope = &mut sums.envelopes[band.points()];
            envelope.iter_mut().for_each(|value| *value *= *value);
            advance_points(envelope, shift);
            envelope.iter_mut().for_each(|value| *value = value.max(0.0).sqrt());
        }
    }
}

/// Reads a curve again, `shift` points later. Beyond its ends it is level.
fn advance_points(points: &mut [f32], shift: f64) {
    let pad = REACH + shift.abs().ceil() as usize;
    let padded = [&vec![points[0]; pad][..], points, &vec![points[points.len() - 1]; pad + 1]].concat();
    Sampler::at(pad as f64 + shift).fill(&padded, points);
}
