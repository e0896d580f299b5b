//! A piece of signal that is to be drawn.

use std::ops::Range;

use crate::report::plot::Point;
use crate::results::file::Curves;

pub struct Strip {
    pub(super) title: String,
    pub(super) span_s: Range<f64>,
    pub(super) leads: Vec<(String, Vec<Point>)>,
    /// These are pointed out.
    pub(super) moments_s: Vec<f64>,
}

impl Strip {
    /// The part of some curves that lies in a span. They need at least one row.
    pub fn new(title: String, span_s: Range<f64>, signal: &Curves) -> Self {
        let points = |lead: &String| {
            let all = signal.points(lead).unwrap_or_default().into_iter();
            (lead.clone(), all.filter(|point| span_s.contains(&point.0)).collect())
        };
        Self { title, leads: signal.labels.iter().map(points).collect(), span_s, moments_s: Vec::new() }
    }
}

/// The span of a stored strip.
pub fn span_of(signal: &Curves) -> Range<f64> {
    signal.start..signal.start + signal.step * signal.axis().count() as f64
}
