//! CSV and TSV signals. Opening one checks every line and notes where some begin, so that later
//! reads can start anywhere.

mod clock;
mod layout;

use std::borrow::Cow;
use std::path::Path;

use super::file::ByteFile;
use super::row::fill_in_pieces;
use super::sheet::{TextFile, cells};
use super::{Channel, ReadOptions, Reader, Row, Source, limits};
use crate::error::{Error, Result};
use crate::text::truncated;
use clock::{Clock, Timing};
use layout::{Layout, Role, is_comment_or_empty};

const INDEXED_ROWS: u64 = 4096;

struct TextReader {
    text: TextFile,
    layout: Layout,
    /// The column of each channel.
    signals: Vec<usize>,
    /// The byte position of every `INDEXED_ROWS`-th row.
    index: Vec<u64>,
    rows: u64,
    /// The first row and the first sample of each run of rows without a gap.
    runs: Vec<(u64, u64)>,
}

pub fn open(path: &Path, options: &ReadOptions) -> Result<Source> {
    let text = TextFile::new(ByteFile::open(path)?)?;
    let layout = Layout::detect(&text)?;
    let signals =
        (0..layout.columns.len()).filter(|&index| layout.columns[index].role == Role::Signal).collect();
    let mut reader = TextReader { text, layout, signals, index: Vec::new(), rows: 0, runs: vec![(0, 0)] };
    let mut warnings = Vec::new();
    let time = reader.layout.columns.iter().enumerate().find_map(|(index, column)| match column.role {
        Role::Time(unit_s) => Some((index, unit_s)),
        _ => None,
    });
    let clock = reader.scan(time.map(|time| time.0), &mut warnings)?;
    let mut rate_hz = None;
    if let Some((_, unit_s)) = time
        && let Some(Timing { rate, runs }) = clock.finish(unit_s.unwrap_or(1.0))
    {
        reader.runs = runs;
        // Without a unit, only seconds are believed: no other unit gives an ECG's rate from steps this small.
        rate_hz =
            unit_s.map(|unit_s| rate / unit_s).or(Some(rate).filter(|rate| limits::RATE_HZ.contains(rate)));
        if rate_hz.is_none() && options.rate_hz.is_none() {
            let problem = format_args!("its time column has steps of {:.6} and no unit", 1.0 / rate);
            return Err(Error::file(path, problem, "head it `time (ms)` or `time (s)`, or give --fs HZ"));
        }
    }
    let samples = reader.runs.last().map_or(0, |&(row, sample)| sample + reader.rows - row);
    let describe = |&index: &usize| {
        let (name, unit) =
            (reader.layout.columns[index].name.clone(), reader.layout.columns[index].unit.clone());
        Channel { name, unit, gain: 1.0, zero: 0.0, rate_hz, samples, integer: false }
    };
    let channels = reader.signals.iter().map(describe).collect();
    let files = vec![path.to_owned()];
    Ok(Source { format: "text", channels, reader: Box::new(reader), events: Vec::new(), warnings, files })
}

impl TextReader {
    /// The cells of a line, unless it is no row of samples.
    fn row<'a>(&self, line: &'a str) -> Option<Vec<Cow<'a, str>>> {
        let cells = cells::split(line, self.layout.separator);
        // In a single column, `""` is how a missing sample is told from an empty line.
        (!is_comment_or_empty(&cells) || line == "\"\"").then_some(cells)
    }

    fn scan(&mut self, time_column: Option<usize>, warnings: &mut Vec<String>) -> Result<Clock> {
        let path = &self.text.file.path;
        let (mut clock, mut index, mut rows) = (Clock::default(), Vec::new(), 0);
        let (mut line_number, mut empty_rows, mut pending_empty) = (self.layout.first_row.1 - 1, 0, 0);
        let (mut decimal_point, mut decimal_comma) = (None, None);
        let mut short_line = None;
        let width = self.signals.iter().chain(&time_column).max().map_or(0, |last| last + 1);
        self.text.for_each_line(self.layout.first_row.0, |position, line| {
            line_number += 1;
            let Some(cells) = self.row(line) else {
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
            if cells.iter().skip(self.layout.columns.len()).any(|cell| !cell.is_empty()) {
                return refuse(line_number, "has too many cells");
            }
            for cell in self.signals.iter().map(|&column| &cells[column]) {
                if cells::number(cell).is_none() {
                    return refuse(
                        line_number,
                        &format!("holds \"{}\", which is not a number", truncated(cell, 40)),
                    );
                }
                decimal_point = decimal_point.or(cell.contains('.').then_some(line_number));
                decimal_comma = decimal_comma.or(cell.contains(',').then_some(line_number));
            }
            if let Some(column) = time_column {
                match cells::clock_seconds(&cells[column]).filter(|stamp| stamp.is_finite()) {
                    Some(stamp) if clock.tick(stamp) => {}
                    Some(_) => return refuse(line_number, "goes back in time"),
                    None => return refuse(line_number, "has no time"),
                }
            }
            if rows % INDEXED_ROWS == 0 {
                index.push(position);
            }
            (rows, empty_rows, pending_empty) = (rows + 1, empty_rows + pending_empty, 0);
            Ok(true)
        })?;
        if let (Some(point), Some(comma)) = (decimal_point, decimal_comma) {
            let problem =
                format_args!("its numbers have points (line {point}) as well as commas (line {comma})");
            return Err(Error::file(
                path,
                problem,
                "save it with one decimal mark and no thousands separator",
            ));
        }
        if let Some(line) = short_line {
            warnings.push(format!("the last line ({line}) is incomplete and is left out"));
        }
        if empty_rows > 0 && time_column.is_none() {
            warnings.push(format!(
                "{empty_rows} empty lines between samples are skipped; write NaN for a missing sample"
            ));
        }
        (self.index, self.rows) = (index, rows);
        Ok(clock)
    }

    fn read_piece(&self, channels: &[usize], start: u64, rows: &mut [Row]) -> Result<()> {
        let end = start + rows[0].len() as u64;
        rows.iter_mut().for_each(|row| row.put_missing(0, row.len()));
        let mut run = self.runs.partition_point(|run| run.1 <= start) - 1;
        let run_end = self.runs.get(run + 1).map_or(self.rows, |next| next.0);
        let first_row = (self.runs[run].0 + start - self.runs[run].1).min(run_end - 1);
        let mut row_number = first_row - first_row % INDEXED_ROWS;
        self.text.for_each_line(self.index[(first_row / INDEXED_ROWS) as usize], |_, line| {
            let Some(cells) = self.row(line) else { return Ok(true) };
            if row_number >= first_row {
                run += usize::from(self.runs.get(run + 1).is_some_and(|next| next.0 == row_number));
                let sample = self.runs[run].1 + row_number - self.runs[run].0;
                if sample >= end {
                    return Ok(false);
                }
                for (row, &channel) in rows.iter_mut().zip(channels).filter(|_| sample >= start) {
                    let value = cells.get(self.signals[channel]).and_then(|cell| cells::number(cell));
                    row.put_floats((sample - start) as usize, value.into_iter());
                }
            }
            row_number += 1;
            Ok(row_number < self.rows)
        })
    }
}

impl Reader for TextReader {
    fn read(&self, channels: &[usize], start: u64, rows: &mut [Row]) -> Result<()> {
        fill_in_pieces(rows, start, 4 * INDEXED_ROWS, |first, rows| self.read_piece(channels, first, rows))
    }
}
