//! `summary.csv`: a row for each recording of an output folder, failed ones included. Whatever else
//! it holds is the user's, and stays.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

use csv::ByteRecord;
use indexmap::IndexSet;
use serde_json::{Map, Value, json};

use super::done::Done;
use super::run::Batch;
use super::summary_file::SummaryFile;
use crate::analysis::summary::Summary;
use crate::beats::Class;
use crate::error::{Error, Result};
use crate::parallel;
use crate::recording::stamp::State;
use crate::results::labels::{Parameter, ResultKind};
use crate::results::marks::SUMMARY_COLUMNS;
use crate::results::names::EXTENSION;
use crate::results::readers::Readers;
use crate::results::sources::{Entry, Sources};
use crate::results::turn::Turn;
use crate::results::{Content, Output, ResultReader};
use crate::settings::Settings;
use crate::text::{csv_safe, decode};

pub const NAME: &str = "summary.csv";
/// The columns of the bands stand between the first ones and these. Long texts come last.
const LAST_COLUMNS: [&str; 6] = ["mean_leads", "episodes", "axis_shifts", "gravity", "warnings", "error"];
/// Releases up to 0.5 had the recording's path here, after `error`, and others in their messages.
const PATH_COLUMN: &str = "input";
const ROWS_IN_A_TASK: usize = 64;

fn band_columns(band: &str) -> [String; Parameter::HEADLINE.len()] {
    Parameter::HEADLINE.map(|parameter| format!("{}_{parameter}", band.to_lowercase()))
}

/// A recording's cells, by column.
pub fn row(done: &Done, settings: &Settings) -> Map<String, Value> {
    let about = done.about();
    let summary: Option<Summary> = about.as_ref().map(Summary::of);
    let known = |value: fn(&Summary) -> Value| summary.as_ref().map_or(Value::Null, value);
    let first_cells = [
        json!(done.name),
        json!(if about.is_some() { "ok" } else { "failed" }),
        known(|s| json!(s.duration_s)),
        known(|s| json!(s.rate_hz)),
        known(|s| json!(s.leads.len())),
        known(|s| json!(s.beats)),
        known(|s| json!(s.beats_of(Class::Normal))),
        known(|s| json!(s.averaged_beats)),
        known(|s| json!(s.heart_rate_bpm)),
        known(|s| json!(s.quality)),
    ];
    let mut row: Map<String, Value> =
        SUMMARY_COLUMNS.map(String::from).into_iter().zip(first_cells).collect();

    let bands = summary.as_ref().map_or(&[][..], |summary| &summary.bands);
    row.extend(
        settings.bands.iter().flat_map(|band| band_columns(&band.name)).map(|column| (column, Value::Null)),
    );
    for band in bands {
        // Through its text, a single keeps the digits that `export` shows.
        let number = |parameter| band.get(parameter).and_then(|value| value.to_string().parse::<f64>().ok());
        let is_in_counts = |parameter: Parameter| {
            about.as_ref().is_some_and(|about| about.is_uncalibrated())
                && parameter.to_string().ends_with("_uv")
        };
        let value = |parameter| json!(number(parameter).filter(|_| !is_in_counts(parameter)));
        row.extend(band_columns(&band.band).into_iter().zip(Parameter::HEADLINE.map(value)));
    }

    // Where nothing could be assessed, a count of 0 would read as a clean recording.
    let episodes = summary
        .as_ref()
        .and_then(|summary| summary.episodes.as_ref())
        .filter(|counts| counts.assessed_s > 0.0);
    let last_cells = [
        json!(bands.iter().find(|band| !band.mean_leads.is_empty()).map(|band| band.mean_leads.join(" "))),
        json!(episodes.map(|counts| counts.st_episodes)),
        json!(episodes.map(|counts| counts.axis_shifts)),
        json!(about.as_ref().and_then(|about| about.warnings.gravest())),
        json!(about.map(|about| about.warnings.texts().join(" | "))),
        json!(done.outcome.as_ref().err().map(Error::for_sharing)),
    ];
    row.extend(LAST_COLUMNS.map(String::from).into_iter().zip(last_cells));
    row
}

/// Refuses a file that is in the way. `read` are the files that the run reads.
pub fn check(batch: &Batch, read: Vec<PathBuf>) -> Result<()> {
    Output::new(&batch.folder.join(NAME), Content::Summary).forced(batch.force).sparing(read).check()
}

/// Those of the rows in a folder's summary.
pub fn names_in(folder: &Path) -> Vec<String> {
    let file = SummaryFile::read(&folder.join(NAME)).unwrap_or_default();
    let place = file.headings.iter().position(|heading| heading == SUMMARY_COLUMNS[0].as_bytes());
    file.rows.iter().filter_map(|row| Some(decode(&row[place?]).into_owned())).collect()
}

/// Writes this run's rows, and keeps those of earlier runs whose results are still there.
pub fn update(batch: &Batch, all: &[Done], sources: &Sources) -> Result<()> {
    let path = batch.folder.join(NAME);
    let _turn = Turn::wait_for(&path);
    let saved = Saved::of(SummaryFile::read(&path)?, &path);

    let mut lines: BTreeMap<String, Line> = BTreeMap::new();
    let is_analysis = |entry: &&Entry| entry.result == format!("{}{EXTENSION}", entry.name);
    for name in sources.entries().filter(is_analysis).map(|entry| &entry.name) {
        lines.insert(name.clone(), Line::default());
    }
    for done in all {
        lines.entry(done.name.clone()).or_default().done = Some(done);
    }
    let surplus = saved.place_rows(&mut lines, batch.folder);

    let lines = parallel::map_in_runs(&lines, ROWS_IN_A_TASK, |(name, line)| {
        line.filled(name, &saved, batch, sources)
    });
    let lines: Vec<Filled> = lines.into_iter().flatten().chain(surplus).collect();
    let readers = Readers::of_files(lines.iter().filter_map(|line| line.made_from.as_ref()));
    let bytes = saved.with_lines(&lines, batch.settings).map_err(|error| Error::writing(&path, error))?;
    Output::new(&path, Content::Summary).forced(batch.force).kept_to(&readers).write(&bytes).map(drop)
}

/// What is known of one NAME.
#[derive(Default)]
struct Line<'a> {
    done: Option<&'a Done>,
    saved: Option<&'a ByteRecord>,
}

/// A row that is to be written.
struct Filled<'a> {
    /// Our cells as the JSON of an object, which takes little memory. `None` keeps the saved ones.
    own: Option<String>,
    bands: Vec<String>,
    saved: Option<&'a ByteRecord>,
    /// The file that our cells have been taken from.
    made_from: Option<PathBuf>,
}

impl<'a> Line<'a> {
    /// `None` where nothing is left of the recording.
    fn filled(&self, name: &str, saved: &Saved, batch: &Batch, sources: &Sources) -> Option<Filled<'a>> {
        let of_done = |done: &Done| {
            let cells = row(done, batch.settings);
            let bands = bands_among(cells.keys().map(String::as_str));
            let made_from = Some(if done.outcome.is_ok() { &done.result } else { &done.input }.clone());
            Filled { own: Some(Value::from(cells).to_string()), bands, saved: self.saved, made_from }
        };
        if let Some(done) = self.done {
            return Some(of_done(done));
        }

        let result = batch.folder.join(format!("{name}{EXTENSION}"));
        let written_ns = State::of(&result).map(|state| state.modified_ns);
        let is_current = |row: &&ByteRecord| match written_ns {
            Some(written_ns) => saved.holds(row, name) && written_ns <= saved.written_ns,
            None => {
                saved.holds(row, name) && saved.cell(row, "status") == b"failed" && sources.has_failure(name)
            }
        };
        if self.saved.filter(is_current).is_some() {
            return Some(Filled { own: None, bands: Vec::new(), saved: self.saved, made_from: None });
        }
        match ResultReader::open(&result)
            .ok()
            .filter(|stored| stored.about.result_kind() == ResultKind::Analysis)
        {
            Some(stored) => Some(of_done(&Done::new(name, &result, result.clone(), Ok(&stored.about)))),
            None => self.saved.and_then(|row| saved.users_part(row)),
        }
    }
}

/// The bands of which some headings have all the columns.
fn bands_among<'h>(headings: impl Iterator<Item = &'h str> + Clone) -> Vec<String> {
    let ending = format!("_{}", Parameter::HEADLINE[0]);
    let bands = headings.clone().filter_map(|heading| heading.strip_suffix(&ending));
    let is_whole = |band: &&str| {
        band_columns(band).iter().all(|column| headings.clone().any(|heading| heading == column))
    };
    bands.filter(is_whole).map(String::from).collect()
}

/// The summary that is there.
struct Saved {
    file: SummaryFile,
    written_ns: u64,
    bands: Vec<String>,
    /// The place of each of our columns.
    own: HashMap<String, usize>,
    /// The places of the others.
    users: Vec<usize>,
}

impl Saved {
    fn of(file: SummaryFile, path: &Path) -> Self {
        let headings: Vec<_> = file.headings.iter().map(|heading| decode(heading).into_owned()).collect();
        let bands = bands_among(headings.iter().map(String::as_str));
        let place = |column: &str| headings.iter().position(|heading| heading == column);
        let own: HashMap<String, usize> =
            own_columns(&bands).filter_map(|column| Some((column.clone(), place(&column)?))).collect();
        let paths = place(PATH_COLUMN).filter(|&place| {
            !own.contains_key("gravity") && own.get("error").is_some_and(|error| error + 1 == place)
        });
        let users = (0..headings.len())
            .filter(|place| Some(*place) != paths && !own.values().any(|own| own == place))
            .collect();
        let written_ns = State::of(path).map_or(0, |state| state.modified_ns);
        Self { file, written_ns, bands, own, users }
    }

    fn cell<'r>(&self, row: &'r ByteRecord, column: &str) -> &'r [u8] {
        self.own.get(column).map_or(b"", |&place| &row[place])
    }

    /// Whether our cells in a row can stay as they are.
    fn holds(&self, row: &ByteRecord, name: &str) -> bool {
        self.own.contains_key("gravity")
            && decode(self.cell(row, "recording")) == csv_safe(name)
            && !self.cell(row, "status").is_empty()
    }

    /// A row with only its NAME and the user's cells, if it has any.
    fn users_part<'r>(&self, row: &'r ByteRecord) -> Option<Filled<'r>> {
        let own = Some(json!({ "recording": decode(self.cell(row, "recording")) }).to_string());
        let has_any = self.users.iter().any(|&place| !row[place].is_empty());
        has_any.then(|| Filled { own, bands: Vec::new(), saved: Some(row), made_from: None })
    }

    /// Gives each row to its NAME. Returns the user's part of those whose NAME has one already, or is now another's.
    fn place_rows<'s>(&'s self, lines: &mut BTreeMap<String, Line<'s>>, folder: &Path) -> Vec<Filled<'s>> {
        // A spreadsheet saves 007 as 7.
        let as_number = |name: &str| name.parse::<u64>().ok();
        let by_number: HashMap<u64, String> =
            lines.keys().filter_map(|name| Some((as_number(name)?, name.clone()))).collect();
        let mut surplus = Vec::new();
        for row in &self.file.rows {
            let cell = decode(self.cell(row, "recording"));
            let is_known =
                |name: &&str| lines.contains_key(*name) || folder.join(format!("{name}{EXTENSION}")).exists();
            let known = [&cell, cell.trim_start_matches('\'')].into_iter().find(is_known);
            let name =
                known.or_else(|| by_number.get(&as_number(&cell)?).map(String::as_str)).unwrap_or(&cell);
            let line = lines.entry(name.to_owned()).or_default();
            if line.saved.is_some() || line.done.is_some_and(|done| done.takes_anothers_name) {
                surplus.extend(self.users_part(row));
            } else {
                line.saved = Some(row);
            }
        }
        surplus
    }

    /// The whole file. Each of the user's columns follows the one of ours that it followed.
    fn with_lines(&self, lines: &[Filled], settings: &Settings) -> csv::Result<Vec<u8>> {
        let asked = settings.bands.iter().map(|band| band.name.to_lowercase());
        let others = self.bands.iter().chain(lines.iter().flat_map(|line| &line.bands)).cloned();
        let bands: Vec<String> = asked.chain(others).collect::<IndexSet<_>>().into_iter().collect();
        let mut columns: Vec<Column> = own_columns(&bands).map(Column::Own).collect();
        for &place in self.users.iter().rev() {
            let before = self.own.iter().filter(|(_, own)| **own < place).max_by_key(|(_, own)| **own);
            let after = before
                .and_then(|(name, _)| columns.iter().position(|column| *column == Column::Own(name.clone())));
            columns.insert(after.map_or(0, |after| after + 1), Column::Users(place));
        }

        let headings = columns.iter().map(|column| match column {
            Column::Own(name) => name.as_bytes(),
            Column::Users(place) => &self.file.headings[*place],
        });
        let is_with_comma = |row: &ByteRecord| {
            ["duration_s", "heart_rate_bpm", "quality"]
                .iter()
                .any(|column| self.cell(row, column).contains(&b','))
        };
        let decimal_mark = if self.file.rows.iter().any(is_with_comma) { "," } else { "." };
        let rows = lines.iter().map(|line| self.record(line, &columns, decimal_mark));
        self.file.dialect.bytes(std::iter::once(headings.collect()).chain(rows))
    }

    fn record(&self, line: &Filled, columns: &[Column], decimal_mark: &str) -> ByteRecord {
        let own: Option<Value> = line.own.as_ref().and_then(|own| serde_json::from_str(own).ok());
        let mut record = ByteRecord::new();
        for column in columns {
            match (column, &own) {
                (Column::Users(place), _) => record.push_field(line.saved.map_or(b"", |row| &row[*place])),
                (Column::Own(name), None) => {
                    record.push_field(line.saved.map_or(b"", |row| self.cell(row, name)))
                }
                (Column::Own(name), Some(own)) => match &own[name] {
                    Value::Null => record.push_field(b""),
                    Value::String(text) => record.push_field(&self.file.dialect.encoded(&csv_safe(text))),
                    number => record.push_field(number.to_string().replace('.', decimal_mark).as_bytes()),
                },
            }
        }
        record
    }
}

#[derive(PartialEq)]
enum Column {
    Own(String),
    /// By its place in the saved file.
    Users(usize),
}

fn own_columns(bands: &[String]) -> impl Iterator<Item = String> {
    let of_bands = bands.iter().flat_map(|band| band_columns(band));
    SUMMARY_COLUMNS.map(String::from).into_iter().chain(of_bands).chain(LAST_COLUMNS.map(String::from))
}
