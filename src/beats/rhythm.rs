//! How early each beat comes, and how early it must come to be premature.

use super::energy::around;
use crate::dsp::summary::median;

/// A premature beat is early by this many times the usual change between intervals,
const IRREGULARITIES: f32 = 4.0;
/// but by at least this share of an interval,
const LEAST_EARLINESS: f32 = 0.15;
/// and need not be by more than this.
const MOST_EARLINESS: f32 = 0.5;
/// An interval is short under this share of the usual one,
const EARLY_RATIO: f32 = 0.86;
/// or under this share of the one after it.
const PAUSE_RATIO: f32 = 0.8;

/// Intervals on each side of a beat that make its context.
const CONTEXT: usize = 8;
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
    let intervals: Vec<f32> = times_s.windows(2).map(|pair| (pair[1] - pair[0]) as f32).collect();
    let timing = |beat: usize| {
        let near = around(&intervals, beat, CONTEXT);
        // The mean of two intervals is the underlying one in bigeminy too.
        let usual = median(near.windows(2).map(|pair| (pair[0] + pair[1]) / 2.0));
        let change = |lag: usize| median(near.windows(lag + 1).map(|w| (w[lag] - w[0]).abs()));
        let irregularity = (1..=3).map(change).fold(f32::NAN, f32::min) / usual;
        let ratio = |interval: Option<&f32>| {
            interval.filter(|&&rr_s| rr_s < LONGEST_RR_S && usual > 0.0).map_or(1.0, |rr_s| rr_s / usual)
        };
        Timing {
            ratio: ratio(beat.checked_sub(1).map(|before| &intervals[before])),
            next_ratio: ratio(intervals.get(beat)),
            irregularity: if irregularity.is_finite() { irregularity } else { 0.0 },
        }
    };
    (0..times_s.len()).map(timing).collect()
}
