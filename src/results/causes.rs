//! The warnings of many results, as one for each cause.

use std::borrow::Borrow;

use indexmap::IndexMap;

use super::Provenance;
use crate::warning::{Cause, Warning};

/// Recordings that a line names.
const NAMED_RECORDINGS: usize = 3;

struct Shared<'a> {
    first: Warning,
    /// Some recording's text is another.
    varies: bool,
    recordings: Vec<&'a str>,
}

/// The results come with their names. The gravest cause is first, and of equals the commonest.
pub fn by_cause<'a>(results: impl IntoIterator<Item = (&'a str, impl Borrow<Provenance>)>) -> Vec<Warning> {
    let mut causes: IndexMap<_, Shared> = IndexMap::new();
    for (name, about) in results {
        let warnings = &about.borrow().warnings;
        for (place, warning) in warnings.iter().enumerate() {
            let kind = |warning: &Warning| {
                (
                    warning.cause,
                    warning.in_control,
                    (warning.cause == Cause::Unknown).then(|| warning.text.clone()),
                )
            };
            // A result's second warning of one cause gets a line too.
            let turn = warnings[..place].iter().filter(|earlier| kind(earlier) == kind(warning)).count();
            let new = || Shared { first: warning.clone(), varies: false, recordings: Vec::new() };
            let shared = causes.entry((kind(warning), turn)).or_insert_with(new);
            shared.varies |= shared.first.text != warning.text;
            if shared.recordings.last() != Some(&name) {
                shared.recordings.push(name);
            }
        }
    }

    let mut causes: Vec<Shared> = causes.into_values().collect();
    causes.sort_by_key(|shared| (shared.first.gravity, std::cmp::Reverse(shared.recordings.len())));
    causes.iter().map(|shared| shared.first.about(shared.subject())).collect()
}

impl Shared<'_> {
    fn subject(&self) -> String {
        let count = self.recordings.len();
        let names = self.recordings[..count.min(NAMED_RECORDINGS)].join(", ");
        if count == 1 {
            return names;
        }
        let more = if count > NAMED_RECORDINGS {
            format!(" and {} more", count - NAMED_RECORDINGS)
        } else {
            String::new()
        };
        let example = if self.varies { ", as in the first" } else { "" };
        format!("{count} recordings ({names}{more}){example}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cause_has_one_line_and_the_control_s_another() {
        let few = Cause::FewBeats.warning("few");
        let limited = |text| Cause::BandLimited.warning(text);
        let results = [
            ("a", vec![few.clone(), limited("at 40 Hz"), limited("resampled")]),
            ("b", vec![few.clone(), limited("at 100 Hz")]),
            ("c", vec![few.clone(), limited("at 40 Hz").of_control()]),
            ("d", vec![few, Cause::Unknown.warning("wobbly"), Cause::Unknown.warning("bent")]),
        ];
        let results = results.map(|(name, warnings)| {
            (name, Provenance { warnings: warnings.into(), ..Provenance::default() })
        });
        let expected = [
            "2 recordings (a, b), as in the first: at 40 Hz",
            "a: resampled",
            "c: in the control: at 40 Hz",
            "d: wobbly",
            "d: bent",
            "4 recordings (a, b, c and 1 more): few",
        ];
        assert_eq!(by_cause(results).iter().map(Warning::to_string).collect::<Vec<_>>(), expected);
    }
}
