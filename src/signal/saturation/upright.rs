//! One side of a lead, turned so that its peaks point up.

use std::ops::Range;

use crate::signal::cells::Cells;

/// A peak has this share of the usual QRS.
const LEAST_HEIGHT: f32 = 0.3;
/// Shapes are judged at about this rate, so that a higher one costs no more.
const SHAPE_HZ: f64 = 1000.0;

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
    pub least_height: f32,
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

    pub fn level_of(&self, count: i32) -> f32 {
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

    pub fn samples_in(&self, duration_s: f64) -> usize {
        (duration_s * self.rate_hz) as usize
    }
}

/// The first of some places that has the highest level.
pub fn highest(places: impl Iterator<Item = usize>, level: impl Fn(usize) -> f32) -> Option<usize> {
    let levels = places.map(|place| (place, level(place)));
    levels.reduce(|best, next| if next.1 > best.1 { next } else { best }).map(|(place, _)| place)
}
