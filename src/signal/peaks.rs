//! The peaks of a lead on one side of its baseline.

use std::ops::Range;

use super::cells::Cells;
use super::top::Shape;
use crate::dsp::summary::median;

/// A peak is the highest of so many cells on each side, so a beat has one.
const PEAK_REACH_CELLS: usize = 3;
/// Most of so many cells on each side lie on the baseline. They also hold all that a top's shape reads.
const BASELINE_REACH_CELLS: usize = 4;
/// A peak has this share of the usual QRS.
const LEAST_HEIGHT: f32 = 0.3;
/// The level before a QRS is the mean of this time before its peak.
const BEFORE_S: Range<f64> = 0.06..0.08;

/// Shapes are judged at about this rate, so that a higher one costs no more.
const SHAPE_HZ: f64 = 1000.0;

/// Levels are in counts, and grow away from the baseline.
#[derive(Debug, Clone, Copy)]
pub struct Peak {
    pub cell: usize,
    pub sample: usize,
    pub level: f32,
    pub level_before: f32,
    /// Over the baseline.
    pub height: f32,
    pub shape: Shape,
}

/// A lead, the right way up or upside down.
pub struct Upright<'a> {
    counts: &'a [i32],
    pub cells: &'a Cells,
    pub rate_hz: f64,
    /// The samples from one that is looked at to the next.
    pub stride: usize,
    /// The counts of the recorder's least step.
    pub grain: f32,
    is_flipped: bool,
    /// The count that is level 0, which keeps a far offset from costing precision.
    origin: i32,
    least_height: f32,
}

impl<'a> Upright<'a> {
    pub fn both_ways(counts: &'a [i32], cells: &'a Cells, grain: u32, rate_hz: f64) -> [Self; 2] {
        let origin = cells.cells.get(cells.cells.len() / 2).map_or(0, |cell| cell.low);
        let least_height = LEAST_HEIGHT * cells.qrs_swing();
        let stride = ((rate_hz / SHAPE_HZ) as usize).max(1);
        let grain = grain as f32;
        [false, true].map(|is_flipped| Self {
            counts,
            cells,
            rate_hz,
            stride,
            grain,
            is_flipped,
            origin,
            least_height,
        })
    }

    fn level_of(&self, count: i32) -> f32 {
        let level = count.wrapping_sub(self.origin) as f32;
        if self.is_flipped { -level } else { level }
    }

    pub fn level(&self, sample: usize) -> f32 {
        self.level_of(self.counts[sample])
    }

    /// A cell's highest level.
    pub fn top(&self, cell: usize) -> f32 {
        let cell = self.cells.cells[cell];
        self.level_of(if self.is_flipped { cell.low } else { cell.high })
    }

    pub fn samples(&self, cell: usize) -> Range<usize> {
        self.cells.range(cell, self.counts.len())
    }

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
        let before = sample - self.samples_in(BEFORE_S.end)..sample - self.samples_in(BEFORE_S.start);
        let before = before.step_by(self.stride);
        let level_before = before.clone().map(|sample| self.level(sample)).sum::<f32>() / before.len() as f32;

        Some(Peak { cell, sample, level, level_before, height, shape: Shape::of(self, sample, height) })
    }

    pub fn samples_in(&self, duration_s: f64) -> usize {
        (duration_s * self.rate_hz) as usize
    }
}

/// The first of some places that has the highest level.
pub fn highest(places: impl Iterator<Item = usize>, level: impl Fn(usize) -> f32) -> Option<usize> {
    let levels = places.map(|place| (place, level(place)));
    levels.reduce(|best, next| if next.1 > best.1 { next } else { best }).map(|(place, _)| place)
}
