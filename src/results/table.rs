//! A table as packed rows: the same bytes in memory and in an HDF5 compound dataset.

use std::sync::Arc;

use crate::text::truncated;

/// The name of a row's lead, in every table that has one.
pub const LEAD_COLUMN: &str = "lead";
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

#[derive(Clone, Copy)]
pub struct Column {
    pub name: &'static str,
    pub kind: Kind,
    pub unit: &'static str,
    pub about: &'static str,
    /// Whether results of earlier releases lack it.
    pub is_added_later: bool,
}

impl Schema {
    pub fn table(&self) -> Table {
        self.table_for(&[])
    }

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

    /// The same columns, with other rows.
    pub(crate) fn with_bytes(&self, bytes: Vec<u8>) -> Self {
        Self { name: self.name.clone(), fields: Arc::clone(&self.fields), row_bytes: self.row_bytes, bytes }
    }

    /// Adds a row, whose cells are then given in order.
    pub(crate) fn push(&mut self) -> Cells<'_> {
        let start = self.bytes.len();
        self.bytes.resize(start + self.row_bytes, 0);
        Cells { fields: self.fields.iter(), row: &mut self.bytes[start..] }
    }

    /// Replaces the cells of a column of doubles.
    pub(crate) fn fill_column(&mut self, column: &str, values: &[f64]) {
        let field = self
            .fields
            .iter()
            .find(|field| field.name == column && field.kind == Kind::Double)
            .expect("a column of doubles");
        for (row, value) in self.bytes.chunks_exact_mut(self.row_bytes).zip(values) {
            row[field.offset..][..8].copy_from_slice(&value.to_ne_bytes());
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.bytes.len() / self.row_bytes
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

/// The cells of a new row that are still to be given.
pub struct Cells<'a> {
    fields: std::slice::Iter<'a, Field>,
    row: &'a mut [u8],
}

impl Cells<'_> {
    #[inline(always)]
    pub fn number(&mut self, value: impl Into<f64>) -> &mut Self {
        let (field, value) = (self.fields.next().expect("a column for each cell"), value.into());
        let value = if value.is_finite() { value } else { f64::NAN };
        let out = &mut self.row[field.offset..];
        match field.kind {
            Kind::Count => out[..8].copy_from_slice(&(value as i64).to_ne_bytes()),
            Kind::Single => out[..4].copy_from_slice(&(value as f32).to_ne_bytes()),
            Kind::Double => out[..8].copy_from_slice(&value.to_ne_bytes()),
            Kind::Text(_) => unreachable!("column {} holds text", field.name),
        }
        self
    }

    pub fn count(&mut self, value: usize) -> &mut Self {
        self.number(value as f64)
    }

    pub fn numbers<T: Into<f64>>(&mut self, values: impl IntoIterator<Item = T>) -> &mut Self {
        values.into_iter().fold(self, |cells, value| cells.number(value))
    }

    pub fn text(&mut self, text: &str) -> &mut Self {
        let field = self.fields.next().expect("a column for each cell");
        let Kind::Text(bytes) = field.kind else { unreachable!("column {} holds numbers", field.name) };
        let text = truncated(text, bytes);
        self.row[field.offset..][..text.len()].copy_from_slice(text.as_bytes());
        self
    }

    pub fn texts<T: AsRef<str>>(&mut self, texts: impl IntoIterator<Item = T>) -> &mut Self {
        texts.into_iter().fold(self, |cells, text| cells.text(text.as_ref()))
    }
}

impl Drop for Cells<'_> {
    fn drop(&mut self) {
        debug_assert!(self.fields.len() == 0 || std::thread::panicking(), "a row lacks cells");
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
        Some(self.value(column)).filter(|value| !value.is_nan())
    }

    /// The text in a column: empty if no such column holds text.
    pub fn text(&self, column: &str) -> &'a str {
        self.field(column).map_or("", |field| self.text_at(field))
    }

    /// The number in a column, or NaN.
    pub(crate) fn value(&self, column: &str) -> f64 {
        self.field(column).map_or(f64::NAN, |field| self.value_at(field))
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
