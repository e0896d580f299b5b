//! Spans and vectors. These are `f64`, since a pulse may be a million times the noise.

use std::ops::Range;

use crate::simd::vectorised;

pub fn joined(mut spans: Vec<Range<usize>>, longest_gap: usize) -> Vec<Range<usize>> {
    spans.sort_by_key(|span| span.start);

    let mut joined: Vec<Range<usize>> = Vec::new();
    for span in spans {
        match joined.last_mut() {
            Some(last) if span.start <= last.end + longest_gap => last.end = last.end.max(span.end),
            _ => joined.push(span),
        }
    }
    joined
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    // So many running sums, since each must wait for its last step.
    const SUMS: usize = 16;
    let length = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..length].as_chunks::<SUMS>(), b[..length].as_chunks::<SUMS>());
    vectorised!({
        let mut sums = [0.0; SUMS];
        for (a, b) in a.iter().zip(b) {
            for lane in 0..SUMS {
                sums[lane] += a[lane] * b[lane];
            }
        }
        let quarters: [f64; 4] =
            std::array::from_fn(|n| (sums[n] + sums[n + 8]) + (sums[n + 4] + sums[n + 12]));
        quarters.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
    })
}

/// `out += scale × values`
pub fn add_scaled(out: &mut [f64], values: &[f64], scale: f64) {
    vectorised!({
        for (out, value) in out.iter_mut().zip(values) {
            *out += scale * value;
        }
    })
}

/// Second differences, with zeros at the ends.
pub fn bends(values: &[f64], lag: usize) -> Vec<f64> {
    let mut bends = vec![0.0; values.len()];
    let places = bends[lag..].iter_mut().zip(values.iter().zip(&values[lag..]).zip(&values[2 * lag..]));
    vectorised!({
        for (bend, ((before, value), after)) in places {
            *bend = before - 2.0 * value + after;
        }
    });
    bends
}

/// NaN if either is all zeros.
pub fn cosine(a: &[f64], b: &[f64]) -> f64 {
    dot(a, b) / (dot(a, a) * dot(b, b)).sqrt()
}
