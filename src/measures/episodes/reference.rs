//! The resting ST level, which drifts over tens of minutes and steps with posture.
//!
//! It is the cheapest path through time. A minute away from the measured level costs the same
//! however far away it is, so an episode does not pull at the path. Moving costs by the µV, so
//! only a change that lasts repays being followed.

use std::ops::Range;

use super::posture::Step;
use super::trend::BIN_S;
use crate::dsp::summary::{median, quantile_of};
use crate::settings::Settings;

/// The path's levels lie this far apart: the resolution of many recorders.
const GRID_UV: f32 = 5.0;
/// The most levels, which bounds the work; further ones are never the resting level.
const FURTHEST_UV: f32 = 1500.0;
/// A level this far from the path is fully away from it: well beyond a resting level's wander, and
/// well short of an episode.
const AWAY_UV: f32 = 60.0;
/// In minutes away. To go 100 µV and come back costs 40, twice the longest episode that must stand out.
const COST_PER_UV: f32 = 0.2;

// Where a recording spends as long in one state as in another, these say which is the resting one.
/// An ST segment at rest is near the PR level. This is the cost of a minute for each µV from it,
const OFF_LEVEL_COST: f32 = 0.002;
/// up to this, since some hearts rest far from it.
const MOST_OFF_LEVEL_COST: f32 = 0.4;
/// Most recordings begin at rest, so their first minute counts for so many, if its heart rate is low.
const FIRST_MINUTES: f32 = 3.0;
/// A heart rate this far above the recording's resting one, as a share, counts least,
const FULL_EXERTION: f32 = 0.2;
/// and loses this share of its say.
const EXERTION_DISCOUNT: f32 = 0.8;
/// The resting interval is this quantile of the bins', which pauses do not reach.
const RESTING_QUANTILE: f32 = 0.85;

/// For each bin, from 0 at the resting heart rate to 1 well above it.
pub fn exertion(rr_s: &[f32]) -> Vec<f32> {
    let resting_s = quantile_of(rr_s.iter().copied().filter(|rr_s| !rr_s.is_nan()), RESTING_QUANTILE);
    let rises = rr_s.iter().map(|rr_s| (resting_s / rr_s - 1.0) / FULL_EXERTION);
    rises.map(|rise| if rise.is_nan() { 0.0 } else { rise.clamp(0.0, 1.0) }).collect()
}

/// Bins over which the path holds one level.
struct Stretch {
    bins: Range<usize>,
    /// The measured level; NaN where there is none.
    level_uv: f32,
    /// How much it counts.
    minutes: f32,
    /// Levels that the path may jump for free as it enters.
    jump: isize,
}

/// The reference for each bin. Some of `levels_uv` are known.
pub fn follow(levels_uv: &[f32], exertion: &[f32], steps: &[Step], settings: &Settings) -> Vec<f32> {
    let stretches = stretches(levels_uv, exertion, steps, settings);
    let known_uv = || stretches.iter().map(|stretch| stretch.level_uv).filter(|uv| !uv.is_nan());
    let grid = |uv: f32| (uv.clamp(-FURTHEST_UV, FURTHEST_UV) / GRID_UV).round() as i32;
    let lowest = grid(known_uv().fold(f32::MAX, f32::min));
    let highest = grid(known_uv().fold(f32::MIN, f32::max));
    let grid_uv: Vec<f32> = (lowest..=highest).map(|level| level as f32 * GRID_UV).collect();

    let mut reference_uv = vec![0.0; levels_uv.len()];
    for (stretch, level) in stretches.iter().zip(cheapest_path(&stretches, &grid_uv)) {
        reference_uv[stretch.bins.clone()].fill(grid_uv[level]);
    }
    reference_uv
}

/// Each is as long as the fastest drift takes over one level, and a step of posture begins a new one.
fn stretches(levels_uv: &[f32], exertion: &[f32], steps: &[Step], settings: &Settings) -> Vec<Stretch> {
    let length = (f64::from(GRID_UV) / settings.drift_uv_per_hour * 3600.0 / BIN_S).round().max(1.0) as usize;
    let minutes_per_bin = BIN_S as f32 / 60.0;
    let mut steps = steps.iter().peekable();
    let mut stretches = Vec::new();
    let mut minutes_so_far = 0.0;

    let mut start = 0;
    while start < levels_uv.len() {
        let jump =
            steps.next_if(|step| step.bin() == start).map_or(0, |step| (step.uv / GRID_UV).round() as isize);
        let end = (start + length).min(steps.peek().map_or(levels_uv.len(), |step| step.bin()));

        let mut minutes = 0.0;
        for bin in (start..end).filter(|&bin| !levels_uv[bin].is_nan()) {
            let repeats =
                if minutes_so_far < 1.0 { (FIRST_MINUTES * (1.0 - exertion[bin])).max(1.0) } else { 1.0 };
            minutes += repeats * minutes_per_bin * (1.0 - EXERTION_DISCOUNT * exertion[bin]);
            minutes_so_far += minutes_per_bin;
        }
        let level_uv = median(levels_uv[start..end].iter().copied().filter(|uv| !uv.is_nan()));
        stretches.push(Stretch { bins: start..end, level_uv, minutes, jump });
        start = end;
    }
    stretches
}

/// The index of the path's level in each stretch.
fn cheapest_path(stretches: &[Stretch], grid_uv: &[f32]) -> Vec<usize> {
    let mut costs = vec![0.0f32; grid_uv.len()];
    // `[stretch][level]`: the move that led there.
    let mut moves: Vec<Vec<i16>> = Vec::with_capacity(stretches.len());
    for stretch in stretches {
        let options = [
            Move { levels: 0, cost: 0.0 },
            Move { levels: stretch.jump, cost: 0.0 },
            Move { levels: -1, cost: COST_PER_UV * GRID_UV },
            Move { levels: 1, cost: COST_PER_UV * GRID_UV },
        ];
        let arrivals: Vec<Move> =
            (0..costs.len()).map(|level| cheapest_arrival(&costs, level, &options)).collect();
        for ((cost, arrival), &uv) in costs.iter_mut().zip(&arrivals).zip(grid_uv) {
            *cost = arrival.cost + stretch.cost_at(uv);
        }
        moves.push(arrivals.iter().map(|arrival| arrival.levels as i16).collect());
    }

    let mut level = (0..costs.len()).min_by(|&a, &b| costs[a].total_cmp(&costs[b])).unwrap_or(0);
    let mut path = vec![0; stretches.len()];
    for (place, moves) in path.iter_mut().zip(&moves).rev() {
        *place = level;
        level = level.wrapping_add_signed(-isize::from(moves[level]));
    }
    path
}

#[derive(Clone, Copy)]
struct Move {
    levels: isize,
    cost: f32,
}

/// The best move to a level, with the whole cost of the path that ends in it.
fn cheapest_arrival(costs: &[f32], level: usize, options: &[Move]) -> Move {
    let mut best = Move { levels: 0, cost: f32::MAX };
    for option in options {
        let earlier = costs.get(level.wrapping_add_signed(-option.levels));
        let cost = earlier.map_or(f32::MAX, |earlier| earlier + option.cost);
        if cost < best.cost {
            best = Move { cost, ..*option };
        }
    }
    best
}

impl Stretch {
    fn cost_at(&self, reference_uv: f32) -> f32 {
        if self.level_uv.is_nan() {
            return 0.0;
        }
        let away = ((self.level_uv - reference_uv) / AWAY_UV).powi(2).min(1.0);
        self.minutes * (away + (OFF_LEVEL_COST * reference_uv.abs()).min(MOST_OFF_LEVEL_COST))
    }
}
