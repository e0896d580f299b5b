//! An ischemia result in words: what moved, by how much, and when.

use super::IschemiaSummary;
use super::findings::{Steps, by_lead};
use crate::results::Provenance;
use crate::results::labels::Finding;
use crate::results::tables::ischemia::{ChangeRow, FindingRow};
use crate::studies::{Listing, unique};
use crate::text::{duration, fixed, rounded};

/// A change of this many control SDs counts as having moved.
const MOVED_SDS: f64 = 3.0;
/// More leads that moved are counted rather than named, to keep the line short.
const MOST_NAMED_LEADS: usize = 6;

pub fn overview(about: &Provenance) -> String {
    let summary = IschemiaSummary::of(about);
    let IschemiaSummary { onset_s, end_s, beats, normal_beats, averaged_beats, .. } = summary;
    let control = duration(summary.control_s);
    format!(
        "occlusion from {onset_s:.1} to {end_s:.1} s against {control} of control; {beats} beats, {normal_beats} normal, {averaged_beats} averaged"
    )
}

pub fn finding_lines(findings: &[FindingRow]) -> Vec<String> {
    if findings.is_empty() {
        return vec!["Neither finding was raised".into()];
    }
    findings.iter().map(describe).collect()
}

fn describe(&FindingRow { finding, time_s, leads }: &FindingRow) -> String {
    let what = match finding {
        Finding::HfqrsDrop => "HF content has dropped",
        Finding::AngleStep => "the U or D angle has stepped",
        Finding::Unknown(_) => "raised",
    };
    format!("{finding}: {what} {time_s:.0} s after the onset, in {leads}")
}

/// Each index in the lead where it moved most, the largest first.
pub fn what_moved(changes: &[ChangeRow]) -> Listing {
    let since = format!("Over {MOVED_SDS} SDs from");
    let where_moved = format!("Leads over {MOVED_SDS} SDs");
    let mut listing =
        Listing::new("Change at the end", ["Index", "Lead", "Change", "Control SDs", &since, &where_moved]);

    let mut movers = Vec::new();
    for index in unique(changes.iter().map(|row| row.index)) {
        let leads = by_lead(changes, index);
        match Mover::among(&leads) {
            Some(mover) => movers.push(mover),
            None => {
                listing.notes.extend(leads.first().map(|steps| format!("{index}: {}", last(steps).status)))
            }
        }
    }

    movers.sort_by(|a, b| b.sds.total_cmp(&a.sds));
    listing.rows = movers.into_iter().map(|mover| mover.cells).collect();
    listing
}

fn last<'r, 'a>(steps: Steps<'r, 'a>) -> &'r ChangeRow<'a> {
    &steps[steps.len() - 1]
}

/// An index in the lead where it moved most.
struct Mover {
    sds: f64,
    cells: Vec<String>,
}

impl Mover {
    fn among(leads: &[Steps]) -> Option<Self> {
        let measured = leads.iter().filter(|steps| !last(steps).relative.is_nan());
        let top = measured.max_by(|a, b| last(a).relative.total_cmp(&last(b).relative))?;
        let end = last(top);

        let backwards = top.iter().rev().filter(|row| !row.relative.is_nan());
        let began = backwards.take_while(|row| row.relative >= MOVED_SDS).last();

        let ends = leads.iter().map(|steps| last(steps));
        let moved: Vec<&str> = ends.filter(|row| row.relative >= MOVED_SDS).map(|row| row.lead).collect();
        let moved = match moved.len() {
            ..=MOST_NAMED_LEADS => moved.join(" "),
            count => format!("{count} of {}", leads.len()),
        };

        let cells = vec![
            end.index.to_string(),
            end.lead.into(),
            format!("{} {}", rounded(end.delta), end.index.unit()),
            fixed(end.relative, 1),
            began.map_or("–".to_owned(), |row| format!("{:.0} s", row.time_s)),
            moved,
        ];
        Some(Self { sds: end.relative, cells })
    }
}
