//! CSV and TSV signals. Opening one checks every line and notes where some begin, so that later
//! reads can start anywhere.

mod axis;
mod columns;
mod layout;
mod scan;
mod titles;

use std::path::Path;

use super::clock::Timing;
use super::file::ByteFile;
use super::row::fill_in_pieces;
use super::sheet::TextFile;
use super::sheet::cells::{self, Cells};
use super::{Channel, ReadOptions, Reader, Row, Source, limits};
use crate::error::{Error, Result};
use crate::text::rounded;
use crate::warning::Cause;
use columns::{Column, Role};
use layout::Layout;
use scan::INDEXED_ROWS;

const TIME_UNIT_CURE: &str = "head it `time (ms)` or `time (s)`, or give ‹--fs HZ›";

struct TextReader {
    text: TextFile,
    layout: Layout,
    /// The column of each channel.
    signals: Vec<usize>,
    /// The byte position of every `INDEXED_ROWS`-th row.
    index: Vec<u64>,
    rows: u64,
    thousands: Option<char>,
    /// The first row and the first sample of each run of rows without a gap.
    runs: Vec<(u64, u64)>,
}

pub fn open(path: &Path, options: &ReadOptions) -> Result<Source> {
    let text = TextFile::new(ByteFile::open(path)?)?;
    let layout = Layout::detect(&text, &options.leads)?;
    read(text, layout, options)
}

/// Rows of samples whose layout a header has given.
pub struct Rows {
    /// Of the first.
    pub position: u64,
    pub line_number: usize,
    pub separator: char,
    pub columns: usize,
    /// The first column counts the samples, and is no channel.
    pub has_counter: bool,
    pub holds_counts: bool,
}

/// The channels have no names, units or rates.
pub fn open_rows(text: TextFile, rows: &Rows) -> Result<Source> {
    let column = |index: usize| {
        let role = if index == 0 && rows.has_counter { Role::Counter } else { Role::Signal };
        Column { name: String::new(), unit: String::new(), role }
    };
    let columns = (0..rows.columns).map(column).collect();
    let layout = Layout {
        separator: rows.separator,
        columns,
        first_row: (rows.position, rows.line_number),
        holds_counts: rows.holds_counts,
    };
    read(text, layout, &ReadOptions::default())
}

fn read(text: TextFile, layout: Layout, options: &ReadOptions) -> Result<Source> {
    let path = &text.file.path.clone();
    let mut warnings = Vec::new();
    let scan::Scanned { signals, index, rows, thousands, axis } =
        scan::scan(&text, &layout, options.rate_hz, &mut warnings)?;
    let mut reader = TextReader { text, layout, signals, index, rows, thousands, runs: vec![(0, 0)] };
    let (mut rate_hz, mut samples) = (None, rows);
    if let Some((column, timing)) =
        axis.filter(|(column, timing)| is_believed(&reader.layout.columns[*column], timing, options))
    {
        let column_about @ Column { name, role, unit } = &reader.layout.columns[column];
        rate_hz =
            match *role {
                Role::Time(_) if column_about.has_unknown_time_unit() => {
                    let problem = format_args!("its time column is in {unit}, which is no known unit");
                    options.rate_hz.ok_or_else(|| Error::file(path, problem, TIME_UNIT_CURE))?;
                    None
                }
                Role::Time(unit_s) => stated_rate_hz(path, &timing, unit_s, options)?,
                Role::Ramp if options.rate_hz.is_none() => {
                    let is_shown = !name.is_empty() && super::plain_names::is_plain(name);
                    let name = if is_shown { name.clone() } else { format!("{}", column + 1) };
                    warnings.push(Cause::LayoutAssumed.warning(format!(
                        "column {name} rises steadily, and is taken for the time in seconds"
                    )));
                    Some(timing.rate)
                }
                _ => None,
            };
        warnings.extend(
            rate_hz
                .filter(|_| options.rate_hz.is_none())
                .and_then(|hz| timing.rate_warning(timing.rate / hz)),
        );
        warnings.extend(timing.gap_warning());
        (samples, reader.runs) = (timing.samples(), timing.runs);
    }
    let describe = |&index: &usize| {
        let (name, unit) =
            (reader.layout.columns[index].name.clone(), reader.layout.columns[index].unit.clone());
        Channel { name, unit, ..Channel::blank(rate_hz, samples) }
    };
    let channels = reader.signals.iter().map(describe).collect();
    Ok(Source { warnings, ..Source::new("text", channels, reader) })
}

/// A column that only looks like time counts where it gives a possible rate, or the user's in s or ms.
fn is_believed(column: &Column, timing: &Timing, options: &ReadOptions) -> bool {
    let is_users =
        |rate_hz: f64| [1.0, 1e3].iter().any(|factor| (timing.rate * factor / rate_hz - 1.0).abs() < 0.02);
    column.role != Role::Ramp || options.rate_hz.map_or(limits::RATE_HZ.contains(&timing.rate), is_users)
}

fn stated_rate_hz(
    path: &Path,
    timing: &Timing,
    unit_s: Option<f64>,
    options: &ReadOptions,
) -> Result<Option<f64>> {
    // Without a unit, only seconds are believed: no other unit gives an ECG's rate from steps this small.
    let unit_s = unit_s.or(limits::RATE_HZ.contains(&timing.rate).then_some(1.0));
    if unit_s.is_none() && options.rate_hz.is_none() {
        let problem = format_args!("its time column has steps of {} and no unit", rounded(1.0 / timing.rate));
        return Err(Error::file(path, problem, TIME_UNIT_CURE));
    }
    Ok(unit_s.map(|unit_s| timing.rate / unit_s))
}

impl TextReader {
    /// The number in the next cell.
    #[inline(always)]
    fn number(&self, cells: &mut Cells) -> Option<f64> {
        if let Some(mark) = self.thousands {
            return cells::number(&cells.next()?.text.replace(mark, ""));
        }
        match cells.next_decimal() {
            Some((decimal, text)) => decimal.value(text),
            None => cells.next()?.number(),
        }
    }

    /// It skips the gaps itself: through `WithGaps`, each run would be parsed from the indexed row before it.
    fn read_piece(&self, channels: &[usize], start: u64, rows: &mut [Row]) -> Result<()> {
        let end = start + rows[0].len() as u64;
        rows.iter_mut().for_each(|row| row.put_missing(0, row.len()));
        let mut run = self.runs.partition_point(|run| run.1 <= start) - 1;
        let run_end = self.runs.get(run + 1).map_or(self.rows, |next| next.0);
        let first_row = (self.runs[run].0 + start - self.runs[run].1).min(run_end - 1);
        let mut row_number = first_row - first_row % INDEXED_ROWS;
        let columns = channels.iter().map(|&channel| self.signals[channel] + 1).max().unwrap_or(0);
        let mut values = vec![f64::NAN; columns];
        let mut is_wanted = vec![false; columns];
        channels.iter().for_each(|&channel| is_wanted[self.signals[channel]] = true);
        self.text.for_each_line(self.index[(first_row / INDEXED_ROWS) as usize], |_, line| {
            let Some(mut cells) = self.layout.row(line) else { return Ok(true) };
            if row_number >= first_row {
                run += usize::from(self.runs.get(run + 1).is_some_and(|next| next.0 == row_number));
                let sample = self.runs[run].1 + row_number - self.runs[run].0;
                if sample >= end {
                    return Ok(false);
                }
                for (value, &is_wanted) in values.iter_mut().zip(&is_wanted) {
                    if is_wanted {
                        *value = self.number(&mut cells).unwrap_or(f64::NAN);
                    } else {
                        cells.next();
                    }
                }
                for (row, &channel) in rows.iter_mut().zip(channels).filter(|_| sample >= start) {
                    row.put_float((sample - start) as usize, values[self.signals[channel]]);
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
