//! A lead's extremes in short cells: one fast pass that tells the slower checks where to look.

use std::ops::Range;
use std::sync::OnceLock;

use fearless_simd::prelude::*;

use crate::dsp::lanes::{Ints, MOST_LANES, folded, for_each_vector, ints, width};
use crate::dsp::summary::{median, quantile_of};
use crate::recording::MISSING;
use crate::simd::vectorised;

/// About as long as a QRS, so that one cell holds most of its height and most cells hold none of it.
pub const CELL_S: f64 = 0.08;
/// Cells that are sure to hold a beat between them.
pub const CELLS_PER_BEAT: usize = 25;
/// Even at a fast rate, this share of the cells lies between the QRS complexes.
const QUIET_QUANTILE: f32 = 0.3;
/// The usual level is taken from one cell in so many, since it need only be rough.
const LEVEL_STRIDE: usize = 8;
/// The grain is looked for in so many places, each of so many samples.
const GRAIN_PLACES: usize = 8;
const GRAIN_SAMPLES: usize = 64;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Cell {
    pub low: i32,
    pub high: i32,
    /// The largest step from a sample to the next.
    pub jump: u32,
}

impl Cell {
    pub fn swing(&self) -> u32 {
        self.high.abs_diff(self.low)
    }
}

pub struct Cells {
    /// The samples of one cell.
    pub samples: usize,
    pub cells: Vec<Cell>,
    /// Many checks ask for these.
    qrs_swing: OnceLock<f32>,
    quiet_jump: OnceLock<f32>,
}

impl Cells {
    pub fn new(rate_hz: f64) -> Self {
        Self {
            samples: (CELL_S * rate_hz).round() as usize,
            cells: Vec::new(),
            qrs_swing: OnceLock::new(),
            quiet_jump: OnceLock::new(),
        }
    }

    pub fn scan(counts: &[i32], rate_hz: f64) -> Self {
        let mut cells = Self::new(rate_hz);
        cells.scan_up_to(counts, counts.len());
        cells
    }

    /// Adds cells until they reach sample `end`, or the end of `counts`.
    pub fn scan_up_to(&mut self, counts: &[i32], end: usize) {
        let wanted = end.min(counts.len()).div_ceil(self.samples);
        self.qrs_swing.take();
        self.quiet_jump.take();

        let (cells, samples) = (&mut self.cells, self.samples);
        cells.reserve(counts.len().div_ceil(samples) - cells.len());
        vectorised!(simd => while cells.len() < wanted {
            let rest = &counts[cells.len() * samples..];
            if !scan_abreast(simd, rest, samples, cells) {
                cells.push(scan(&rest[..rest.len().min(samples + 1)], samples));
            }
        });
    }

    pub fn has_missing(&self) -> bool {
        self.cells.iter().any(|cell| cell.low == MISSING)
    }

    /// The samples of a cell, in a lead of `length`.
    pub fn range(&self, cell: usize, length: usize) -> Range<usize> {
        cell * self.samples..length.min((cell + 1) * self.samples)
    }

    /// The sample before a cell's largest step.
    pub fn steepest_step(&self, cell: usize, counts: &[i32]) -> Option<usize> {
        let is_steepest =
            |&at: &usize| counts[at + 1].wrapping_sub(counts[at]).unsigned_abs() == self.cells[cell].jump;
        self.range(cell, counts.len() - 1).find(is_steepest)
    }

    /// The usual height of the QRS, in counts.
    pub fn qrs_swing(&self) -> f32 {
        *self.qrs_swing.get_or_init(|| self.usual_peak(Cell::swing))
    }

    /// The usual largest step within the QRS.
    pub fn qrs_jump(&self) -> f32 {
        self.usual_peak(|cell| cell.jump)
    }

    /// The usual largest step between the waves, which is the noise's.
    pub fn quiet_jump(&self) -> f32 {
        *self
            .quiet_jump
            .get_or_init(|| quantile_of(self.cells.iter().map(|cell| cell.jump as f32), QUIET_QUANTILE))
    }

    /// Roughly the count that the lead rests at.
    pub fn usual_level(&self) -> i32 {
        median(self.cells.iter().step_by(LEVEL_STRIDE).map(|cell| cell.low as f32)) as i32
    }

    /// The median over beats of the largest `measure` of a cell, leaving out flat stretches.
    fn usual_peak(&self, measure: impl Fn(&Cell) -> u32) -> f32 {
        let peaks = self.cells.chunks(CELLS_PER_BEAT).filter_map(|cells| cells.iter().map(&measure).max());
        median(peaks.filter(|&peak| peak > 0).map(|peak| peak as f32))
    }
}

/// From the lowest of some counts to the highest.
pub fn swing(counts: &[i32]) -> u32 {
    counts.iter().max().zip(counts.iter().min()).map_or(0, |(high, low)| high.abs_diff(*low))
}

/// The recorder's least step. It is many counts where a file stores finer ones than were measured.
pub fn grain(counts: &[i32]) -> u32 {
    vectorised!({
        let places = counts.windows(GRAIN_SAMPLES + 1).step_by(counts.len() / GRAIN_PLACES + 1);
        let mut least = u32::MAX;
        for place in places {
            for (&value, &next) in place.iter().zip(&place[1..]) {
                // No step at all wraps to the largest.
                least = least.min(next.abs_diff(value).wrapping_sub(1));
            }
        }
        least.checked_add(1).unwrap_or(1)
    })
}

/// Adds as many cells as a vector has lanes, if `counts` holds them and each fills a vector.
#[inline(always)]
fn scan_abreast<S: Simd>(simd: S, counts: &[i32], samples: usize, cells: &mut Vec<Cell>) -> bool {
    if samples < width::<S>() || counts.len() <= width::<S>() * samples {
        return false;
    }
    let mut lows = [Ints::<S>::splat(simd, 0); MOST_LANES];
    let mut highs = lows;
    let mut jumps = [S::u32s::splat(simd, 0); MOST_LANES];
    for lane in 0..width::<S>() {
        let own = &counts[lane * samples..][..=samples];
        let mut low = ints(simd, own, 0);
        let mut high = low;
        let mut jump = S::u32s::splat(simd, 0);
        for_each_vector!(at in samples, width::<S>() => {
            let values = ints(simd, own, at);
            low = low.min(values);
            high = high.max(values);
            jump = jump.max((ints(simd, own, at + 1) - values).unsigned_abs());
        });
        lows[lane] = low;
        highs[lane] = high;
        jumps[lane] = jump;
    }

    let (low, high) = (folded(lows, SimdBase::min), folded(highs, SimdBase::max));
    let jump = folded(jumps, SimdBase::max);
    cells.extend((0..width::<S>()).map(|lane| Cell { low: low[lane], high: high[lane], jump: jump[lane] }));
    true
}

/// `counts` holds the cell's samples, and the one after them if there is one.
#[inline(always)]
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cell_holds_its_own_extremes_and_the_step_out_of_it() {
        let counts = [3, -1, 2, 2, 50, 48, 49, 51, 60, 58];
        let expected = [
            Cell { low: -1, high: 3, jump: 48 },
            Cell { low: 48, high: 51, jump: 9 },
            Cell { low: 58, high: 60, jump: 2 },
        ];

        let mut cells = Cells::new(4.0 / CELL_S);
        for end in 0..=counts.len() {
            cells.scan_up_to(&counts, end);
        }
        assert_eq!(cells.cells, expected);
    }

    #[test]
    fn cells_side_by_side_are_those_of_one_at_a_time() {
        let counts: Vec<i32> = (0..4001i32).map(|n| n.wrapping_mul(n * 7919).wrapping_mul(104_729)).collect();
        for samples in [10, 16, 29, 80] {
            let alone = |first: usize| scan(&counts[first..counts.len().min(first + samples + 1)], samples);
            let expected: Vec<Cell> = (0..counts.len()).step_by(samples).map(alone).collect();
            crate::simd::on_each_level(|| {
                assert_eq!(Cells::scan(&counts, samples as f64 / CELL_S).cells, expected)
            });
        }
    }

    #[test]
    fn the_grain_is_the_least_step_that_is_made() {
        let coarse: Vec<i32> = (0..1000).map(|at| 10 * (at * at % 7 / 2)).collect();
        assert_eq!(grain(&coarse), 10);
        assert_eq!(grain(&[5; 1000]), 1);
        assert_eq!(grain(&[]), 1);
    }
}
