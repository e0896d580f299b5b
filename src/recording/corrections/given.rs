//! The beats of `--beats`: another program's or a database's, in place of those that would be detected.

use std::path::{Path, PathBuf};

use super::class::{Class, Label};
use super::row::{Addressed, SheetRow};
use crate::error::{Error, Private, Result};
use crate::recording::file::ByteFile;
use crate::recording::limits;
use crate::recording::sheet::{Sheet, cells, is_text};
use crate::recording::wfdb::annotations;
use crate::warning::{Cause, Warning};

const TIME: [&str; 2] = ["time_s", "time"];
const SAMPLE: [&str; 1] = ["sample"];
const LABEL: [&str; 5] = ["class", "label", "symbol", "type", "value"];
const TABLE_ENDINGS: [&str; 3] = ["csv", "tsv", "txt"];

/// The ventricles cannot beat again sooner.
pub const CLOSEST_BEATS_S: f64 = 0.2;
/// A file may mark some beats twice, or each in three leads. With more too close, its unit is wrong.
const MOST_TOO_CLOSE: f64 = 0.7;

#[derive(Debug, Clone, Copy)]
pub struct ListedBeat {
    /// In the list's unit.
    pub at: f64,
    pub class: Option<Class>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Unit {
    Seconds,
    Samples,
    /// Those of a WFDB record, each of which may hold several samples of a lead.
    Frames,
}

/// Beats as a file lists them.
#[derive(Debug, Clone)]
pub struct BeatList {
    pub path: PathBuf,
    pub unit: Unit,
    pub rows: Vec<Addressed<ListedBeat>>,
    /// All had the label `N`, which detectors give to any beat, and so none has a class.
    pub were_all_plain: bool,
    /// It is a table with a column `recording`.
    pub names_recordings: bool,
}

/// The beats of one recording, in order and apart.
#[derive(Debug, Clone)]
pub struct GivenBeats {
    /// In seconds.
    pub beats: Vec<ListedBeat>,
    pub were_all_plain: bool,
}

impl BeatList {
    /// A WFDB annotation file, or a table.
    pub fn read(path: &Path) -> Result<Self> {
        let bytes = ByteFile::open(path)?.read_whole(limits::SIDE_FILE_BYTES, "a list of beats")?;
        let ending = path.extension().unwrap_or_default();
        let is_table = TABLE_ENDINGS.iter().any(|table| ending.eq_ignore_ascii_case(table));
        if let Some(file) = annotations::parse(path, &bytes).ok().filter(|file| file.is_whole && !is_table) {
            return Ok(Self::of_annotations(path, &file));
        }
        if !is_table && !is_text(&bytes) {
            let cure = "give a whole annotation file, such as 100.atr, or a CSV file with a column time_s";
            return Err(Error::file(path, "it is neither a table nor WFDB annotations", cure));
        }

        let others = || [TIME[1], SAMPLE[0]].into_iter().find_map(|key| Sheet::read(path, key).ok());
        Self::of(&Sheet::read(path, TIME[0]).or_else(|error| others().ok_or(error))?)
    }

    pub fn of(sheet: &Sheet) -> Result<Self> {
        let has_times = TIME.iter().any(|name| sheet.column(name).is_some());
        let unit = if has_times { Unit::Seconds } else { Unit::Samples };
        let mut rows = Vec::new();
        let mut are_all_plain = true;
        for row in SheetRow::all(sheet) {
            if let Some(beat) = beat_of(&row, unit)? {
                are_all_plain &= row.raw(&LABEL) == "N";
                rows.push(row.addressed(beat));
            }
        }
        let names_recordings = sheet.column("recording").is_some();
        Ok(Self { names_recordings, ..Self::new(&sheet.path, unit, rows, are_all_plain) })
    }

    fn of_annotations(path: &Path, file: &annotations::AnnotationFile) -> Self {
        let mut rows = Vec::new();
        let mut are_all_plain = true;
        for (number, annotation) in file.annotations.iter().enumerate() {
            let Some(class) = Class::of_wfdb_code(annotation.code) else { continue };
            are_all_plain &= annotation.code == annotations::PLAIN_BEAT;
            let item = ListedBeat {
                at: annotation.ticks as f64 / file.ticks_per_s.unwrap_or(1.0),
                class: Class::named(&annotation.text).or(Some(class)),
            };
            rows.push(Addressed { line: number + 1, recording: String::new(), item });
        }
        let unit = if file.ticks_per_s.is_some() { Unit::Seconds } else { Unit::Frames };
        Self::new(path, unit, rows, are_all_plain)
    }

    pub fn new(path: &Path, unit: Unit, mut rows: Vec<Addressed<ListedBeat>>, were_all_plain: bool) -> Self {
        if were_all_plain {
            rows.iter_mut().for_each(|row| row.item.class = None);
        }
        Self { path: path.to_owned(), unit, rows, were_all_plain, names_recordings: false }
    }

    /// Those that a recording can have, with a warning for any others.
    pub fn within(
        &self,
        units_per_s: f64,
        duration_s: f64,
        warnings: &mut Vec<Warning>,
    ) -> Result<GivenBeats> {
        let in_seconds = self.rows.iter().map(|row| ListedBeat { at: row.item.at / units_per_s, ..row.item });
        let mut beats: Vec<ListedBeat> =
            in_seconds.filter(|beat| (0.0..duration_s).contains(&beat.at)).collect();
        let inside = beats.len();
        beats.sort_by(|a, b| a.at.total_cmp(&b.at));
        beats.dedup_by(|next, kept| next.at - kept.at < CLOSEST_BEATS_S);

        let listed = self.rows.len();
        let too_close = inside - beats.len();
        let cure =
            "check that it is this recording's, with seconds under time_s or sample numbers under sample";
        if beats.is_empty() {
            let problem = format_args!("it has no beat within the recording's {duration_s:.1} s");
            return Err(Error::file(&self.path, problem, cure));
        }
        if too_close as f64 > MOST_TOO_CLOSE * inside as f64 {
            let problem = format_args!("{too_close} of its beats follow another within {CLOSEST_BEATS_S} s");
            return Err(Error::file(&self.path, problem, cure));
        }

        let left_out = [
            (listed - inside, "lie outside the recording".to_owned()),
            (too_close, format!("follow another within {CLOSEST_BEATS_S} s")),
        ];
        for (count, reason) in left_out.into_iter().filter(|(count, _)| *count > 0) {
            warnings.push(
                Cause::GivenBeats.warning(format!("given beats left out: {count} of {listed} {reason}")),
            );
        }
        Ok(GivenBeats { beats, were_all_plain: self.were_all_plain })
    }
}

/// `None` for an annotation that is no beat.
fn beat_of(row: &SheetRow, unit: Unit) -> Result<Option<ListedBeat>> {
    let class = match (Label::parse(row.raw(&LABEL)), row.text(&LABEL)) {
        (Some(Label::NoBeat), _) => return Ok(None),
        (Some(Label::Beat(class)), _) => Some(class),
        (None, None) => None,
        (None, Some(label)) => {
            let cure = format_args!("give {}", Class::CHOICES);
            return Err(row.error(format_args!("has \"{}\" as its label", Private(label)), cure));
        }
    };
    let at = match unit {
        Unit::Seconds => row.seconds(&TIME)?,
        _ => {
            row.text(&SAMPLE).and_then(cells::number).filter(|sample| sample.fract() == 0.0 && *sample >= 0.0)
        }
    };
    let cure = "give seconds under time_s, or a whole number under sample";
    Ok(Some(ListedBeat { at: at.ok_or_else(|| row.error("has no time", cure))?, class }))
}
