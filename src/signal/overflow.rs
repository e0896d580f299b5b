//! Integer overflow: a signal that leaves its range at one end comes back at the other.

use std::ops::Range;

use super::cells::Cells;
use super::damage::{Damage, Problem};
use super::frame::Frame;
use crate::dsp::summary::median;
use crate::recording::MISSING;

/// A wrap crosses the whole range, and so at least this share of any cell beside it.
const LEAST_CELL_SHARE: f64 = 0.7;
/// The steps on both sides of a wrap go against it, are at most this share of it,
const LARGEST_SIDE: f64 = 0.25;
/// and are within this ratio of each other, as on a wave's flank. No pulse begins and ends so.
const SIDE_RATIO: f64 = 3.0;
/// They are more than the noise's largest steps by this factor, or go on for so many samples.
const SIDE_OVER_NOISE: f64 = 2.0;
const STEADY_SAMPLES: usize = 5;
/// Without those, both ends lie this share of the wrap from the baseline, which a QRS's ringing does not.
const LEAST_CLEARANCE: f64 = 0.2;
/// Wraps of one range agree within this share.
const AGREEMENT: f64 = 0.1;

/// Undoes a lead's wraps, so that its beats are still found, and marks what was out of range as clipped.
/// Returns whether there were any; `cells` are then out of date.
pub fn mend(counts: &mut [i32], cells: &Cells, damage: &mut Damage, frame: &Frame) -> bool {
    let runs = range_of(counts, cells).map_or_else(Vec::new, |range| unwrap(counts, range));
    for run in &runs {
        damage.add(frame.time_s(run.start), frame.time_s(run.end), Problem::Clipped);
    }
    !runs.is_empty()
}

fn step(counts: &[i32], at: usize) -> f64 {
    f64::from(counts[at + 1]) - f64::from(counts[at])
}

/// The counts that the lead wraps by, if it does so on the flanks of a wave and then back. At a low rate a
/// narrow QRS may pass for one wrap, but not for both.
fn range_of(counts: &[i32], cells: &Cells) -> Option<f64> {
    let mut steep = Vec::new();
    for (index, cell) in cells.cells.iter().enumerate() {
        let is_steep = f64::from(cell.jump) > LEAST_CELL_SHARE * f64::from(cell.swing());
        if is_steep && cell.jump as f32 > cells.qrs_swing() / 2.0 {
            steep.push(index);
        }
    }
    if steep.is_empty() {
        return None;
    }

    let noise = f64::from(cells.quiet_jump());
    let level = cells.usual_level();
    let mut wraps = Vec::new();
    for index in steep {
        let samples = cells.range(index, counts.len().saturating_sub(STEADY_SAMPLES + 1));
        let least = LEAST_CELL_SHARE * f64::from(cells.cells[index].jump);
        let jumps = samples.filter(|&at| at >= STEADY_SAMPLES && step(counts, at).abs() >= least);
        let is_clear = |at: usize| {
            let clearance = counts[at].abs_diff(level).min(counts[at + 1].abs_diff(level));
            f64::from(clearance) >= LEAST_CLEARANCE * step(counts, at).abs()
        };
        wraps.extend(jumps.map(|at| wrap_at(counts, at, noise, is_clear(at))));
    }

    let range = f64::from(median(wraps.iter().flatten().map(|wrap| wrap.abs() as f32)));
    let is_whole = |wrap: f64| (wrap.abs() - range).abs() <= AGREEMENT * range;
    let returns = wraps.array_windows().any(|pair| match *pair {
        [Some(out), Some(back)] => out * back < 0.0 && is_whole(out) && is_whole(back),
        _ => false,
    });
    returns.then_some(range.round())
}

/// The signed size of the wrap after sample `at`, if the signal goes on through it as it came.
fn wrap_at(counts: &[i32], at: usize, noise: f64, is_clear: bool) -> Option<f64> {
    let jump = step(counts, at);
    let against = |at: usize| -step(counts, at) * jump.signum();
    let (before, after) = (against(at - 1), against(at + 1));
    let (gentler, steeper) = (before.min(after), before.max(after));

    let is_steady = (1..=STEADY_SAMPLES).all(|away| against(at - away) > 0.0 && against(at + away) > 0.0);
    let is_moving = is_clear && gentler > SIDE_OVER_NOISE * noise || is_steady;
    let is_flank = is_moving && steeper <= SIDE_RATIO * gentler && steeper <= LARGEST_SIDE * jump.abs();
    is_flank.then(|| jump + jump.signum() * before.midpoint(after))
}

/// Samples that lie so many ranges above what is stored.
struct Lap {
    samples: Range<usize>,
    turns: i64,
}

/// Returns the runs that were moved. Most of the lead is taken to be within its range.
fn unwrap(counts: &mut [i32], range: f64) -> Vec<Range<usize>> {
    let mut laps = Vec::new();
    let mut lap = Lap { samples: 0..counts.len(), turns: 0 };
    for at in (0..counts.len() - 1).filter(|&at| step(counts, at).abs() > range / 2.0) {
        laps.push(Lap { samples: lap.samples.start..at + 1, turns: lap.turns });
        lap.samples.start = at + 1;
        lap.turns -= step(counts, at).signum() as i64;
    }
    laps.push(lap);

    let home = middle_turns(&laps, counts.len());
    laps.retain(|lap| lap.turns != home);
    for lap in &laps {
        let shift = (lap.turns - home) as f64 * range;
        for count in &mut counts[lap.samples.clone()] {
            *count = ((f64::from(*count) + shift) as i32).max(MISSING + 1);
        }
    }
    laps.into_iter().map(|lap| lap.samples).collect()
}

/// The median over all samples.
fn middle_turns(laps: &[Lap], samples: usize) -> i64 {
    let mut sorted: Vec<&Lap> = laps.iter().collect();
    sorted.sort_by_key(|lap| lap.turns);
    let mut passed = 0;
    let middle = sorted.into_iter().find(|lap| {
        passed += lap.samples.len();
        2 * passed >= samples
    });
    middle.map_or(0, |lap| lap.turns)
}
