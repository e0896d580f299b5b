//! An ischemia result in words: what moved, by how much, and when.

use super::IschemiaSummary;
use super::plan::Occasion;
use super::steps::{Steps, by_lead, change_size, judged_leads, last, most_changed, peak};
use crate::error::Result;
use crate::results::labels::{Finding, Verdict};
use crate::results::row::Row;
use crate::results::tables::ischemia::{ChangeRow, FindingRow, PhaseRow, VerdictRow};
use crate::results::{Provenance, ResultReader};
use crate::studies::unmeasured::Unmeasured;
use crate::studies::words::{lead_label, lead_labels, plain, within_sentence};
use crate::studies::{Listing, unique};
use crate::text::{NO_VALUE, duration, fixed, list, rounded};

/// A change of this many control SDs counts as having moved.
const MOVED_SDS: f64 = 3.0;
/// More leads that moved are counted rather than named, to keep the line short.
const MOST_NAMED_LEADS: usize = 6;

pub fn overview(about: &Provenance) -> String {
    let summary = IschemiaSummary::of(about);
    let IschemiaSummary { onset_s, end_s, beats, normal_beats, averaged_beats, .. } = summary;
    let control = duration(summary.control_s);
    let what = summary.protocol.noun();
    format!(
        "{what} from {onset_s:.1} to {end_s:.1} s against {control} of control; {beats} beats, {normal_beats} normal, {averaged_beats} averaged"
    )
}

/// The verdicts in a few words, for a list of results.
pub fn verdicts_in_brief(summary: &IschemiaSummary) -> String {
    let mut parts = Vec::new();
    if !summary.findings.is_empty() {
        parts.push(format!("raised: {}", list(summary.findings.iter().map(within_sentence))));
    }
    for (verdict, words) in [(Verdict::NotAssessed, "not assessed"), (Verdict::NotRaised, "not raised")] {
        let findings = summary.findings_with(verdict);
        if !findings.is_empty() {
            parts.push(format!("{words}: {}", list(findings.iter().map(within_sentence))));
        }
    }
    if summary.verdicts.is_empty() {
        parts.push("no verdicts: an earlier release made it".into());
    }
    parts.join("; ")
}

/// A line for each finding that was assessed, the raised ones first, and one for all others.
pub fn finding_lines(result: &ResultReader) -> Result<Vec<String>> {
    let mut lines: Vec<String> = result.rows::<FindingRow>()?.iter().map(describe_raised).collect();
    if result.has_table(VerdictRow::SCHEMA.name) {
        let verdicts = result.rows::<VerdictRow>()?;
        lines.extend(verdicts.iter().filter_map(describe_unraised));

        let mut unassessed = Unmeasured::default();
        for row in verdicts.iter().filter(|row| row.verdict == Verdict::NotAssessed) {
            unassessed.add(within_sentence(row.finding), row.status);
        }
        lines.extend(unassessed.line_after("Not assessed"));
    } else {
        lines.push(
            "An earlier release made this result. It did not assess ST shifts or slope changes, \
            and does not say whether the other findings could be assessed."
                .into(),
        );
    }
    Ok(lines)
}

fn describe_raised(FindingRow { finding, time_s, leads }: FindingRow) -> String {
    let what = match finding {
        Finding::StShift => "the ST level shifted",
        Finding::SlopeChange => "the up or down slope flattened",
        Finding::HfqrsDrop => "the high-frequency content dropped",
        Finding::AngleStep => "the U or D angle stepped",
        Finding::Unknown(_) => "raised",
    };
    format!("{}: {what} in {}, {time_s:.0} s after the onset", plain(finding), lead_labels(leads))
}

fn describe_unraised(row: VerdictRow) -> Option<String> {
    let VerdictRow { finding, verdict, assessed_share, unassessed_leads, .. } = row;
    let finding = plain(finding);
    match verdict {
        Verdict::Raised | Verdict::NotAssessed => return None,
        Verdict::Unknown(text) => return Some(format!("{finding}: {text}")),
        Verdict::NotRaised => {}
    }

    let mut gaps = Vec::new();
    if !unassessed_leads.is_empty() {
        gaps.push(format!("in {}", lead_labels(unassessed_leads)));
    }
    if assessed_share < 1.0 {
        gaps.push(format!("for {:.0} % of the time", (100.0 * (1.0 - assessed_share)).max(1.0)));
    }
    let caveat =
        if gaps.is_empty() { String::new() } else { format!(", but not assessed {}", gaps.join(", nor ")) };
    Some(format!("{finding}: not raised{caveat}"))
}

/// A stress test's phases, and each index's change in them. Other results have none.
pub fn phase_listings(result: &ResultReader) -> Result<Vec<Listing>> {
    if IschemiaSummary::of(&result.about).protocol != Occasion::Exercise {
        return Ok(Vec::new());
    }
    let rows = result.rows::<PhaseRow>()?;
    let rows = rows.to_vec();
    let phases: Vec<&[PhaseRow]> = rows.chunk_by(|a, b| a.phase == b.phase).collect();
    Ok(vec![phase_times(&phases), phase_changes(&phases)])
}

fn phase_times(phases: &[&[PhaseRow]]) -> Listing {
    let mut listing = Listing::new("Phases", ["Phase", "From, s", "To, s", "Heart rate, 1/min"]);
    for PhaseRow { phase, start_s, end_s, heart_rate_bpm, .. } in phases.iter().map(|rows| rows[0]) {
        listing.rows.push(vec![phase.into(), fixed(start_s, 0), fixed(end_s, 0), fixed(heart_rate_bpm, 0)]);
    }
    listing
}

/// Each index in the lead where it moved most in any phase.
fn phase_changes(phases: &[&[PhaseRow]]) -> Listing {
    let all = || phases.iter().copied().flatten();
    let names = phases.iter().map(|rows| rows[0].phase);
    let mut listing = Listing::new(
        "Each phase's value, with its change from the control",
        ["Measure", "Lead", "Unit"].into_iter().chain(names),
    );

    for index in unique(all().map(|row| row.index)) {
        let of_index = || all().filter(|row| row.index == index);
        let leads = judged_leads(index, of_index().map(|row| row.lead));
        let size = |row: &PhaseRow| change_size(index, row.delta, row.relative);
        let measured = of_index().filter(|row| leads.contains(&row.lead) && !size(row).is_nan());
        let Some(top) = measured.max_by(|a, b| size(a).total_cmp(&size(b))) else { continue };

        let mut cells = vec![plain(index), lead_label(top.lead), index.unit().into()];
        for rows in phases {
            let row = rows.iter().find(|row| row.index == index && row.lead == top.lead);
            cells.push(row.map_or(NO_VALUE.into(), phase_cell));
            row.into_iter().for_each(|row| listing.note_status(row.status));
        }
        listing.rows.push(cells);
    }
    listing
}

fn phase_cell(row: &PhaseRow) -> String {
    if row.delta.is_nan() || row.delta == 0.0 {
        return rounded(row.value);
    }
    format!("{} ({}{})", rounded(row.value), if row.delta > 0.0 { "+" } else { "" }, rounded(row.delta))
}

/// Each index in the lead where it moved most, the largest first.
pub fn what_moved(changes: &[ChangeRow]) -> Listing {
    let headings = [
        "Measure",
        "Lead",
        "Unit",
        "Largest",
        "In SDs",
        "At the end",
        "Began, s",
        "Largest at, s",
        "Leads that moved",
    ];
    let mut listing =
        Listing::new("Each measure's change, in the lead where it moved by the most SDs", headings);

    let mut movers = Vec::new();
    let mut unmeasured = Unmeasured::default();
    for index in unique(changes.iter().map(|row| row.index)) {
        let leads = by_lead(changes, index);
        match Mover::among(&leads) {
            Some(mover) => movers.push(mover),
            None => {
                if let Some(steps) = leads.first() {
                    unmeasured.add(within_sentence(index), last(steps).status);
                }
            }
        }
    }

    movers.sort_by(|a, b| b.sds.total_cmp(&a.sds));
    listing.rows = movers.into_iter().map(|mover| mover.cells).collect();
    if !listing.rows.is_empty() {
        listing.notes.push(format!(
            "Times count from the onset. An SD is the measure's scatter in the control, and over {MOVED_SDS} count as a move."
        ));
    }
    listing.notes.extend(unmeasured.line());
    listing
}

/// An index in the lead where it moved most.
struct Mover {
    sds: f64,
    cells: Vec<String>,
}

impl Mover {
    fn among(leads: &[Steps]) -> Option<Self> {
        let top = most_changed(leads.iter().filter_map(|steps| peak(steps)))?;
        let steps = leads.iter().find(|steps| steps[0].lead == top.lead)?;
        let step = steps.partition_point(|row| row.time_s < top.time_s);

        let backwards = steps.get(..=step)?.iter().rev().filter(|row| !row.relative.is_nan());
        let began = backwards.take_while(|row| row.relative >= MOVED_SDS).last();

        let at_peak = leads.iter().filter_map(|steps| steps.get(step));
        let moved: Vec<&str> = at_peak.filter(|row| row.relative >= MOVED_SDS).map(|row| row.lead).collect();
        let moved = match moved.len() {
            ..=MOST_NAMED_LEADS => list(moved.into_iter().map(lead_label)),
            count => format!("{count} of {}", leads.len()),
        };

        let cells = vec![
            plain(top.index),
            lead_label(top.lead),
            top.index.unit().into(),
            rounded(top.delta),
            fixed(top.relative, 1),
            rounded(last(steps).delta),
            began.map_or(NO_VALUE.into(), |row| fixed(row.time_s, 0)),
            fixed(top.time_s, 0),
            moved,
        ];
        Some(Self { sds: top.relative, cells })
    }
}
