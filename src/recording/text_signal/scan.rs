//! The pass over a whole text signal that checks every line, and follows its time column.

use std::path::Path;

use super::axis::Axis;
use super::columns::Role;
use super::layout::Layout;
use crate::error::{Error, Private, Result};
use crate::recording::clock::Timing;
use crate::recording::sheet::TextFile;
use crate::recording::sheet::cells::{Cell, Cells};
use crate::recording::sheet::marks::{Marks, Verdict};
use crate::text::truncated;
use crate::warning::{Cause, Warning};

pub const INDEXED_ROWS: u64 = 4096;

pub struct Scanned {
    /// The columns that hold signals.
    pub signals: Vec<usize>,
    /// The byte position of every `INDEXED_ROWS`-th row.
    pub index: Vec<u64>,
    pub rows: u64,
    /// The mark that groups digits, if one does.
    pub thousands: Option<char>,
    /// The column that places the rows in time, and what it shows.
    pub axis: Option<(usize, Timing)>,
}

/// A column that is taken for a signal. One that holds words and no number is a column of labels.
struct Candidate {
    column: usize,
    has_number: bool,
    marks: Marks,
    /// The first line with a word, and the word.
    word: Option<(usize, String)>,
}

/// What the rows so far have shown.
struct Checker<'a> {
    path: &'a Path,
    columns: usize,
    /// The cells that a row needs.
    width: usize,
    candidates: Vec<Candidate>,
    axis: Option<Axis>,
    /// Only the last line may be short: that is a file cut off while it was written.
    short_line: Option<usize>,
}

impl<'a> Checker<'a> {
    fn new(path: &'a Path, layout: &Layout, rate_hz: Option<f64>) -> Self {
        let columns = layout.columns.len();
        let marks = Marks::new(layout.holds_counts);
        let candidates: Vec<_> = (0..columns)
            .filter(|&column| layout.columns[column].role == Role::Signal)
            .map(|column| Candidate { column, has_number: false, marks: marks.clone(), word: None })
            .collect();
        let axis = Axis::of(layout, rate_hz);
        let last_columns = [candidates.last().map(|last| last.column), axis.as_ref().map(|axis| axis.column)];
        let width = last_columns.into_iter().flatten().max().map_or(0, |last| last + 1);
        Self { path, columns, width, candidates, axis, short_line: None }
    }

    /// Whether the row counts.
    fn check(&mut self, row: Cells, line: usize) -> Result<bool> {
        if let Some(line) = self.short_line {
            return Err(refusal(self.path, line, "has too few cells"));
        }
        if let Some(time) = self.time_if_usual(row.clone()) {
            return self.tick(&time, None, line).map(|()| true);
        }

        let cells: Vec<Cell> = row.collect();
        if cells.len() < self.width {
            self.short_line = Some(line);
            return Ok(false);
        }
        if cells.iter().skip(self.columns).any(|cell| !cell.text.is_empty()) {
            return Err(refusal(self.path, line, "has too many cells"));
        }
        for Candidate { column, has_number, marks, word } in &mut self.candidates {
            let cell = &cells[*column];
            if let Some(number) = cell.number() {
                *has_number |= !number.is_nan();
                marks.note(cell, line);
            } else {
                word.get_or_insert_with(|| (line, truncated(&cell.text, 40).to_owned()));
            }
            if let (true, Some((line, word))) = (*has_number, word) {
                return Err(refusal(
                    self.path,
                    *line,
                    &format!("holds \"{}\", which is not a number", Private(word)),
                ));
            }
        }
        if let Some(axis) = &self.axis {
            self.tick(&cells[axis.column], axis.date_column.and_then(|column| cells.get(column)), line)?;
        }
        Ok(true)
    }

    /// Nearly every row holds only plain numbers, written as their columns' have been before. All that such a
    /// row adds is its time, which is empty without an axis.
    #[inline(always)]
    fn time_if_usual<'line>(&self, mut row: Cells<'line>) -> Option<Cell<'line>> {
        let time_column = self.axis.as_ref().map(|axis| axis.column);
        let mut time = Cell { text: "".into(), decimal: None };
        let mut candidates = self.candidates.iter().peekable();
        for column in 0..self.columns {
            if let Some(signal) = candidates.next_if(|signal| signal.column == column) {
                row.next_decimal()
                    .filter(|&(decimal, _)| signal.has_number && signal.marks.knows(decimal))?;
            } else if time_column == Some(column) {
                time = row.next().filter(|cell| cell.decimal.is_some())?;
            } else {
                row.next()?;
            }
        }
        row.is_at_end().then_some(time)
    }

    fn tick(&mut self, time: &Cell, date: Option<&Cell>, line: usize) -> Result<()> {
        if let Some(problem) = self.axis.as_mut().and_then(|axis| axis.tick(time, date, line)) {
            // A column that only looked like time turns out to be something else.
            if self.axis.take().is_some_and(|axis| matches!(axis.role, Role::Time(_))) {
                return Err(refusal(self.path, line, problem));
            }
        }
        Ok(())
    }
}

fn refusal(path: &Path, line: usize, problem: &str) -> Error {
    Error::file(path, format_args!("line {line} {problem}"), "correct or remove that line")
}

pub fn scan(
    text: &TextFile,
    layout: &Layout,
    rate_hz: Option<f64>,
    warnings: &mut Vec<Warning>,
) -> Result<Scanned> {
    let path = &text.file.path;
    let mut checker = Checker::new(path, layout, rate_hz);
    let (mut index, mut rows) = (Vec::new(), 0);
    let (mut line_number, mut empty_rows, mut pending_empty) = (layout.first_row.1 - 1, 0, 0);
    text.for_each_line(layout.first_row.0, |position, line| {
        line_number += 1;
        let Some(row) = layout.row(line) else {
            pending_empty += 1;
            return Ok(true);
        };
        if checker.check(row, line_number)? {
            if rows % INDEXED_ROWS == 0 {
                index.push(position);
            }
            (rows, empty_rows, pending_empty) = (rows + 1, empty_rows + pending_empty, 0);
        }
        Ok(true)
    })?;

    let Checker { candidates, axis, short_line, .. } = checker;
    let marks: Vec<&Marks> = candidates.iter().map(|signal| &signal.marks).collect();
    let time_marks = axis.as_ref().map(|axis| axis.marks.clone()).unwrap_or_default();
    let thousands = thousands_mark(path, Marks::verdict(&marks, &time_marks), layout.separator, warnings)?;
    if let Some(line) = short_line {
        warnings
            .push(Cause::Truncated.warning(format!("the last line ({line}) is incomplete and is left out")));
    }
    if empty_rows > 0 && axis.is_none() {
        warnings.push(Cause::LayoutAssumed.warning(format!(
            "{empty_rows} empty lines between samples are skipped; write NaN for a missing sample"
        )));
    }
    let signals =
        candidates.iter().filter(|signal| signal.word.is_none()).map(|signal| signal.column).collect();
    Ok(Scanned { signals, index, rows, thousands, axis: axis.and_then(Axis::finish) })
}

fn thousands_mark(
    path: &Path,
    verdict: Verdict,
    separator: char,
    warnings: &mut Vec<Warning>,
) -> Result<Option<char>> {
    let problem = match verdict {
        Verdict::Decimal => return Ok(None),
        Verdict::GroupedBy(mark) => return Ok(Some(mark)),
        // Another separator is what a program chooses when its commas are decimal ones.
        Verdict::Ambiguous { .. } if separator != ',' => {
            warnings.push(
                Cause::LayoutAssumed
                    .warning("its commas are read as decimal ones, though they could mark thousands"),
            );
            return Ok(None);
        }
        Verdict::Ambiguous { line } => {
            format!("its commas (line {line}) could be decimal ones or mark thousands")
        }
        Verdict::Mixed { point_line, comma_line } => {
            format!("its numbers have points (line {point_line}) as well as commas (line {comma_line})")
        }
    };
    Err(Error::file(path, problem, "save it with one decimal mark and no thousands separator"))
}
