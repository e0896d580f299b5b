//! What the user's corrections did to a result, or to all results of a cohort.

use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

use super::Provenance;
use super::names::{CONTROL_CORRECTIONS, CORRECTIONS};

/// Where a result's summary holds it.
pub const KEY: &str = "corrections";

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Tally {
    /// The results that edits have changed, and those whose beats were given.
    pub edited_results: usize,
    pub results_with_given_beats: usize,
    pub added_beats: usize,
    pub deleted_beats: usize,
    pub reclassed_beats: usize,
    pub excluded_spans: usize,
    /// In one lead or more.
    pub excluded_s: f64,
    /// Releases up to 0.5 counted the edits, of which one may take many beats, and no seconds.
    pub is_lower_bound: bool,
}

impl Tally {
    pub fn of(about: &Provenance) -> Self {
        serde_json::from_value(about.summary[KEY].clone()).unwrap_or_else(|_| Self::of_edits(about))
    }

    fn of_edits(about: &Provenance) -> Self {
        let mut tally = Self::default();
        for digest in
            [CORRECTIONS, CONTROL_CORRECTIONS].into_iter().filter_map(|name| about.corrections(name))
        {
            let [added_beats, deleted_beats, reclassed_beats, excluded_spans] = digest.edits;
            tally += Self { added_beats, deleted_beats, reclassed_beats, excluded_spans, ..Self::default() };
            tally.results_with_given_beats |= usize::from(digest.has_given_beats);
        }
        Self { is_lower_bound: tally.has_edits(), ..tally.of_one_result() }
    }

    pub fn of_one_result(self) -> Self {
        Self {
            edited_results: self.has_edits().into(),
            results_with_given_beats: self.results_with_given_beats.min(1),
            ..self
        }
    }

    pub fn has_edits(&self) -> bool {
        self.added_beats + self.deleted_beats + self.reclassed_beats + self.excluded_spans > 0
    }

    pub fn is_empty(&self) -> bool {
        !self.has_edits() && self.results_with_given_beats == 0
    }
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.edited_results += other.edited_results;
        self.results_with_given_beats += other.results_with_given_beats;
        self.added_beats += other.added_beats;
        self.deleted_beats += other.deleted_beats;
        self.reclassed_beats += other.reclassed_beats;
        self.excluded_spans += other.excluded_spans;
        self.excluded_s += other.excluded_s;
        self.is_lower_bound |= other.is_lower_bound;
    }
}
