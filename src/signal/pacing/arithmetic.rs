//! Spans and vectors. These are `f64`, since a pulse may be a million times the noise.

use std::ops::Range;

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
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// NaN if either is all zeros.
pub fn cosine(a: &[f64], b: &[f64]) -> f64 {
    dot(a, b) / (dot(a, a) * dot(b, b)).sqrt()
}
