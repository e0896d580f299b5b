//! Recognising atrial fibrillation: conducted beats at intervals that follow no pattern, with no
//! P wave that repeats. Sinus arrhythmia and frequent ectopic beats may have the first, and a noisy
//! signal the second.

use super::atria::PWave;
use super::rhythm::{LONGEST_PATTERN, LONGEST_RR_S};
use super::sorting::Aligned;

/// Intervals that are judged together: enough that chance seldom makes them regular, and about half a minute.
const WINDOW: usize = 32;
/// Fewer prove nothing. A resting ECG of 10 s has this many.
const LEAST_INTERVALS: usize = 7;
/// Intervals further than this from a beat say nothing of its rhythm.
const REACH_S: f64 = 60.0;

/// Two intervals differ if they do by this share of their mean. In fibrillation about four pairs in five do.
const DIFFERENT: f32 = 0.06;
/// The share of pairs that differ, less the correlation between successive P waves, is about 0.75 in
/// fibrillation. It is under 0.3 in most other rhythms, since those have either order or P waves.
const LEAST_DISORDER: f32 = 0.5;
/// Chance can make the correlation negative, which is no further evidence.
const LEAST_REPETITION: f32 = 0.05;

/// The time between two successive beats of one conducted family. R may lie on another wave in
/// another family, which would make a regular rhythm seem irregular.
struct Interval {
    end_s: f64,
    rr_s: f32,
    /// Whether it differs from the one before, the one before that, and so on.
    differs: [bool; LONGEST_PATTERN],
    repetition: f32,
}

#[derive(Default)]
pub struct Fibrillation {
    intervals: Vec<Interval>,
}

impl Fibrillation {
    /// Takes blocks in order, and says of each beat whether the atria fibrillate around it.
    /// `conducted` are the indices of the block's own conducted beats.
    pub fn follow(&mut self, aligned: &Aligned, conducted: &[usize]) -> Vec<bool> {
        self.intervals.drain(..self.intervals.len().saturating_sub(WINDOW));
        for &index in conducted {
            self.take_in(aligned, index);
        }
        aligned.beats.iter().map(|beat| is_disordered(self.around(beat.time_s))).collect()
    }

    fn take_in(&mut self, aligned: &Aligned, index: usize) {
        let beat = &aligned.beats[index];
        let Some(before) = aligned.beats[..index].last() else { return };
        let Some(repetition) = aligned.atria[index].repetition else { return };
        let rr_s = (beat.time_s - before.time_s) as f32;
        if before.family != beat.family || !before.fits() || before.damaged || rr_s >= LONGEST_RR_S {
            return;
        }

        // An atrial beat's inverted P wave would cancel the repetition of the sinus node's.
        if aligned.atria[index - 1..=index].iter().any(|atria| atria.p_wave == PWave::Changed) {
            return;
        }

        let mut differs = [false; LONGEST_PATTERN];
        for (differs, earlier) in differs.iter_mut().zip(self.intervals.iter().rev()) {
            *differs = (rr_s - earlier.rr_s).abs() > DIFFERENT * (rr_s + earlier.rr_s) / 2.0;
        }
        self.intervals.push(Interval { end_s: beat.time_s, rr_s, differs, repetition });
    }

    /// A window centred on a time, or as nearly as the intervals known so far allow.
    fn around(&self, time_s: f64) -> &[Interval] {
        let before = |time_s: f64| self.intervals.partition_point(|interval| interval.end_s < time_s);
        let first = before(time_s - REACH_S);
        let last = before(time_s + REACH_S);

        let end = (before(time_s) + WINDOW / 2).max(first + WINDOW).min(last);
        &self.intervals[end.saturating_sub(WINDOW).max(first)..end]
    }
}

fn is_disordered(intervals: &[Interval]) -> bool {
    if intervals.len() < LEAST_INTERVALS {
        return false;
    }
    // Bigeminy and trigeminy are regular at a lag of their own.
    let irregularity = (1..=LONGEST_PATTERN).map(|lag| differing_share(intervals, lag)).fold(1.0, f32::min);
    let repetition =
        intervals.iter().map(|interval| interval.repetition).sum::<f32>() / intervals.len() as f32;
    irregularity - repetition.max(LEAST_REPETITION) >= LEAST_DISORDER
}

fn differing_share(intervals: &[Interval], lag: usize) -> f32 {
    let later = &intervals[lag..];
    later.iter().filter(|interval| interval.differs[lag - 1]).count() as f32 / later.len() as f32
}
