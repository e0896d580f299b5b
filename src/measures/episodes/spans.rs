//! The spans in which a lead's ST deviation meets the European ST-T database's definition of an episode.

use super::trend::{BIN_S, Bin};
use crate::settings::Settings;

/// An episode is carried across unmeasured bins up to so many: two minutes of noise or of ectopic beats.
const LONGEST_GAP: usize = 12;
/// The deviation that is held must be this many times its standard error, so that noise is no episode.
const LEAST_ERRORS: f32 = 5.0;

/// Positions among the bins.
#[derive(Debug, Clone, Copy)]
pub struct Span {
    pub start: f64,
    pub end: f64,
    pub peak: usize,
}

/// A measured bin, with its deviation in the direction that is looked for.
#[derive(Clone, Copy)]
struct Point {
    bin: usize,
    uv: f32,
    error_uv: f32,
}

/// Successive points that reach a threshold, and where the deviation crosses it on each side.
struct Run<'a> {
    points: &'a [Point],
    start: f64,
    end: f64,
}

/// The elevations, and then the depressions.
pub fn find(deviation_uv: &[f32], bins: &[Bin], settings: &Settings) -> Vec<Span> {
    [1.0, -1.0].into_iter().flat_map(|sign| in_direction(deviation_uv, bins, sign, settings)).collect()
}

fn in_direction(deviation_uv: &[f32], bins: &[Bin], sign: f32, settings: &Settings) -> Vec<Span> {
    let measured = (0..bins.len()).filter(|&bin| !deviation_uv[bin].is_nan());
    let points: Vec<Point> = measured
        .map(|bin| Point { bin, uv: sign * deviation_uv[bin], error_uv: bins[bin].st_error_uv })
        .collect();
    let held: Vec<Run> =
        runs(&points, settings.episode_uv as f32).into_iter().filter(|run| run.is_held(settings)).collect();

    let mut spans: Vec<Span> = Vec::new();
    for run in runs(&points, settings.episode_edge_uv.min(settings.episode_uv) as f32) {
        if !held.iter().any(|held| held.start < run.end && held.end > run.start) {
            continue;
        }
        let span = Span { start: run.start, end: run.end, peak: run.peak() };
        match spans.last_mut() {
            Some(last) if (span.start - last.end) * BIN_S < settings.episode_gap_s => {
                last.end = span.end;
                if deviation_uv[span.peak].abs() > deviation_uv[last.peak].abs() {
                    last.peak = span.peak;
                }
            }
            _ => spans.push(span),
        }
    }
    spans
}

fn runs(points: &[Point], threshold_uv: f32) -> Vec<Run<'_>> {
    let reaches = |point: &Point| point.uv >= threshold_uv;
    let mut runs = Vec::new();
    let mut first = 0usize;
    for alike in points.chunk_by(|a, b| reaches(a) == reaches(b) && b.bin - a.bin <= LONGEST_GAP + 1) {
        let last = first + alike.len() - 1;
        if reaches(&points[first]) {
            let before = first.checked_sub(1).map(|before| &points[before]);
            let start = points[first].bin as f64 - overhang(&points[first], before, threshold_uv);
            let end = points[last].bin as f64 + overhang(&points[last], points.get(last + 1), threshold_uv);
            runs.push(Run { points: alike, start, end });
        }
        first = last + 1;
    }
    runs
}

/// How far a run reaches beyond its outermost point, in bins. Next to an unmeasured bin it ends with its own.
fn overhang(inside: &Point, outside: Option<&Point>, threshold_uv: f32) -> f64 {
    match outside {
        Some(outside) if outside.bin.abs_diff(inside.bin) == 1 => {
            ((inside.uv - threshold_uv) / (inside.uv - outside.uv)).into()
        }
        _ => 0.5,
    }
}

impl Run<'_> {
    fn is_held(&self, settings: &Settings) -> bool {
        let first = self.points[0].bin;
        let last = self.points[self.points.len() - 1].bin;
        let unmeasured = last + 1 - first - self.points.len();
        let held_s = (self.end - self.start - unmeasured as f64) * BIN_S;

        let sum_uv: f32 = self.points.iter().map(|point| point.uv).sum();
        let variance: f32 = self.points.iter().map(|point| point.error_uv.powi(2)).sum();
        held_s >= settings.episode_s && sum_uv >= LEAST_ERRORS * variance.sqrt()
    }

    fn peak(&self) -> usize {
        let top = self.points.iter().max_by(|a, b| a.uv.total_cmp(&b.uv));
        top.map_or(0, |point| point.bin)
    }
}
