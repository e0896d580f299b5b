//! Whether the beat repeats as a heart's does: without a break in time, and never exactly.

use super::trouble::Trouble;
use crate::beats::{Beat, Class};
use crate::pipeline::Step;
use crate::results::statuses::Doubt;
use crate::warning::Cause;

/// A strip is repeated if so many beats come again, and at least this share.
const FEWEST_REPEATS: usize = 3;
const REPEATED_SHARE: f64 = 0.05;

/// Most joins lie where the leads are level, and do not show. So this many, and one in so many beats, stand for more.
const FEWEST_JOINS: usize = 3;
const BEATS_PER_JOIN: usize = 100;
/// A longer interval has lost more than a packet.
const LONGEST_RR_S: f64 = 3.0;

#[derive(Default)]
pub struct RepetitionLog {
    prints: Vec<u64>,
    joins_s: Vec<f64>,
}

impl RepetitionLog {
    pub fn add(&mut self, step: &Step) {
        self.prints.extend_from_slice(&step.signs.prints);
        self.joins_s.extend_from_slice(&step.signs.joins_s);
    }

    pub fn repeated(&mut self) -> Option<Trouble> {
        self.prints.sort_unstable();
        let repeats = self.prints.array_windows().filter(|[a, b]| a == b).count();
        (repeats >= FEWEST_REPEATS && repeats as f64 >= REPEATED_SHARE * self.prints.len() as f64).then(
            || {
                let problem = "a strip is repeated: beats come again to the very sample".into();
                Trouble::new(
                    Doubt::Repeated,
                    Cause::Spliced,
                    problem,
                    "keep to one copy with ‹--from› and ‹--to›",
                )
            },
        )
    }

    /// Those between two normal beats. Others may be the edges of damage, or of calibration pulses.
    pub fn joins_s(&self, beats: &[Beat]) -> Vec<f64> {
        let is_in_rhythm = |time_s: &f64| {
            let next = beats.partition_point(|beat| beat.time_s < *time_s);
            let around = next.checked_sub(1).and_then(|before| beats.get(before..=next));
            around.is_some_and(|pair| {
                pair[1].time_s - pair[0].time_s < LONGEST_RR_S
                    && pair.iter().all(|beat| beat.class == Class::Normal)
            })
        };
        self.joins_s.iter().copied().filter(is_in_rhythm).collect()
    }
}

pub fn samples_lost(joins_s: &[f64], beats: usize) -> Option<Trouble> {
    (joins_s.len() >= FEWEST_JOINS.max(beats.div_ceil(BEATS_PER_JOIN))).then(|| {
        let problem = format!(
            "samples seem to be lost or repeated: the leads jump together {} times, first at {:.1} s",
            joins_s.len(),
            joins_s[0]
        );
        Trouble::new(Doubt::SamplesLost, Cause::Spliced, problem, "export it with the time of each sample")
    })
}
