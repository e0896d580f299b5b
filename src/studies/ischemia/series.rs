//! One index in one lead, over time.

use std::borrow::Cow;
use std::sync::Arc;

use crate::checks::voids::{ALWAYS_S, Values, Voids};
use crate::dsp::summary::{mean, sd};
use crate::results::labels::Index;
use crate::results::statuses::{BeatStatus, Doubt, Gap};
use crate::signal::FINE_HZ;

/// Times that differ by less are the same step.
pub const SAME_TIME_S: f64 = 1e-6;
/// An SD of fewer beats is too often a fraction of the true one.
const FEWEST_CONTROL_BEATS: usize = 8;
/// A control has only a few blocks, which may agree by chance. But band RMS wanders by about this
/// share of itself at rest,
const BAND_WANDER_SHARE: f64 = 0.05;
/// and noise leaves this share of its own RMS as an error, since a QRS holds about ten independent values.
const BAND_NOISE_SHARE: f64 = 1.0 / 3.0;
/// The beats of a block share their template's QRS limits, which are found on samples this far apart.
const QRS_RESOLUTION_MS: f64 = 1e3 / FINE_HZ;
/// The standard error of a median of normal values, in median absolute deviations over √n.
const MEDIAN_ERROR_MADS: f64 = 1.858;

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
    pub of_blocks: Vec<Point>,
    /// NaN where a beat has none. A day has 100,000, so they become points only while they are needed.
    pub of_beats: Vec<f32>,
    beat_times_s: Arc<[f64]>,
    pub misses: Vec<Miss>,
    /// What would have voided values that were kept.
    pub doubt: Option<Doubt>,
    /// Why there is no value where no beat says so.
    usual_gap: Gap,
}

impl Series {
    pub fn new(lead: &str, index: Index, usual_gap: Gap) -> Self {
        Self {
            lead: lead.to_owned(),
            index,
            of_blocks: Vec::new(),
            of_beats: Vec::new(),
            beat_times_s: Arc::default(),
            misses: Vec::new(),
            doubt: None,
            usual_gap,
        }
    }

    /// Gives it the time of each of its beats.
    pub fn at_times(self, times_s: &Arc<[f64]>) -> Self {
        Self { beat_times_s: Arc::clone(times_s), ..self }
    }

    pub fn points(&self) -> Cow<'_, [Point]> {
        if self.of_beats.is_empty() {
            return Cow::Borrowed(&self.of_blocks);
        }
        let mut points = Vec::with_capacity(self.of_beats.len());
        let known = self.beat_times_s.iter().zip(&self.of_beats).filter(|(_, value)| !value.is_nan());
        points.extend(known.map(|(&time_s, &value)| Point {
            time_s,
            value: value.into(),
            noise_uv: f64::NAN,
        }));
        points.into()
    }

    /// `start_s` is the time in the recording that it counts from.
    pub fn void_doubted(&mut self, voids: &Voids, start_s: f64) {
        let values = match self.index {
            Index::BandRms(_) => Values::BandFalls,
            Index::R | Index::S | Index::T | Index::StJ | Index::St60 => Values::Levels,
            Index::StLevel => Values::Episodes,
            Index::AngleR | Index::AngleU | Index::AngleD => Values::Angles,
            Index::QrsDuration => Values::Intervals,
            _ => Values::Slopes,
        };
        let Some(doubt) = voids.doubt(&self.lead, &ALWAYS_S, values) else { return };
        if voids.keeps_values {
            self.doubt = Some(doubt);
            return;
        }
        let lead = self.lead.clone();
        self.void_where(|time_s| {
            voids.doubt(&lead, &(start_s + time_s..start_s + time_s), values).map(BeatStatus::Doubted)
        });
    }

    /// Turns the values at the times that have a status into misses.
    pub fn void_where(&mut self, status_at: impl Fn(f64) -> Option<BeatStatus>) {
        let miss_at = |time_s: f64| status_at(time_s).map(|status| Miss { time_s, status });
        self.misses.extend(self.of_blocks.iter().filter_map(|point| miss_at(point.time_s)));
        self.of_blocks.retain(|point| status_at(point.time_s).is_none());
        for (value, &time_s) in self.of_beats.iter_mut().zip(self.beat_times_s.iter()) {
            if let Some(miss) = miss_at(time_s).filter(|_| !value.is_nan()) {
                *value = f32::NAN;
                self.misses.push(miss);
            }
        }
        self.misses.sort_by(|a, b| a.time_s.total_cmp(&b.time_s));
    }

    /// Takes away all values, for one reason.
    pub fn void(&mut self, gap: Gap) {
        self.of_blocks.clear();
        self.of_beats.clear();
        self.misses.clear();
        self.usual_gap = gap;
    }

    /// Whether the sampling rate rules the index out.
    pub fn is_skipped(&self) -> bool {
        matches!(self.usual_gap, Gap::Skipped(_))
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
    /// The median of beats, which noise and an earlier episode hardly move; for band RMS, the mean.
    pub level: f64,
    pub sd: f64,
    /// The SD that changes are measured in, which a short control does not make too small.
    pub trusted_sd: f64,
    pub noise_uv: f64,
}

impl Resting {
    pub fn of(series: Option<&Series>) -> Self {
        let points = series.map(Series::points).unwrap_or_default();
        let values: Vec<f64> = points.iter().map(|point| point.value).collect();
        let noise_uv = mean(points.iter().map(|point| point.noise_uv));
        let mean = mean(values.iter().copied());
        let sd = sd(&values);

        let index = series.map(|series| series.index);
        let trusted_sd = match index {
            _ if sd.is_nan() => f64::NAN,
            Some(Index::BandRms(_)) => sd.max((BAND_WANDER_SHARE * mean).hypot(BAND_NOISE_SHARE * noise_uv)),
            _ if values.len() < FEWEST_CONTROL_BEATS => f64::NAN,
            Some(Index::QrsDuration) => sd.max(QRS_RESOLUTION_MS),
            _ => sd,
        };
        let level = if index.is_some_and(Index::is_band_rms) { mean } else { median(values) };
        Self { mean, level, sd, trusted_sd, noise_uv }
    }
}

/// The middle of some values; NaN if there is none.
pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    if values.is_empty() {
        return f64::NAN;
    }
    values.sort_by(f64::total_cmp);
    values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
}

pub fn median_of(points: &[Point]) -> f64 {
    median(points.iter().map(|point| point.value))
}

/// The standard error of [`median_of`].
pub fn median_error(points: &[Point]) -> f64 {
    let middle = median_of(points);
    let deviation = median(points.iter().map(|point| (point.value - middle).abs()));
    MEDIAN_ERROR_MADS * deviation / (points.len() as f64).sqrt()
}

/// The points after one time and up to another.
pub fn between(points: &[Point], from_s: f64, to_s: f64) -> &[Point] {
    let place = |time_s: f64| points.partition_point(|point| point.time_s <= time_s + SAME_TIME_S);
    &points[place(from_s)..place(to_s)]
}

pub fn mean_between(points: &[Point], from_s: f64, to_s: f64) -> f64 {
    mean(between(points, from_s, to_s).iter().map(|point| point.value))
}

/// The slope of the least-squares line through the points so far.
#[derive(Default)]
pub struct Trend {
    pub count: usize,
    mean_s: f64,
    mean_value: f64,
    /// The sums of products of the deviations from those means.
    time_by_time: f64,
    time_by_value: f64,
}

impl Trend {
    pub fn add(&mut self, point: &Point) {
        self.count += 1;
        let from_mean_s = point.time_s - self.mean_s;
        self.mean_s += from_mean_s / self.count as f64;
        self.mean_value += (point.value - self.mean_value) / self.count as f64;
        self.time_by_time += from_mean_s * (point.time_s - self.mean_s);
        self.time_by_value += from_mean_s * (point.value - self.mean_value);
    }

    /// NaN with under two points.
    pub fn slope(&self) -> f64 {
        self.time_by_value / self.time_by_time
    }
}
