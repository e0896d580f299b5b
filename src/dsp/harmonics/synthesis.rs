//! From the cells' amplitudes to sinusoids that change slowly, and taking those out of the signal.

use fearless_simd::prelude::*;
use num_complex::Complex32;

use super::amplitudes::Amplitudes;
use super::cells::Cells;
use super::phasors::{Phasors, hann};
use crate::dsp::abreast::window_sums;
use crate::dsp::complexes::Complexes;
use crate::dsp::lanes::{Floats, Ints, MOST_LANES, eight, floats, ints, splat, store, width};
use crate::dsp::matrix::{ROWS, multiply};
use crate::simd::{vectorised, with_vectors};

/// The fitted harmonics. Half-overlapped Hann windows sum to one, so a hop of each is the falling half
/// of the window at its start plus the rising half of the next.
pub struct Sinusoids {
    hop: usize,
    harmonics: Vec<Harmonic>,
}

struct Harmonic {
    /// At the middle of each window, of which the first lies on the first sample.
    amplitudes: Vec<Complex32>,
    /// The windowed carrier over a hop, after a window's middle and before it.
    halves: [Vec<Complex32>; 2],
}

impl Sinusoids {
    pub(super) fn fitted<S: Simd>(
        simd: S,
        cells: Cells,
        hz: f64,
        harmonics: usize,
        significance: f32,
    ) -> Self {
        with_vectors!(simd, {
            let mut smoother = Smoother::new(simd, cells);
            let mut kept = Vec::new();
            for (index, mut group) in Amplitudes::of(simd, cells, hz, harmonics).into_iter().enumerate() {
                let lanes = width::<S>().min(harmonics - index * width::<S>());
                let mut least = splat(simd, 0.0);
                for (lane, power) in group.noise_powers(simd, cells.quiet, lanes).into_iter().enumerate() {
                    least[lane] = significance * (power / cells.reach as f32);
                }
                smoother.smooth(simd, &mut group.re);
                smoother.smooth(simd, &mut group.im);

                // The median is under the limit if over half of the cells are.
                let mut under = Ints::<S>::splat(simd, 0);
                for (&re, &im) in group.re.iter().zip(&group.im) {
                    under -= Complexes::<S> { re, im }.power().simd_lt(least).to_vector();
                }
                let clear: Vec<usize> =
                    (0..lanes).filter(|&lane| under[lane] as usize <= cells.quiet.len() / 2).collect();
                if !clear.is_empty() {
                    let carriers = Phasors::new(simd, index, hz / cells.rate_hz, cells.hop);
                    kept.extend(Harmonic::of_lanes(cells, &group, &carriers, &clear));
                }
            }
            Self { hop: cells.hop, harmonics: kept }
        })
    }

    /// Makes the counts, less `offset`, so many bits finer, and subtracts the sinusoids from them. Only
    /// those are rounded.
    pub fn subtract_from(&self, counts: &mut [i32], offset: i32, finer_bits: u32) {
        vectorised!(simd => self.subtract_with(simd, counts, offset, finer_bits))
    }

    #[inline(always)]
    fn subtract_with<S: Simd>(&self, simd: S, counts: &mut [i32], offset: i32, finer_bits: u32) {
        let columns = self.hop.next_multiple_of(MOST_LANES);
        let carriers = self.carriers(columns, (1 << finer_bits) as f32);
        // With the amplitudes of one window after another, a hop's row runs on into the next one's.
        let row_step = 2 * self.harmonics.len();
        let amplitudes = self.amplitudes(counts.len().div_ceil(ROWS * self.hop) * ROWS + 1);

        let mut hum = vec![0.0; ROWS * columns];
        for (run, counts) in counts.chunks_mut(ROWS * self.hop).enumerate() {
            let rows = eight!(row => &amplitudes[(run * ROWS + row) * row_step..]);
            multiply(simd, rows, &carriers, columns, &mut hum);
            for (counts, hum) in counts.chunks_mut(self.hop).zip(hum.chunks(columns)) {
                subtract_rounded(simd, counts, hum, offset, finer_bits);
            }
        }
    }

    /// `[window][harmonic][real, imaginary]`
    fn amplitudes(&self, windows: usize) -> Vec<f32> {
        let mut all = vec![Complex32::ZERO; windows * self.harmonics.len()];
        for (index, harmonic) in self.harmonics.iter().enumerate() {
            let places = all[index..].iter_mut().step_by(self.harmonics.len());
            places.zip(&harmonic.amplitudes).for_each(|(place, amplitude)| *place = *amplitude);
        }
        bytemuck::cast_vec(all)
    }

    /// `[half][harmonic][real, imaginary][columns]`: what each part of an amplitude is multiplied by.
    fn carriers(&self, columns: usize, scale: f32) -> Vec<f32> {
        let mut rows = Vec::new();
        for half in 0..2 {
            for carrier in self.harmonics.iter().map(|harmonic| &harmonic.halves[half]) {
                rows.extend(carrier.iter().map(|value| scale * value.re));
                rows.resize(rows.len().next_multiple_of(columns), 0.0);
                rows.extend(carrier.iter().map(|value| -scale * value.im));
                rows.resize(rows.len().next_multiple_of(columns), 0.0);
            }
        }
        rows
    }
}

#[inline(always)]
fn subtract_rounded<S: Simd>(simd: S, counts: &mut [i32], hum: &[f32], offset: i32, finer_bits: u32) {
    if counts.len() < width::<S>() {
        for (count, hum) in counts.iter_mut().zip(hum) {
            *count = (count.wrapping_sub(offset) << finer_bits).wrapping_sub(hum.round_ties_even() as i32);
        }
        return;
    }
    macro_rules! less_hum {
        ($at:expr) => {
            ((ints(simd, counts, $at) - offset) << finer_bits)
                - floats(simd, hum, $at).round_ties_even().to_int::<Ints<S>>()
        };
    }
    // The last vector overlaps the one before, so it is worked out while that is still as it was.
    let last = counts.len() - width::<S>();
    let last_counts = less_hum!(last);
    for at in (0..last).step_by(width::<S>()) {
        store(less_hum!(at), counts, at);
    }
    store(last_counts, counts, last);
}

impl Harmonic {
    #[inline(always)]
    fn of_lanes<S: Simd>(
        cells: Cells,
        fitted: &Amplitudes<S>,
        carriers: &Phasors<S>,
        lanes: &[usize],
    ) -> Vec<Self> {
        let mut harmonics: Vec<Self> =
            lanes.iter().map(|_| Self { amplitudes: Vec::new(), halves: [Vec::new(), Vec::new()] }).collect();

        // To fill the ends, the windows start a hop before the first cell and go on past the last.
        for window in 0..cells.quiet.len() + 3 {
            let cell = window.saturating_sub(1).min(cells.quiet.len() - 1);
            let local = Complexes { re: fitted.re[cell], im: fitted.im[cell] } * fitted.phasors.at(window);
            for (harmonic, &lane) in harmonics.iter_mut().zip(lanes) {
                harmonic.amplitudes.push(Complex32::new(local.re[lane], local.im[lane]));
            }
        }

        let window = hann(cells.hop);
        for sample in 0..cells.hop {
            let (after, before) = (carriers.at(sample), carriers.at(cells.hop - sample).conjugate());
            for (Self { halves: [falling, rising], .. }, &lane) in harmonics.iter_mut().zip(lanes) {
                falling.push(Complex32::new(after.re[lane], after.im[lane]) * window[sample]);
                rising.push(Complex32::new(before.re[lane], before.im[lane]) * window[cells.hop - sample]);
            }
        }
        harmonics
    }
}

/// Takes the mean of the quiet cells around each, under a triangular weight. That is two plain sums in a row.
struct Smoother<S: Simd> {
    reach: usize,
    /// Zeros, the cells, and zeros again.
    padded: Vec<Floats<S>>,
    once: Vec<Floats<S>>,
    /// For each cell, 1 over the weight of the quiet ones around it.
    scales: Vec<f32>,
}

impl<S: Simd> Smoother<S> {
    #[inline(always)]
    fn new(simd: S, Cells { quiet, reach, .. }: Cells) -> Self {
        let zero = splat(simd, 0.0);
        let mut smoother = Self {
            reach,
            padded: vec![zero; quiet.len() + 2 * reach],
            once: vec![zero; quiet.len() + reach],
            scales: vec![1.0; quiet.len()],
        };
        let mut weights = Vec::with_capacity(quiet.len());
        for &is_quiet in quiet {
            weights.push(splat(simd, is_quiet.into()));
        }
        smoother.smooth(simd, &mut weights);
        smoother.scales = weights.iter().map(|weight| weight[0].max(1.0).recip()).collect();
        smoother
    }

    fn smooth(&mut self, simd: S, values: &mut [Floats<S>]) {
        with_vectors!(simd, {
            self.padded[self.reach..][..values.len()].copy_from_slice(values);
            window_sums(simd, &self.padded, self.reach + 1, &mut self.once, std::convert::identity);
            window_sums(simd, &self.once, self.reach + 1, values, std::convert::identity);
            for (value, &scale) in values.iter_mut().zip(&self.scales) {
                *value *= scale;
            }
        })
    }
}
