//! Tables as CSV.

use std::fmt::Write as _;
use std::io::{self, Write};

use super::table::{Field, Kind, Record, TIME_COLUMN};
use crate::text::csv_safe;

/// Smaller numbers, such as p-values, get an exponent in place of a run of zeros.
const LEAST_PLAIN_NUMBER: f64 = 1e-6;
/// What a pipe usually holds, so that one write fills it.
const BUFFER_BYTES: usize = 1 << 16;

pub struct CsvWriter<W: Write> {
    writer: csv::Writer<W>,
    cell: String,
}

/// Keeps the kind of an I/O error, by which a closed pipe is recognised.
fn io_error(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    }
}

impl<W: Write> CsvWriter<W> {
    /// Writes the heading row.
    pub fn new(out: W, headings: impl IntoIterator<Item = impl AsRef<str>>) -> io::Result<Self> {
        let mut writer = csv::WriterBuilder::new().buffer_capacity(BUFFER_BYTES).from_writer(out);
        writer.write_record(headings.into_iter().map(|name| csv_safe(name.as_ref()))).map_err(io_error)?;
        Ok(Self { writer, cell: String::new() })
    }

    pub fn put_text(&mut self, text: &str) -> io::Result<()> {
        self.writer.write_field(csv_safe(text)).map_err(io_error)
    }

    /// A value that was stored as a single gets a single's digits.
    pub fn put_number(&mut self, value: f64) -> io::Result<()> {
        let kind = if f64::from(value as f32) == value { Kind::Single } else { Kind::Double };
        self.put(|cell| write_number(cell, kind, value))
    }

    pub fn put_cell(&mut self, field: &Field, row: Record) -> io::Result<()> {
        let value = row.value_at(field);
        match field.kind {
            Kind::Text(_) => self.put_text(row.text_at(field)),
            Kind::Double if field.name == TIME_COLUMN && !value.is_nan() => {
                self.put(|cell| write!(cell, "{value:.6}"))
            }
            kind => self.put(|cell| write_number(cell, kind, value)),
        }
    }

    fn put(&mut self, write: impl FnOnce(&mut String) -> std::fmt::Result) -> io::Result<()> {
        self.cell.clear();
        write(&mut self.cell).map_err(io::Error::other)?;
        self.writer.write_field(&self.cell).map_err(io_error)
    }

    pub fn end_row(&mut self) -> io::Result<()> {
        self.writer.write_record(None::<&[u8]>).map_err(io_error)
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

fn write_number(out: &mut String, kind: Kind, value: f64) -> std::fmt::Result {
    match kind {
        _ if value.is_nan() => Ok(()),
        Kind::Single => write!(out, "{}", value as f32),
        _ if value != 0.0 && value.abs() < LEAST_PLAIN_NUMBER => write!(out, "{value:e}"),
        _ => write!(out, "{value}"),
    }
}
