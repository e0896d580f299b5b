//! What the tables of edits and of beats share: a row's times, its recording, and its errors.

use std::fmt::Display;

use crate::error::{Error, Private, Result};
use crate::recording::sheet::times::{Moment, seconds_in};
use crate::recording::sheet::{Sheet, cells};

/// A row of a table that may serve many recordings.
#[derive(Debug, Clone)]
pub struct Addressed<T> {
    pub line: usize,
    /// Empty where the row names none.
    pub recording: String,
    pub item: T,
}

pub struct SheetRow<'a> {
    pub sheet: &'a Sheet,
    pub line: usize,
    cells: &'a [String],
}

impl<'a> SheetRow<'a> {
    pub fn all(sheet: &'a Sheet) -> impl Iterator<Item = Self> {
        sheet.rows.iter().map(move |(line, cells)| Self { sheet, line: *line, cells })
    }

    /// The first of some columns that the table has.
    fn column(&self, names: &[&str]) -> Option<usize> {
        names.iter().find_map(|name| self.sheet.column(name))
    }

    /// `None` for an absent column, and for a cell that says it has no value.
    pub fn text(&self, names: &[&str]) -> Option<&'a str> {
        cells::name(&self.cells[self.column(names)?])
    }

    /// A cell as it stands, since a label may be a sign that elsewhere means no value.
    pub fn raw(&self, names: &[&str]) -> &'a str {
        self.column(names).map_or("", |column| &self.cells[column])
    }

    /// A number in the heading's unit, or a clock such as `1:02:03.5`.
    pub fn seconds(&self, names: &[&str]) -> Result<Option<f64>> {
        let Some((column, cell)) = self.column(names).zip(self.text(names)) else { return Ok(None) };
        let (heading, unit) = cells::heading_and_unit(&self.sheet.columns[column].1);
        let unit_s = if unit.is_empty() || cell.contains(':') { Some(1.0) } else { seconds_in(unit) };

        let moment = Moment::parse(cell).filter(|moment| moment.date.is_empty());
        let time_s = moment.zip(unit_s).map(|(moment, unit_s)| moment.seconds * unit_s);
        let time_s = time_s.filter(|time_s| time_s.is_finite() && *time_s >= 0.0);
        let cure = "give seconds from the start of the recording";
        time_s
            .map(Some)
            .ok_or_else(|| self.error(format_args!("has \"{}\" as its {heading}", Private(cell)), cure))
    }

    pub fn addressed<T>(&self, item: T) -> Addressed<T> {
        let recording = self.text(&["recording"]).unwrap_or_default().replace('\\', "/");
        Addressed { line: self.line, recording, item }
    }

    pub fn error(&self, problem: impl Display, cure: impl Display) -> Error {
        Error::file(&self.sheet.path, format_args!("line {} {problem}", self.line), cure)
    }
}
