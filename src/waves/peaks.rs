//! Naming the peaks of the QRS. R is the tallest positive peak; without one, the complex is a QS and
//! its trough is Q.

use std::ops::Range;

use super::template::{BEFORE_MS, FINE_MS, Template};
use crate::dsp::interpolate::refined_peak;
use crate::dsp::summary::highest_by;
use crate::dsp::vector::arg_extreme;

/// A deflection smaller than this share of the complex is a ripple. Being a share, it holds at any gain.
const LEAST_WAVE: f32 = 0.02;

/// The samples between the QRS limits.
struct Complex<'a> {
    uv: &'a [f32],
    least_wave_uv: f32,
}

impl<'a> Complex<'a> {
    fn new(uv: &'a [f32]) -> Self {
        let height_uv = uv[arg_extreme(uv, 1.0)] - lowest(uv);
        Self { uv, least_wave_uv: LEAST_WAVE * height_uv }
    }

    fn is_positive_wave(&self, at: usize) -> bool {
        let peak_uv = self.uv[at];
        let is_peak = peak_uv >= self.uv[at - 1] && peak_uv > self.uv[at + 1];

        // The onset may cut into the rise of a small first wave, so less is asked of that side.
        peak_uv > self.least_wave_uv
            && is_peak
            && peak_uv - lowest(&self.uv[..at]) > self.least_wave_uv / 2.0
            && peak_uv - lowest(&self.uv[at..]) > self.least_wave_uv
    }

    fn tallest_wave(&self) -> Option<usize> {
        highest_by((1..self.uv.len() - 1).filter(|&at| self.is_positive_wave(at)), |&at| self.uv[at])
    }

    /// The lowest of some samples, if it is a negative wave.
    fn trough(&self, samples: Range<usize>) -> Option<usize> {
        let at = samples.start + arg_extreme(&self.uv[samples], -1.0);
        let is_inside = at > 0 && at + 1 < self.uv.len();
        (is_inside && self.uv[at] < -self.least_wave_uv).then_some(at)
    }

    fn q(&self, r: Option<usize>) -> Option<usize> {
        let Some(r) = r else { return self.trough(0..self.uv.len()) };
        // A trough that follows an earlier positive wave is no Q.
        self.trough(0..r).filter(|&q| !(1..q).any(|at| self.is_positive_wave(at)))
    }
}

fn lowest(values: &[f32]) -> f32 {
    values[arg_extreme(values, -1.0)]
}

/// Marks Q, R and S between the template's QRS limits.
pub fn mark(template: &mut Template) {
    let sample = |ms: f32| ((ms + BEFORE_MS) / FINE_MS).round() as usize;
    let first = sample(template.marks.qrs_on);
    let complex = Complex::new(&template.fine[first..=sample(template.marks.qrs_off)]);

    let r = complex.tallest_wave();
    let q = complex.q(r);
    let s = r.and_then(|r| complex.trough(r..complex.uv.len()));

    let ms = |at: usize| (first as f32 + refined_peak(complex.uv, at).0) * FINE_MS - BEFORE_MS;
    template.marks.q = q.map_or(f32::NAN, ms);
    template.marks.r = r.map_or(f32::NAN, ms);
    template.marks.s = s.map_or(f32::NAN, ms);
}
