//! The peaks of a lead on one side of its baseline.

use std::ops::Range;

use super::top::Shape;
use super::upright::{Upright, highest};
use crate::dsp::summary::median;

/// A peak is the highest of so many cells on each side, so a beat has one.
const PEAK_REACH_CELLS: usize = 3;
/// Most of so many cells on each side lie on the baseline. They also hold all that a top's shape reads.
const BASELINE_REACH_CELLS: usize = 4;
/// The baseline is the mean of each of these times before a wave is half way up. Unlike the time of a broad
/// peak, that time is not moved by noise. The short one may hold an earlier wave of the QRS, and the long
/// one a T wave, which then make it seem to move.
const BEFORE_S: [Range<f64>; 2] = [0.05..0.07, 0.05..0.23];
/// So many samples of each are enough.
const BASELINE_SAMPLES: usize = 23;
/// Half way up is at most this long before the peak.
const LONGEST_RISE_S: f64 = 0.08;

/// Levels are in counts, and grow away from the baseline.
#[derive(Debug, Clone, Copy)]
pub struct Peak {
    pub cell: usize,
    pub sample: usize,
    pub level: f32,
    pub levels_before: [f32; 2],
    /// Over the baseline.
    pub height: f32,
    pub shape: Shape,
}

impl Upright<'_> {
    /// The cells that have enough around them to hold a peak.
    pub fn inner_cells(&self) -> Range<usize> {
        BASELINE_REACH_CELLS..self.cells.cells.len().saturating_sub(BASELINE_REACH_CELLS)
    }

    pub fn peaks(&self) -> Vec<Peak> {
        let is_highest = |&cell: &usize| {
            let top = self.top(cell);
            (1..=PEAK_REACH_CELLS).all(|away| self.top(cell - away) < top && self.top(cell + away) <= top)
        };
        self.inner_cells().filter(is_highest).filter_map(|cell| self.peak_in(cell)).collect()
    }

    /// The highest peak in some of the inner cells. A baseline that drifts may lie higher still.
    pub fn highest_peak(&self, cells: Range<usize>) -> Option<Peak> {
        let is_steep = |&cell: &usize| self.cells.cells[cell].swing() as f32 >= self.least_height;
        let top = |cell: usize| self.top(cell);
        self.peak_in(highest(cells.clone(), top)?)
            .or_else(|| self.peak_in(highest(cells.filter(is_steep), top)?))
    }

    /// The top of one of the inner cells, if it is high enough.
    fn peak_in(&self, cell: usize) -> Option<Peak> {
        let near = &self.cells.cells[cell - BASELINE_REACH_CELLS..=cell + BASELINE_REACH_CELLS];
        let baseline = median(near.iter().map(|cell| self.level_of(cell.low.midpoint(cell.high))));
        let level = self.top(cell);
        let height = level - baseline;
        if height < self.least_height || height <= 0.0 {
            return None;
        }

        let sample = highest(self.samples(cell).step_by(self.stride), |sample| self.level(sample))?;
        let levels_before = self.levels_before(sample, level - height / 2.0);
        Some(Peak { cell, sample, level, levels_before, height, shape: Shape::of(self, sample, height) })
    }

    fn levels_before(&self, peak: usize, half_way: f32) -> [f32; 2] {
        let earliest = peak - self.samples_in(LONGEST_RISE_S);
        let mut flank = (earliest..peak).rev().step_by(self.stride);
        let rise = flank.find(|&sample| self.level(sample) < half_way).unwrap_or(earliest);

        BEFORE_S.map(|before_s| {
            let before = rise - self.samples_in(before_s.end)..rise - self.samples_in(before_s.start);
            let before = before.clone().step_by(before.len().div_ceil(BASELINE_SAMPLES));
            before.clone().map(|sample| self.level(sample)).sum::<f32>() / before.len() as f32
        })
    }
}
