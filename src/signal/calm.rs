//! Runs in which a lead has lost its noise: a line, a cubic or a held value has no third difference
//! but that of rounding.

use std::ops::Range;

use super::cells::grain;
use crate::dsp::summary::quantile_of;

/// Differences are taken across the first of these times over which the lead is restless. A filtered or
/// coarsely rounded lead is smooth over the short ones.
const LAGS_S: [f64; 3] = [0.001, 0.004, 0.016];
/// A lead is restless if at most this share of its differences are calm.
const RESTLESS_SHARE: f64 = 0.25;
/// A longer lag is taken if it lowers that share by this factor, as it does not for a long gap.
const LONGER_LAG_SHARE: f64 = 0.7;
/// Beside a run, where the signal may be quieter than usual, the share may be this.
const LOCAL_SHARE: f64 = 0.4;
/// The differences that give a lead's habits, and those on each side of a run that give the local ones.
const HABIT_PROBES: usize = 64;

/// Rounding gives a smooth curve a third difference of up to so many grains.
const ROUNDING: f32 = 3.0;
/// In a noisy lead, a difference is calm under this share
const NOISE_SHARE: f32 = 0.3;
/// of this quantile, which is the noise's.
const NOISE_QUANTILE: f32 = 0.25;

/// A run has at least so many calm differences,
const LEAST_LAGS: usize = 16;
/// and so many that independent ones would give it with this chance. It is tiny since they are not independent.
const CHANCE: f64 = 1e-16;
/// In a lead that is not restless a run lasts longer than the silence between beats at 30 a minute.
pub const SURE_S: f64 = 2.0;
/// A third difference spans so many lags.
const SPAN_LAGS: usize = 3;

pub struct Calm<'a> {
    counts: &'a [i32],
    rate_hz: f64,
    pub lag: usize,
    tolerance: f32,
    /// Of the lead's differences, those that are calm.
    pub share: f64,
}

impl<'a> Calm<'a> {
    pub fn of(counts: &'a [i32], rate_hz: f64) -> Self {
        let rounding = ROUNDING * grain(counts) as f32;
        let mut best = Self::across(LAGS_S[0], counts, rounding, rate_hz);
        for &lag_s in &LAGS_S[1..] {
            if best.share <= RESTLESS_SHARE {
                break;
            }
            let longer = Self::across(lag_s, counts, rounding, rate_hz);
            if best.share > LOCAL_SHARE || longer.share <= LONGER_LAG_SHARE * best.share {
                best = longer;
            }
        }
        best
    }

    fn across(lag_s: f64, counts: &'a [i32], rounding: f32, rate_hz: f64) -> Self {
        let lag = ((lag_s * rate_hz).round() as usize).max(1);
        let mut calm = Self { counts, rate_hz, lag, tolerance: rounding, share: 1.0 };
        let probes = (0..calm.end()).step_by(calm.end().div_ceil(HABIT_PROBES).max(1));
        let noise = quantile_of(probes.clone().map(|at| calm.difference(at, lag)), NOISE_QUANTILE);
        calm.tolerance = rounding.max(NOISE_SHARE * noise);
        calm.share = calm.share_of(probes);
        calm
    }

    /// No difference starts here or later.
    fn end(&self) -> usize {
        self.counts.len().saturating_sub(SPAN_LAGS * self.lag)
    }

    fn difference(&self, at: usize, lag: usize) -> f32 {
        let count = |lags: usize| i64::from(self.counts[at + lags * lag]);
        (count(3) - count(0) - 3 * (count(2) - count(1))).abs() as f32
    }

    fn is_calm(&self, at: usize) -> bool {
        self.difference(at, self.lag) <= self.tolerance
    }

    /// It is never 0 or 1, which so few probes cannot show.
    fn share_of(&self, probes: impl Iterator<Item = usize> + Clone) -> f64 {
        (probes.clone().filter(|&at| self.is_calm(at)).count() + 1) as f64 / (probes.count() + 2) as f64
    }

    /// The shortest run that can be told from chance.
    pub fn shortest(&self) -> usize {
        LEAST_LAGS * self.lag
    }

    /// The runs that are no chance, as far as probes `stride` samples apart meet them.
    pub fn runs(&self, stride: usize) -> Vec<Range<usize>> {
        let mut runs = Vec::new();
        let mut done = 0;
        for at in (0..self.end()).step_by(stride).filter(|&at| self.is_calm(at)) {
            if at < done {
                continue;
            }
            let first = at - self.calm_lags(self.probes_before(at)) * self.lag;
            let last = at + self.calm_lags(self.probes_after(at)) * self.lag;
            done = last + self.lag;
            if last - first >= self.shortest() && self.is_no_chance(first, last) {
                runs.push(first..last + SPAN_LAGS * self.lag + 1);
            }
        }
        runs
    }

    fn probes_before(&self, at: usize) -> impl Iterator<Item = usize> + Clone {
        (1..=at / self.lag).map(move |lags| at - lags * self.lag)
    }

    fn probes_after(&self, at: usize) -> impl Iterator<Item = usize> + Clone {
        (at + self.lag..self.end()).step_by(self.lag)
    }

    fn calm_lags(&self, probes: impl Iterator<Item = usize>) -> usize {
        probes.take_while(|&at| self.is_calm(at)).count()
    }

    /// Noise comes and goes, so the lead must be restless on each side of the run too.
    fn is_no_chance(&self, first: usize, last: usize) -> bool {
        if (last - first) as f64 >= SURE_S * self.rate_hz {
            return true;
        }
        let before = self.probes_before(first).take(HABIT_PROBES);
        let after = self.probes_after(last).take(HABIT_PROBES);
        let share = self.share_of(before.chain(after)).max(self.share);
        share <= LOCAL_SHARE && share.powf(((last - first) / self.lag) as f64) <= CHANCE
    }

    /// Whether the lead is calm through a run that another lead has shown.
    pub fn is_calm_in(&self, run: &Range<usize>) -> bool {
        let lag = (run.len() / LEAST_LAGS).clamp(1, self.lag);
        let mut probes = (run.start..run.end.saturating_sub(SPAN_LAGS * lag)).step_by(lag);
        probes.len() > 0 && probes.all(|at| self.difference(at, lag) <= self.tolerance)
    }
}
