//! An analysis's ST episodes in words, for the terminal and the report.

use super::Listing;
use crate::analysis::summary::Summary;
use crate::error::Result;
use crate::results::ResultReader;
use crate::results::tables::episodes::{EpisodeKind, EpisodeRow, EpisodeStatus, pooled};
use crate::results::words::{lead_label, plain};
use crate::text::{duration, fixed, list, rounded};

/// A longer list is left to the table.
const MOST_LISTED: usize = 30;
/// With less than this share assessed, the sentence says how much was.
const NEARLY_ALL: f64 = 0.95;

/// `None` where episodes were not assessed.
pub fn headline(summary: &Summary) -> Option<String> {
    let counts = summary.episodes.as_ref().filter(|counts| counts.assessed_s > 0.0)?;
    let mut sentence = match counts.st_episodes {
        0 => "No ST episode".to_owned(),
        1 => "1 ST episode".to_owned(),
        count => format!("{count} ST episodes"),
    };
    if counts.assessed_s < NEARLY_ALL * summary.duration_s {
        let assessed = duration(counts.assessed_s);
        sentence += &format!(" in the {assessed} of {} that could be assessed", duration(summary.duration_s));
    }
    match counts.axis_shifts {
        0 => {}
        1 => sentence += "; 1 axis shift, as from a change of posture",
        count => sentence += &format!("; {count} axis shifts, as from changes of posture"),
    }
    Some(sentence)
}

/// `None` where there is no ST episode.
pub fn largest(result: &ResultReader) -> Result<Option<String>> {
    let Some(rows) = result.rows_if_any::<EpisodeRow>()? else { return Ok(None) };
    let episodes = rows.iter().filter(|row| row.kind != EpisodeKind::AxisShift);
    Ok(episodes.max_by(|a, b| a.size_uv.abs().total_cmp(&b.size_uv.abs())).map(|row| {
        let kind = plain(row.kind);
        let size_uv = row.size_uv.abs();
        let lead = lead_label(row.lead);
        format!("The largest is an {kind} of {size_uv:.0} µV in {lead}, at {:.0} s", row.peak_s)
    }))
}

/// Each episode in the lead where it is largest; empty where there is none.
pub fn listing(result: &ResultReader) -> Result<Listing> {
    let headings = [
        "Kind",
        "Lead",
        "From, s",
        "Peak, s",
        "To, s",
        "ST, µV",
        "Up slope, µV/ms",
        "Down slope, µV/ms",
        "R angle, °",
        "HF RMS, µV",
        "Also in",
    ];
    let mut listing = Listing::new("What changed in each, in the lead where it is largest", headings);
    if Summary::of(&result.about).episodes.is_none() {
        return Ok(listing);
    }

    let rows = result.rows::<EpisodeRow>()?;
    let all = pooled(rows.iter(), result.about.settings["episode_gap_s"].as_f64().unwrap_or(0.0));
    for together in all.iter().take(MOST_LISTED) {
        let top = &together.rows[0];
        let mut cells = vec![plain(top.kind), lead_label(top.lead)];
        cells.extend([top.start_s, top.peak_s, top.end_s, top.size_uv.into()].map(|value| fixed(value, 0)));
        let changes =
            [top.slope_up_change, top.slope_down_change, top.angle_r_change_deg, top.hf_rms_change_uv];
        cells.extend(changes.map(|change| rounded(change.into())));
        let others = crate::studies::unique(together.rows.iter().map(|row| lead_label(row.lead)));
        cells.push(list(&others[1..]));
        listing.rows.push(cells);
        // What the recording as a whole lacks is said once, elsewhere.
        if !matches!(top.status, EpisodeStatus::HfSkipped(_) | EpisodeStatus::NoHfBand) {
            listing.note_status(top.status);
        }
    }
    if rows.iter().any(|row| !row.slope_down_change.is_nan()) {
        listing
            .notes
            .push("A flatter QRS has a lower up slope, a higher down slope and a wider R angle.".into());
    }
    if all.len() > MOST_LISTED {
        listing.notes.push(format!("{} more are in the table `episodes`", all.len() - MOST_LISTED));
    }
    Ok(listing)
}
