//! Tables as CSV.

use std::fmt::Write as _;
use std::io::{self, Write};

use super::table::{Field, Kind, Record, TIME_COLUMN, Table};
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
    /// Writes the heading row of a table.
    pub fn new(out: W, table: &Table) -> io::Result<Self> {
        let mut writer = csv::WriterBuilder::new().buffer_capacity(BUFFER_BYTES).from_writer(out);
        writer.write_record(table.columns().map(csv_safe)).map_err(io_error)?;
        Ok(Self { writer, cell: String::new() })
    }

    pub fn write_row(&mut self, fields: &[Field], row: Record) -> io::Result<()> {
        for field in fields {
            self.cell.clear();
            write_cell(&mut self.cell, field, row).map_err(io::Error::other)?;
            self.writer.write_field(&self.cell).map_err(io_error)?;
        }
        self.writer.write_record(None::<&[u8]>).map_err(io_error)
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

fn write_cell(out: &mut String, field: &Field, row: Record) -> std::fmt::Result {
    let value = row.value_at(field);
    match field.kind {
        Kind::Text(_) => out.write_str(&csv_safe(row.text_at(field))),
        _ if value.is_nan() => Ok(()),
        Kind::Double if field.name == TIME_COLUMN => write!(out, "{value:.6}"),
        Kind::Single => write!(out, "{}", value as f32),
        _ if value != 0.0 && value.abs() < LEAST_PLAIN_NUMBER => write!(out, "{value:e}"),
        _ => write!(out, "{value}"),
    }
}
