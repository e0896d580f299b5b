//! How early each beat comes, and how early it must come to be premature.

use super::energy::around;
use crate::dsp::summary::median;

/// A premature beat is early by this many times the usual change between intervals, which the
/// rhythm's own scatter seldom reaches.
const IRREGULARITIES: f32 = 4.0;
/// It is early by at least this share of an interval, since breathing alone does less.
const LEAST_EARLINESS: f32 = 0.15;
/// It need not be by more than this, however irregular the rhythm.
const MOST_EARLINESS: f32 = 0.5;
/// An interval is short under this share of the usual one,
const EARLY_RATIO: f32 = 0.86;
/// or under this share of the one after it, which an ectopic beat prolongs.
const PAUSE_RATIO: f32 = 0.8;

/// Intervals on each side of a beat that make its context: a few breaths.
const CONTEXT: usize = 8;
/// The longest pattern that counts as a regular rhythm: trigeminy.
const LONGEST_PATTERN: usize = 3;
/// A longer interval is a gap in the data or a pause, and says nothing of the rhythm.
const LONGEST_RR_S: f32 = 3.0;

#[derive(Debug, Clone, Copy)]
pub struct Timing {
    /// The interval before the beat over the usual one; 1 where either is unknown.
    pub ratio: f32,
    /// The same for the interval after it.
    pub next_ratio: f32,
    /// The usual relative change between intervals, where no short pattern repeats: large in atrial
    /// fibrillation, and small in bigeminy.
    pub irregularity: f32,
}

impl Timing {
    /// Too early to be the next regular beat.
    pub fn is_premature(self) -> bool {
        self.ratio < 1.0 - (IRREGULARITIES * self.irregularity).clamp(LEAST_EARLINESS, MOST_EARLINESS)
    }

    /// Early as an ectopic beat is, whatever the rhythm. One such beat proves nothing; a family of them does.
    pub fn is_early(self) -> bool {
        self.ratio < EARLY_RATIO || self.ratio < PAUSE_RATIO * self.next_ratio
    }
}

pub fn timings(times_s: &[f64]) -> Vec<Timing> {
    let intervals_s: Vec<f32> = times_s.windows(2).map(|pair| (pair[1] - pair[0]) as f32).collect();
    (0..times_s.len()).map(|beat| timing(&intervals_s, beat)).collect()
}

fn timing(intervals_s: &[f32], beat: usize) -> Timing {
    let near_s = around(intervals_s, beat, CONTEXT);
    // The mean of two intervals is the underlying one in bigeminy too.
    let usual_s = median(near_s.windows(2).map(|pair| (pair[0] + pair[1]) / 2.0));
    let changes_s = (1..=LONGEST_PATTERN).map(|lag| usual_change(near_s, lag));
    let irregularity = changes_s.fold(f32::NAN, f32::min) / usual_s;

    let ratio = |interval_s: Option<&f32>| match interval_s {
        Some(&rr_s) if rr_s < LONGEST_RR_S && usual_s > 0.0 => rr_s / usual_s,
        _ => 1.0,
    };
    Timing {
        ratio: ratio(beat.checked_sub(1).map(|before| &intervals_s[before])),
        next_ratio: ratio(intervals_s.get(beat)),
        irregularity: if irregularity.is_finite() { irregularity } else { 0.0 },
    }
}

/// The median difference between values that lie `lag` apart.
fn usual_change(values: &[f32], lag: usize) -> f32 {
    median(values.windows(lag + 1).map(|run| (run[lag] - run[0]).abs()))
}
