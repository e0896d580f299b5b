//! A recording's normal beats, pooled into bins of ten seconds: some 4 MB for a day of 12 leads.

use std::ops::Range;

use crate::dsp::summary::median;
use crate::measures::slopes::{Measure, MeasuredBeat, Steepest, Triangle};

/// Long enough to hold a few breaths and outvote a bad beat, and a third of the shortest episode.
pub const BIN_S: f64 = 10.0;
/// Fewer beats give no median worth having.
const LEAST_BEATS: f32 = 3.0;
/// The standard error of a median, times the root of its count, over the usual change from beat to beat.
const ERROR_PER_CHANGE: f32 = 1.3;
/// A level that is less sure than this says nothing of a shift of 100 µV.
const LARGEST_ERROR_UV: f32 = 50.0;

/// Medians over a bin's beats in one lead; NaN where there is none.
#[derive(Debug, Clone, Copy)]
pub struct Bin {
    /// The beats that had an ST level.
    pub beats: f32,
    pub st_uv: f32,
    /// Its standard error.
    pub st_error_uv: f32,
    pub r_uv: f32,
    pub s_uv: f32,
    pub qrs_ms: f32,
    pub slope_up: f32,
    pub slope_down: f32,
    pub angle_r_deg: f32,
    /// Of the whole block that the bin lies in; NaN too where that is too noisy.
    pub hf_rms_uv: f32,
}

impl Bin {
    pub const EMPTY: Self = Self {
        beats: 0.0,
        st_uv: f32::NAN,
        st_error_uv: f32::NAN,
        r_uv: f32::NAN,
        s_uv: f32::NAN,
        qrs_ms: f32::NAN,
        slope_up: f32::NAN,
        slope_down: f32::NAN,
        angle_r_deg: f32::NAN,
        hf_rms_uv: f32::NAN,
    };

    pub fn of(beats: &[MeasuredBeat], lead: usize, angle_scale: f32, hf_rms_uv: f32) -> Self {
        let middle = |value: fn(&Measure) -> f32| {
            median(beats.iter().map(|beat| value(&beat.leads[lead])).filter(|value| !value.is_nan()))
        };
        let r_uv = middle(|measure| measure.r_uv);
        let s_uv = middle(|measure| measure.s_uv);
        let qrs_ms = middle(|measure| measure.qrs_ms);
        let slope_up = middle(|measure| measure.up.slope);
        let slope_down = middle(|measure| measure.down.slope);
        let st_uv = middle(|measure| measure.st_level_uv);

        // Unlike the spread, the change from beat to beat does not take a steep rise for noise.
        let levels_uv: Vec<f32> =
            beats.iter().map(|beat| beat.leads[lead].st_level_uv).filter(|uv| !uv.is_nan()).collect();
        let change_uv = median(levels_uv.windows(2).map(|pair| (pair[1] - pair[0]).abs()));
        let count = levels_uv.len() as f32;

        // The R angle depends on the two slopes alone.
        let stroke = |slope| Steepest { slope, ..Steepest::NONE };
        Self {
            beats: count,
            st_uv,
            st_error_uv: ERROR_PER_CHANGE * change_uv / count.sqrt(),
            r_uv,
            s_uv,
            qrs_ms,
            slope_up,
            slope_down,
            angle_r_deg: Triangle::of(stroke(slope_up), stroke(slope_down), angle_scale).r_deg,
            hf_rms_uv,
        }
    }

    /// The median of each value over some bins.
    pub fn typical(bins: &[Self]) -> Self {
        let middle = |value: fn(&Self) -> f32| median(bins.iter().map(value).filter(|value| !value.is_nan()));
        Self {
            beats: bins.iter().map(|bin| bin.beats).sum(),
            st_uv: middle(|bin| bin.st_uv),
            st_error_uv: middle(|bin| bin.st_error_uv),
            r_uv: middle(|bin| bin.r_uv),
            s_uv: middle(|bin| bin.s_uv),
            qrs_ms: middle(|bin| bin.qrs_ms),
            slope_up: middle(|bin| bin.slope_up),
            slope_down: middle(|bin| bin.slope_down),
            angle_r_deg: middle(|bin| bin.angle_r_deg),
            hf_rms_uv: middle(|bin| bin.hf_rms_uv),
        }
    }

    /// The ST level, if it is sure enough to count.
    fn sure_level_uv(&self) -> f32 {
        if self.beats >= LEAST_BEATS && self.st_error_uv <= LARGEST_ERROR_UV { self.st_uv } else { f32::NAN }
    }
}

/// One bin in all leads, as far as one block holds it.
pub struct Slice {
    pub bin: usize,
    pub rr_s: f32,
    pub leads: Vec<Bin>,
}

pub struct Trend {
    span_s: Range<f64>,
    /// For each bin, the usual interval between beats.
    pub rr_s: Vec<f32>,
    /// `[lead][bin]`
    pub leads: Vec<Vec<Bin>>,
}

/// The bin of a time, in a trend that starts at `start_s`.
pub fn bin_at(time_s: f64, start_s: f64) -> usize {
    ((time_s - start_s) / BIN_S) as usize
}

impl Trend {
    pub fn new(span_s: Range<f64>, leads: usize) -> Self {
        let bins = ((span_s.end - span_s.start) / BIN_S).ceil().max(1.0) as usize;
        Self { span_s, rr_s: vec![f32::NAN; bins], leads: vec![vec![Bin::EMPTY; bins]; leads] }
    }

    /// Where two blocks share a bin, the one with more of its beats speaks for it.
    pub fn add(&mut self, slice: &Slice) {
        let index = slice.bin.min(self.rr_s.len() - 1);
        for (bins, bin) in self.leads.iter_mut().zip(&slice.leads) {
            if bin.beats > bins[index].beats {
                bins[index] = *bin;
                self.rr_s[index] = slice.rr_s;
            }
        }
    }

    /// The time of a position among the bins, each of which stands for its middle.
    pub fn time_s(&self, position: f64) -> f64 {
        (self.span_s.start + (position + 0.5) * BIN_S).clamp(self.span_s.start, self.span_s.end)
    }
}

/// A lead's ST levels, each the median of itself and its neighbours: that removes a single bad bin,
/// and keeps a step sharp.
pub fn steady_levels_uv(bins: &[Bin]) -> Vec<f32> {
    let levels_uv: Vec<f32> = bins.iter().map(Bin::sure_level_uv).collect();
    let mut steady_uv = levels_uv.clone();
    for (steady, run) in steady_uv.iter_mut().skip(1).zip(levels_uv.windows(3)) {
        if run.iter().all(|uv| !uv.is_nan()) {
            *steady = run[1].clamp(run[0].min(run[2]), run[0].max(run[2]));
        }
    }
    steady_uv
}
