//! The steepest point of a stroke of the QRS, from lines fitted by least squares.

use std::ops::Range;

use crate::dsp::interpolate::refined_peak;
use crate::dsp::vector::{LANES, arg_extreme, correlate, decimate, dot, sum};

/// The steepest point is the top of a parabola fitted to the slopes this far on each side.
const TOP_HALF_MS: f64 = 1.5;
/// A fitted slope is smooth, so this many looks within one window find its top,
const LOOKS_A_WINDOW: f64 = 8.0;
/// as long as they are no further apart than this.
const LONGEST_STRIDE_MS: f64 = 1.0;
/// With fewer samples between looks, the second pass costs what the first saves.
const LEAST_USEFUL_STRIDE: usize = 3;
/// The fourth moment of a continuous window over its second, in squared half-widths.
const WINDOW_MOMENT_RATIO: f64 = 0.6;
/// A beat's steep stretch lies this near to that of the average beat, which is known to a millisecond.
const STRETCH_HALF_MS: f32 = 3.5;
/// It is kept down to this share of the steepest slope: less than the average's is, since one beat is noisy.
const NEARLY_AS_STEEP: f32 = 0.65;

/// The steepest point of a stroke.
#[derive(Debug, Clone, Copy)]
pub struct Steepest {
    /// µV/ms
    pub slope: f32,
    pub ms: f32,
    pub uv: f32,
}

impl Steepest {
    pub const NONE: Self = Self { slope: f32::NAN, ms: f32::NAN, uv: f32::NAN };
}

/// A stretch of one lead around a QRS.
#[derive(Clone, Copy)]
pub struct Excerpt<'a> {
    pub uv: &'a [f32],
    /// The time of the first sample, from R.
    pub start_ms: f32,
}

pub struct StrokeFitter {
    /// The least-squares slope, in µV/ms, as a filter.
    taps: Vec<f32>,
    padded_taps: Vec<[f32; LANES]>,
    /// Samples between first looks at a stroke.
    stride: usize,
    /// The first- and second-order terms of a parabola fitted around a sample.
    tilt_taps: Vec<f32>,
    bend_taps: Vec<f32>,
    pub sample_ms: f32,
}

/// The sum of a power of 1, 2, … `last`.
fn moment(power: i32, last: i32) -> f64 {
    (1..=last).fold(0.0, |sum, k| sum + f64::from(k).powi(power))
}

/// The end samples get the weight that gives the fit the smoothing of a continuous window of the
/// stated length. Whole samples would make 8 ms at 1 kHz act as 9.
fn slope_taps(window_ms: f64, sample_ms: f64) -> Vec<f32> {
    let half = window_ms / 2.0 / sample_ms;
    let wanted = WINDOW_MOMENT_RATIO * half * half;
    let last = (1..).find(|&last| moment(4, last) >= wanted * moment(2, last)).unwrap_or(1);

    let inner_second = moment(2, last - 1);
    let inner_fourth = moment(4, last - 1);
    let end_square = f64::from(last).powi(2);
    let end_weight = match last {
        1 => 1.0,
        _ => (wanted * inner_second - inner_fourth) / (end_square * (end_square - wanted)),
    };

    let scale = 2.0 * (inner_second + end_weight * end_square) * sample_ms;
    let weight = |k: i32| if k.abs() == last { end_weight } else { 1.0 };
    (-last..=last).map(|k| (weight(k) * f64::from(k) / scale) as f32).collect()
}

/// The filter that gives the least-squares coefficient of a shape.
fn projection_taps(reach: i32, shape: impl Fn(f64) -> f64) -> Vec<f32> {
    let norm: f64 = (-reach..=reach).map(|k| shape(k.into()).powi(2)).sum();
    (-reach..=reach).map(|k| (shape(k.into()) / norm) as f32).collect()
}

impl StrokeFitter {
    pub fn new(window_ms: f64, rate_hz: f64) -> Self {
        let sample_ms = 1e3 / rate_hz;
        let taps = slope_taps(window_ms, sample_ms);
        let padded_taps = taps
            .chunks(LANES)
            .map(|run| std::array::from_fn(|lane| run.get(lane).copied().unwrap_or(0.0)))
            .collect();

        let reach = ((TOP_HALF_MS / sample_ms) as i32).max(1);
        let mean_square = 2.0 * moment(2, reach) / f64::from(2 * reach + 1);
        Self {
            taps,
            padded_taps,
            stride: ((window_ms / LOOKS_A_WINDOW).min(LONGEST_STRIDE_MS) / sample_ms) as usize,
            tilt_taps: projection_taps(reach, |k| k),
            bend_taps: projection_taps(reach, |k| k * k - mean_square),
            sample_ms: sample_ms as f32,
        }
    }

    /// The samples that an excerpt needs before a stroke.
    pub fn margin_before(&self) -> usize {
        self.taps.len() / 2 + self.tilt_taps.len() + 2
    }

    /// And after it, where the vector loops read whole runs.
    pub fn margin_after(&self) -> usize {
        self.margin_before() + LANES * (self.stride + 2)
    }

    /// `sign` is 1 for a stroke upwards and −1 for one downwards. `slopes` is scratch memory.
    pub fn steepest(
        &self,
        signal: Excerpt,
        stroke: Range<usize>,
        sign: f32,
        slopes: &mut Vec<f32>,
    ) -> Steepest {
        if stroke.len() < 2 {
            return Steepest::NONE;
        }
        let half_window = self.taps.len() / 2;
        let reach = self.tilt_taps.len() / 2;

        let near = self.narrowed(signal.uv, stroke, sign, slopes);
        slopes.resize((near.len() + 2 * reach).next_multiple_of(LANES), 0.0);
        correlate(&signal.uv[near.start - reach - half_window..], &self.taps, slopes);

        let top = arg_extreme(&slopes[reach..][..near.len()], sign);
        let around = &slopes[top..=top + 2 * reach];
        if sign * around[reach] <= 0.0 {
            return Steepest::NONE;
        }

        let bend = dot(around, &self.bend_taps);
        let vertex = -dot(around, &self.tilt_taps) / (2.0 * bend);
        let offset = if sign * bend < 0.0 && vertex.abs() <= reach as f32 { vertex } else { 0.0 };
        let slope = refined_peak(around, reach).1;

        // The level is that of the fitted line, which is less noisy than a sample.
        let at = near.start + top;
        let level = sum(&signal.uv[at - half_window..][..self.taps.len()]) / self.taps.len() as f32;
        Steepest {
            slope,
            ms: signal.start_ms + (at as f32 + offset) * self.sample_ms,
            uv: level + slope * offset * self.sample_ms,
        }
    }

    /// The steepest slope, placed on the stretch around `usual_ms` if that is nearly as steep.
    pub fn steepest_near(
        &self,
        signal: Excerpt,
        stroke: Range<usize>,
        sign: f32,
        usual_ms: f32,
        slopes: &mut Vec<f32>,
    ) -> Steepest {
        let steepest = self.steepest(signal, stroke.clone(), sign, slopes);
        let is_elsewhere = (steepest.ms - usual_ms).abs() > STRETCH_HALF_MS;
        if !is_elsewhere {
            return steepest;
        }

        let sample = |ms: f32| ((ms - signal.start_ms) / self.sample_ms).round() as usize;
        let first = sample(usual_ms - STRETCH_HALF_MS).max(stroke.start);
        let end = (sample(usual_ms + STRETCH_HALF_MS) + 1).min(stroke.end);
        let usual = self.steepest(signal, first..end, sign, slopes);

        // At the stretch's edge, the slope is only on its way to a top outside.
        let is_top = (first + 1..end.saturating_sub(1)).contains(&sample(usual.ms));
        let is_kept = is_top && usual.slope / steepest.slope > NEARLY_AS_STEEP;
        if is_kept { Steepest { slope: steepest.slope, ..usual } } else { steepest }
    }

    /// The part of a stroke that holds its steepest sample, from a look at every stride.
    fn narrowed(&self, uv: &[f32], stroke: Range<usize>, sign: f32, slopes: &mut Vec<f32>) -> Range<usize> {
        if self.stride < LEAST_USEFUL_STRIDE {
            return stroke;
        }
        let looks = stroke.len().div_ceil(self.stride);
        slopes.resize(looks.next_multiple_of(LANES), 0.0);
        let from_first_window = &uv[stroke.start - self.taps.len() / 2..];
        decimate(from_first_window, &self.padded_taps, self.stride, slopes.as_chunks_mut().0);

        let best = stroke.start + self.stride * arg_extreme(&slopes[..looks], sign);
        best.saturating_sub(self.stride).max(stroke.start)..stroke.end.min(best + self.stride + 1)
    }
}
