//! A lead's extremes in short cells: one fast pass that tells the slower checks where to look.

use multiversion::multiversion;

use crate::dsp::summary::median;
use crate::recording::MISSING;

pub const CELL_S: f64 = 0.08;
/// Cells that are sure to hold a beat between them.
const CELLS_PER_BEAT: usize = 25;

#[derive(Debug, Clone, Copy)]
pub struct Cell {
    pub low: i32,
    pub high: i32,
    /// The largest step from a sample to the next.
    pub jump: u32,
}

pub struct Cells {
    pub samples: usize,
    pub cells: Vec<Cell>,
}

impl Cells {
    pub fn scan(counts: &[i32], rate_hz: f64) -> Self {
        let samples = (CELL_S * rate_hz).round() as usize;
        Self { samples, cells: scan(counts, samples) }
    }

    pub fn has_missing(&self) -> bool {
        self.cells.iter().any(|cell| cell.low == MISSING)
    }

    /// The samples of a cell, in a lead of `length`.
    pub fn range(&self, cell: usize, length: usize) -> std::ops::Range<usize> {
        cell * self.samples..length.min((cell + 1) * self.samples)
    }

    /// The median over beats of the largest `measure` of a cell, leaving out flat stretches.
    pub fn usual_peak(&self, measure: impl Fn(&Cell) -> u32) -> f32 {
        let peaks = self.cells.chunks(CELLS_PER_BEAT).filter_map(|cells| cells.iter().map(&measure).max());
        median(peaks.filter(|&peak| peak > 0).map(|peak| peak as f32))
    }
}

#[multiversion(targets = "simd")]
fn scan(counts: &[i32], samples: usize) -> Vec<Cell> {
    let mut cells = Vec::with_capacity(counts.len() / samples + 1);
    for first in (0..counts.len()).step_by(samples) {
        let values = &counts[first..counts.len().min(first + samples)];
        let mut cell = Cell { low: values[values.len() - 1], high: values[values.len() - 1], jump: 0 };
        for (&value, &next) in values.iter().zip(&counts[first + 1..]) {
            cell.low = cell.low.min(value);
            cell.high = cell.high.max(value);
            cell.jump = cell.jump.max(next.wrapping_sub(value).unsigned_abs());
        }
        cells.push(cell);
    }
    cells
}
