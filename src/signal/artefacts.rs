//! Finding flat runs, clipping and pops in one lead. No threshold is in µV, so the gain of a
//! recording is no matter.

use std::ops::Range;

use super::cells::{Cells, grain, swing};
use super::splices;

/// Longer than the silence between the beats of a noiseless signal at 30 a minute.
const FLAT_S: f64 = 2.0;
/// A shorter flat run is a dropout if it fills so many cells,
const DROPOUT_CELLS: usize = 2;
/// in a lead whose noise makes steps of so many grains, and so is never still by chance.
const RESTLESS_JUMP: f32 = 4.0;

/// A clipped run lasts this long, and for at least so many samples: two may straddle any peak.
const CLIPPED_S: f64 = 0.002;
const LEAST_CLIPPED_SAMPLES: usize = 3;
/// Beside it the signal falls away by one part in so many of the lead's range,
const CORNER_PARTS: u32 = 200;
/// and by at least so many grains, since rounding flattens the top of a round peak too.
const LEAST_CORNER: u32 = 12;

/// A pop is this many times steeper than the lead's QRS,
const POP_STEEPNESS: f32 = 3.0;
/// and over this share of its height: a smaller one does little harm.
const LEAST_POP: f32 = 0.1;
/// It is over within this time on each side of its steepest step.
const POP_HALF_S: f64 = 0.002;
/// It makes up this share of the movement over so many times as long, which a sharp QRS does not.
const POP_SHARE: f32 = 0.7;
const POP_SURROUNDINGS: usize = 6;

/// The run of equal samples around `at`.
pub fn equal_run(counts: &[i32], at: usize) -> Range<usize> {
    let differs = |count: &i32| *count != counts[at];
    let start = counts[..at].iter().rposition(differs).map_or(0, |before| before + 1);
    let end = counts[at..].iter().position(differs).map_or(counts.len(), |after| at + after);
    start..end
}

/// Runs of equal samples that are too long to be the lead's own stillness.
pub fn flat_runs(counts: &[i32], cells: &Cells, rate_hz: f64) -> Vec<Range<usize>> {
    let mut runs = Vec::new();
    let mut done = 0;
    for (index, cell) in cells.cells.iter().enumerate() {
        let first = index * cells.samples;
        if cell.low != cell.high || first < done {
            continue;
        }

        let run = equal_run(counts, first);
        done = run.end;
        if run.len() as f64 >= FLAT_S * rate_hz || is_dropout(&run, counts, cells) {
            runs.push(run);
        }
    }
    runs
}

fn is_dropout(run: &Range<usize>, counts: &[i32], cells: &Cells) -> bool {
    run.len() >= DROPOUT_CELLS * cells.samples && cells.quiet_jump() >= RESTLESS_JUMP * grain(counts) as f32
}

/// Runs at the lead's very highest or lowest value that are reached abruptly, as no round peak is.
pub fn clipped_runs(counts: &[i32], cells: &Cells, rate_hz: f64) -> Vec<Range<usize>> {
    let top = cells.cells.iter().map(|cell| cell.high).max().unwrap_or(0);
    let bottom = cells.cells.iter().map(|cell| cell.low).min().unwrap_or(0);
    let shortest = ((CLIPPED_S * rate_hz) as usize).max(LEAST_CLIPPED_SAMPLES);
    let corner = (top.abs_diff(bottom) / CORNER_PARTS).max(LEAST_CORNER.saturating_mul(grain(counts)));

    let mut runs = Vec::new();
    let mut done = 0;
    for (index, cell) in cells.cells.iter().enumerate() {
        if cell.high != top && cell.low != bottom {
            continue;
        }

        let samples = cells.range(index, counts.len());
        done = done.max(samples.start);
        while let Some(at) = (done..samples.end).find(|&at| counts[at] == top || counts[at] == bottom) {
            let run = equal_run(counts, at);
            done = run.end;
            if run.len() >= shortest
                && has_corners(counts, &run, shortest - 1, corner)
                && !is_held(counts, &run)
            {
                runs.push(run);
            }
        }
    }
    runs
}

/// Whether the signal lies at least `corner` from a level run, `distance` samples beyond both its ends.
fn has_corners(counts: &[i32], run: &Range<usize>, distance: usize, corner: u32) -> bool {
    let before = run.start.checked_sub(distance).map(|at| &counts[at]);
    let after = counts.get(run.end - 1 + distance);
    [before, after].iter().all(|side| side.is_some_and(|count| count.abs_diff(counts[run.start]) >= corner))
}

/// Whether a run with corners is only a sample or two of a lead that was upsampled by holding each.
fn is_held(counts: &[i32], run: &Range<usize>) -> bool {
    let beside = [run.start - 1, run.end].map(|at| equal_run(counts, at).len());
    run.len() < LEAST_CLIPPED_SAMPLES * beside[0].min(beside[1])
}

/// The samples before steps that are much steeper than the QRS and make up most of the movement
/// around them, and then those before splices.
pub fn pops(counts: &[i32], cells: &Cells, rate_hz: f64) -> Vec<usize> {
    let least_jump = POP_STEEPNESS * cells.qrs_jump();
    let least_height = LEAST_POP * cells.qrs_swing();
    let half = ((POP_HALF_S * rate_hz) as usize).max(1);

    let mut pops = Vec::new();
    for index in (0..cells.cells.len()).filter(|&index| cells.cells[index].jump as f32 > least_jump) {
        let Some(at) = cells.steepest_step(index, counts) else { continue };

        let surroundings = swing_around_step(counts, at, POP_SURROUNDINGS * half);
        if swing_around_step(counts, at, half) > least_height.max(POP_SHARE * surroundings) {
            pops.push(at);
        }
    }
    pops.extend(splices::find(counts, cells, rate_hz));
    pops
}

/// The swing of `reach` samples on each side of the step after sample `at`.
fn swing_around_step(counts: &[i32], at: usize, reach: usize) -> f32 {
    swing(&counts[(at + 1).saturating_sub(reach)..counts.len().min(at + 1 + reach)]) as f32
}
