//! The manifest of an occlusion study.

use std::path::{Path, PathBuf};

use super::inputs::{Input, listed_path};
use crate::error::{Error, Result};
use crate::recording::locate;
use crate::recording::sheet::{Sheet, cells};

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

pub fn read(path: &Path) -> Result<Vec<Case>> {
    let sheet = Sheet::read(path, "recording")?;
    // A misspelt `control` or `onset` would quietly change what is compared.
    let is_near_miss = |name: &&str| {
        sheet.column(name).is_none() && sheet.columns.iter().any(|column| column.0.starts_with(&name[..3]))
    };
    let column = |name: &str| sheet.column(name).or_else(|| sheet.column(&format!("{name}_s")));
    if let Some(name) =
        ["control", "onset", "end"].into_iter().filter(is_near_miss).find(|name| column(name).is_none())
    {
        return Err(Error::file(
            path,
            format_args!("a column is named almost `{name}`"),
            "name it exactly so, or quite differently",
        ));
    }
    let case = |(line, row): &(usize, Vec<String>)| {
        let cell = |name: &str| {
            column(name)
                .map(|column| row[column].as_str())
                .filter(|cell| cells::number(cell).is_none_or(|n| !n.is_nan()))
        };
        let seconds = |name: &str| {
            let unit = column(name).map_or("", |column| cells::heading_and_unit(&sheet.columns[column].1).1);
            let parsed = |cell: &str| {
                let problem = format_args!("line {line} has \"{cell}\" {unit} as its {name}");
                let seconds = cells::clock_seconds(cell)
                    .filter(|s| s.is_finite() && *s >= 0.0 && ["", "s", "sec", "seconds"].contains(&unit));
                seconds
                    .ok_or_else(|| Error::file(path, problem, "give seconds from the start of the recording"))
            };
            cell(name).map(parsed).transpose()
        };
        let recording = cell("recording").ok_or_else(|| {
            Error::file(path, format_args!("line {line} names no recording"), "complete or remove it")
        })?;
        Ok(Case::new(
            &listed_path(path, recording),
            cell("control").map(|control| listed_path(path, control)),
            seconds("onset")?,
            seconds("end")?,
        ))
    };
    let cases = sheet.rows.iter().map(case).collect::<Result<Vec<Case>>>()?;
    if cases.is_empty() {
        Err(Error::file(path, "it lists no recording", "add a row for each"))
    } else {
        Ok(cases)
    }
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
