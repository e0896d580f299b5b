//! Changes of posture. The heart turns in the chest within seconds, so the QRS and the ST level step
//! together and then hold. Ischemia takes longer, and goes on changing.

use std::ops::{Range, RangeInclusive};

use super::trend::Bin;
use crate::dsp::summary::median;
use crate::parallel;

/// The bins that a turn may take. They are not looked at, since the movement spoils them.
const TURN_BINS: usize = 2;
/// The bins on each side that must hold their level.
const SIDE_BINS: usize = 5;
/// Of those, so many must have been measured.
const LEAST_SIDE_BINS: usize = 3;
/// The R and S waves change by at least this share. Breathing leaves less in the median of a bin.
const LEAST_TURN: f32 = 0.1;
/// And by this many times their movement within a side, which a gradual change does not.
const ABRUPTNESS: f32 = 2.0;
/// On each side the ST level stays within this share of the step,
const HOLDING_SHARE: f32 = 0.25;
/// and this much, which is what a resting level wanders.
const WANDER_UV: f32 = 15.0;
/// A deviation came in one step if a turn's time brought this share of it. Ischemia seldom does
/// that much in 20 s, and then not with its whole change of the QRS.
const ONE_STEP_SHARE: f32 = 0.6;
/// With no sides to steady it, a turn must change R or S by this share of the lead's QRS,
const LARGE_TURN: f32 = 0.2;
/// and by more than a small lead's noise,
const LEAST_TURN_UV: f32 = 150.0;
/// or the QRS duration by this, as a conduction block does.
const CONDUCTION_STEP_MS: f32 = 20.0;
/// Enough bins for a task.
const BINS_IN_A_TASK: usize = 64;

/// An abrupt change of the QRS, between two runs of bins.
#[derive(Debug, Clone)]
pub struct Turn {
    pub before: Range<usize>,
    pub after: Range<usize>,
    /// The change over the size of the QRS.
    share: f32,
}

/// A turn, with the step of one lead's ST level across it.
pub struct Step {
    pub turn: Turn,
    pub uv: f32,
}

impl Step {
    /// The first bin that belongs to the new posture.
    pub fn bin(&self) -> usize {
        (self.turn.before.end + self.turn.after.start) / 2
    }

    pub fn is_taken_by(&self, reference_uv: &[f32]) -> bool {
        (reference_uv[self.bin()] - reference_uv[self.bin() - 1]) / self.uv > 0.5
    }
}

/// A value over one side of a turn.
#[derive(Clone, Copy)]
struct Side {
    level: f32,
    range: f32,
}

impl Side {
    fn of(values: impl Iterator<Item = f32> + Clone) -> Option<Self> {
        let known = values.filter(|value| !value.is_nan());
        if known.clone().count() < LEAST_SIDE_BINS {
            return None;
        }
        let range = known.clone().fold(f32::MIN, f32::max) - known.clone().fold(f32::MAX, f32::min);
        Some(Self { level: median(known), range })
    }
}

/// The turns that the leads show together, in order.
pub fn turns(leads: &[Vec<Bin>]) -> Vec<Turn> {
    let bins = leads.first().map_or(0, Vec::len);
    let firsts = LEAST_SIDE_BINS..bins.saturating_sub(TURN_BINS + LEAST_SIDE_BINS - 1);
    let found = parallel::map_in_runs(firsts, BINS_IN_A_TASK, |first| {
        let before = first.saturating_sub(SIDE_BINS)..first;
        let after = first + TURN_BINS..bins.min(first + TURN_BINS + SIDE_BINS);
        turn_between(leads, before, after)
    });

    // Neighbouring places see the same turn.
    let mut turns: Vec<Turn> = found.into_iter().flatten().collect();
    turns.dedup_by(|next, kept| {
        let is_same = next.before.end <= kept.after.start;
        if is_same && next.share > kept.share {
            std::mem::swap(next, kept);
        }
        is_same
    });
    turns
}

fn turn_between(leads: &[Vec<Bin>], before: Range<usize>, after: Range<usize>) -> Option<Turn> {
    let mut size = 0.0;
    let mut change = 0.0;
    let mut movement = 0.0;
    for bins in leads {
        let sides = |value: fn(&Bin) -> f32| {
            Side::of(bins[before.clone()].iter().map(value))
                .zip(Side::of(bins[after.clone()].iter().map(value)))
        };
        let Some((st_before, st_after)) = sides(|bin| bin.st_uv) else { continue };
        for (old, new) in [sides(|bin| bin.r_uv), sides(|bin| bin.s_uv)].into_iter().flatten() {
            // An ST shift drags the end of the QRS along, which is no turn.
            let own_uv = (new.level - old.level).abs() - (st_after.level - st_before.level).abs();
            size += old.level.abs().max(new.level.abs()).powi(2);
            change += own_uv.max(0.0).powi(2);
            movement += ((old.range + new.range) / 2.0).powi(2);
        }
    }
    let share = (change / size).sqrt();
    (share >= LEAST_TURN && change > ABRUPTNESS.powi(2) * movement).then_some(Turn { before, after, share })
}

/// The turns across which a lead's ST level steps further than it wanders, and holds on both sides.
/// Even a small step counts, or the reference would lie between the two levels and bias every episode.
pub fn steps(turns: &[Turn], levels_uv: &[f32]) -> Vec<Step> {
    let mut steps = Vec::new();
    for turn in turns {
        let side = |bins: &Range<usize>| Side::of(levels_uv[bins.clone()].iter().copied());
        let (Some(before), Some(after)) = (side(&turn.before), side(&turn.after)) else { continue };
        let uv = after.level - before.level;
        let holds = before.range.max(after.range) <= HOLDING_SHARE * uv.abs() + WANDER_UV;
        if holds && uv.abs() > WANDER_UV {
            steps.push(Step { turn: turn.clone(), uv });
        }
    }
    steps
}

/// Whether a lead's deviation came in one step with the QRS. That finds the turns whose sides do
/// not hold, as in a restless patient or where a conduction block comes and goes.
///
/// `rise` holds the bins from rest to the peak, where the deviation is `size_uv`.
pub fn came_with_turn(leads: &[Vec<Bin>], lead: usize, rise: RangeInclusive<usize>, size_uv: f32) -> bool {
    let peak = *rise.end();
    rise.clone().zip(rise.skip(TURN_BINS)).any(|(before, after)| {
        let st_share = (leads[lead][after].st_uv - leads[lead][before].st_uv) / size_uv;
        st_share >= ONE_STEP_SHARE
            && leads.iter().any(|bins| has_stepped(&bins[before], &bins[after], &bins[peak]))
    })
}

/// Whether the QRS has changed much from one bin to another, and is about the same at the peak.
fn has_stepped(before: &Bin, after: &Bin, peak: &Bin) -> bool {
    let stepped = |value: fn(&Bin) -> f32, least: f32| {
        let step = value(after) - value(before);
        step.abs() >= least
            && (ONE_STEP_SHARE..=1.0 / ONE_STEP_SHARE).contains(&((value(peak) - value(before)) / step))
    };
    let height_uv = |bin: &Bin| bin.r_uv.max(0.0) - bin.s_uv.min(0.0);
    let least_uv = (LARGE_TURN * height_uv(before).max(height_uv(after))).max(LEAST_TURN_UV);
    let dragged_uv = (after.st_uv - before.st_uv).abs();
    stepped(|bin| bin.qrs_ms, CONDUCTION_STEP_MS)
        || stepped(|bin| bin.r_uv, least_uv)
        || stepped(|bin| bin.s_uv, least_uv + dragged_uv)
}
