//! What became of the user's corrections, over all blocks of a run.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::beats::marks::{GivenTally, MATCH_S, Outcome, Receipt};
use crate::beats::{Beat, Class};
use crate::error::Result;
use crate::recording::corrections::{Action, CLOSEST_BEATS_S, Corrected, Edit};
use crate::results::Table;
use crate::results::tables::checks::{EditRow, EditStatus};
use crate::results::tally::Tally;
use crate::text::list;
use crate::warning::{Cause, Warning};

/// Detection finds far more of the true beats even in heavy noise, and about a third of random times.
const LEAST_DETECTED_SHARE: f64 = 0.7;
/// Under this share, of at least so many, they are plainly another recording's.
const PLAINLY_OTHER_SHARE: f64 = 0.5;
const FEWEST_JUDGED_BEATS: usize = 8;

pub const GIVEN_CURE: &str = "check that they are this recording's, and count from its start";

pub struct Ledger<'a> {
    corrected: &'a Corrected,
    entries: Mutex<Entries>,
}

struct Entries {
    /// For each edit.
    outcomes: Vec<Outcome>,
    given: GivenTally,
    changed_s: [Vec<f64>; 3],
}

impl<'a> Ledger<'a> {
    pub fn new(corrected: &'a Corrected) -> Self {
        let outcomes = vec![Outcome::Unseen; corrected.edits.rows.len()];
        Self {
            corrected,
            entries: Mutex::new(Entries {
                outcomes,
                given: GivenTally::default(),
                changed_s: Default::default(),
            }),
        }
    }

    fn entries(&self) -> MutexGuard<'_, Entries> {
        self.entries.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes blocks in any order.
    pub fn enter(&self, receipt: Receipt) {
        let mut entries = self.entries();
        for (edit, outcome) in receipt.outcomes {
            if outcome > entries.outcomes[edit] {
                entries.outcomes[edit] = outcome;
            }
        }
        entries.changed_s.iter_mut().zip(receipt.changed_s).for_each(|(all, own)| all.extend(own));
        entries.given.all += receipt.given.all;
        entries.given.detected += receipt.given.detected;
        entries.given.without_signal += receipt.given.without_signal;
    }

    /// Why the given beats cannot be the recording's, if they cannot.
    pub fn mismatch(&self) -> Option<String> {
        let given = self.entries().given;
        let judged = given.all - given.without_signal;
        (judged >= FEWEST_JUDGED_BEATS && (given.detected as f64) < PLAINLY_OTHER_SHARE * judged as f64)
            .then(|| describe_detected(given))
    }

    /// Refuses the first edit that lies wholly in the span that was run, and could not be made.
    pub fn check(&self, span_s: Range<f64>) -> Result<()> {
        let edits = &self.corrected.edits;
        if edits.are_stored {
            return Ok(());
        }
        for (row, outcome) in edits.rows.iter().zip(&self.entries().outcomes) {
            let Edit { time_s, end_s, .. } = row.item;
            let is_inside = time_s >= span_s.start && row.item.last_s() <= span_s.end;
            let problem = match (outcome, end_s) {
                (Outcome::NoSignal, _) => format!("adds a beat at {time_s} s, where no lead has a signal"),
                (Outcome::NoBeat { .. }, Some(end_s)) if is_inside => {
                    format!("matches no beat from {time_s} to {end_s} s")
                }
                (Outcome::NoBeat { nearest_s }, None) => {
                    let nearest = nearest_s.map(|nearest_s| format!(" (the nearest is at {nearest_s:.1} s)"));
                    format!("matches no beat within {MATCH_S} s of {time_s} s{}", nearest.unwrap_or_default())
                }
                _ => continue,
            };
            return Err(edits.error(
                row,
                problem,
                "correct or remove it; ‹`hfecg strip`|plot(\"signal\")› shows the beats",
            ));
        }
        Ok(())
    }

    /// The rows of `edits`, for a run over a span.
    pub fn table(&self, span_s: &Range<f64>, is_control: bool) -> Table {
        let entries = self.entries();
        let rows = self.corrected.edits.rows.iter().zip(&entries.outcomes).map(|(row, outcome)| {
            let Edit { time_s, end_s, action } = &row.item;
            let overlaps = *time_s < span_s.end && row.item.last_s() > span_s.start;
            let status = match outcome {
                Outcome::Done => EditStatus::Ok,
                Outcome::Replaced => EditStatus::Replaced,
                Outcome::AlreadyThere => EditStatus::AlreadyThere,
                Outcome::Excluded => EditStatus::Excluded,
                Outcome::NoSignal | Outcome::NoBeat { .. } if span_s.contains(time_s) => EditStatus::NoBeat,
                _ if overlaps && matches!(action, Action::Exclude(_)) => EditStatus::Ok,
                _ => EditStatus::Outside,
            };
            EditRow {
                time_s: *time_s,
                action: action.name(),
                end_s: end_s.unwrap_or(f64::NAN),
                value: action.class().map_or("", Class::name),
                lead: action.lead().unwrap_or_default(),
                in_control: is_control,
                status,
            }
        });
        Table::of(rows)
    }

    /// The beats that were changed within a span.
    pub fn tally(&self, span_s: &Range<f64>) -> Tally {
        let [added_beats, deleted_beats, reclassed_beats] =
            self.entries().changed_s.each_ref().map(|times_s| {
                let within = times_s.iter().filter(|time_s| span_s.contains(time_s));
                within.map(|time_s| time_s.to_bits()).collect::<HashSet<u64>>().len()
            });
        let results_with_given_beats = self.corrected.given.is_some().into();
        Tally { added_beats, deleted_beats, reclassed_beats, results_with_given_beats, ..Tally::default() }
    }

    pub fn warnings(&self, beats: &[Beat]) -> Vec<Warning> {
        let entries = self.entries();
        let mut warnings = Vec::new();

        let remarks = [
            (Outcome::AlreadyThere, "edits without effect: a beat is there already at".to_owned()),
            (
                Outcome::Replaced,
                format!("an added beat took the place of one within {CLOSEST_BEATS_S} s of it, at"),
            ),
        ];
        for (remarkable, remark) in remarks {
            let edits = self.corrected.edits.rows.iter().zip(&entries.outcomes);
            let edits = edits.filter(|(_, outcome)| **outcome == remarkable);
            let times = list(edits.map(|(row, _)| format!("{} s", row.item.time_s)));
            warnings
                .extend((!times.is_empty()).then(|| Cause::IdleEdits.warning(format!("{remark} {times}"))));
        }

        let edits = &self.corrected.edits;
        let unmatched = edits.rows.iter().zip(&entries.outcomes);
        let unmatched =
            unmatched.filter(|(_, outcome)| matches!(outcome, Outcome::NoBeat { .. } | Outcome::NoSignal));
        let times =
            list(unmatched.filter(|_| edits.are_stored).map(|(row, _)| format!("{} s", row.item.time_s)));
        warnings.extend((!times.is_empty()).then(|| {
            Cause::IdleEdits
                .warning(format!("stored edits without effect: there is no such beat now at {times}"))
        }));

        let GivenTally { all, detected, without_signal } = entries.given;
        if without_signal > 0 {
            warnings.push(Cause::GivenBeats.warning(format!(
                "given beats left out: {without_signal} of {all} lie where no lead has a signal"
            )));
        }
        if (detected as f64) < LEAST_DETECTED_SHARE * (all - without_signal) as f64 {
            warnings.push(
                Cause::GivenBeats.warning(format!("{}; {GIVEN_CURE}", describe_detected(entries.given))),
            );
        }

        let classed = beats.iter().filter(|beat| beat.class != Class::Normal).count();
        if classed > 0 && self.corrected.given.as_ref().is_some_and(|given| given.were_all_plain) {
            warnings.push(Cause::GivenBeats.warning(format!(
                "every given beat is labelled N, as detectors label any beat, so they were classed as usual: \
                 {classed} are not normal"
            )));
        }
        warnings
    }
}

fn describe_detected(GivenTally { all, detected, .. }: GivenTally) -> String {
    format!("only {detected} of the {all} given beats lie at a QRS that is detected")
}
