//! The warnings of many results, as one line for each cause, the worst first.
//!
//! Warnings are stored as text, by this release and by others, so a cause is told by its wording.

use std::borrow::Borrow;

use indexmap::IndexMap;

use super::Provenance;
use super::labels::{MEAN_CHEST_LEAD, MEAN_LEAD};

/// Recordings that a line names.
const NAMED_RECORDINGS: usize = 3;
/// What an ischemia study puts before a warning about its control.
const OF_CONTROL: &str = "in the control: ";
/// Words that change with the length of a list or the size of a number.
const INFLECTED: [&str; 14] =
    ["and", "more", "is", "are", "has", "have", "it", "its", "they", "their", "them", "ms", "min", "h"];

/// The worst comes first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Gravity {
    /// Numbers are wrong, or would be.
    Wrong,
    /// The text is not listed here, and may be as bad.
    Unlisted,
    /// Numbers are absent or rest on a part of the signal.
    Incomplete,
    Advice,
}

/// A phrase of each known cause, by gravity.
const PHRASES: [(Gravity, &[&str]); 3] = [
    (
        Gravity::Wrong,
        &[
            "check --fs, which for a human",
            "in another unit than the other leads",
            "in another unit than the control",
            "is implausible for an ECG",
            "amplitudes are uncalibrated",
            "band-limited",
            "the gain or unit changes",
            "suspected inverted polarity",
            "the polarity is inverted",
            "of inverted polarity against",
            "suspected limb-lead reversal",
            "only cleaned copies",
            "do not fit their checksum",
            "though they could mark thousands",
            "no beats were found",
            "given beats lie at a QRS",
            "the groups differ in noise",
            "each recording counts as a subject",
            "this cohort is out of date",
        ],
    ),
    (
        Gravity::Incomplete,
        &[
            "as behind a mild low-pass",
            "only noise",
            "does not stand above the noise",
            "mains lift the noise floor",
            "no usable beats in",
            "pacing pulses could not be taken out",
            "not assessed:",
            "the beats change shape",
            "not in the control, and so",
            "left out, being slower",
            "left out as unreadable",
            "rhythm strips is read",
            "annotations are left out",
            "given beats left out",
        ],
    ),
    (
        Gravity::Advice,
        &[
            "the method asks for",
            "left out as not ECG",
            "left out as markers",
            "left out as cleaned copies",
            "left out as intracardiac",
            "only in the control:",
            "there is no VCG lead",
            "edits without effect",
            "an added beat took the place",
            "every given beat is labelled N",
        ],
    ),
];
/// These open the warnings of several causes, which the rest of the wording tells apart.
const SHARED_PHRASES: [&str; 1] = ["band-limited"];

struct Cause<'a> {
    /// That of the first recording.
    text: String,
    /// Some recording's text has other numbers or names.
    varies: bool,
    recordings: Vec<&'a str>,
}

/// One line for each cause among some results, which come with their names.
pub fn by_cause<'a>(results: impl IntoIterator<Item = (&'a str, impl Borrow<Provenance>)>) -> Vec<String> {
    let mut causes: IndexMap<String, Cause> = IndexMap::new();
    for (name, about) in results {
        let about = about.borrow();
        let leads = about.summary["leads"].as_array().into_iter().flatten();
        let leads: Vec<&str> =
            leads.filter_map(|lead| lead.as_str()).chain([MEAN_LEAD, MEAN_CHEST_LEAD]).collect();
        for text in &about.warnings {
            let new = || Cause { text: text.clone(), varies: false, recordings: Vec::new() };
            let cause = causes.entry(key(text, &leads)).or_insert_with(new);
            cause.varies |= cause.text != *text;
            if cause.recordings.last() != Some(&name) {
                cause.recordings.push(name);
            }
        }
    }

    let mut causes: Vec<Cause> = causes.into_values().collect();
    causes.sort_by_key(|cause| (gravity(&cause.text), std::cmp::Reverse(cause.recordings.len())));
    causes.iter().map(Cause::line).collect()
}

/// Warnings, or lines of [`by_cause`], with the worst first.
pub fn worst_first(warnings: &[String]) -> Vec<String> {
    let mut warnings = warnings.to_vec();
    warnings.sort_by_key(|warning| gravity(warning));
    warnings
}

impl Cause<'_> {
    fn line(&self) -> String {
        let Self { text, recordings, .. } = self;
        let count = recordings.len();
        let names = recordings[..count.min(NAMED_RECORDINGS)].join(", ");
        if count == 1 {
            return format!("{names}: {text}");
        }
        let more = if count > NAMED_RECORDINGS {
            format!(" and {} more", count - NAMED_RECORDINGS)
        } else {
            String::new()
        };
        let example = if self.varies { ", as in the first" } else { "" };
        format!("{count} recordings ({names}{more}){example}: {text}")
    }
}

fn listed(text: &str) -> Option<(Gravity, &'static str)> {
    let phrase_of = |phrases: &[&'static str]| phrases.iter().copied().find(|phrase| text.contains(phrase));
    PHRASES.into_iter().find_map(|(gravity, phrases)| Some((gravity, phrase_of(phrases)?)))
}

fn gravity(text: &str) -> Gravity {
    listed(text).map_or(Gravity::Unlisted, |(gravity, _)| gravity)
}

/// What the warnings of one cause have in common.
fn key(text: &str, leads: &[&str]) -> String {
    let place = if text.starts_with(OF_CONTROL) { OF_CONTROL } else { "" };
    match listed(text).filter(|(_, phrase)| !SHARED_PHRASES.contains(phrase)) {
        Some((_, phrase)) => format!("{place}{phrase}"),
        None => wording(text, leads),
    }
}

/// The text without its numbers and names, which have digits or capitals unless they are the file's own.
fn wording(text: &str, leads: &[&str]) -> String {
    let words = |text| str::split(text, |c: char| !c.is_alphanumeric());
    let lead_words: Vec<&str> = leads.iter().copied().flat_map(words).collect();
    let is_plain = |word: &&str| {
        word.chars().all(char::is_lowercase) && !INFLECTED.contains(word) && !lead_words.contains(word)
    };
    words(text).filter(is_plain).map(|word| word.trim_end_matches('s')).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lines(results: &[(&str, &[&str])]) -> Vec<String> {
        let about = |warnings: &[&str]| Provenance {
            warnings: warnings.iter().map(|&text| text.into()).collect(),
            summary: serde_json::json!({ "leads": ["chest"] }),
            ..Provenance::default()
        };
        let results: Vec<_> = results.iter().map(|(name, warnings)| (*name, about(warnings))).collect();
        by_cause(results.iter().map(|(name, about)| (*name, about)))
    }

    #[test]
    fn an_unlisted_cause_is_grouped_by_its_wording_and_comes_before_advice() {
        let few = "only 9 beats were averaged; the method asks for 300";
        let found = lines(&[
            ("a", &[few, "lead V1 is wobbly for 3.5 s"]),
            ("b", &[few, "leads aVR, chest and II are wobbly for 2 min"]),
            ("c", &[few, "lead V1 is bent"]),
            ("d", &[few, "suspected inverted polarity in I"]),
        ]);
        let expected = [
            "d: suspected inverted polarity in I",
            "2 recordings (a, b), as in the first: lead V1 is wobbly for 3.5 s",
            "c: lead V1 is bent",
            &format!("4 recordings (a, b, c and 1 more): {few}"),
        ];
        assert_eq!(found, expected);
    }

    #[test]
    fn the_control_and_each_limit_of_the_band_are_causes_of_their_own() {
        let warnings = [
            "left out as not ECG: resp",
            "in the control: left out as not ECG: pleth",
            "band-limited: the recorder's low-pass is at 40 Hz",
            "band-limited: resampled, with steps or corners at 250 Hz",
        ];
        let other_corner = ["band-limited: the recorder's low-pass is at 100 Hz"];
        assert_eq!(lines(&[("a", &warnings), ("b", &other_corner)]).len(), 4);
    }
}
