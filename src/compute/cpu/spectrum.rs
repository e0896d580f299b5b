//! From a window's counts to its spectrum.
//!
//! The even and the odd samples go through one transform, as its real and imaginary parts. That has
//! some multiple of the base length, and so as many strands. Only the bins that the plan keeps are
//! put together from those.

use std::f64::consts::TAU;
use std::ops::Range;

use fearless_simd::prelude::*;
use num_complex::{Complex32, Complex64};

use super::fft::{COLUMNS, Column, Points, ROWS, Split, first_half, second_half, twiddles};
use crate::compute::plan::BASE_LENGTH;
use crate::compute::{BandPlan, Window};
use crate::dsp::complexes::{Complexes, narrowed};
use crate::dsp::lanes::{Floats, MOST_LANES, eight, floats, ints, splat, store, width, width_of};
use crate::simd::{vectorised, with_vectors};

/// A vector's worth of bins, or several vectors' where they are narrow.
pub type Run = Split<MOST_LANES>;

/// `value` at 0, 1, … up to `count` and on to the end of a run.
pub fn runs_of(count: usize, value: impl Fn(usize) -> Complex64) -> Vec<Run> {
    (0..count).step_by(MOST_LANES).map(|first| Run::of(|lane| value(first + lane))).collect()
}

/// The phase ramp that moves a window by its fraction of a sample.
pub struct Ramp {
    first: Run,
    /// The factor from each run of bins to the next, less 1, which an `f32` holds far more exactly.
    growth: Complex32,
}

impl Ramp {
    pub fn of(window: &Window, plan: &BandPlan) -> Self {
        let step = Complex64::cis(TAU * f64::from(window.fraction) / plan.length as f64);
        let mut powers = [Complex64::ONE; MOST_LANES + 1];
        (1..=MOST_LANES).for_each(|bin| powers[bin] = powers[bin - 1] * step);
        Self { first: Run::of(|bin| powers[bin]), growth: narrowed(powers[MOST_LANES] - 1.0) }
    }
}

/// What the forward transforms of a plan share.
pub struct Forward {
    /// For each run of columns.
    tapers: Vec<Points>,
    /// The rows in which the taper is 1 throughout.
    flat_rows: Range<usize>,
    twiddles: Vec<Points>,
    /// The rows of bins that are needed, each with the factor on every strand but the first.
    joints: Vec<(usize, Vec<Complex32>)>,
    /// For each bin, the delay of one sample.
    delays: Vec<Run>,
}

impl Forward {
    pub fn new(plan: &BandPlan) -> Self {
        let strands = plan.length / (2 * BASE_LENGTH);
        let weight = |sample: usize| f64::from(plan.taper.get(sample).copied().unwrap_or(0.0));
        let taper = |run: usize| {
            Points::of(|at| {
                let sample = 2 * ((at / COLUMNS * strands + run) * COLUMNS + at % COLUMNS);
                Complex64::new(weight(sample), weight(sample + 1))
            })
        };
        let row_length = plan.length / ROWS;
        let is_flat = |&row: &usize| (row * row_length..(row + 1) * row_length).all(|at| weight(at) == 1.0);
        let first_flat = (0..ROWS).find(is_flat).unwrap_or(0);

        // A bin is parted from its mirror, so both ends are needed.
        let rows = strands * COLUMNS;
        let needed = plan.bins.div_ceil(ROWS);
        let joint = |row: usize| {
            let factor = |strand: usize| narrowed(Complex64::cis(-TAU * (strand * row) as f64 / rows as f64));
            (row, (1..strands).map(factor).collect())
        };
        Self {
            tapers: (0..strands).map(taper).collect(),
            flat_rows: first_flat..first_flat + (first_flat..ROWS).take_while(is_flat).count(),
            twiddles: (0..strands).map(|run| twiddles(run * COLUMNS, strands * BASE_LENGTH)).collect(),
            joints: (0..rows).filter(|&row| row < needed || row >= rows - needed).map(joint).collect(),
            delays: runs_of(plan.bins, |bin| Complex64::cis(-TAU * bin as f64 / plan.length as f64)),
        }
    }

    pub fn strands(&self) -> usize {
        self.tapers.len()
    }
}

/// The room to transform a window.
pub struct Spectrum {
    columns: Vec<Column>,
    strands: Vec<Points>,
    /// That of the latest window.
    pub bins: Vec<Run>,
}

impl Spectrum {
    pub fn new(forward: &Forward) -> Self {
        let strands = forward.strands();
        Self {
            // The spare one gives `join` its room.
            columns: vec![Column::ZEROS; strands * COLUMNS + 1],
            strands: vec![Points::ZEROS; strands],
            bins: vec![Run::ZEROS; forward.delays.len()],
        }
    }

    /// Takes a run of columns of a window, whose `counts` are as long as the transform, through its first half.
    /// The first count is removed in integers, since counts may not fit an `f32`.
    pub fn take_in<S: Simd>(&mut self, simd: S, forward: &Forward, counts: &[i32], run: usize) {
        with_vectors!(simd, {
            let (taper, level) = (&forward.tapers[run], counts[0]);
            let row_length = 2 * COLUMNS * forward.strands();
            let counts = &counts[2 * COLUMNS * run..];
            first_half(
                simd,
                #[inline(always)]
                |row, column| {
                    let counts = &counts[row * row_length + 2 * column..][..2 * width::<S>()];
                    let first: Floats<S> = (ints(simd, counts, 0) - level).to_float();
                    let second: Floats<S> = (ints(simd, counts, width::<S>()) - level).to_float();
                    let (even, odd) = first.deinterleave(second);
                    if forward.flat_rows.contains(&row) {
                        return Complexes { re: even, im: odd };
                    }
                    let taper = taper.load(simd, row * COLUMNS + column);
                    Complexes { re: even * taper.re, im: odd * taper.im }
                },
                &mut self.strands[0],
                &forward.twiddles[run],
                &mut self.columns.as_chunks_mut().0[run],
            );
        })
    }

    /// Once all runs are in: the second half, for one strand.
    pub fn finish_strand<S: Simd>(&mut self, simd: S, strand: usize) {
        with_vectors!(simd, {
            let stride = self.strands.len();
            let points = &mut self.strands[strand];
            second_half(
                simd,
                &self.columns[strand..],
                stride,
                #[inline(always)]
                |at, bins| points.store(at, bins),
            );
        })
    }

    /// Once all strands are finished: makes `bins`, in µV, and adds them to `sum` with a weight.
    pub fn join<S: Simd>(
        &mut self,
        simd: S,
        forward: &Forward,
        ramp: &Ramp,
        uv_per_count: f32,
        (sum, weight): (&mut [Run], f32),
    ) {
        with_vectors!(simd, {
            // The columns have served, and what is still in the cache costs least to write.
            let room: &mut [f32] = bytemuck::cast_slice_mut(&mut self.columns);
            let (re, im) = room.split_at_mut(room.len() / 2);
            let (first, others) = self.strands.split_first().expect("there is a strand");
            for (row, factors) in &forward.joints {
                let (re, im) = (&mut re[row * ROWS..][..ROWS], &mut im[row * ROWS..][..ROWS]);
                let start = row % COLUMNS * ROWS;
                let starts = eight!(n => n * width::<S>() % ROWS);
                let mut sums = eight!(n => first.load(simd, start + starts[n]));
                for (strand, &factor) in others.iter().zip(factors) {
                    let factor = Complexes::splat(simd, factor);
                    sums = eight!(n => strand.load(simd, start + starts[n]).times_plus(factor, sums[n]));
                }
                eight!(n => if n * width::<S>() < ROWS {
                    sums[n].store(re, im, starts[n]);
                });
            }
            // Bin 0 stands again after the last, so that they can be read backwards.
            let length = self.strands.len() * BASE_LENGTH;
            re[length] = re[0];
            im[length] = im[0];

            // Parting the even and odd samples doubles the spectrum.
            let scale = splat(simd, uv_per_count / 2.0);
            let growth = Complexes::splat(simd, ramp.growth);
            let starts = eight!(n => n * width::<S>() % MOST_LANES);
            let mut shifts = eight!(n => ramp.first.load(simd, starts[n]).scaled(scale));
            let onwards = re.as_chunks::<MOST_LANES>().0.iter().zip(im.as_chunks::<MOST_LANES>().0);
            let backwards =
                re[..=length].rchunks_exact(MOST_LANES).zip(im[..=length].rchunks_exact(MOST_LANES));
            let outs = self.bins.iter_mut().zip(sum).zip(&forward.delays);
            for (((bins, sum), delays), (onwards, backwards)) in outs.zip(onwards.zip(backwards)) {
                eight!(n => if n * width::<S>() < MOST_LANES {
                    let direct = Complexes::load(simd, onwards.0, onwards.1, starts[n]);
                    let back = Complexes::load(simd, backwards.0, backwards.1, MOST_LANES - width::<S>() - starts[n]);
                    let mirror = back.mirrored();
                    let odd = (direct - mirror).quarter_turned();
                    let values = odd.times_plus(delays.load(simd, starts[n]), direct + mirror) * shifts[n];
                    shifts[n] = shifts[n].times_plus(growth, shifts[n]);
                    bins.store(starts[n], values);
                    sum.store(starts[n], values.scaled_plus(weight, sum.load(simd, starts[n])));
                });
            }
        })
    }
}

/// Adds the sum of two spectra to `plain` and their difference to `alternating`, and clears both.
pub fn hand_over([even, odd]: &mut [Vec<Run>; 2], plain: &mut [Complex32], alternating: &mut [Complex32]) {
    let [plain, alternating] = [plain, alternating]
        .map(|sum| bytemuck::cast_slice_mut::<_, f32>(sum).chunks_exact_mut(2 * MOST_LANES));
    let runs = even.iter_mut().zip(odd).zip(plain.zip(alternating));
    vectorised!(simd => for ((even, odd), (plain, alternating)) in runs {
        for lane in (0..MOST_LANES).step_by(width_of(simd)) {
            let (even, odd) = (even.load(simd, lane), odd.load(simd, lane));
            add_interleaved(simd, even + odd, &mut plain[2 * lane..]);
            add_interleaved(simd, even - odd, &mut alternating[2 * lane..]);
        }
        *even = Run::ZEROS;
        *odd = Run::ZEROS;
    })
}

#[inline(always)]
fn add_interleaved<S: Simd>(simd: S, values: Complexes<S>, sum: &mut [f32]) {
    let (low, high) = values.re.interleave(values.im);
    store(low + floats(simd, sum, 0), sum, 0);
    store(high + floats(simd, sum, width::<S>()), sum, width::<S>());
}
