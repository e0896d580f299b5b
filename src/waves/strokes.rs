//! The steep stretches of an average beat's R wave. A stroke may have two that are about as steep, and
//! the U and D angles would swing by over 90° if those took turns.

use std::ops::Range;

use super::marks::Strokes;
use super::template::{BEFORE_MS, FINE_MS, Template};
use crate::dsp::summary::highest_by;

/// A stretch is kept while it has this share of the steepest one's slope. Breathing moves them by less.
const NEARLY_AS_STEEP: f32 = 0.8;

/// The steepest stretches on both sides of R, or those nearest to `earlier` that are nearly as steep.
pub fn follow(template: &Template, earlier: Strokes) -> Strokes {
    let marks = &template.marks;
    if marks.r.is_nan() {
        return earlier;
    }
    // Where Q or S is absent, the limit is taken.
    let start_ms = marks.q.max(marks.qrs_on);
    let end_ms = marks.s.min(marks.qrs_off);
    Strokes {
        up_ms: stretch_ms(&template.fine, start_ms..marks.r, 1.0, earlier.up_ms),
        down_ms: stretch_ms(&template.fine, marks.r..end_ms, -1.0, earlier.down_ms),
    }
}

/// `sign` is 1 for a stroke upwards and −1 for one downwards.
fn stretch_ms(uv: &[f32], stroke_ms: Range<f32>, sign: f32, earlier_ms: f32) -> f32 {
    let sample = |ms: f32| ((ms + BEFORE_MS) / FINE_MS).round() as usize;
    let ms = |at: usize| at as f32 * FINE_MS - BEFORE_MS;
    // In proportion to the slope of a line fitted over 8 ms.
    let slope = |at: usize| sign * (uv[at + 2] + uv[at + 1] - uv[at - 1] - uv[at - 2]);

    let tops = (sample(stroke_ms.start)..=sample(stroke_ms.end))
        .filter(|&at| slope(at) > slope(at - 1) && slope(at) >= slope(at + 1));
    let Some(steepest) = highest_by(tops.clone(), |&at| slope(at)) else { return f32::NAN };
    if earlier_ms.is_nan() {
        return ms(steepest);
    }

    let steep = tops.filter(|&at| slope(at) >= NEARLY_AS_STEEP * slope(steepest));
    ms(highest_by(steep, |&at| -(ms(at) - earlier_ms).abs()).unwrap_or(steepest))
}
