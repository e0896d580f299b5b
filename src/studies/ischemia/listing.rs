//! An ischemia result in words: what moved, by how much, and when.

use super::IschemiaSummary;
use super::findings::by_lead;
use crate::results::{Provenance, Record, Table};
use crate::studies::{Listing, distinct};
use crate::text::{duration, fixed, rounded};

/// A change of this many control SDs counts as having moved.
const MOVED_SDS: f64 = 3.0;

pub fn unit_of(index: &str) -> &'static str {
    match index.rsplit('_').next() {
        Some("uv") => "µV",
        Some("deg") => "degrees",
        Some("ms") => "ms",
        _ => "µV/ms",
    }
}

pub fn overview(about: &Provenance) -> String {
    let summary = IschemiaSummary::of(about);
    let IschemiaSummary { onset_s, end_s, beats, normal_beats, averaged_beats, .. } = summary;
    let control = duration(summary.control_s);
    format!(
        "occlusion from {onset_s:.1} to {end_s:.1} s against {control} of control; {beats} beats, {normal_beats} normal, {averaged_beats} averaged"
    )
}

pub fn findings(findings: &Table) -> Vec<String> {
    let describe = |row: Record| {
        let what = if row.text("finding") == "hfqrs_drop" {
            "HF content has dropped"
        } else {
            "the U or D angle has stepped"
        };
        format!(
            "{}: {what} {:.0} s after the onset, in {}",
            row.text("finding"),
            row.value("time_s"),
            row.text("leads")
        )
    };
    let lines: Vec<String> = findings.rows().map(describe).collect();
    if lines.is_empty() { vec!["Neither finding was raised".into()] } else { lines }
}

/// Each index in the lead where it moved most, the largest first.
pub fn movers(changes: &Table) -> Listing {
    let since = format!("Over {MOVED_SDS} SDs from");
    let mut listing = Listing::new(
        "Change at the end",
        ["Index", "Lead", "Change", "Control SDs", &since, &format!("Leads over {MOVED_SDS} SDs")],
    );
    let mut rows = Vec::new();
    for index in distinct(changes.rows(), "index") {
        let leads = by_lead(changes, index);
        let last = |rows: &'_ [Record<'_>]| rows[rows.len() - 1].value("relative");
        let Some(top) =
            leads.iter().filter(|rows| !last(rows).is_nan()).max_by(|a, b| last(a).total_cmp(&last(b)))
        else {
            listing.notes.extend(
                leads.first().map(|rows| format!("{index}: {}", rows[rows.len() - 1].text("status"))),
            );
            continue;
        };
        let began = top
            .iter()
            .rev()
            .filter(|row| row.number("relative").is_some())
            .take_while(|row| row.value("relative") >= MOVED_SDS)
            .last();
        let moved: Vec<&str> =
            leads.iter().filter(|rows| last(rows) >= MOVED_SDS).map(|rows| rows[0].text("lead")).collect();
        let moved =
            if moved.len() > 6 { format!("{} of {}", moved.len(), leads.len()) } else { moved.join(" ") };
        let (end, began) =
            (top[top.len() - 1], began.map_or("–".to_owned(), |row| format!("{:.0} s", row.value("time_s"))));
        rows.push((
            last(top),
            vec![
                index.into(),
                end.text("lead").into(),
                format!("{} {}", rounded(end.value("delta")), unit_of(index)),
                fixed(last(top), 1),
                began,
                moved,
            ],
        ));
    }
    rows.sort_by(|a, b| b.0.total_cmp(&a.0));
    listing.rows = rows.into_iter().map(|row| row.1).collect();
    listing
}
