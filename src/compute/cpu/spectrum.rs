//! From a window's counts to its spectrum.
//!
//! The window is dealt out into strands of the base length. Two strands go through one transform as
//! its real and imaginary parts, and only the bins that the plan keeps are put together again.

use std::f64::consts::TAU;

use fearless_simd::{f32x8, prelude::*};
use num_complex::Complex64;

use super::fft::{EIGHTS, Fft, Points};
use crate::compute::plan::BASE_LENGTH;
use crate::compute::{BandPlan, Window};
use crate::dsp::lanes::{Complexes, Eight, eight, transposed};
use crate::dsp::vector::LANES;

/// The phase ramp that moves a window by its fraction of a sample.
pub struct Ramp {
    first: Eight,
    /// The factor from each eight of bins to the next, less 1, which an `f32` holds far more exactly.
    growth: (f32, f32),
}

impl Ramp {
    pub fn of(window: &Window, plan: &BandPlan) -> Self {
        let at =
            |bin: usize| Complex64::cis(TAU * f64::from(window.fraction) * bin as f64 / plan.length as f64);
        let growth = at(LANES) - 1.0;
        Self { first: Eight::of(at), growth: (growth.re as f32, growth.im as f32) }
    }
}

/// The bins of a pair of strands. Bin 0 stands again after the last, so that they can be read backwards.
#[derive(Clone)]
#[repr(C, align(32))]
struct PairBins {
    re: [f32; BASE_LENGTH + LANES],
    im: [f32; BASE_LENGTH + LANES],
}

impl PairBins {
    #[inline(always)]
    fn onwards_from<S: Simd>(&self, simd: S, bin: usize) -> Complexes<S> {
        Complexes {
            re: f32x8::from_slice(simd, &self.re[bin..bin + LANES]),
            im: f32x8::from_slice(simd, &self.im[bin..bin + LANES]),
        }
    }

    /// The conjugates of the bins at minus `bin` and below.
    #[inline(always)]
    fn mirrored<S: Simd>(&self, simd: S, bin: usize) -> Complexes<S> {
        let values = self.onwards_from(simd, BASE_LENGTH - (LANES - 1) - bin);
        Complexes { re: values.re.reverse(), im: values.im.reverse() }.conjugate()
    }
}

pub struct Spectrum {
    tapered: Vec<Eight>,
    pairs: Vec<Points>,
    pair_bins: Vec<PairBins>,
    /// That of the latest window.
    pub bins: Vec<Eight>,
}

impl Spectrum {
    pub fn new(plan: &BandPlan) -> Self {
        let pairs = plan.length / (2 * BASE_LENGTH);
        let zeros = [0.0; BASE_LENGTH + LANES];
        Self {
            tapered: vec![Eight::default(); plan.length / (2 * LANES) + 1],
            pairs: vec![[Eight::default(); EIGHTS]; pairs],
            pair_bins: vec![PairBins { re: zeros, im: zeros }; pairs],
            bins: vec![Eight::default(); plan.bins.next_multiple_of(2 * LANES) / LANES],
        }
    }

    /// For each bin, the delay of one sample.
    pub fn twiddles(plan: &BandPlan) -> Vec<Eight> {
        Eight::table(plan.bins.next_multiple_of(2 * LANES), |bin| {
            Complex64::cis(-TAU * bin as f64 / plan.length as f64)
        })
    }

    /// Tapers a window and deals it out. Its first count is removed in integers, since counts may
    /// not fit an `f32`.
    #[inline(always)]
    pub fn deal<S: Simd>(&mut self, simd: S, counts: &[i32], taper: &[f32], uv_per_count: f32) {
        // Joining the strands doubles the spectrum.
        let scale = uv_per_count / 2.0;
        let tapered: &mut [f32] = bytemuck::cast_slice_mut(&mut self.tapered);
        for ((out, count), taper) in tapered.iter_mut().zip(counts).zip(taper) {
            *out = count.wrapping_sub(counts[0]) as f32 * (taper * scale);
        }
        let strands = 2 * self.pairs.len();
        for (group, pairs) in self.pairs.chunks_mut(LANES / 2).enumerate() {
            for at in 0..EIGHTS {
                let rows = &tapered[LANES * (at * strands + group)..][..7 * strands + LANES];
                let columns =
                    transposed(simd, eight!(row => rows[row * strands..].first_chunk().expect("padded")));
                for (pair, &[re, im]) in pairs.iter_mut().zip(columns.as_chunks().0) {
                    pair[at].store(Complexes { re, im });
                }
            }
        }
    }

    /// Transforms the strands, and calls `between` before each pair.
    #[inline(always)]
    pub fn transform<S: Simd>(&mut self, simd: S, fft: &Fft, mut between: impl FnMut()) {
        for (points, bins) in self.pairs.iter_mut().zip(&mut self.pair_bins) {
            between();
            fft.run(
                simd,
                points,
                #[inline(always)]
                |at, values| {
                    values.re.store_slice(&mut bins.re[LANES * at..][..LANES]);
                    values.im.store_slice(&mut bins.im[LANES * at..][..LANES]);
                },
            );
            bins.re[BASE_LENGTH] = bins.re[0];
            bins.im[BASE_LENGTH] = bins.im[0];
        }
    }

    /// Joins the strands' bins into `bins`, and adds those to `sums` with a weight.
    #[inline(always)]
    pub fn join<S: Simd>(
        &mut self,
        simd: S,
        twiddles: &[Eight],
        ramp: &Ramp,
        weight: f32,
        sums: &mut [Eight],
    ) {
        let (last, earlier) = self.pair_bins.split_last().expect("a window has strands");
        let mut shift = ramp.first.load(simd);
        let growth = Complexes::splat(simd, ramp.growth);
        // Horner's rule: each pair lies two samples after the one before. Its steps wait for each
        // other, so two eights of bins take them together, and the rest has a loop of its own.
        let twos = self.bins.as_chunks_mut::<2>().0.iter_mut().zip(twiddles.as_chunks::<2>().0);
        for (at, (outs, twiddles)) in twos.enumerate() {
            let bin = 2 * at % EIGHTS * LANES;
            let delays = [twiddles[0].load(simd), twiddles[1].load(simd)];
            let two_delays = [delays[0] * delays[0], delays[1] * delays[1]];
            let mut direct = [last.onwards_from(simd, bin), last.onwards_from(simd, bin + LANES)];
            let mut mirror = [last.mirrored(simd, bin), last.mirrored(simd, bin + LANES)];
            for pair in earlier.iter().rev() {
                for half in 0..2 {
                    let bin = bin + half * LANES;
                    direct[half] = direct[half].times_plus(two_delays[half], pair.onwards_from(simd, bin));
                    mirror[half] = mirror[half].times_plus(two_delays[half], pair.mirrored(simd, bin));
                }
            }
            for half in 0..2 {
                let even = direct[half] + mirror[half];
                let odd = (direct[half] - mirror[half]).quarter_turned();
                outs[half].store(odd.times_plus(twiddles[half].load(simd), even));
            }
        }
        for (out, sum) in self.bins.iter_mut().zip(sums) {
            let value = out.load(simd) * shift;
            shift = shift.times_plus(growth, shift);
            out.store(value);
            sum.store(value.scaled_plus(weight, sum.load(simd)));
        }
    }
}
