//! What an analysis found, in words for the terminal and the report.

use crate::error::Result;
use crate::recording::corrections::{Action, Digest};
use crate::results::names::{CONTROL_CORRECTIONS, CORRECTIONS};
use crate::results::statuses::{BandStatus, RhythmStatus};
use crate::results::tables::analysis::{HfqrsRow, RhythmRow};
use crate::results::{Provenance, ResultReader};
use crate::text::rounded;

/// The smallest change that a second recording of the same length and noise could show.
pub fn least_changes(hfqrs: &[HfqrsRow]) -> Option<String> {
    let known = hfqrs.iter().filter(|row| row.is_headline() && row.status == BandStatus::Ok);
    let changes: Vec<String> = (known.filter(|row| !row.errors.amax_least_change_uv.is_nan()))
        .map(|row| {
            let change_uv = row.errors.amax_least_change_uv;
            format!(
                "{} {} µV ({:.1} %)",
                row.band,
                rounded(change_uv.into()),
                100.0 * change_uv / row.amax_uv
            )
        })
        .collect();
    (!changes.is_empty()).then(|| {
        format!("The smallest change of Amax that this recording could show: {}", changes.join(", "))
    })
}

/// `None` for a result of an earlier release, and where nothing could be measured.
pub fn rhythm(result: &ResultReader) -> Result<Option<String>> {
    let Some(row) = result.rows_if_any::<RhythmRow>()?.and_then(|rows| rows.iter().next()) else {
        return Ok(None);
    };
    let values = [
        ("PR", row.pr_ms),
        ("QRS", row.qrs_ms),
        ("QT", row.qt_ms),
        ("QTcF", row.qtcf_ms),
        ("SDNN", row.sdnn_ms),
        ("RMSSD", row.rmssd_ms),
    ];
    let known = values.iter().filter(|(_, ms)| !ms.is_nan());
    let known: Vec<String> = known.map(|(name, ms)| format!("{name} {ms:.0} ms")).collect();
    let remark = if row.status == RhythmStatus::Ok { String::new() } else { format!(" ({})", row.status) };
    Ok((!known.is_empty()).then(|| known.join(", ") + &remark))
}

/// How the beats of a result differ from those that detection alone gives; `None` if they do not.
pub fn corrections(about: &Provenance) -> Option<String> {
    let described = |name: &str, place: &str| {
        let Digest { edits, has_given_beats, .. } = about.corrections(name)?;
        let counted = edits.into_iter().zip(Action::NAMES).filter(|(count, _)| *count > 0);
        let counts: Vec<String> = counted.map(|(count, action)| format!("{count} {action}")).collect();

        let mut parts = Vec::from_iter(has_given_beats.then(|| "given beats".to_owned()));
        parts.extend((!counts.is_empty()).then(|| format!("edits ({})", counts.join(", "))));
        Some(format!("{}{place}", parts.join(" and ")))
    };
    let both = [described(CORRECTIONS, ""), described(CONTROL_CORRECTIONS, " in the control")];
    let both: Vec<String> = both.into_iter().flatten().collect();
    (!both.is_empty()).then(|| format!("Corrected by {}", both.join("; by ")))
}
