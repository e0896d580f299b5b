//! A table as packed rows: the same bytes in memory and in an HDF5 compound dataset.

use std::fmt::Display;
use std::io::Write;
use std::sync::Arc;

/// The name of a row's lead, in every table that has one.
pub const LEAD_COLUMN: &str = "lead";
/// The name of a row's time, in every table that has one.
pub const TIME_COLUMN: &str = "time_s";
const STATUS_COLUMN: &str = "status";
/// Room for the names of the means over leads, which are no leads of the recording.
const NARROWEST_LEAD_BYTES: usize = 8;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// A 64-bit integer, which is never empty.
    Count,
    /// A 32-bit float; NaN is empty.
    Single,
    /// A 64-bit float; NaN is empty.
    Double,
    /// UTF-8 in so many bytes, padded with zeros.
    Text(usize),
}

impl Kind {
    pub fn bytes(self) -> usize {
        match self {
            Self::Single => 4,
            Self::Count | Self::Double => 8,
            Self::Text(bytes) => bytes,
        }
    }
}

/// A table's declaration.
#[derive(Clone, Copy)]
pub struct Schema {
    pub name: &'static str,
    /// What a row stands for.
    pub row: &'static str,
    pub columns: fn() -> Vec<Column>,
}

pub struct Column {
    pub name: &'static str,
    pub kind: Kind,
    pub unit: &'static str,
    pub about: &'static str,
    /// Whether results of earlier releases lack it.
    pub is_added_later: bool,
}

impl Schema {
    /// An empty table whose `lead` column is no wider than these names need, which matters when
    /// there are millions of rows.
    pub fn table_for(&self, leads: &[String]) -> Table {
        let lead_bytes = leads.iter().map(|lead| lead.len().max(NARROWEST_LEAD_BYTES)).max();
        let columns = (self.columns)().into_iter().map(|column| {
            let kind = match lead_bytes {
                Some(bytes) if column.name == LEAD_COLUMN => Kind::Text(bytes),
                _ => column.kind,
            };
            (column.name.to_owned(), kind)
        });
        Table::new(self.name, columns)
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Field {
    pub name: String,
    pub kind: Kind,
    pub offset: usize,
}

impl Field {
    /// Only a float can be empty.
    fn empty_in(&self, row: &mut [u8]) {
        let cell = &mut row[self.offset..][..self.kind.bytes()];
        match self.kind {
            Kind::Single => cell.copy_from_slice(&f32::NAN.to_ne_bytes()),
            Kind::Double => cell.copy_from_slice(&f64::NAN.to_ne_bytes()),
            Kind::Count | Kind::Text(_) => {}
        }
    }
}

/// A table of results. Its columns are described in `docs/results.md`.
#[derive(Debug, Clone, PartialEq)]
pub struct Table {
    pub(crate) name: String,
    pub(crate) fields: Arc<[Field]>,
    pub(crate) row_bytes: usize,
    pub(crate) bytes: Vec<u8>,
}

impl Table {
    pub(crate) fn new(name: &str, columns: impl Iterator<Item = (String, Kind)>) -> Self {
        let mut fields = Vec::new();
        let mut row_bytes = 0;
        for (name, kind) in columns {
            fields.push(Field { name, kind, offset: row_bytes });
            row_bytes += kind.bytes();
        }
        Self { name: name.to_owned(), fields: fields.into(), row_bytes, bytes: Vec::new() }
    }

    /// The same columns without rows, each text in so many bytes.
    pub(super) fn with_widths(self, widths: &[usize]) -> Self {
        if self.fields.iter().map(|field| field.kind.bytes()).eq(widths.iter().copied()) {
            return self;
        }
        let columns = self.fields.iter().zip(widths).map(|(Field { name, kind, .. }, &bytes)| {
            (name.clone(), if matches!(kind, Kind::Text(_)) { Kind::Text(bytes) } else { *kind })
        });
        Self::new(&self.name, columns)
    }

    /// The same columns, with other rows.
    pub(crate) fn with_bytes(&self, bytes: Vec<u8>) -> Self {
        Self { name: self.name.clone(), fields: Arc::clone(&self.fields), row_bytes: self.row_bytes, bytes }
    }

    pub(crate) fn len(&self) -> usize {
        self.bytes.len() / self.row_bytes
    }

    /// In each row that has a `reason` and a value in some columns of floats, makes that the status, and
    /// empties those cells unless they are kept.
    pub(crate) fn void<T: Display>(
        &mut self,
        places: &[usize],
        keeps_values: bool,
        reason: impl Fn(Record) -> Option<T>,
    ) {
        let fields = &self.fields[..];
        let status = fields.iter().find(|field| field.name == STATUS_COLUMN);
        for bytes in self.bytes.chunks_exact_mut(self.row_bytes) {
            let row = Record { fields, bytes };
            let has_value = || places.iter().any(|&place| !row.value_at(&fields[place]).is_nan());
            let Some(reason) = reason(row).filter(|_| has_value()) else { continue };

            places.iter().filter(|_| !keeps_values).for_each(|&place| fields[place].empty_in(bytes));
            if let Some(field) = status {
                let mut cell = &mut bytes[field.offset..][..field.kind.bytes()];
                cell.fill(0);
                // A cell cuts a long text.
                let _ = write!(cell, "{reason}");
            }
        }
    }

    pub(super) fn empty_column(&mut self, place: usize) {
        self.bytes.chunks_exact_mut(self.row_bytes).for_each(|row| self.fields[place].empty_in(row));
    }

    /// If it has both columns.
    pub(super) fn exchange_names(&mut self, first: &str, second: &str) {
        let place = |name: &str| self.columns().position(|own| own == name);
        if let Some((first_place, second_place)) = place(first).zip(place(second)) {
            let fields = Arc::make_mut(&mut self.fields);
            fields[first_place].name = second.to_owned();
            fields[second_place].name = first.to_owned();
        }
    }

    /// The names of the columns.
    pub fn columns(&self) -> impl Iterator<Item = &str> {
        self.fields.iter().map(|field| field.name.as_str())
    }

    /// The rows, in order.
    pub fn rows(&self) -> impl DoubleEndedIterator<Item = Record<'_>> + Clone {
        self.bytes.chunks_exact(self.row_bytes).map(|bytes| Record { fields: &self.fields, bytes })
    }
}

/// One row of a [`Table`].
#[derive(Debug, Clone, Copy)]
pub struct Record<'a> {
    fields: &'a [Field],
    bytes: &'a [u8],
}

impl<'a> Record<'a> {
    /// The number in a column: `None` if the cell is empty, or if no such column holds numbers.
    pub fn number(&self, column: &str) -> Option<f64> {
        Some(self.value_at(self.field(column)?)).filter(|value| !value.is_nan())
    }

    /// The text in a column: empty if no such column holds text.
    pub fn text(&self, column: &str) -> &'a str {
        self.field(column).map_or("", |field| self.text_at(field))
    }

    fn field(&self, column: &str) -> Option<&'a Field> {
        self.fields.iter().find(|field| field.name == column)
    }

    pub(crate) fn value_at(&self, field: &Field) -> f64 {
        let cell = &self.bytes[field.offset..][..field.kind.bytes()];
        match field.kind {
            Kind::Count => bytemuck::pod_read_unaligned::<i64>(cell) as f64,
            Kind::Single => bytemuck::pod_read_unaligned::<f32>(cell).into(),
            Kind::Double => bytemuck::pod_read_unaligned(cell),
            Kind::Text(_) => f64::NAN,
        }
    }

    pub(crate) fn text_at(&self, field: &Field) -> &'a str {
        let Kind::Text(bytes) = field.kind else { return "" };
        text_in(&self.bytes[field.offset..][..bytes])
    }
}

/// A text cell up to its padding, or to the first byte that is not UTF-8.
pub(super) fn text_in(cell: &[u8]) -> &str {
    let unpadded = cell.split(|&byte| byte == 0).next().unwrap_or_default();
    unpadded.utf8_chunks().next().map_or("", |chunk| chunk.valid())
}
