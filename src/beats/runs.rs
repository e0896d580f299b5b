//! Runs of atrial beats. They are not early for their neighbours, but for the sinus rhythm that they
//! broke into.

use std::collections::VecDeque;

use super::beat::{Beat, Class};
use crate::dsp::summary::median;

/// The sinus node does not get this much faster from one beat to the next and stay so.
const RUN_RATIO: f32 = 0.75;
/// Successive intervals of one regular rhythm, sinus or ectopic, are at least this share of each other.
const LIKE_RATIO: f32 = 0.8;
/// Fewer quick beats are judged one by one, with their P waves, since any irregular rhythm has some.
const SHORTEST_RUN: usize = 3;
/// A tachycardia that lasts longer is called sustained. It is then the patient's rhythm, and is measured.
const LONGEST_RUN_S: f64 = 30.0;
/// The sinus interval is the median of so many, which a pause or two do not move.
const SINUS_INTERVALS: usize = 7;

#[derive(Clone, Default)]
pub struct AtrialRuns {
    last: Option<Beat>,
    last_rr_s: f32,
    sinus_intervals_s: VecDeque<f32>,
    /// The start of the run that the last beat is in.
    since_s: Option<f64>,
}

impl AtrialRuns {
    /// Takes beats in order, each with those that come after it, and classes those of a run.
    pub fn follow(&mut self, beats: &mut [Beat], is_conducted: bool) {
        let is_quick =
            |pair: &[Beat]| ((pair[1].time_s - pair[0].time_s) as f32) < RUN_RATIO * self.sinus_s();
        let stays_quick = beats.get(..SHORTEST_RUN).is_some_and(|run| run.windows(2).all(is_quick));
        let beat = &mut beats[0];
        let rr_s = self.last.map_or(f32::NAN, |last| (beat.time_s - last.time_s) as f32);
        let follows_normal = self.last.is_some_and(|last| last.class == Class::Normal);
        let is_in_run = match self.since_s {
            // Fibrillation is as quick, but irregular.
            Some(_) => LIKE_RATIO * rr_s < self.last_rr_s && rr_s < RUN_RATIO * self.sinus_s(),
            None => follows_normal && self.breaks_in(rr_s) && (stays_quick || beat.class == Class::Premature),
        };

        if is_in_run && is_conducted && !beat.fibrillating {
            let since_s = *self.since_s.get_or_insert(beat.time_s);
            if beat.class == Class::Normal && beat.time_s - since_s < LONGEST_RUN_S {
                beat.class = Class::Premature;
            }
        } else {
            self.since_s = None;
        }

        if beat.class == Class::Normal && follows_normal {
            if self.sinus_intervals_s.len() == SINUS_INTERVALS {
                self.sinus_intervals_s.pop_front();
            }
            self.sinus_intervals_s.push_back(rr_s);
        }
        self.last = Some(*beat);
        self.last_rr_s = rr_s;
    }

    /// NaN until it is known.
    fn sinus_s(&self) -> f32 {
        let is_known = self.sinus_intervals_s.len() == SINUS_INTERVALS;
        if is_known { median(self.sinus_intervals_s.iter().copied()) } else { f32::NAN }
    }

    /// Whether an interval is far shorter than the one before, and than those of a regular rhythm before that.
    fn breaks_in(&self, rr_s: f32) -> bool {
        let shortest_s = self.sinus_intervals_s.iter().copied().fold(self.last_rr_s, f32::min);
        rr_s < LIKE_RATIO * shortest_s
            && rr_s < RUN_RATIO * self.sinus_s()
            && shortest_s > LIKE_RATIO * self.sinus_s()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many beats are premature, if the first of some quick ones after ten seconds at 60 a minute is `first`.
    fn premature(first: Class, quick_s: f64, count: usize) -> usize {
        let intervals_s = [vec![1.0; 10], vec![quick_s; count], vec![1.0; 5]].concat();
        let mut runs = AtrialRuns::default();
        let mut time_s = 0.0;
        let beats = intervals_s.iter().enumerate().map(|(index, rr_s)| {
            time_s += rr_s;
            let class = if index == 10 { first } else { Class::Normal };
            Beat { time_s, family: 0, class, correlation: 1.0, averaged: false, fibrillating: false }
        });
        let mut beats: Vec<Beat> = beats.collect();
        (0..beats.len()).for_each(|index| runs.follow(&mut beats[index..], true));
        beats.iter().filter(|beat| beat.class == Class::Premature).count()
    }

    #[test]
    fn a_run_stays_quick_and_is_not_sustained() {
        assert_eq!(premature(Class::Premature, 0.5, 20), 20);
        assert_eq!(premature(Class::Normal, 0.5, 20), 20);
        assert_eq!(premature(Class::Normal, 0.5, 2), 0);
        assert_eq!(premature(Class::Normal, 0.78, 20), 0);
        assert_eq!(premature(Class::Premature, 0.8, 20), 1);
        assert_eq!(premature(Class::Premature, 0.5, 200), 60);
    }
}
