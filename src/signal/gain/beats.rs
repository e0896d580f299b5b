//! A lead's regular beats, and the steps in their size.

use std::borrow::Cow;
use std::ops::Range;

use crate::dsp::summary::median;
use crate::dsp::vector::swing;
use crate::signal::damage::Problem;
use crate::signal::{Block, FINE_HZ};

/// The fine samples of a beat before its mark, and in all: from the PR segment to the end of T.
pub const BEFORE: usize = 70;
const LENGTH: usize = 270;
/// Those that hold its QRS.
pub const QRS: Range<usize> = BEFORE - 32..BEFORE + 32;
/// Two blocks place one beat less differently than this.
pub const SAME_BEAT_S: f64 = 0.15;
/// A beat is early, and so perhaps of another shape, if its interval is under this share of the next.
const EARLY_SHARE: f64 = 0.75;

/// The beats on each side of a step: more than a breath.
pub const SIDE_BEATS: usize = 7;
/// A side needs so many.
pub const LEAST_SIDE_BEATS: usize = 4;
/// A gain changes by at least this factor. Breathing and posture make smaller steps all the time.
const LEAST_FACTOR: f32 = 1.2;
/// Across a longer pause than this, the size may have changed slowly,
const UNSEEN_S: f64 = 5.0;
/// so the factor must be larger than a slow change with no change of shape makes it.
const LEAST_UNSEEN_FACTOR: f32 = 1.4;
/// A step is this many times the usual deviation within its sides.
const LEAST_SHARPNESS: f32 = 6.0;
/// So many beats may lie on the wrong side of it.
const MOST_STRAYS: usize = 2;
/// It is made within two intervals, to this share, since one beat may hold the switch.
const ABRUPT_SHARE: f32 = 0.75;

#[derive(Clone)]
pub struct Beat<'a> {
    pub time_s: f64,
    /// The logarithm of the QRS's height.
    pub size: f32,
    pub uv: Cow<'a, [f32]>,
    /// As in [`Trace`](crate::signal::Trace).
    pub hum_roughness: f32,
}

impl Beat<'_> {
    pub fn kept(&self) -> Beat<'static> {
        Beat { uv: Cow::Owned(self.uv.to_vec()), ..*self }
    }
}

/// A block's detected beats. They are sized apart from the ordered work, while the leads are in the cache.
pub struct Marks {
    times_s: Vec<f64>,
    /// For each recorded lead, as in [`Beat`]; NaN where the block does not hold the whole beat.
    sizes: Vec<Vec<f32>>,
}

impl Marks {
    pub fn new(block: &Block, times_s: Vec<f64>) -> Self {
        let size = |lead: usize, time_s: f64| {
            window(block, lead, time_s).map_or(f32::NAN, |uv| swing(&uv[QRS]).ln())
        };
        let sizes =
            (0..block.recorded).map(|lead| times_s.iter().map(|&time_s| size(lead, time_s)).collect());
        Self { sizes: sizes.collect(), times_s }
    }
}

fn window(block: &Block, lead: usize, time_s: f64) -> Option<&[f32]> {
    let first = (((time_s - block.origin_s) * FINE_HZ + 0.5) as usize).saturating_sub(BEFORE);
    block.traces[lead].fine.get(first..first + LENGTH)
}

/// The beats of a lead after some time that are neither early nor damaged.
pub fn regular<'a>(block: &'a Block, marks: &Marks, lead: usize, after_s: f64) -> Vec<Beat<'a>> {
    let marks_s = &marks.times_s;
    let trace = &block.traces[lead];
    let mut beats = Vec::with_capacity(marks_s.len());
    for (index, &time_s) in marks_s.iter().enumerate().filter(|&(_, &time_s)| time_s > after_s) {
        let Some(uv) = window(block, lead, time_s) else { continue };
        let half_s = QRS.len() as f64 / FINE_HZ / 2.0;
        // A higher gain passes for noise.
        let is_sound = trace
            .damage
            .within(time_s - half_s, time_s + half_s)
            .is_none_or(|problem| problem == Problem::Noise);

        let size = marks.sizes[lead][index];
        if is_sound && size.is_finite() && !is_early(marks_s, index) {
            let hum_roughness =
                trace.hum_roughness.get((time_s - block.origin_s) as usize).copied().unwrap_or(0.0);
            beats.push(Beat { time_s, size, uv: Cow::Borrowed(uv), hum_roughness });
        }
    }
    beats
}

fn is_early(marks_s: &[f64], index: usize) -> bool {
    let around = index.checked_sub(1).and_then(|before| marks_s.get(before..index + 2));
    around.is_some_and(|marks_s| marks_s[1] - marks_s[0] < EARLY_SHARE * (marks_s[2] - marks_s[1]))
}

/// The beats on both sides of an interval. Neither side is empty.
#[derive(Clone, Copy)]
pub struct Sides<'a> {
    pub before: &'a [Beat<'a>],
    pub after: &'a [Beat<'a>],
}

impl<'a> Sides<'a> {
    /// Of the interval that ends with beat `next`, which is not the first. No side reaches across a pause.
    pub fn at(beats: &'a [Beat<'a>], next: usize) -> Self {
        let follows = |&beat: &usize| !is_pause(&beats[beat - 1], &beats[beat]);
        let earlier = (1..next).rev().take(SIDE_BEATS - 1).take_while(follows).count();
        let later = (next + 1..beats.len()).take(SIDE_BEATS - 1).take_while(follows).count();
        Self { before: &beats[next - 1 - earlier..next], after: &beats[next..=next + later] }
    }

    fn last(&self) -> &Beat<'a> {
        &self.before[self.before.len() - 1]
    }

    pub fn interval_s(&self) -> Range<f64> {
        self.last().time_s..self.after[0].time_s
    }

    /// The logarithm of the factor by which the size changes.
    pub fn step(&self) -> f32 {
        usual_size(self.after) - usual_size(self.before)
    }

    /// Whether the size steps here, at once and by much more than it varies.
    pub fn is_step(&self) -> bool {
        let is_unseen = is_pause(self.last(), &self.after[0]);
        let least = if is_unseen { LEAST_UNSEEN_FACTOR } else { LEAST_FACTOR }.ln();
        let step = self.step();
        let is_large = self.before.len() >= LEAST_SIDE_BEATS && step.abs() >= least;
        is_large
            && (is_unseen || self.is_abrupt(step))
            && self.sharpness() >= LEAST_SHARPNESS
            && self.lasts(step)
    }

    /// The step over the usual deviation within its sides.
    pub fn sharpness(&self) -> f32 {
        self.step().abs() / deviation(self.before).midpoint(deviation(self.after))
    }

    /// Whether the beats keep to their sides. Those of alternans do not, though each side has a usual size.
    fn lasts(&self, step: f32) -> bool {
        let half_way = usual_size(self.before) + step / 2.0;
        let is_beyond = |beat: &&Beat| (beat.size - half_way) * step > 0.0;
        let early = self.before.iter().filter(is_beyond).count();
        let late = self.after.len() - self.after.iter().filter(is_beyond).count();
        early + late <= MOST_STRAYS
    }

    fn is_abrupt(&self, step: f32) -> bool {
        let old_size = usual_size(self.before);
        let progress = |beat: &Beat| (beat.size - old_size) / step;
        let [last, next] = [self.last(), &self.after[0]].map(progress);
        let earlier = progress(&self.before[self.before.len() - 2]);
        let later = self.after.get(1).map_or(next, progress);
        last < 0.5 && next >= 0.5 && (next - earlier).max(later - last).max(next - last) >= ABRUPT_SHARE
    }
}

fn is_pause(beat: &Beat, next: &Beat) -> bool {
    next.time_s - beat.time_s > UNSEEN_S
}

/// A quick test that every step passes: half of the least one between two beats.
pub fn may_step(beat: &Beat, next: &Beat) -> bool {
    (next.size - beat.size).abs() >= ABRUPT_SHARE * LEAST_FACTOR.ln() / 2.0 || is_pause(beat, next)
}

pub fn usual_size(beats: &[Beat]) -> f32 {
    median(beats.iter().map(|beat| beat.size))
}

fn deviation(beats: &[Beat]) -> f32 {
    let usual = usual_size(beats);
    median(beats.iter().map(|beat| (beat.size - usual).abs()))
}
