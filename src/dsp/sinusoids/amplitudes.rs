//! Each sinusoid's complex amplitude in each cell.

use std::array::from_mut;

use fearless_simd::prelude::*;
use num_complex::{Complex32, Complex64};

use super::phasors::{hann, turning};
use crate::dsp::complexes::{Complexes, narrowed};
use crate::dsp::lanes::{
    Floats, LANES, MOST_LANES, eight, floats, for_each_vector, ints, store, transposed, width,
};
use crate::simd::{vectorised, with_vectors};

/// So many cells are worked on at once, one in each lane.
const BATCH: usize = MOST_LANES;
/// The sums of so many sinusoids keep a processor's multipliers busy.
const ABREAST: usize = 4;

/// A level is taken away before a count becomes a float, since counts may not fit one.
pub trait Sample: Copy {
    fn above(self, level: Self) -> f32;
    fn vector_above<S: Simd>(simd: S, samples: &[Self], at: usize, level: Self) -> Floats<S>;
}

impl Sample for i32 {
    #[inline(always)]
    fn above(self, level: Self) -> f32 {
        self.wrapping_sub(level) as f32
    }

    #[inline(always)]
    fn vector_above<S: Simd>(simd: S, samples: &[Self], at: usize, level: Self) -> Floats<S> {
        (ints(simd, samples, at) - level).to_float()
    }
}

impl Sample for f32 {
    #[inline(always)]
    fn above(self, level: Self) -> f32 {
        self - level
    }

    #[inline(always)]
    fn vector_above<S: Simd>(simd: S, samples: &[Self], at: usize, level: Self) -> Floats<S> {
        floats(simd, samples, at) - level
    }
}

/// A signal in cells.
#[derive(Clone, Copy)]
pub struct Cells<'a, T> {
    pub samples: &'a [T],
    pub rate_hz: f64,
    /// The time of the first sample.
    pub start_s: f64,
    pub hop: usize,
}

/// One sinusoid's complex amplitude in each cell, with its phase at the middle of the first.
#[derive(Default)]
pub struct Amplitudes {
    pub re: Vec<f32>,
    pub im: Vec<f32>,
}

struct Carrier {
    /// The windowed cosine and sine, from one sample after a cell's middle on.
    weights: Vec<[f32; 2]>,
    /// How far the sinusoid turns back from a batch's first cell to each of its cells,
    within_batch: [[f32; BATCH]; 2],
    /// and to the next batch.
    batch_turn: Complex64,
    phase: Complex64,
}

impl Carrier {
    fn new(window: &[f32], cycles_per_sample: f64) -> Self {
        let hop = window.len() - 1;
        let phasors: Vec<Complex32> = turning(0.0, cycles_per_sample).take(hop).map(narrowed).collect();
        let weighted = || phasors.iter().zip(window).skip(1);
        // The carrier is made deaf to the level of the cell, which is far larger than the sinusoid.
        let leak =
            (1.0 + 2.0 * weighted().map(|(phasor, weight)| phasor.re * weight).sum::<f32>()) / hop as f32;
        let scale = 2.0 / hop as f32;
        let weights = weighted()
            .map(|(phasor, weight)| [phasor.re - leak, -phasor.im].map(|part| part * weight * scale));

        let mut turns = turning(0.0, -cycles_per_sample * hop as f64);
        let turned: [Complex32; BATCH] = std::array::from_fn(|_| narrowed(turns.next().unwrap_or_default()));
        Self {
            weights: weights.collect(),
            within_batch: [turned.map(|phasor| phasor.re), turned.map(|phasor| phasor.im)],
            batch_turn: turns.next().unwrap_or_default(),
            phase: Complex64::ONE,
        }
    }
}

/// For each distance from the middle, the [`fold`] of each cell of a batch.
type Folded = [[[f32; BATCH]; 2]];

/// Adds a batch's cells to the amplitudes of so many sinusoids.
fn add_batch<S: Simd, const COUNT: usize>(
    simd: S,
    folded: &Folded,
    carriers: &mut [Carrier; COUNT],
    amplitudes: &mut [Amplitudes; COUNT],
) {
    with_vectors!(simd, {
        let weights: [&[[f32; 2]]; COUNT] = std::array::from_fn(|own| &carriers[own].weights[..folded.len()]);
        let mut batches = [[[0.0; BATCH]; 2]; COUNT];
        for first in (0..BATCH).step_by(width::<S>()) {
            let mut totals = [Complexes::splat(simd, Complex32::ZERO); COUNT];
            for (away, [sums, differences]) in folded.iter().enumerate() {
                let cells = Complexes::load(simd, sums, differences, first);
                for (total, weights) in totals.iter_mut().zip(weights) {
                    total.re = cells.re.mul_add(weights[away][0], total.re);
                    total.im = cells.im.mul_add(weights[away][1], total.im);
                }
            }
            for ((total, carrier), [re, im]) in totals.into_iter().zip(&*carriers).zip(&mut batches) {
                let [turn_re, turn_im] = &carrier.within_batch;
                let turn = Complexes::load(simd, turn_re, turn_im, first)
                    * Complexes::splat(simd, narrowed(carrier.phase));
                (total * turn).store(re, im, first);
            }
        }
        for ((carrier, amplitudes), [re, im]) in carriers.iter_mut().zip(amplitudes).zip(&batches) {
            carrier.phase *= carrier.batch_turn;
            amplitudes.re.extend_from_slice(re);
            amplitudes.im.extend_from_slice(im);
        }
    })
}

/// The sums and the differences of the samples that lie equally far from a cell's middle. Only the first
/// meet the cosine and only the second the sine, which halves the work.
#[inline(always)]
fn fold<S: Simd, T: Sample>(simd: S, cell: &[T], sums: &mut [f32], differences: &mut [f32]) {
    let length = sums.len();
    let (earlier, middle, later) = (&cell[1..=length], cell[length + 1], &cell[length + 2..][..length]);
    if length < width::<S>() {
        for (at, (before, after)) in earlier.iter().rev().zip(later).enumerate() {
            sums[at] = after.above(middle) + before.above(middle);
            differences[at] = after.above(*before);
        }
        return;
    }
    let differences = &mut differences[..length];
    for_each_vector!(at in length, width::<S>() => {
        let before = T::vector_above(simd, earlier, length - width::<S>() - at, middle).reverse();
        let after = T::vector_above(simd, later, at, middle);
        store(after + before, sums, at);
        store(after - before, differences, at);
    });
}

impl<T: Sample> Cells<'_, T> {
    pub fn count(&self) -> usize {
        (self.samples.len() / self.hop).saturating_sub(1)
    }

    pub fn hop_s(&self) -> f64 {
        self.hop as f64 / self.rate_hz
    }

    pub(super) fn amplitudes(self, all_hz: &[f64]) -> Vec<Amplitudes> {
        let window = hann(self.hop);
        let mut carriers: Vec<Carrier> =
            all_hz.iter().map(|hz| Carrier::new(&window, hz / self.rate_hz)).collect();
        let room = || Vec::with_capacity(self.count().next_multiple_of(BATCH));
        let mut all: Vec<Amplitudes> = all_hz.iter().map(|_| Amplitudes { re: room(), im: room() }).collect();

        let length = self.hop - 1;
        let mut rows = vec![0.0; 2 * LANES * length.next_multiple_of(LANES)];
        let mut folded = vec![[[0.0; BATCH]; 2]; length.next_multiple_of(LANES)];
        let amplitudes = &mut all;
        vectorised!(simd => for first in (0..self.count()).step_by(BATCH) {
            for lane in (0..BATCH).step_by(LANES) {
                self.fold_eight(simd, first + lane, &mut rows, &mut folded, lane);
            }
            let (groups, rest) = carriers.as_chunks_mut::<ABREAST>();
            let (of_groups, of_rest) = amplitudes.as_chunks_mut();
            for (carriers, amplitudes) in groups.iter_mut().zip(of_groups) {
                add_batch(simd, &folded[..length], carriers, amplitudes);
            }
            for (carrier, amplitudes) in rest.iter_mut().zip(of_rest) {
                add_batch(simd, &folded[..length], from_mut(carrier), from_mut(amplitudes));
            }
        });

        all.iter_mut()
            .flat_map(|own| [&mut own.re, &mut own.im])
            .for_each(|part| part.truncate(self.count()));
        all
    }

    /// Puts the cells from `first` on into the lanes from `lane` on, by way of `rows`.
    #[inline(always)]
    fn fold_eight<S: Simd>(self, simd: S, first: usize, rows: &mut [f32], folded: &mut Folded, lane: usize) {
        let Self { samples, hop, .. } = self;
        let stride = folded.len();
        let (sums, differences) = rows.split_at_mut(LANES * stride);
        let cells = samples.get(first * hop..).unwrap_or_default().windows(2 * hop).step_by(hop);
        for (cell, (sums, differences)) in
            cells.zip(sums.chunks_exact_mut(stride).zip(differences.chunks_exact_mut(stride)))
        {
            fold(simd, cell, &mut sums[..hop - 1], &mut differences[..hop - 1]);
        }

        let tiles = folded.as_chunks_mut::<LANES>().0;
        for (part, rows) in [sums, differences].into_iter().enumerate() {
            let rows = eight!(row => &rows[row * stride..].as_chunks::<LANES>().0[..tiles.len()]);
            for (at, tile) in tiles.iter_mut().enumerate() {
                let columns = transposed(simd, eight!(row => &rows[row][at]));
                eight!(column => store(columns[column], &mut tile[column][part], lane));
            }
        }
    }
}
