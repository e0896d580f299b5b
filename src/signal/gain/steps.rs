//! Which steps in the size of the beats are changes of gain.
//!
//! In an ambulatory recording a movement may halve one lead's beats at once, and hardly change their
//! shape. So a step needs witnesses: the lead's own noise, or other leads that make the very same step.

use std::ops::Range;

use super::beats::{self, Beat, SAME_BEAT_S, Sides};
use super::likeness::Likeness;

/// Steps that are this near in time are one, since each lead may put it a beat or two off.
const SAME_STEP_S: f64 = 2.5;
/// Leads make the very same step if the logarithms of their factors are this near.
const SAME_SIZE: f32 = 0.04;
/// A step is sharp if it is this many times the deviation within its sides, which few movements are.
const SHARP: f32 = 15.0;
/// The witnesses that a step of at least some factor needs. The body makes small ones far more often.
const NEEDS: [Need; 3] = [
    Need { factor: 1.7, witnesses: 2 },
    Need { factor: 1.35, witnesses: 4 },
    Need { factor: 1.0, witnesses: 8 },
];
/// Where one lead's gain has changed, so has that of another whose size steps alike, within this share.
const FOLLOWER_SLACK: f32 = 0.4;

struct Need {
    factor: f32,
    witnesses: usize,
}

/// A step in the size of one lead's beats.
pub struct Step {
    pub lead: usize,
    pub interval_s: Range<f64>,
    /// The logarithm of its factor.
    pub size: f32,
    pub beats_after: usize,
    is_sharp: bool,
    pub likeness: Likeness,
}

impl Step {
    pub fn is_with(&self, other: &Self) -> bool {
        (self.interval_s.end - other.interval_s.end).abs() <= SAME_STEP_S && self.size * other.size > 0.0
    }

    /// The lead itself, its noise, and both twice if the step is sharp too and the whole QRS makes it.
    fn witnesses(&self) -> usize {
        match self.likeness {
            Likeness { keeps_shape: false, .. } => 0,
            Likeness { scales_noise: false, .. } => 1,
            Likeness { scales_whole_qrs: true, .. } if self.is_sharp => 4,
            _ => 2,
        }
    }

    /// `all` are the steps of all leads, this one included.
    pub fn is_gain(&self, all: &[Self]) -> bool {
        let same =
            all.iter().filter(|other| self.is_with(other) && (other.size - self.size).abs() <= SAME_SIZE);
        let witnesses: usize = same.map(Self::witnesses).sum();
        let is_met = |need: &Need| self.size.abs() >= need.factor.ln() && witnesses >= need.witnesses;
        self.likeness.keeps_shape && NEEDS.iter().any(is_met)
    }

    /// Whether another lead, which is too unsteady to show a step by itself, makes this one.
    pub fn is_followed_by(&self, beats: &[Beat]) -> bool {
        let next = beats.partition_point(|beat| beat.time_s < self.interval_s.end - SAME_BEAT_S);
        if !(1..beats.len()).contains(&next) {
            return false;
        }
        let sides = Sides::at(beats, next);
        // A lead that comes back later is judged then.
        let is_present = sides.interval_s().end - self.interval_s.end <= SAME_STEP_S;
        is_present && (sides.step() - self.size).abs() <= FOLLOWER_SLACK * self.size.abs()
    }
}

/// The steps in the intervals that start before `end_s`, but for those between each lead's first `judged` beats.
pub fn find(beats: &[Vec<Beat>], judged: &[usize], end_s: f64) -> Vec<Step> {
    let mut steps: Vec<Step> = Vec::new();
    for (lead, (beats, &judged)) in beats.iter().zip(judged).enumerate() {
        let nexts = (judged.max(1)..beats.len()).take_while(|&next| beats[next - 1].time_s < end_s);
        let likely = nexts.filter(|&next| beats::may_step(&beats[next - 1], &beats[next]));
        for sides in likely.map(|next| Sides::at(beats, next)).filter(Sides::is_step) {
            steps.push(Step {
                lead,
                interval_s: sides.interval_s(),
                size: sides.step(),
                beats_after: sides.after.len(),
                is_sharp: sides.sharpness() >= SHARP,
                likeness: Likeness::of(&sides),
            });
        }
    }
    steps.dedup_by(|next, kept| next.lead == kept.lead && next.is_with(kept));
    steps
}
