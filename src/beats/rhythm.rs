//! How early each beat comes, and how early it must come to be premature.

use super::atria::PWave;
use super::energy::around;
use crate::dsp::summary::{median, quantile_of};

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

/// Breathing seldom shortens an interval to this share of the one before,
const SUDDEN_RATIO: f32 = 0.88;
/// with the next this many times as long,
const SUDDEN_PAUSE: f32 = 1.2;
/// and under this share of the usual one, which a mere return from a pause is not.
const SHORT_RATIO: f32 = 0.95;
/// Where the P wave does not tell, that shortening must be this many times the calm change.
const CALM_CHANGES: f32 = 4.0;
/// With a changed P wave, this share of the usual interval is early,
const CHANGED_RATIO: f32 = 0.92;
/// if the next is this many times as long. With less, the rate has only risen.
const SLIGHT_PAUSE: f32 = 1.12;
/// This share needs no pause, since another early beat may follow.
const CHANGED_RUN_RATIO: f32 = 0.8;
/// There is a regular rhythm for a beat to interrupt if the calm change is under this,
const MOST_CALM_CHANGE: f32 = 0.05;
/// or if half of the intervals are within this share of their median. Of random ones, half are within 0.17.
const MOST_SPREAD: f32 = 0.11;
/// Even frequent ectopic beats leave this share of the changes between intervals alone.
const CALM_SHARE: f32 = 0.25;
/// So small a share takes more intervals on each side,
const CALM_CONTEXT: usize = 16;
/// and fewer lags, or chance would find calm in any rhythm.
const CALM_LAG: usize = 2;

/// Intervals on each side of a beat that make its context: a few breaths.
const CONTEXT: usize = 8;
/// The longest pattern that counts as a regular rhythm: trigeminy.
pub const LONGEST_PATTERN: usize = 3;
/// A longer interval is a gap in the data or a pause, and says nothing of the rhythm.
pub const LONGEST_RR_S: f32 = 3.0;

#[derive(Debug, Clone, Copy)]
pub struct Timing {
    /// The interval before the beat over the usual one; 1 where either is unknown.
    pub ratio: f32,
    /// The same for the interval after it.
    pub next_ratio: f32,
    /// And for the one before that beat's own.
    pub previous_ratio: f32,
    /// The usual relative change between intervals, where no short pattern repeats: large in atrial
    /// fibrillation, and small in bigeminy.
    pub irregularity: f32,
    /// The same among the smallest changes, which ectopic beats do not raise.
    pub calm_change: f32,
    /// The usual relative distance of an interval from their median.
    pub spread: f32,
}

impl Timing {
    /// Too early to be the next regular beat.
    pub fn is_premature(self, p_wave: PWave) -> bool {
        let is_sinus_quickening =
            p_wave == PWave::Same && self.shortening() > SUDDEN_RATIO && self.pause() < SLIGHT_PAUSE;
        (self.is_far_too_early() && !is_sinus_quickening) || self.interrupts(p_wave)
    }

    fn is_far_too_early(self) -> bool {
        self.ratio < 1.0 - (IRREGULARITIES * self.irregularity).clamp(LEAST_EARLINESS, MOST_EARLINESS)
    }

    /// Breaks into a regular rhythm as an atrial beat does. The less its P wave says, the more its timing must.
    fn interrupts(self, p_wave: PWave) -> bool {
        let is_sudden =
            self.shortening() < SUDDEN_RATIO && self.pause() > SUDDEN_PAUSE && self.ratio < SHORT_RATIO;
        let is_slightly_early = self.ratio < CHANGED_RATIO && self.pause() > SLIGHT_PAUSE;
        let is_ectopic = match p_wave {
            PWave::Same | PWave::Unseen => {
                is_sudden && 1.0 - self.shortening() > CALM_CHANGES * self.calm_change
            }
            PWave::Doubtful => is_sudden,
            PWave::Changed => is_sudden || is_slightly_early || self.ratio < CHANGED_RUN_RATIO,
        };
        is_ectopic && (self.calm_change < MOST_CALM_CHANGE || self.spread < MOST_SPREAD)
    }

    /// The beat's interval over the one before.
    fn shortening(self) -> f32 {
        self.ratio / self.previous_ratio
    }

    /// The next interval over the beat's own.
    fn pause(self) -> f32 {
        self.next_ratio / self.ratio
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
    let usual_change_s = least_change(near_s, LONGEST_PATTERN, 0.5);
    let wider_s = around(intervals_s, beat, CALM_CONTEXT);
    let calm_change_s = least_change(wider_s, CALM_LAG, CALM_SHARE);
    let relative =
        |change_s: f32| Some(change_s / usual_s).filter(|change| change.is_finite()).unwrap_or(0.0);

    let ratio = |interval_s: Option<&f32>| match interval_s {
        Some(&rr_s) if rr_s < LONGEST_RR_S && usual_s > 0.0 => rr_s / usual_s,
        _ => 1.0,
    };
    Timing {
        ratio: ratio(beat.checked_sub(1).map(|before| &intervals_s[before])),
        next_ratio: ratio(intervals_s.get(beat)),
        previous_ratio: ratio(beat.checked_sub(2).map(|before| &intervals_s[before])),
        irregularity: relative(usual_change_s),
        calm_change: relative(calm_change_s.min(usual_change_s)),
        spread: relative(median_deviation(wider_s)),
    }
}

fn median_deviation(values: &[f32]) -> f32 {
    let middle = median(values.iter().copied());
    median(values.iter().map(|value| (value - middle).abs()))
}

/// A quantile of the differences between intervals, at the lag at which it is least; NaN with too few intervals.
fn least_change(intervals_s: &[f32], longest_lag: usize, share: f32) -> f32 {
    let changes_s = |lag: usize| intervals_s.windows(lag + 1).map(move |run| (run[lag] - run[0]).abs());
    (1..=longest_lag).map(|lag| quantile_of(changes_s(lag), share)).fold(f32::NAN, f32::min)
}
