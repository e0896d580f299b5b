//! Holding a family's high-frequency content in phase from one block to the next.
//!
//! Templates are aligned by the QRS's slow, large waves. When those change shape, the alignment
//! moves against the microvolt content by tenths of a millisecond, which would cancel the coherent
//! average. So each block's band content is compared with what went before, and where that shows a
//! shift beyond doubt, the block's sums and beats are moved by it.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};
use rayon::prelude::*;

use crate::compute::{BandPlan, BandSums};
use crate::dsp::interpolate::{REACH, Sampler};

/// The largest shift of one block, and of all together.
const REACH_S: f64 = 0.001;
const TOTAL_REACH_S: f64 = 0.004;
const SEARCH_STEPS: i32 = 16;
/// The share of the reference that outlives a block.
const MEMORY: f32 = 0.8;
/// A shift is applied if the match is this many standard errors above chance, and the shift this
/// many above zero.
const LEAST_MATCH: f64 = 10.0;
const LEAST_SHIFT: f64 = 4.0;

#[derive(Default)]
pub struct PhaseLock {
    /// Each lead's spectrum so far.
    reference: Vec<Vec<Complex32>>,
    total_s: f64,
}

impl PhaseLock {
    /// Brings a block's sums into phase, and returns the time to add to its beats.
    pub fn lock(&mut self, plan: &BandPlan, sums: &mut [BandSums]) -> f64 {
        let shift_s = self
            .shift_s(plan, sums)
            .filter(|shift_s| (self.total_s + shift_s).abs() < TOTAL_REACH_S)
            .unwrap_or(0.0);
        if shift_s != 0.0 {
            self.total_s += shift_s;
            advance(plan, sums, shift_s);
        }
        self.reference.resize(sums.len(), vec![Complex32::ZERO; plan.bins]);
        for (reference, sums) in self.reference.iter_mut().zip(sums) {
            reference.iter_mut().zip(&sums.spectrum).for_each(|(old, new)| *old = *old * MEMORY + new);
        }
        shift_s
    }

    fn shift_s(&self, plan: &BandPlan, sums: &[BandSums]) -> Option<f64> {
        // The cross-spectrum over all leads, and its variance in each bin if the two were unrelated.
        let (mut cross, mut chance) = (vec![Complex32::ZERO; plan.bins], vec![0.0f32; plan.bins]);
        for (reference, sums) in self.reference.iter().zip(sums) {
            for (((cross, chance), old), new) in
                cross.iter_mut().zip(&mut chance).zip(reference).zip(&sums.spectrum)
            {
                let product = new * old.conj() * 1e-6;
                (*cross, *chance) = (*cross + product, *chance + product.norm_sqr() / 2.0);
            }
        }
        let mut gains = vec![0.0f64; plan.bins];
        for band in &plan.bands {
            gains[band.first_bin..]
                .iter_mut()
                .zip(&band.gains)
                .for_each(|(sum, &gain)| *sum += f64::from(gain).powi(2));
        }
        let cross: Vec<Complex64> = cross
            .iter()
            .zip(&gains)
            .map(|(c, gain)| Complex64::new(c.re.into(), c.im.into()) * gain)
            .collect();
        let turn = TAU * plan.rate_hz / plan.length as f64;
        let turned = |shift_s: f64| cross.iter().zip(ramp(turn * shift_s)).map(|(bin, phasor)| bin * phasor);
        let fit = |shift_s: f64| turned(shift_s).map(|bin| bin.re).sum::<f64>();
        let tried = (-SEARCH_STEPS..SEARCH_STEPS + 1)
            .into_par_iter()
            .with_min_len(8)
            .map(|step| f64::from(step) * REACH_S / f64::from(SEARCH_STEPS));
        let (best, mut shift_s) =
            tried.map(|shift_s| (fit(shift_s), shift_s)).max_by(|a, b| a.0.total_cmp(&b.0))?;
        let chance: f64 =
            chance.iter().zip(&gains).map(|(&chance, gain)| f64::from(chance) * gain * gain).sum();
        if best <= LEAST_MATCH * chance.sqrt() {
            return None;
        }
        // Newton's steps. The scatter of the bins' pulls gives the standard error.
        let mut error_s = f64::MAX;
        for _ in 0..2 {
            let (mut pull, mut scatter, mut stiffness) = (0.0, 0.0, 0.0);
            for (omega, bin) in turned(shift_s).enumerate().map(|(index, bin)| (turn * index as f64, bin)) {
                pull -= omega * bin.im;
                scatter += (omega * bin.im).powi(2);
                stiffness += omega * omega * bin.re;
            }
            (shift_s, error_s) = (shift_s + pull / stiffness, scatter.sqrt() / stiffness);
        }
        (error_s > 0.0 && (LEAST_SHIFT * error_s).max(1e-6) < shift_s.abs() && shift_s.abs() < REACH_S)
            .then_some(shift_s)
    }
}

fn ramp(angle: f64) -> impl Iterator<Item = Complex64> {
    let step = Complex64::cis(angle);
    std::iter::successors(Some(Complex64::ONE), move |phasor| Some(phasor * step))
}

/// Makes the sums what they would be had every beat's time been later by `shift_s`.
fn advance(plan: &BandPlan, sums: &mut [BandSums], shift_s: f64) {
    let window_s = plan.length as f64 / plan.rate_hz;
    let phasors: Vec<Complex32> = ramp(TAU * shift_s / window_s)
        .take(plan.bins)
        .map(|p| Complex32::new(p.re as f32, p.im as f32))
        .collect();
    for sums in sums {
        sums.spectrum.iter_mut().zip(&phasors).for_each(|(bin, phasor)| *bin *= phasor);
        for band in &plan.bands {
            let (points, shift) =
                (&mut sums.envelopes[band.points()], shift_s * band.length as f64 / window_s);
            let pad = REACH + shift.abs().ceil() as usize;
            let held = |index: usize| points[index.saturating_sub(pad).min(points.len() - 1)];
            let squares: Vec<f32> =
                (0..points.len() + 2 * pad + 1).map(|index| held(index).powi(2)).collect();
            Sampler::at(pad as f64 + shift).fill(&squares, points);
            points.iter_mut().for_each(|value| *value = value.max(0.0).sqrt());
        }
    }
}
