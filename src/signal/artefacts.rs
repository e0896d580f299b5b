//! Finding the damage in one lead. No threshold is in µV, so the gain of a recording is no matter.

use std::ops::Range;

use multiversion::multiversion;

use super::cells::{CELL_S, Cells};
use crate::dsp::summary::quantile_of;
use crate::dsp::vector::sum_of;
use crate::recording::MISSING;

/// Longer than the silence between the beats of a noiseless signal at 30 a minute.
const FLAT_S: f64 = 2.0;
/// A pop is this many times steeper than the lead's QRS.
const POP_STEEPNESS: f32 = 3.0;
/// Muscle noise is this many times the lead's quiet level, for at least so many cells.
const NOISE_RATIO: f32 = 4.0;
const NOISE_CELLS: usize = 5;

/// Draws a line across each run of missing samples, so that filters have something to run over,
/// and returns the runs.
pub fn bridge_missing(counts: &mut [i32]) -> Vec<Range<usize>> {
    let (mut runs, mut done) = (Vec::new(), 0);
    while let Some(start) = counts[done..].iter().position(|&count| count == MISSING).map(|at| done + at) {
        done =
            counts[start..].iter().position(|&count| count != MISSING).map_or(counts.len(), |at| start + at);
        bridge(counts, start..done);
        runs.push(start..done);
    }
    runs
}

/// Replaces a run by the line between its neighbours.
pub fn bridge(counts: &mut [i32], run: Range<usize>) {
    let (before, after) = (run.start.checked_sub(1).map(|at| counts[at]), counts.get(run.end).copied());
    let (from, to) = (f64::from(before.or(after).unwrap_or(0)), f64::from(after.or(before).unwrap_or(0)));
    let step = (to - from) / (run.len() + 1) as f64;
    counts[run]
        .iter_mut()
        .zip(1..)
        .for_each(|(count, n)| *count = (from + step * f64::from(n)).round() as i32);
}

/// The run of equal samples around `at`.
fn equal_run(counts: &[i32], at: usize) -> Range<usize> {
    let differs = |count: &i32| *count != counts[at];
    let start = counts[..at].iter().rposition(differs).map_or(0, |before| before + 1);
    start..counts[at..].iter().position(differs).map_or(counts.len(), |after| at + after)
}

pub fn flat_runs(counts: &[i32], cells: &Cells, rate_hz: f64) -> Vec<Range<usize>> {
    let (mut runs, mut done) = (Vec::new(), 0);
    for (index, cell) in cells.cells.iter().enumerate() {
        if cell.low == cell.high && index * cells.samples >= done {
            let run = equal_run(counts, index * cells.samples);
            done = run.end;
            // A shorter run counts where the lead is never otherwise still: that is a dropout.
            let is_dropout = || {
                let quiet_jump = quantile_of(cells.cells.iter().map(|cell| cell.jump as f32), 0.3);
                run.len() >= 2 * cells.samples && quiet_jump >= 4.0
            };
            if run.len() as f64 >= FLAT_S * rate_hz || is_dropout() {
                runs.push(run);
            }
        }
    }
    runs
}

/// Runs at the lead's very highest or lowest value that are reached abruptly, as no round peak is.
pub fn clipped_runs(counts: &[i32], cells: &Cells, rate_hz: f64) -> Vec<Range<usize>> {
    let shortest = ((0.002 * rate_hz) as usize).max(3);
    let top = cells.cells.iter().map(|cell| cell.high).max().unwrap_or(0);
    let bottom = cells.cells.iter().map(|cell| cell.low).min().unwrap_or(0);
    let corner = (top.abs_diff(bottom) / 200).max(12);
    let (mut runs, mut at) = (Vec::new(), 0);
    for (index, _) in
        cells.cells.iter().enumerate().filter(|(_, cell)| cell.high == top || cell.low == bottom)
    {
        let range = cells.range(index, counts.len());
        at = at.max(range.start);
        while at < range.end {
            if counts[at] != top && counts[at] != bottom {
                at += 1;
                continue;
            }
            let run = equal_run(counts, at);
            let falls_away =
                |outside: Option<&i32>| outside.is_some_and(|count| count.abs_diff(counts[at]) >= corner);
            let before = run.start.checked_sub(shortest - 1).map(|at| &counts[at]);
            if run.len() >= shortest && falls_away(before) && falls_away(counts.get(run.end + shortest - 2)) {
                runs.push(run.clone());
            }
            at = run.end;
        }
    }
    runs
}

/// Steps much steeper than the QRS that make up most of the movement around them.
pub fn pops(counts: &[i32], cells: &Cells, rate_hz: f64) -> Vec<usize> {
    let steep = POP_STEEPNESS * cells.usual_peak(|cell| cell.jump);
    let large = 0.1 * cells.usual_peak(|cell| cell.high.abs_diff(cell.low));
    let near = ((0.002 * rate_hz) as usize).max(1);
    let swing = |at: usize, reach: usize| {
        let around = &counts[(at + 1).saturating_sub(reach)..counts.len().min(at + 1 + reach)];
        around.iter().max().zip(around.iter().min()).map_or(0.0, |(high, low)| high.abs_diff(*low) as f32)
    };
    let in_cell = |index: usize| {
        let mut samples = cells.range(index, counts.len() - 1);
        let at = samples
            .find(|&at| counts[at + 1].wrapping_sub(counts[at]).unsigned_abs() == cells.cells[index].jump)?;
        (swing(at, near) > large.max(0.7 * swing(at, 6 * near))).then_some(at)
    };
    (0..cells.cells.len())
        .filter(|&index| cells.cells[index].jump as f32 > steep)
        .filter_map(in_cell)
        .collect()
}

/// How rough a lead is between its waves, from its fourth difference.
pub struct Roughness {
    /// For each cell, the least roughness of the run of cells that it begins.
    floors: Vec<f32>,
    pub quiet: f32,
}

impl Roughness {
    pub fn of(signal: &[f32], rate_hz: f64) -> Self {
        let cells = fourth_differences(signal, (CELL_S * rate_hz) as usize);
        let least = |cells: &[f32]| cells.iter().copied().fold(f32::MAX, f32::min);
        let floors: Vec<f32> = cells.windows(NOISE_CELLS).map(least).collect();
        // Bridged and flat cells say nothing of the noise.
        let usual = quantile_of(cells.iter().copied(), 0.9);
        let quiet = quantile_of(floors.iter().copied().filter(|&floor| floor > 1e-3 * usual), 0.2);
        Self { floors, quiet: if quiet.is_nan() { 0.0 } else { quiet } }
    }

    /// Bursts of noise, in seconds from the signal's start. `swing` is the usual size of the QRS.
    pub fn bursts(&self, swing: f32) -> impl Iterator<Item = (f64, f64)> {
        let limit = (NOISE_RATIO * self.quiet).max(0.004 * swing);
        let noisy = self.floors.iter().enumerate().filter(move |(_, floor)| **floor > limit);
        noisy.map(|(cell, _)| (cell as f64 * CELL_S, (cell + NOISE_CELLS) as f64 * CELL_S))
    }
}

#[multiversion(targets = "simd")]
fn fourth_differences(signal: &[f32], cell: usize) -> Vec<f32> {
    let mut differences = vec![0.0; cell];
    let mut means = Vec::with_capacity(signal.len() / cell);
    for values in signal.windows(cell + 4).step_by(cell) {
        for (out, w) in differences.iter_mut().zip(values.windows(5)) {
            *out = (w[0] + w[4]) - 4.0 * (w[1] + w[3]) + 6.0 * w[2];
        }
        means.push(sum_of(&differences, &differences, |difference, _| difference.abs()) / cell as f32);
    }
    means
}
