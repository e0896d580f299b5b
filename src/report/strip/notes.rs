//! What a result knows of some spans of its signal.

use std::ops::Range;

use crate::error::Result;
use crate::results::ResultReader;
use crate::results::labels::Flag;
use crate::results::tables::analysis::{BeatRow, MarkColumns, QualityRow, WaveRow};
use crate::results::tables::checks::{EditRow, EditStatus};

/// A beat's waves reach no further from it.
const WAVES_REACH_S: f64 = 1.0;

pub struct Waves {
    pub lead: String,
    pub time_s: f64,
    pub marks: MarkColumns,
}

pub struct Flagged {
    pub lead: String,
    pub span_s: Range<f64>,
    pub problem: String,
}

#[derive(Default)]
pub struct Notes {
    pub beats: Vec<BeatRow>,
    pub waves: Vec<Waves>,
    pub flagged: Vec<Flagged>,
    pub added_s: Vec<f64>,
    pub deleted_s: Vec<f64>,
    pub is_in_counts: bool,
}

impl Notes {
    pub fn read(result: &ResultReader, spans_s: &[Range<f64>]) -> Result<Self> {
        let overlaps = |start_s: f64, end_s: f64| {
            spans_s.iter().any(|span_s| start_s < span_s.end && end_s > span_s.start)
        };
        let is_near = |time_s: f64| overlaps(time_s - WAVES_REACH_S, time_s + WAVES_REACH_S);
        let mut notes = Self { is_in_counts: result.about.is_uncalibrated(), ..Self::default() };

        notes.beats.extend(result.rows::<BeatRow>()?.iter().filter(|beat| is_near(beat.at.time_s)));
        // Not every result has the waves.
        for piece in result.pieces::<WaveRow>().into_iter().flatten() {
            let waves =
                |row: WaveRow| Waves { lead: row.lead.to_owned(), time_s: row.at.time_s, marks: row.marks };
            notes.waves.extend(piece?.iter().filter(|row| is_near(row.at.time_s)).map(waves));
        }

        for piece in result.pieces::<QualityRow>()? {
            // The other flags are on a whole lead, and would shade every strip.
            for row in piece?.iter().filter(|row| matches!(row.problem, Flag::Damage(_))) {
                notes.flagged.extend(overlaps(row.start_s, row.end_s).then(|| Flagged {
                    lead: row.lead.to_owned(),
                    span_s: row.start_s..row.end_s,
                    problem: row.problem.to_string().replace('_', " "),
                }));
            }
        }

        for edit in result.rows_if_any::<EditRow>()?.iter().flat_map(|edits| edits.iter()) {
            match edit.action {
                _ if edit.in_control || !matches!(edit.status, EditStatus::Ok | EditStatus::Replaced) => {}
                "add" => notes.added_s.push(edit.time_s),
                "delete" => notes.deleted_s.push(edit.time_s),
                _ => {}
            }
        }
        Ok(notes)
    }
}
