//! How rough a lead is between its waves, from its fourth difference, to which P and T are invisible.

use std::ops::Range;

use super::cells::CELL_S;
use crate::dsp::summary::quantile_of;
use crate::dsp::vector::sum_of;
use crate::simd::vectorised;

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
    pub fn of(signal: &[f32], rate_hz: f64) -> Self {
        let cells = mean_fourth_differences(signal, (CELL_S * rate_hz) as usize);
        let floors: Vec<f32> =
            cells.windows(NOISE_CELLS).map(|run| run.iter().copied().fold(f32::MAX, f32::min)).collect();

        let lifeless = LIFELESS_SHARE * quantile_of(cells, ROUGH_QUANTILE);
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
fn mean_fourth_differences(signal: &[f32], cell_samples: usize) -> Vec<f32> {
    vectorised!({
        let mut differences = vec![0.0; cell_samples];
        let mut means = Vec::with_capacity(signal.len() / cell_samples);
        for values in signal.windows(cell_samples + 4).step_by(cell_samples) {
            for (out, w) in differences.iter_mut().zip(values.windows(5)) {
                *out = (w[0] + w[4]) - 4.0 * (w[1] + w[3]) + 6.0 * w[2];
            }
            let total = sum_of(&differences, &differences, |difference, _| difference.abs());
            means.push(total / cell_samples as f32);
        }
        means
    })
}
