//! The sentences of a methods paragraph on what was corrected and what was left out.

use indexmap::IndexMap;

use crate::error::Result;
use crate::results::labels::{LeftOutKind, ResultKind};
use crate::results::tables::cohort::LeftOutRow;
use crate::results::tally::{self, Tally};
use crate::results::words::in_words;
use crate::results::{Provenance, ResultReader};
use crate::text::rounded;

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// How many results a cohort has; `None` for any other kind.
fn results_of(about: &Provenance) -> Option<usize> {
    about.summary["results"].as_u64().map(|count| count as usize)
}

/// What follows "Beats were".
pub fn origin_of_beats(corrected: &Tally, about: &Provenance) -> String {
    const DETECTED: &str = "detected in all leads together";
    const GIVEN: &str = "taken from existing annotations";
    match (corrected.results_with_given_beats, results_of(about)) {
        (0, _) => DETECTED.into(),
        (given, Some(all)) if given < all => {
            format!("{GIVEN} in {given} of the {all} results, and otherwise {DETECTED}")
        }
        _ => GIVEN.into(),
    }
}

pub fn edits(corrected: &Tally, about: &Provenance) -> Option<String> {
    if about.result_kind() == ResultKind::Cohort && about.summary.get(tally::KEY).is_none() {
        return Some("This cohort does not record whether its recordings were corrected.".into());
    }
    let Tally {
        added_beats, deleted_beats, reclassed_beats, excluded_spans, excluded_s, is_lower_bound, ..
    } = *corrected;
    let bound = if is_lower_bound { "at least " } else { "" };
    let beats = [("added", added_beats), ("deleted", deleted_beats), ("reclassed", reclassed_beats)];
    let beats = beats.into_iter().filter(|(_, count)| *count > 0);
    let mut changes: Vec<String> =
        beats.map(|(verb, count)| format!("{verb} {bound}{}", counted(count, "beat"))).collect();
    if excluded_spans > 0 {
        let length =
            if is_lower_bound { String::new() } else { format!(" of {} s in all", rounded(excluded_s)) };
        changes.push(format!("excluded {}{length}", counted(excluded_spans, "span")));
    }

    let share = results_of(about)
        .map(|all| format!(" in {} of the {}", corrected.edited_results, counted(all, "result")));
    (!changes.is_empty())
        .then(|| format!("Before that, edits{} {}.", share.unwrap_or_default(), in_words(&changes)))
}

/// The parts of a recording that were not read.
pub fn of_reading(about: &Provenance) -> Vec<String> {
    let reading = &about.input["reading"];
    let mut sentences = Vec::new();
    let is_cut = reading["from_s"].as_f64().is_some_and(|from_s| from_s > 0.0) || reading["to_s"].is_number();
    if let Some(span_s) = about.analysed_s().filter(|_| is_cut) {
        sentences
            .push(format!("Only the part from {:.1} to {:.1} s was analysed.", span_s.start, span_s.end));
    }
    let leads: Vec<String> = serde_json::from_value(reading["options"]["leads"].clone()).unwrap_or_default();
    if !leads.is_empty() && !leads[0].eq_ignore_ascii_case("all") {
        sentences.push(format!(
            "Of the leads, only {} {} read.",
            in_words(&leads),
            if leads.len() == 1 { "was" } else { "were" }
        ));
    }
    sentences
}

/// What a cohort's statistics do not include.
pub fn of_cohort(result: &ResultReader) -> Result<Vec<String>> {
    let rows = result.rows::<LeftOutRow>()?;
    let mut recordings: IndexMap<&str, usize> = IndexMap::new();
    for row in rows.iter().filter(|row| row.kind == LeftOutKind::Recording) {
        *recordings.entry(row.reason).or_default() += 1;
    }
    let mut sentences: Vec<String> = (recordings.iter())
        .map(|(reason, &count)| {
            let subject =
                if count == 1 { "1 recording was".into() } else { format!("Each of {count} recordings was") };
            format!("{subject} left out because {reason}.")
        })
        .collect();

    let recordings_with = |kind: LeftOutKind| {
        let names = rows.iter().filter(|row| row.kind == kind).filter_map(|row| row.name.rsplit_once(": "));
        crate::studies::unique(names.map(|(recording, _)| recording)).len()
    };
    let parts = [
        (
            LeftOutKind::Band,
            "bands that had no sound value, or whose bandwidth or leads were unlike the others', were left out",
        ),
        (LeftOutKind::Measure, "slopes or heart-rate variability that were unlike the others' were left out"),
        (LeftOutKind::Lead, "some leads gave no value and were left out"),
    ];
    for (count, what) in parts.map(|(kind, what)| (recordings_with(kind), what)) {
        sentences.extend((count > 0).then(|| format!("In {}, {what}.", counted(count, "recording"))));
    }
    Ok(sentences)
}
