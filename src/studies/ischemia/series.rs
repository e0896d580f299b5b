//! One index in one lead, over time.

use crate::dsp::summary::{mean, sd};
use crate::results::labels::Index;
use crate::results::statuses::{BeatStatus, Gap};

/// Times that differ by less are the same step.
pub const SAME_TIME_S: f64 = 1e-6;

#[derive(Debug, Clone, Copy)]
pub struct Point {
    /// From the start of the control or of the occlusion.
    pub time_s: f64,
    pub value: f64,
    /// For band RMS.
    pub noise_uv: f64,
}

/// A normal beat that had no value.
pub struct Miss {
    pub time_s: f64,
    pub status: BeatStatus,
}

/// A point for each normal beat, or for band RMS at the end of each block.
pub struct Series {
    pub lead: String,
    pub index: Index,
    pub points: Vec<Point>,
    pub misses: Vec<Miss>,
    /// Why there is no value where no beat says so.
    usual_gap: Gap,
}

impl Series {
    pub fn new(lead: &str, index: Index, usual_gap: Gap) -> Self {
        Self { lead: lead.to_owned(), index, points: Vec::new(), misses: Vec::new(), usual_gap }
    }

    /// Why there is no value between two times.
    pub fn gap(&self, from_s: f64, to_s: f64) -> Gap {
        let so_far = &self.misses[..self.misses.partition_point(|miss| miss.time_s <= to_s)];
        let latest = so_far.last().filter(|miss| miss.time_s > from_s);
        latest.map_or(self.usual_gap, |miss| Gap::Beat(miss.status))
    }
}

/// An index in the control; NaN where that lacks it.
#[derive(Clone, Copy)]
pub struct Resting {
    pub mean: f64,
    pub sd: f64,
    pub noise_uv: f64,
}

impl Resting {
    pub fn of(series: Option<&Series>) -> Self {
        let points = series.map_or(&[][..], |series| &series.points);
        let values: Vec<f64> = points.iter().map(|point| point.value).collect();
        Self {
            mean: mean(values.iter().copied()),
            sd: sd(&values),
            noise_uv: mean(points.iter().map(|point| point.noise_uv)),
        }
    }
}

/// The points after one time and up to another.
pub fn between(points: &[Point], from_s: f64, to_s: f64) -> &[Point] {
    let place = |time_s: f64| points.partition_point(|point| point.time_s <= time_s + SAME_TIME_S);
    &points[place(from_s)..place(to_s)]
}

pub fn mean_between(points: &[Point], from_s: f64, to_s: f64) -> f64 {
    mean(between(points, from_s, to_s).iter().map(|point| point.value))
}
