//! The steepest point of a stroke of the QRS, from lines fitted by least squares. A vector's
//! lanes are strokes.

use fearless_simd::prelude::*;

use super::excerpts::{Excerpt, Stretch, lanes_of};
use crate::dsp::abreast::{add_products, arg_extremes, gather};
use crate::dsp::interpolate::parabola_peak;
use crate::dsp::lanes::{Floats, MOST_LANES, each_lane, splat, width};
use crate::dsp::vector::{LANES, nearest_index, sum_inline};
use crate::simd::vectorised;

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

pub struct StrokeFitter {
    /// The least-squares slope, in µV/ms, as a filter.
    taps: Vec<f32>,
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

        let reach = ((TOP_HALF_MS / sample_ms) as i32).max(1);
        let mean_square = 2.0 * moment(2, reach) / f64::from(2 * reach + 1);
        Self {
            taps,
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

    /// And after it.
    pub fn margin_after(&self) -> usize {
        self.margin_before() + LANES * (self.stride + 2)
    }

    /// The sign of a stroke is 1 upwards and −1 downwards.
    pub fn steepest(&self, strokes: &[Stretch]) -> Vec<Steepest> {
        vectorised!(simd => self.steepest_with(simd, strokes))
    }

    #[inline(always)]
    fn steepest_with<S: Simd>(&self, simd: S, strokes: &[Stretch]) -> Vec<Steepest> {
        let reach = self.tilt_taps.len() / 2;
        let mut found = Vec::with_capacity(strokes.len());
        let mut room = Vec::new();
        for strokes in strokes.chunks(width::<S>()) {
            let mut near = each_lane!(S, lane => strokes[lane.min(strokes.len() - 1)]);
            if self.stride >= LEAST_USEFUL_STRIDE {
                self.narrow(simd, &mut near, &mut room);
            }
            let (longest, lengths, signs) = lanes_of(simd, &near, 1);
            let slopes = self.slopes(simd, &near, reach, 1, longest + 2 * reach, &mut room);
            let tops = arg_extremes(simd, &slopes[reach..][..longest], lengths, signs);

            for (lane, stroke) in strokes.iter().enumerate() {
                let top = tops[lane] as usize;
                let around = &slopes[top..=top + 2 * reach];
                let is_stroke = stroke.length >= 2 && stroke.sign * around[reach][lane] > 0.0;
                found.push(match is_stroke {
                    true => self.refined::<S>(stroke, near[lane].start + top, around, lane),
                    false => Steepest::NONE,
                });
            }
        }
        found
    }

    /// The slopes at `count` samples of each stretch, a `step` apart, from so many `before` its start.
    #[inline(always)]
    fn slopes<'r, S: Simd>(
        &self,
        simd: S,
        stretches: &[Stretch; MOST_LANES],
        before: usize,
        step: usize,
        count: usize,
        room: &'r mut Vec<Floats<S>>,
    ) -> &'r [Floats<S>] {
        let span = (count - 1) * step + self.taps.len();
        room.resize(room.len().max(count + span), splat(simd, 0.0));
        let (slopes, columns) = room[..count + span].split_at_mut(count);
        let first = |stretch: &Stretch| stretch.start - before - self.taps.len() / 2;
        gather(simd, each_lane!(S, lane => &stretches[lane].signal.uv[first(&stretches[lane])..]), columns);
        slopes.fill(splat(simd, 0.0));
        add_products(simd, columns, &self.taps, step, slopes);
        slopes
    }

    /// Keeps the part of each stroke that holds its steepest sample, from a look at every stride.
    #[inline(always)]
    fn narrow<S: Simd>(&self, simd: S, strokes: &mut [Stretch; MOST_LANES], room: &mut Vec<Floats<S>>) {
        let (most, looks, signs) = lanes_of(simd, strokes, self.stride);
        let best = arg_extremes(simd, self.slopes(simd, strokes, 0, self.stride, most, room), looks, signs);
        for (stroke, &look) in strokes.iter_mut().zip(best.as_slice()) {
            let best = self.stride * look as usize;
            let first = best.saturating_sub(self.stride);
            stroke.length = stroke.length.min(best + self.stride + 1) - first;
            stroke.start += first;
        }
    }

    /// From a lane of the slopes around a stroke's steepest sample.
    #[inline(always)]
    fn refined<S: Simd>(&self, stroke: &Stretch, at: usize, around: &[Floats<S>], lane: usize) -> Steepest {
        let reach = around.len() / 2;
        let mut tilt = 0.0;
        let mut bend = 0.0;
        for (slopes, (tilt_tap, bend_tap)) in around.iter().zip(self.tilt_taps.iter().zip(&self.bend_taps)) {
            tilt += slopes[lane] * tilt_tap;
            bend += slopes[lane] * bend_tap;
        }
        let vertex = -tilt / (2.0 * bend);
        let offset = if stroke.sign * bend < 0.0 && vertex.abs() <= reach as f32 { vertex } else { 0.0 };
        let slope = parabola_peak(around[reach - 1][lane], around[reach][lane], around[reach + 1][lane]).1;

        // The level is that of the fitted line, which is less noisy than a sample.
        let Excerpt { uv, start_ms } = stroke.signal;
        let level = sum_inline(&uv[at - self.taps.len() / 2..][..self.taps.len()]) / self.taps.len() as f32;
        Steepest {
            slope,
            ms: start_ms + (at as u32 as f32 + offset) * self.sample_ms,
            uv: level + slope * offset * self.sample_ms,
        }
    }

    /// Each stroke's steepest slope, placed on the stretch around its usual time if that is nearly as steep.
    pub fn steepest_near(&self, strokes: &[Stretch], usual_ms: &[f32]) -> Vec<Steepest> {
        let mut found = self.steepest(strokes);
        let sample =
            |stroke: &Stretch, ms: f32| nearest_index((ms - stroke.signal.start_ms) / self.sample_ms);
        let is_elsewhere = |&index: &usize| (found[index].ms - usual_ms[index]).abs() > STRETCH_HALF_MS;
        let elsewhere: Vec<usize> = (0..strokes.len()).filter(is_elsewhere).collect();

        let usual_part = |&index: &usize| {
            let stroke = &strokes[index];
            let stroke_end = stroke.start + stroke.length;
            let start = sample(stroke, usual_ms[index] - STRETCH_HALF_MS).clamp(stroke.start, stroke_end);
            let end = (sample(stroke, usual_ms[index] + STRETCH_HALF_MS) + 1).clamp(start, stroke_end);
            Stretch { start, length: end - start, ..*stroke }
        };
        let parts: Vec<Stretch> = elsewhere.iter().map(usual_part).collect();
        for ((index, part), usual) in elsewhere.into_iter().zip(&parts).zip(self.steepest(&parts)) {
            // At the stretch's edge, the slope is only on its way to a top outside.
            let is_top = (part.start + 1..part.start + part.length - 1).contains(&sample(part, usual.ms));
            if is_top && usual.slope / found[index].slope > NEARLY_AS_STEEP {
                found[index] = Steepest { slope: found[index].slope, ..usual };
            }
        }
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strokes_side_by_side_get_the_steepest_slope_of_a_plain_filter() {
        for rate_hz in [250.0, 1000.0, 5000.0] {
            let fitter = StrokeFitter::new(8.0, rate_hz);
            let wave = |ms: f64| ((ms / 9.0).sin() * (500.0 + ms)) as f32;
            let uv: Vec<f32> = (0..rate_hz as u32).map(|n| wave(1e3 * f64::from(n) / rate_hz)).collect();
            let samples = |ms: usize| ms * rate_hz as usize / 1000;
            let stroke = |n: usize| Stretch {
                signal: Excerpt { uv: &uv, start_ms: 0.0 },
                start: samples(100 + 23 * n),
                length: samples(60 + 3 * n),
                sign: [1.0, -1.0][n % 2],
            };
            let strokes: Vec<Stretch> = (0..21).map(stroke).collect();
            let slope_at = |at: usize| -> f32 {
                uv[at - fitter.taps.len() / 2..].iter().zip(&fitter.taps).map(|(uv, tap)| uv * tap).sum()
            };

            crate::simd::on_each_level(|| {
                for (stroke, found) in strokes.iter().zip(fitter.steepest(&strokes)) {
                    let steepness = |at: &usize| stroke.sign * slope_at(*at);
                    let top = crate::dsp::summary::highest_by(
                        stroke.start..stroke.start + stroke.length,
                        steepness,
                    );
                    let [before, middle, after] = [0, 1, 2].map(|n| slope_at(top.unwrap() + n - 1));
                    assert!(
                        (found.slope / parabola_peak(before, middle, after).1 - 1.0).abs() < 1e-3,
                        "{rate_hz} Hz"
                    );
                }
            });
        }
    }
}
