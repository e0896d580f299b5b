//! The pass over a whole text signal that checks every line, and follows its time column.

use std::path::Path;

use super::INDEXED_ROWS;
use super::axis::Axis;
use super::columns::Role;
use super::layout::Layout;
use crate::error::{Error, Result};
use crate::recording::clock::Timing;
use crate::recording::sheet::marks::{Marks, Verdict};
use crate::recording::sheet::{TextFile, cells};
use crate::text::truncated;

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

pub fn scan(
    text: &TextFile,
    layout: &Layout,
    rate_hz: Option<f64>,
    warnings: &mut Vec<String>,
) -> Result<Scanned> {
    let path = &text.file.path;
    let signals = (0..layout.columns.len()).filter(|&column| layout.columns[column].role == Role::Signal);
    let mut candidates: Vec<_> = signals
        .map(|column| Candidate {
            column,
            has_number: false,
            marks: Marks::new(layout.holds_counts),
            word: None,
        })
        .collect();
    let (mut axis, mut index, mut rows) = (Axis::of(layout, rate_hz), Vec::new(), 0);
    let (mut line_number, mut empty_rows, mut pending_empty) = (layout.first_row.1 - 1, 0, 0);
    let mut short_line = None;
    let last_columns = [candidates.last().map(|last| last.column), axis.as_ref().map(|axis| axis.column)];
    let width = last_columns.into_iter().flatten().max().map_or(0, |last| last + 1);
    text.for_each_line(layout.first_row.0, |position, line| {
        line_number += 1;
        let Some(row) = layout.row(line) else {
            pending_empty += 1;
            return Ok(true);
        };
        let mut cells = Vec::with_capacity(layout.columns.len() + 1);
        for cell in row {
            cells.push(cell);
        }
        let refuse = |line: usize, problem: &str| {
            Err(Error::file(path, format_args!("line {line} {problem}"), "correct or remove that line"))
        };
        // Only the last line may be short: that is a file cut off while it was written.
        if let Some(line) = short_line {
            return refuse(line, "has too few cells");
        }
        if cells.len() < width {
            short_line = Some(line_number);
            return Ok(true);
        }
        if cells.iter().skip(layout.columns.len()).any(|cell| !cell.text.is_empty()) {
            return refuse(line_number, "has too many cells");
        }
        for Candidate { column, has_number, marks, word } in &mut candidates {
            let cell = &cells[*column];
            if cell.decimal.is_some() {
                *has_number = true;
                marks.note(cell, line_number);
            } else if let Some(number) = cells::number(&cell.text) {
                *has_number |= !number.is_nan();
                marks.note(cell, line_number);
            } else {
                word.get_or_insert_with(|| (line_number, truncated(&cell.text, 40).to_owned()));
            }
            if let (true, Some((line, word))) = (*has_number, word) {
                return refuse(*line, &format!("holds \"{word}\", which is not a number"));
            }
        }
        if let Some(problem) = axis.as_mut().and_then(|axis| axis.tick(&cells, line_number)) {
            // A column that only looked like time turns out to be something else.
            if axis.take().is_some_and(|axis| matches!(axis.role, Role::Time(_))) {
                return refuse(line_number, problem);
            }
        }
        if rows % INDEXED_ROWS == 0 {
            index.push(position);
        }
        (rows, empty_rows, pending_empty) = (rows + 1, empty_rows + pending_empty, 0);
        Ok(true)
    })?;
    let marks: Vec<&Marks> = candidates.iter().map(|signal| &signal.marks).collect();
    let time_marks = axis.as_ref().map(|axis| axis.marks.clone()).unwrap_or_default();
    let thousands = thousands_mark(path, Marks::verdict(&marks, &time_marks), layout.separator, warnings)?;
    if let Some(line) = short_line {
        warnings.push(format!("the last line ({line}) is incomplete and is left out"));
    }
    if empty_rows > 0 && axis.is_none() {
        warnings.push(format!(
            "{empty_rows} empty lines between samples are skipped; write NaN for a missing sample"
        ));
    }
    let signals =
        candidates.iter().filter(|signal| signal.word.is_none()).map(|signal| signal.column).collect();
    Ok(Scanned { signals, index, rows, thousands, axis: axis.and_then(Axis::finish) })
}

fn thousands_mark(
    path: &Path,
    verdict: Verdict,
    separator: char,
    warnings: &mut Vec<String>,
) -> Result<Option<char>> {
    let problem = match verdict {
        Verdict::Decimal => return Ok(None),
        Verdict::GroupedBy(mark) => return Ok(Some(mark)),
        // Another separator is what a program chooses when its commas are decimal ones.
        Verdict::Ambiguous { .. } if separator != ',' => {
            warnings.push("its commas are read as decimal ones, though they could mark thousands".into());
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
