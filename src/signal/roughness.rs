//! How rough a lead is between its waves, from its fourth difference, to which P and T are invisible.

use std::ops::Range;

use fearless_simd::{f32x8, prelude::*};

use super::block::FINE_HZ;
use super::cells::CELL_S;
use crate::dsp::lanes::{LANES, eight, load};
use crate::dsp::summary::{quantile, quantile_of};
use crate::simd::vectorised;

const CELL_SAMPLES: usize = (CELL_S * FINE_HZ) as usize;
const _: () = assert!(CELL_SAMPLES.is_multiple_of(LANES));

/// Muscle noise is this many times the lead's quiet level,
const NOISE_RATIO: f32 = 4.0;
/// for at least so many cells, which is longer than any QRS,
const NOISE_CELLS: usize = 5;
/// and over this share of the QRS, so that a very clean lead is not marked for harmless noise.
const LEAST_NOISE: f32 = 0.004;

/// The quiet level is this quantile, so that it holds in a lead that is noisy most of the time.
const QUIET_QUANTILE: f32 = 0.2;
/// Cells under this share of the rough ones are bridged or flat, and say nothing of the noise.
const LIFELESS_SHARE: f32 = 1e-3;
/// The rough cells are this quantile, so that they are found in a lead that is mostly flat.
const ROUGH_QUANTILE: f32 = 0.9;

pub struct Roughness {
    /// For each cell, the least roughness of the run of cells that it begins.
    floors: Vec<f32>,
    pub quiet: f32,
}

impl Roughness {
    pub fn of(fine: &[f32]) -> Self {
        let cells = vectorised!(simd => mean_fourth_differences(simd, fine));
        let floors: Vec<f32> =
            cells.windows(NOISE_CELLS).map(|run| run.iter().copied().fold(f32::MAX, f32::min)).collect();

        let lifeless = LIFELESS_SHARE * quantile(&cells, ROUGH_QUANTILE);
        let quiet = quantile_of(floors.iter().copied().filter(|&floor| floor > lifeless), QUIET_QUANTILE);
        Self { floors, quiet: if quiet.is_nan() { 0.0 } else { quiet } }
    }

    /// Bursts of noise, in seconds from the signal's start; they may overlap. `swing` is the usual
    /// size of the QRS.
    pub fn bursts_s(&self, swing: f32) -> impl Iterator<Item = Range<f64>> {
        let limit = (NOISE_RATIO * self.quiet).max(LEAST_NOISE * swing);
        let noisy = (0..self.floors.len()).filter(move |&cell| self.floors[cell] > limit);
        noisy.map(|cell| cell as f64 * CELL_S..(cell + NOISE_CELLS) as f64 * CELL_S)
    }
}

/// The mean size of the fourth difference in each cell.
#[inline(always)]
fn mean_fourth_differences<S: Simd>(simd: S, fine: &[f32]) -> Vec<f32> {
    let mut means = Vec::with_capacity(fine.len() / CELL_SAMPLES);
    for near in fine.array_windows::<{ CELL_SAMPLES + 4 }>().step_by(CELL_SAMPLES) {
        let mut sums = f32x8::splat(simd, 0.0);
        for at in (0..CELL_SAMPLES / LANES).map(|vector| vector * LANES) {
            let w = eight!(n => load::<S, f32x8<S>>(simd, near, at + n.min(4)));
            sums += ((w[0] + w[4]) - (w[1] + w[3]) * 4.0 + w[2] * 6.0).abs();
        }
        let (low, high) = sums.split();
        let [a, b, c, d] = (low + high).to_array();
        means.push(((a + c) + (b + d)) / CELL_SAMPLES as f32);
    }
    means
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_instruction_set_gives_the_plain_means() {
        let fine: Vec<f32> = (0..1500).map(|n| (n * n % 97) as f32).collect();
        let size = |w: &[f32]| (w[0] - 4.0 * w[1] + 6.0 * w[2] - 4.0 * w[3] + w[4]).abs();
        let sizes: Vec<f32> = fine.windows(5).map(size).collect();
        let mean = |cell: &[f32]| cell.iter().sum::<f32>() / CELL_SAMPLES as f32;
        let expected: Vec<f32> = sizes.chunks_exact(CELL_SAMPLES).map(mean).collect();
        let fine = &fine;
        crate::simd::on_each_level(|| {
            assert_eq!(vectorised!(simd => mean_fourth_differences(simd, fine)), expected)
        });
    }
}
