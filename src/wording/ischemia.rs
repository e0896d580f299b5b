//! An ischemia result in words: its findings and its phases.

use super::Listing;
use super::unmeasured::Unmeasured;
use crate::error::Result;
use crate::results::labels::{Finding, Verdict};
use crate::results::row::Row;
use crate::results::tables::ischemia::{FindingRow, PhaseRow, VerdictRow};
use crate::results::words::{lead_label, lead_labels, plain, within_sentence};
use crate::results::{Provenance, ResultReader};
use crate::studies::ischemia::IschemiaSummary;
use crate::studies::ischemia::plan::Occasion;
use crate::studies::ischemia::steps::{change_size, judged_leads};
use crate::studies::unique;
use crate::text::{NO_VALUE, duration, fixed, list, rounded};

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
    Ok([phase_times(&phases), phase_changes(&phases)]
        .into_iter()
        .filter(|listing| !listing.is_empty())
        .collect())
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
