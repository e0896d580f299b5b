//! Each harmonic's complex amplitude in each cell.

use fearless_simd::prelude::*;

use super::cells::Cells;
use super::phasors::{Phasors, hann};
use crate::dsp::abreast::scatter;
use crate::dsp::complexes::Complexes;
use crate::dsp::lanes::{Floats, each_lane, eight, for_each_vector, ints, splat, store, width};
use crate::dsp::matrix::{ROWS, multiply};
use crate::dsp::summary::quantile;
use crate::simd::with_vectors;

/// Keeps ratios finite in a noiseless signal.
const LEAST_NOISE_POWER: f32 = 1e-12;

/// Those of a vector of harmonics, with their phases at the signal's start. A cell that is not quiet has 0.
pub struct Amplitudes<S: Simd> {
    pub re: Vec<Floats<S>>,
    pub im: Vec<Floats<S>>,
    /// Hop by hop.
    pub phasors: Phasors<S>,
}

/// The windowed cosine and sine of each harmonic, `[samples from a cell's middle − 1][harmonic]`.
struct Carriers {
    cos: Vec<f32>,
    sin: Vec<f32>,
}

impl Carriers {
    #[inline(always)]
    fn new<S: Simd>(simd: S, cells: Cells, hz: f64, groups: usize) -> Self {
        let Cells { hop, rate_hz, .. } = cells;
        let columns = groups * width::<S>();
        let window = hann(hop);
        let mut carriers = Self { cos: vec![0.0; (hop - 1) * columns], sin: vec![0.0; (hop - 1) * columns] };
        for group in 0..groups {
            let phasors = Phasors::new(simd, group, hz / rate_hz, hop);
            // The carrier is made deaf to the level of the cell, which is far larger than the hum.
            let mut leak = splat(simd, 1.0);
            for (away, &weight) in window.iter().enumerate().skip(1) {
                leak = phasors.at(away).re.mul_add(2.0 * weight, leak);
            }
            leak /= hop as f32;

            for (away, &weight) in window[..hop].iter().enumerate().skip(1) {
                let Complexes { re, im } = phasors.at(away);
                let carrier =
                    Complexes::<S> { re: re - leak, im: -im }.scaled(splat(simd, 2.0 * weight / hop as f32));
                carrier.store(
                    &mut carriers.cos,
                    &mut carriers.sin,
                    (away - 1) * columns + group * width::<S>(),
                );
            }
        }
        carriers
    }
}

/// The sums and the differences of the samples that lie equally far from a cell's middle. Only the first
/// meet the cosine and only the second the sine, which halves the work. The middle's count goes in
/// integers, since counts may not fit an `f32`.
#[inline(always)]
fn fold<S: Simd>(simd: S, cell: &[i32], sums: &mut [f32], differences: &mut [f32]) {
    let length = sums.len();
    let (earlier, middle, later) = (&cell[1..=length], cell[length + 1], &cell[length + 2..][..length]);
    if length < width::<S>() {
        for (at, (before, after)) in earlier.iter().rev().zip(later).enumerate() {
            let [before, after] = [before, after].map(|count| count.wrapping_sub(middle) as f32);
            sums[at] = after + before;
            differences[at] = after - before;
        }
        return;
    }
    for_each_vector!(at in length, width::<S>() => {
        let before: Floats<S> = (ints(simd, earlier, length - width::<S>() - at).reverse() - middle).to_float();
        let after: Floats<S> = (ints(simd, later, at) - middle).to_float();
        store(after + before, sums, at);
        store(after - before, differences, at);
    });
}

impl<S: Simd> Amplitudes<S> {
    /// Of the first harmonics of `hz`, a vector's worth at a time.
    pub fn of(simd: S, cells: Cells, hz: f64, harmonics: usize) -> Vec<Self> {
        with_vectors!(simd, {
            let Cells { counts, hop, rate_hz, quiet, .. } = cells;
            let zeros = vec![splat(simd, 0.0); quiet.len()];
            let mut groups = Vec::new();
            for group in 0..harmonics.div_ceil(width::<S>()) {
                let phasors = Phasors::new(simd, group, hz * hop as f64 / rate_hz, quiet.len() + 3);
                groups.push(Self { re: zeros.clone(), im: zeros.clone(), phasors });
            }
            let carriers = Carriers::new(simd, cells, hz, groups.len());

            let columns = groups.len() * width::<S>();
            let length = hop - 1;
            let (mut sums, mut differences) = (vec![0.0; ROWS * length], vec![0.0; ROWS * length]);
            let (mut re, mut im) = (vec![0.0; ROWS * columns], vec![0.0; ROWS * columns]);
            let chosen: Vec<usize> = (0..quiet.len()).filter(|&cell| quiet[cell]).collect();
            for run in chosen.chunks(ROWS) {
                let rows = sums.chunks_exact_mut(length).zip(differences.chunks_exact_mut(length));
                for (&cell, (sums, differences)) in run.iter().zip(rows) {
                    fold(simd, &counts[cell * hop..][..2 * hop], sums, differences);
                }
                multiply(simd, eight!(row => &sums[row * length..]), &carriers.cos, columns, &mut re);
                multiply(simd, eight!(row => &differences[row * length..]), &carriers.sin, columns, &mut im);

                for (row, &cell) in run.iter().enumerate() {
                    for (index, group) in groups.iter_mut().enumerate() {
                        let at_middle = Complexes::load(simd, &re, &im, row * columns + index * width::<S>());
                        let at_start = at_middle * group.phasors.at(cell + 1).conjugate();
                        group.re[cell] = at_start.re;
                        group.im[cell] = at_start.im;
                    }
                }
            }
            groups
        })
    }

    /// The power of the noise in one cell's amplitude, from the differences between neighbours, for the
    /// first `lanes`.
    pub fn noise_powers(&self, simd: S, quiet: &[bool], lanes: usize) -> Vec<f32> {
        with_vectors!(simd, {
            let mut powers = Vec::with_capacity(quiet.len());
            for cell in 1..quiet.len() {
                if quiet[cell - 1] && quiet[cell] {
                    let re = self.re[cell] - self.re[cell - 1];
                    let im = self.im[cell] - self.im[cell - 1];
                    powers.push(Complexes::<S> { re, im }.power());
                }
            }
            let rows = as_rows(simd, &powers, powers.len());
            let usual = |lane: usize| quantile(&rows[lane * powers.len()..][..powers.len()], 0.5);
            (0..lanes).map(|lane| usual(lane).max(LEAST_NOISE_POWER)).collect()
        })
    }
}

/// `[lane][length]`, with zeros after the columns.
pub fn as_rows<S: Simd>(simd: S, columns: &[Floats<S>], length: usize) -> Vec<f32> {
    let mut rows = vec![0.0; width::<S>() * length];
    scatter(simd, columns, &mut rows, each_lane!(S, lane => lane * length));
    rows
}
