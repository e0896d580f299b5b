//! The pass over a whole text signal that checks every line, and follows its time column.

use super::INDEXED_ROWS;
use super::columns::Role;
use super::layout::Layout;
use crate::error::{Error, Result};
use crate::recording::clock::{Clock, Timing};
use crate::recording::sheet::{TextFile, cells};
use crate::text::truncated;

const DAY_S: f64 = 86_400.0;

pub struct Scanned {
    /// The columns that hold signals.
    pub signals: Vec<usize>,
    /// The byte position of every `INDEXED_ROWS`-th row.
    pub index: Vec<u64>,
    pub rows: u64,
    /// The column that places the rows in time, and what it shows.
    pub axis: Option<(usize, Timing)>,
}

/// The time column, or failing that what stands in for it.
struct Axis {
    column: usize,
    role: Role,
    clock: Clock,
    /// What the latest cell said, and what is added to it for the times that the column has started again.
    latest: f64,
    carried: f64,
}

impl Axis {
    fn of(layout: &Layout, rate_hz: Option<f64>) -> Option<Self> {
        let rank = |role: Role| match role {
            Role::Time(_) => Some(0),
            Role::Ramp => Some(1),
            Role::Counter => Some(2),
            Role::Signal | Role::Other => None,
        };
        let ranked =
            layout.columns.iter().enumerate().filter_map(|(index, column)| Some((rank(column.role)?, index)));
        let column = ranked.min()?.1;
        let role = layout.columns[column].role;
        let step =
            if role == Role::Counter { Some(1.0) } else { rate_hz.map(|hz| 1.0 / (hz * unit_s(role))) };
        Some(Self { column, role, clock: Clock::new(step), latest: f64::MIN, carried: 0.0 })
    }

    /// What is wrong with a row's cell, if anything.
    fn tick(&mut self, cell: &str) -> Option<&'static str> {
        let Some(stamp) = cells::clock_seconds(cell).filter(|stamp| stamp.is_finite()) else {
            return Some("has no time");
        };
        let (significant, decimals) = cells::digits(cell);
        let is_time_of_day = cell.contains(':');
        if is_time_of_day && stamp < self.latest - DAY_S / 2.0 && self.latest < DAY_S {
            self.carried += DAY_S;
        } else if self.role == Role::Counter && stamp < self.latest {
            self.carried += self.latest + 1.0 - stamp;
        }
        self.latest = stamp;
        self.clock
            .note_digits(if is_time_of_day || self.carried > 0.0 { i32::MAX } else { significant }, decimals);
        (!self.clock.tick(stamp + self.carried)).then_some("goes back in time")
    }

    fn finish(self) -> Option<(usize, Timing)> {
        Some((self.column, self.clock.finish(unit_s(self.role))?))
    }
}

fn unit_s(role: Role) -> f64 {
    if let Role::Time(Some(unit_s)) = role { unit_s } else { 1.0 }
}

/// A column that is taken for a signal. One that holds words and no number is a column of labels.
struct Candidate {
    column: usize,
    has_number: bool,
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
    let mut candidates: Vec<_> =
        signals.map(|column| Candidate { column, has_number: false, word: None }).collect();
    let (mut axis, mut index, mut rows) = (Axis::of(layout, rate_hz), Vec::new(), 0);
    let (mut line_number, mut empty_rows, mut pending_empty) = (layout.first_row.1 - 1, 0, 0);
    let (mut decimal_point, mut decimal_comma, mut short_line) = (None, None, None);
    let last_columns = [candidates.last().map(|last| last.column), axis.as_ref().map(|axis| axis.column)];
    let width = last_columns.into_iter().flatten().max().map_or(0, |last| last + 1);
    text.for_each_line(layout.first_row.0, |position, line| {
        line_number += 1;
        let Some(cells) = layout.row(line) else {
            pending_empty += 1;
            return Ok(true);
        };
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
        if cells.iter().skip(layout.columns.len()).any(|cell| !cell.is_empty()) {
            return refuse(line_number, "has too many cells");
        }
        for Candidate { column, has_number, word } in &mut candidates {
            let cell = &cells[*column];
            if let Some(number) = cells::number(cell) {
                *has_number |= !number.is_nan();
                decimal_point = decimal_point.or(cell.contains('.').then_some(line_number));
                decimal_comma = decimal_comma.or(cell.contains(',').then_some(line_number));
            } else {
                word.get_or_insert_with(|| (line_number, truncated(cell, 40).to_owned()));
            }
            if let (true, Some((line, word))) = (*has_number, word) {
                return refuse(*line, &format!("holds \"{word}\", which is not a number"));
            }
        }
        if let Some(problem) = axis.as_mut().and_then(|axis| axis.tick(&cells[axis.column])) {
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
    if let (Some(point), Some(comma)) = (decimal_point, decimal_comma) {
        let problem = format_args!("its numbers have points (line {point}) as well as commas (line {comma})");
        return Err(Error::file(path, problem, "save it with one decimal mark and no thousands separator"));
    }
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
    Ok(Scanned { signals, index, rows, axis: axis.and_then(Axis::finish) })
}
