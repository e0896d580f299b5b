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
    pub fn new(rate_hz: f64) -> Self {
        Self { samples: (CELL_S * rate_hz).round() as usize, cells: Vec::new() }
    }

    pub fn scan(counts: &[i32], rate_hz: f64) -> Self {
        let mut cells = Self::new(rate_hz);
        cells.scan_up_to(counts, counts.len());
        cells
    }

    /// Adds the cells that end before sample `end`, or all if that is the end of `counts`.
    pub fn scan_up_to(&mut self, counts: &[i32], end: usize) {
        let cells = if end >= counts.len() {
            counts.len().div_ceil(self.samples)
        } else {
            end.saturating_sub(1) / self.samples
        };
        while self.cells.len() < cells {
            let first = self.cells.len() * self.samples;
            self.cells.push(scan(&counts[first..counts.len().min(first + self.samples + 1)], self.samples));
        }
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

/// `counts` holds the cell's samples, and the one after them if there is one.
#[multiversion(targets = "simd")]
fn scan(counts: &[i32], samples: usize) -> Cell {
    let last = counts[samples.min(counts.len()) - 1];
    let mut cell = Cell { low: last, high: last, jump: 0 };
    for (&value, &next) in counts.iter().zip(&counts[1..]) {
        cell.low = cell.low.min(value);
        cell.high = cell.high.max(value);
        cell.jump = cell.jump.max(next.wrapping_sub(value).unsigned_abs());
    }
    cell
}
