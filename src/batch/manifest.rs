//! The manifest of an occlusion study.

use std::path::{Path, PathBuf};

use super::inputs::{Input, listed_path};
use crate::error::{Error, Result};
use crate::recording::locate;
use crate::recording::sheet::times::{Moment, seconds_in};
use crate::recording::sheet::{Sheet, cells};
use crate::text::list;
use crate::warning::{Cause, Warning};

/// A recording, with what is known of its occlusion.
pub struct Case {
    pub recording: PathBuf,
    pub control: Option<PathBuf>,
    pub onset_s: Option<f64>,
    pub end_s: Option<f64>,
}

impl Case {
    pub fn new(recording: &Path, control: Option<PathBuf>, onset_s: Option<f64>, end_s: Option<f64>) -> Self {
        Self { recording: locate(recording), control: control.as_deref().map(locate), onset_s, end_s }
    }
}

pub struct Manifest {
    pub cases: Vec<Case>,
    pub warnings: Vec<Warning>,
}

/// The optional columns, each with other words that people use for it.
const COLUMNS: [(&str, &str); 3] = [
    ("control", "baseline rest reference"),
    ("onset", "start begin from inflation"),
    ("end", "stop finish to until offset duration deflation"),
];

pub fn read(path: &Path) -> Result<Manifest> {
    let sheet = Sheet::read(path, "recording")?;
    let warnings = check_columns(&sheet)?;
    let cases =
        sheet.rows.iter().map(|(line, row)| case_of(&sheet, *line, row)).collect::<Result<Vec<Case>>>()?;
    if cases.is_empty() {
        return Err(Error::file(path, "it lists no recording", "add a row for each"));
    }
    Ok(Manifest { cases, warnings })
}

fn column(sheet: &Sheet, name: &str) -> Option<usize> {
    sheet.column(name).or_else(|| sheet.column(&format!("{name}_s")))
}

/// A column that was meant as a control or a time is refused: without it, something else is compared.
fn check_columns(sheet: &Sheet) -> Result<Vec<Warning>> {
    let read: Vec<usize> = COLUMNS
        .iter()
        .map(|(name, _)| *name)
        .chain(["recording"])
        .filter_map(|name| column(sheet, name))
        .collect();
    let others = sheet
        .columns
        .iter()
        .enumerate()
        .filter(|(index, (name, _))| !name.is_empty() && !read.contains(index));
    let others: Vec<&(String, String)> = others.map(|(_, column)| column).collect();

    let mut misnamed = Vec::new();
    for (name, synonyms) in COLUMNS.into_iter().filter(|(name, _)| column(sheet, name).is_none()) {
        let is_meant = |heading: &str| {
            let first_word = heading.split(|c: char| !c.is_alphabetic()).next().unwrap_or_default();
            heading.starts_with(&name[..3]) || synonyms.split(' ').any(|word| word == first_word)
        };
        let meant = others.iter().filter(|(heading, _)| is_meant(heading));
        misnamed.extend(meant.map(|(_, spelled)| format!("`{spelled}` is named almost `{name}`")));
    }
    if !misnamed.is_empty() {
        let cure =
            "the columns are recording, control, onset and end: name each exactly so, or quite differently";
        return Err(Error::file(&sheet.path, format_args!("column {}", list(misnamed)), cure));
    }

    let unread = list(others.iter().map(|(_, spelled)| spelled));
    let unread = (!others.is_empty()).then(|| {
        Cause::LayoutAssumed.warning(format!(
            "{}: these columns are not read: {unread}; a manifest has recording, control, onset and end",
            sheet.path.display()
        ))
    });
    Ok(unread.into_iter().chain(sheet.unnamed_column_warning("the manifest")).collect())
}

fn case_of(sheet: &Sheet, line: usize, row: &[String]) -> Result<Case> {
    let path = &sheet.path;
    let cell = |name: &str| {
        let cell = row[column(sheet, name)?].as_str();
        cells::number(cell).is_none_or(|number| !number.is_nan()).then_some(cell)
    };
    let seconds = |name: &str| {
        let (Some(column), Some(cell)) = (column(sheet, name), cell(name)) else { return Ok(None) };
        let unit = cells::heading_and_unit(&sheet.columns[column].1).1;
        let is_in_seconds = unit.is_empty() || seconds_in(unit) == Some(1.0);
        let moment = Moment::parse(cell).filter(|moment| moment.date.is_empty() && is_in_seconds);
        let seconds = moment.map(|moment| moment.seconds).filter(|s| s.is_finite() && *s >= 0.0);
        let problem = format_args!("line {line} has \"{cell}\" {unit} as its {name}");
        seconds
            .map(Some)
            .ok_or_else(|| Error::file(path, problem, "give seconds from the start of the recording"))
    };
    let recording = cell("recording").ok_or_else(|| {
        Error::file(path, format_args!("line {line} names no recording"), "complete or remove it")
    })?;
    let control = cell("control").map(|control| listed_path(path, control));
    Ok(Case::new(&listed_path(path, recording), control, seconds("onset")?, seconds("end")?))
}

/// The NAME of each case's recording; cases of one recording share it.
pub fn names(cases: &[Case]) -> Vec<String> {
    let recordings: indexmap::IndexSet<&Path> = cases.iter().map(|case| case.recording.as_path()).collect();
    let names = super::names::unique(&recordings.iter().map(|path| Input::file(path)).collect::<Vec<_>>());
    cases
        .iter()
        .filter_map(|case| Some(names[recordings.get_index_of(case.recording.as_path())?].clone()))
        .collect()
}
