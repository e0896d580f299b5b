//! Slopes, angles and levels of one beat in one lead.

use std::ops::Range;

use rayon::prelude::*;

use crate::beats::{BlockBeats, Class};
use crate::dsp::interpolate::{linear, refined_peak};
use crate::dsp::vector::{LANES, arg_extreme, correlate, decimate, dot, prefetch, sum};
use crate::results::tables::OK;
use crate::settings::Settings;
use crate::signal::{Block, FINE_HZ};
use crate::waves::{BlockWaves, Marks};

/// A search for Q or S keeps this far from R and from the QRS limits.
const CLEARANCE_MS: f32 = 2.0;
/// The steepest point is the top of a parabola fitted to the slopes this far on each side.
const TOP_HALF_MS: f64 = 1.5;
/// Most of a QRS lies this near to R.
const QRS_HALF_S: f64 = 0.06;

/// The steepest point of a stroke.
#[derive(Debug, Clone, Copy)]
pub struct Steepest {
    /// µV/ms
    pub slope: f32,
    pub ms: f32,
    pub uv: f32,
}

const NO_STROKE: Steepest = Steepest { slope: f32::NAN, ms: f32::NAN, uv: f32::NAN };

/// NaN is a value that cannot be had; `status` says why.
#[derive(Debug, Clone, Copy)]
pub struct Measure {
    pub up: Steepest,
    pub down: Steepest,
    pub slope_terminal: f32,
    pub r_uv: f32,
    pub s_uv: f32,
    pub t_uv: f32,
    pub st_j_uv: f32,
    pub st60_uv: f32,
    pub qrs_ms: f32,
    /// The median R amplitude around the beat over its own.
    pub normalizer: f32,
    pub status: &'static str,
}

impl Measure {
    fn none(status: &'static str) -> Self {
        Self {
            up: NO_STROKE,
            down: NO_STROKE,
            slope_terminal: f32::NAN,
            r_uv: f32::NAN,
            s_uv: f32::NAN,
            t_uv: f32::NAN,
            st_j_uv: f32::NAN,
            st60_uv: f32::NAN,
            qrs_ms: f32::NAN,
            normalizer: f32::NAN,
            status,
        }
    }
}

/// The R, U and D angles in degrees, with slopes multiplied by `scale`.
pub fn triangle_deg(up: Steepest, down: Steepest, scale: f32) -> [f32; 3] {
    let chord = (down.uv - up.uv) / (down.ms - up.ms);
    let [up, chord, down] = [up.slope, chord, down.slope].map(|slope| (scale * slope).atan().to_degrees());
    [180.0 - (up - down), up - chord, chord - down]
}

/// A normal beat's measures in every measured view.
#[derive(Debug, Clone)]
pub struct MeasuredBeat {
    pub number: usize,
    pub time_s: f64,
    pub leads: Vec<Measure>,
}

pub struct SlopeMeter {
    /// The least-squares slope, in µV/ms, as a filter.
    taps: Vec<f32>,
    padded_taps: Vec<[f32; LANES]>,
    /// Samples between first looks at a stroke.
    stride: usize,
    /// The first- and second-order terms of a parabola fitted around a sample.
    top_taps: [Vec<f32>; 2],
    sample_ms: f32,
    st_offset_ms: f32,
}

impl SlopeMeter {
    pub fn new(settings: &Settings, rate_hz: f64) -> Self {
        let sample_ms = 1e3 / rate_hz;
        // The end samples get the weight that gives the fit the smoothing of a continuous window
        // of the stated length. Whole samples would make 8 ms at 1 kHz act as 9.
        let half = settings.slope_window_ms / 2.0 / sample_ms;
        let moments = |last: i32| {
            (1..=last).map(f64::from).fold((0.0, 0.0), |(m2, m4), k| (m2 + k * k, m4 + k.powi(4)))
        };
        let wanted = 0.6 * half * half;
        let last = (1..).find(|&last| moments(last).1 >= wanted * moments(last).0).unwrap_or(1);
        let ((m2, m4), end2) = (moments(last - 1), f64::from(last).powi(2));
        let end_weight = if last == 1 { 1.0 } else { (wanted * m2 - m4) / (end2 * (end2 - wanted)) };
        let weight = |k: i32| if k.abs() == last { end_weight } else { 1.0 };
        let scale = 2.0 * (m2 + end_weight * end2) * sample_ms;
        let taps: Vec<f32> = (-last..=last).map(|k| (weight(k) * f64::from(k) / scale) as f32).collect();
        let padded_taps = taps
            .chunks(LANES)
            .map(|run| std::array::from_fn(|i| run.get(i).copied().unwrap_or(0.0)))
            .collect();

        let reach = ((TOP_HALF_MS / sample_ms) as i32).max(1);
        let mean_square = 2.0 * moments(reach).0 / f64::from(2 * reach + 1);
        let term = |shape: &dyn Fn(f64) -> f64| {
            let norm: f64 = (-reach..=reach).map(|k| shape(k.into()).powi(2)).sum();
            (-reach..=reach).map(|k| (shape(k.into()) / norm) as f32).collect()
        };
        let top_taps = [term(&|k| k), term(&|k| k * k - mean_square)];
        let stride = ((settings.slope_window_ms / 8.0).min(1.0) / sample_ms) as usize;
        Self {
            taps,
            padded_taps,
            stride,
            top_taps,
            sample_ms: sample_ms as f32,
            st_offset_ms: settings.st_offset_ms as f32,
        }
    }

    /// Measures the block's own normal beats in some views. `first_number` is that of its first beat.
    pub fn measure_block(
        &self,
        block: &Block,
        beats: &BlockBeats,
        waves: &BlockWaves,
        views: &[usize],
        first_number: usize,
    ) -> Vec<MeasuredBeat> {
        let normal = beats
            .own()
            .par_iter()
            .enumerate()
            .with_min_len(4)
            .filter(|(_, beat)| beat.class == Class::Normal);
        let measure = |scratch: &mut [Vec<f32>; 2], (own, beat): (usize, &crate::beats::Beat)| {
            let lead = |(index, &view): (usize, &usize)| {
                // The next lead's samples come in from memory while this one is measured.
                if let Some(trace) = views.get(index + 1).and_then(|&next| block.traces.get(next)) {
                    let [from, to] =
                        [-QRS_HALF_S, QRS_HALF_S].map(|offset_s| block.position(beat.time_s + offset_s));
                    prefetch(&trace.counts[from as usize..to as usize]);
                }
                self.measure(block, waves, (view, own, beats.own.start + own), beat.time_s, scratch)
            };
            MeasuredBeat {
                number: first_number + own,
                time_s: beat.time_s,
                leads: views.iter().enumerate().map(lead).collect(),
            }
        };
        normal.map_init(Default::default, measure).collect()
    }

    fn measure(
        &self,
        block: &Block,
        waves: &BlockWaves,
        (view, own, beat): (usize, usize, usize),
        time_s: f64,
        [signal, slopes]: &mut [Vec<f32>; 2],
    ) -> Measure {
        let (marks, damage) = (&waves.beats[view][own].marks, &waves.views[view].damage);
        let after = |ms: f32| time_s + f64::from(ms) / 1e3;
        // The PR segment is the reference for every level, so it must be sound too.
        if let Some(problem) =
            waves.beats[view][own].problem.or_else(|| damage.within(after(marks.qrs_on - 30.0), time_s))
        {
            return Measure::none(problem.name());
        }
        let pad = self.taps.len() / 2 + self.top_taps[0].len() + 2;
        let first = block.position(after(marks.qrs_on)) as usize - pad;
        signal.resize(
            block.position(after(marks.qrs_off)) as usize + pad + LANES * (self.stride + 2) - first,
            0.0,
        );
        waves.read_uv(block, view, beat, first, signal);
        let mut measure =
            self.measure_qrs(signal, (block.time_of(first as f64) - time_s) as f32 * 1e3, marks, slopes);

        let level = |ms: f32| match ms.is_nan() || damage.within(after(ms - 4.0), after(ms + 4.0)).is_some() {
            true => f32::NAN,
            false => linear(&waves.views[view].fine, ((after(ms) - block.origin_s) * FINE_HZ) as f32),
        };
        [measure.st_j_uv, measure.st60_uv, measure.t_uv] =
            [marks.qrs_off, marks.qrs_off + self.st_offset_ms, marks.t_peak].map(level);
        if measure.status == OK && (measure.t_uv.is_nan() || measure.st60_uv.is_nan()) {
            measure.status = if measure.st60_uv.is_nan() { "ST damaged" } else { "no T wave" };
        }
        measure
    }

    /// `signal` starts at `start_ms` from R, and reaches half a window and more beyond the QRS.
    fn measure_qrs(&self, signal: &[f32], start_ms: f32, marks: &Marks, slopes: &mut Vec<f32>) -> Measure {
        let mut measure = Measure { qrs_ms: marks.qrs_off - marks.qrs_on, ..Measure::none("no R wave") };
        if marks.r.is_nan() {
            return measure;
        }
        let sample =
            |ms: f32| ((ms.clamp(marks.qrs_on, marks.qrs_off) - start_ms) / self.sample_ms).round() as usize;
        let extreme = |from_ms: f32, to_ms: f32, sign: f32| {
            let from = sample(from_ms);
            from + arg_extreme(&signal[from..=sample(to_ms).max(from)], sign)
        };
        let near = |ms: f32, sign: f32| extreme(ms - CLEARANCE_MS, ms + CLEARANCE_MS, sign);
        let trough = |mark: f32, from_ms: f32, to_ms: f32| match mark.is_nan() {
            true => extreme(from_ms + CLEARANCE_MS, to_ms - CLEARANCE_MS, -1.0),
            false => near(mark, -1.0),
        };
        let (q, r, s) = (
            trough(marks.q, marks.qrs_on, marks.r),
            near(marks.r, 1.0),
            trough(marks.s, marks.r, marks.qrs_off),
        );
        let mut stroke =
            |from: usize, to: usize, sign: f32| self.steepest(signal, from..to + 1, sign, start_ms, slopes);
        (measure.up, measure.down) = (stroke(q, r, 1.0), stroke(r, s, -1.0));
        (measure.r_uv, measure.s_uv) = (refined_peak(signal, r).1, refined_peak(signal, s).1);
        if !marks.s.is_nan() {
            measure.slope_terminal = stroke(s, sample(marks.qrs_off), 1.0).slope;
        }
        measure.status = match measure {
            Measure { up, down, .. } if up.slope.is_nan() || down.slope.is_nan() => "R too small",
            Measure { slope_terminal, .. } if slope_terminal.is_nan() => "no S wave",
            _ => OK,
        };
        measure
    }

    /// The slopes at some samples.
    fn fit(&self, signal: &[f32], samples: Range<usize>, slopes: &mut Vec<f32>) {
        slopes.resize(samples.len(), 0.0);
        correlate(&signal[samples.start - self.taps.len() / 2..], &self.taps, slopes);
    }

    /// The part of a stroke that holds its steepest sample. A fitted slope is smooth, so at a high
    /// rate a look at every millisecond finds it.
    fn narrowed(
        &self,
        signal: &[f32],
        stroke: Range<usize>,
        sign: f32,
        slopes: &mut Vec<f32>,
    ) -> Range<usize> {
        if self.stride < 3 {
            return stroke;
        }
        let looks = stroke.len().div_ceil(self.stride);
        slopes.resize(looks.next_multiple_of(LANES), 0.0);
        decimate(
            &signal[stroke.start - self.taps.len() / 2..],
            &self.padded_taps,
            self.stride,
            slopes.as_chunks_mut().0,
        );
        let best = stroke.start + self.stride * arg_extreme(&slopes[..looks], sign);
        best.saturating_sub(self.stride).max(stroke.start)..stroke.end.min(best + self.stride + 1)
    }

    fn steepest(
        &self,
        signal: &[f32],
        stroke: Range<usize>,
        sign: f32,
        start_ms: f32,
        slopes: &mut Vec<f32>,
    ) -> Steepest {
        if stroke.len() < 2 {
            return NO_STROKE;
        }
        let (near, reach) = (self.narrowed(signal, stroke, sign, slopes), self.top_taps[0].len() / 2);
        self.fit(
            signal,
            near.start - reach..near.start - reach + (near.len() + 2 * reach).next_multiple_of(LANES),
            slopes,
        );
        let top = arg_extreme(&slopes[reach..][..near.len()], sign);
        let (at, around) = (near.start + top, &slopes[top..=top + 2 * reach]);
        if sign * around[reach] <= 0.0 {
            return NO_STROKE;
        }
        let [tilt, bend] = [0, 1].map(|term| dot(around, &self.top_taps[term]));
        let vertex = -tilt / (2.0 * bend);
        let offset = if sign * bend < 0.0 && vertex.abs() <= reach as f32 { vertex } else { 0.0 };
        let slope = refined_peak(around, reach).1;
        // The level is that of the fitted line, which is less noisy than a sample.
        let level = sum(&signal[at - self.taps.len() / 2..][..self.taps.len()]) / self.taps.len() as f32;
        Steepest {
            slope,
            ms: start_ms + (at as f32 + offset) * self.sample_ms,
            uv: level + slope * offset * self.sample_ms,
        }
    }
}
