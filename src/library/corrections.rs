//! A result holds its corrections whole, so that the next run can apply them again.

use std::ops::Range;
use std::path::Path;

use crate::error::{Error, Result};
use crate::recording::Recording;
use crate::recording::corrections::{
    Action, Addressed, BeatList, Class, Digest, Edit, Edits, ListedBeat, Unit,
};
use crate::results::file::Sink;
use crate::results::names::{CONTROL_CORRECTIONS, CORRECTIONS};
use crate::results::tables::checks::{EditRow, GivenBeatRow};
use crate::results::tally::Tally;
use crate::results::{ResultReader, Table};

const UNITS: [(Unit, &str); 3] = [(Unit::Seconds, "s"), (Unit::Samples, "sample"), (Unit::Frames, "frame")];
const PLAIN_LABEL: &str = "N";

/// The table of edits is the analysis's own to store, since it tells what became of each.
pub fn store_given_beats(
    recording: &Recording,
    control: Option<&Recording>,
    sink: &mut dyn Sink,
) -> Result<()> {
    let mut rows = Vec::new();
    for (own, in_control) in [(Some(recording), false), (control, true)] {
        let Some(list) = own.and_then(|own| own.corrected.listed.as_ref()) else { continue };
        let unit = UNITS.iter().find(|(unit, _)| *unit == list.unit).map_or("", |(_, name)| name);
        let unlabelled = if list.were_all_plain { PLAIN_LABEL } else { "" };
        rows.extend(list.rows.iter().map(|Addressed { item: ListedBeat { at, class }, .. }| GivenBeatRow {
            at: *at,
            unit,
            class: class.map_or(unlabelled, Class::name),
            in_control,
        }));
    }
    if rows.is_empty() { Ok(()) } else { sink.put(&Table::of(rows)) }
}

/// What was excluded of some spans of a recording.
pub fn excluded(recording: &Recording, spans_s: &[Range<f64>]) -> Tally {
    let mut tally = Tally::default();
    let mut parts_s = Vec::new();
    for exclusion in &recording.corrected.exclusions {
        let within = |span_s: &Range<f64>| {
            span_s.start.max(exclusion.span_s.start)..span_s.end.min(exclusion.span_s.end)
        };
        let before = parts_s.len();
        parts_s.extend(spans_s.iter().map(within).filter(|part_s| !part_s.is_empty()));
        tally.excluded_spans += usize::from(parts_s.len() > before);
    }

    parts_s.sort_by(|a, b| a.start.total_cmp(&b.start));
    let mut counted_to_s = 0.0f64;
    for part_s in parts_s {
        tally.excluded_s += (part_s.end - part_s.start.max(counted_to_s)).max(0.0);
        counted_to_s = counted_to_s.max(part_s.end);
    }
    tally
}

/// The corrections that a result has of its recording, or of its control.
#[derive(Clone, Copy)]
pub struct StoredCorrections<'a> {
    pub result: &'a ResultReader,
    pub of_control: bool,
}

impl StoredCorrections<'_> {
    fn digest(&self) -> Digest {
        let name = if self.of_control { CONTROL_CORRECTIONS } else { CORRECTIONS };
        self.result.about.corrections(name).unwrap_or_default()
    }

    pub fn edits(&self) -> Result<Edits> {
        if self.digest().edits == [0; 4] {
            return Ok(Edits::default());
        }
        let table = self.result.rows::<EditRow>().map_err(|_| self.lost("edits"))?;
        let edits = table.iter().filter(|row| row.in_control == self.of_control).map(|row| edit_of(&row));
        let edits = edits.collect::<Option<Vec<Edit>>>().ok_or_else(|| self.lost("edits"))?;
        Ok(Edits { path: self.result.path.clone(), rows: numbered(edits), are_stored: true })
    }

    pub fn beats(&self) -> Result<Option<BeatList>> {
        if !self.digest().has_given_beats {
            return Ok(None);
        }
        let table = self.result.rows::<GivenBeatRow>().map_err(|_| self.lost("beats"))?;
        let rows: Vec<GivenBeatRow> = table.iter().filter(|row| row.in_control == self.of_control).collect();
        let first = rows.first().ok_or_else(|| self.lost("beats"))?;
        let (unit, _) =
            UNITS.into_iter().find(|(_, name)| *name == first.unit).ok_or_else(|| self.lost("beats"))?;
        let beats = rows.iter().map(|row| ListedBeat { at: row.at, class: Class::named(row.class) });
        Ok(Some(BeatList::new(&self.result.path, unit, numbered(beats), first.class == PLAIN_LABEL)))
    }

    /// Releases up to 0.5 stored where the beats came from, and not the beats.
    pub fn file_of_beats(&self) -> Option<&Path> {
        self.result.about.origin.beat_files[usize::from(self.of_control)]
            .as_deref()
            .map(Path::new)
            .filter(|file| file.is_file())
    }

    fn lost(&self, flag: &str) -> Error {
        let problem = format_args!("it was made with --{flag}, which cannot be read from it");
        Error::file(
            &self.result.path,
            problem,
            format_args!("give --{flag} again, or with an empty file for none"),
        )
    }
}

fn edit_of(row: &EditRow) -> Option<Edit> {
    let class = Class::named(row.value);
    let lead = Some(row.lead.to_owned()).filter(|lead| !lead.is_empty());
    let actions = [
        Some(Action::Add(class)),
        Some(Action::Delete),
        class.map(Action::Class),
        Some(Action::Exclude(lead)),
    ];
    let action = actions.into_iter().flatten().find(|action| action.name() == row.action)?;
    Some(Edit { time_s: row.time_s, end_s: Some(row.end_s).filter(|end_s| !end_s.is_nan()), action })
}

fn numbered<T>(items: impl IntoIterator<Item = T>) -> Vec<Addressed<T>> {
    items
        .into_iter()
        .zip(1..)
        .map(|(item, line)| Addressed { line, recording: String::new(), item })
        .collect()
}
