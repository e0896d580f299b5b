//! CSV and TSV signals. Opening one checks every line and notes where some begin, so that later
//! reads can start anywhere.

mod columns;
mod layout;
mod scan;

use std::path::Path;

use super::clock::Timing;
use super::file::ByteFile;
use super::row::fill_in_pieces;
use super::sheet::{TextFile, cells};
use super::{Channel, ReadOptions, Reader, Row, Source, limits};
use crate::error::{Error, Result};
use crate::text::rounded;
use columns::Role;
use layout::Layout;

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
    let mut warnings = Vec::new();
    let scan::Scanned { signals, index, rows, axis } =
        scan::scan(&text, &layout, options.rate_hz, &mut warnings)?;
    let mut reader = TextReader { text, layout, signals, index, rows, runs: vec![(0, 0)] };
    let (mut rate_hz, mut samples) = (None, rows);
    if let Some((role, timing)) = axis {
        if let Role::Time(unit_s) = role {
            rate_hz = stated_rate_hz(path, &timing, unit_s, options, &mut warnings)?;
        }
        warnings.extend(timing.gap_warning());
        (samples, reader.runs) = (timing.samples(), timing.runs);
    }
    let describe = |&index: &usize| {
        let (name, unit) =
            (reader.layout.columns[index].name.clone(), reader.layout.columns[index].unit.clone());
        Channel { name, unit, gain: 1.0, zero: 0.0, rate_hz, samples, integer: false }
    };
    let channels = reader.signals.iter().map(describe).collect();
    let files = vec![path.to_owned()];
    Ok(Source { format: "text", channels, reader: Box::new(reader), events: Vec::new(), warnings, files })
}

fn stated_rate_hz(
    path: &Path,
    timing: &Timing,
    unit_s: Option<f64>,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Result<Option<f64>> {
    // Without a unit, only seconds are believed: no other unit gives an ECG's rate from steps this small.
    let Some(unit_s) = unit_s.or(limits::RATE_HZ.contains(&timing.rate).then_some(1.0)) else {
        let problem = format_args!("its time column has steps of {:.6} and no unit", 1.0 / timing.rate);
        let refusal = Error::file(path, problem, "head it `time (ms)` or `time (s)`, or give --fs HZ");
        return if options.rate_hz.is_some() { Ok(None) } else { Err(refusal) };
    };
    if let (Some(other), None) = (timing.other_rate, options.rate_hz) {
        warnings.push(format!(
            "its times fit {} Hz, which is taken, as well as {} Hz with dropped samples; say which with --fs",
            rounded(timing.rate / unit_s),
            rounded(other / unit_s)
        ));
    }
    Ok(Some(timing.rate / unit_s))
}

impl TextReader {
    fn read_piece(&self, channels: &[usize], start: u64, rows: &mut [Row]) -> Result<()> {
        let end = start + rows[0].len() as u64;
        rows.iter_mut().for_each(|row| row.put_missing(0, row.len()));
        let mut run = self.runs.partition_point(|run| run.1 <= start) - 1;
        let run_end = self.runs.get(run + 1).map_or(self.rows, |next| next.0);
        let first_row = (self.runs[run].0 + start - self.runs[run].1).min(run_end - 1);
        let mut row_number = first_row - first_row % INDEXED_ROWS;
        self.text.for_each_line(self.index[(first_row / INDEXED_ROWS) as usize], |_, line| {
            let Some(cells) = self.layout.row(line) else { return Ok(true) };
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
