//! How the fields of a row become bytes, and come back.

use std::fmt;

use super::as_text::Phrase;
use super::table::{Column, Field, Kind, text_in};
use crate::text::truncated;

/// A type that is stored in one column, or in several.
pub trait Columns {
    /// What a table says of a field of this type.
    type Note;
    /// The same type, with its text borrowed from a table.
    type Read<'t>;

    fn declare(name: &'static str, note: Self::Note, columns: &mut Vec<Column>);
    fn encode(&self, cells: &mut CellWriter);
    /// Takes the width of each of its columns, and raises those that its text would not fit.
    fn widen(&self, widths: &mut std::slice::IterMut<usize>) {
        widths.next();
    }
    fn decode<'t>(cells: &mut CellReader<'t, '_>) -> Self::Read<'t>;
}

/// The declaration of a column of floats.
pub struct Number {
    unit: &'static str,
    about: &'static str,
    is_added_later: bool,
}

/// The declaration of a column of integers.
pub struct Count {
    about: &'static str,
}

/// The declaration of a column of text.
pub struct Text {
    bytes: usize,
    about: &'static str,
}

pub const fn number(unit: &'static str, about: &'static str) -> Number {
    Number { unit, about, is_added_later: false }
}

pub const fn count(about: &'static str) -> Count {
    Count { about }
}

pub const fn text(bytes: usize, about: &'static str) -> Text {
    Text { bytes, about }
}

impl Number {
    /// Results of earlier releases lack the column, and read as if it were empty.
    pub const fn added_later(self) -> Self {
        Self { is_added_later: true, ..self }
    }
}

impl Text {
    fn column(self, name: &'static str) -> Column {
        Column { name, kind: Kind::Text(self.bytes), unit: "", about: self.about, is_added_later: false }
    }
}

/// The cells of a new row, in the order of its declaration. They start as zeros.
pub struct CellWriter<'a> {
    fields: std::slice::Iter<'a, Field>,
    row: &'a mut [u8],
}

impl<'a> CellWriter<'a> {
    pub(super) fn new(fields: &'a [Field], row: &'a mut [u8]) -> Self {
        Self { fields: fields.iter(), row }
    }

    #[inline]
    fn next_field(&mut self) -> &'a Field {
        self.fields.next().expect("the fields come from the row's own declaration")
    }

    #[inline]
    fn put<const BYTES: usize>(&mut self, bytes: [u8; BYTES]) {
        let offset = self.next_field().offset;
        self.row[offset..][..BYTES].copy_from_slice(&bytes);
    }

    #[inline]
    fn next_text(&mut self) -> TextRoom<'_> {
        let field = self.next_field();
        TextRoom(&mut self.row[field.offset..][..field.kind.bytes()])
    }
}

/// What is left of a text cell.
struct TextRoom<'a>(&'a mut [u8]);

impl fmt::Write for TextRoom<'_> {
    #[inline]
    fn write_str(&mut self, text: &str) -> fmt::Result {
        let fitting = truncated(text, self.0.len());
        let (used, left) = std::mem::take(&mut self.0).split_at_mut(fitting.len());
        used.copy_from_slice(fitting.as_bytes());

        // Nothing may follow a cut, even if it would fit.
        if fitting.len() == text.len() {
            self.0 = left;
        }
        Ok(())
    }
}

/// The cells of a stored row, in the order of its declaration.
pub struct CellReader<'t, 'p> {
    /// Where each cell lies. That of a column that the table lacks is empty.
    places: std::slice::Iter<'p, std::ops::Range<usize>>,
    row: &'t [u8],
}

impl<'t, 'p> CellReader<'t, 'p> {
    pub(super) fn new(places: &'p [std::ops::Range<usize>], row: &'t [u8]) -> Self {
        Self { places: places.iter(), row }
    }

    #[inline]
    fn next_cell(&mut self) -> &'t [u8] {
        self.places.next().map_or(&[], |place| &self.row[place.clone()])
    }
}

macro_rules! float_columns {
    ($($float:ty: $kind:expr),*) => {$(
        impl Columns for $float {
            type Note = Number;
            type Read<'t> = Self;

            fn declare(name: &'static str, note: Number, columns: &mut Vec<Column>) {
                let Number { unit, about, is_added_later } = note;
                columns.push(Column { name, kind: $kind, unit, about, is_added_later });
            }

            #[inline]
            fn encode(&self, cells: &mut CellWriter) {
                let value = if self.is_finite() { *self } else { Self::NAN };
                cells.put(value.to_ne_bytes());
            }

            #[inline]
            fn decode(cells: &mut CellReader) -> Self {
                cells.next_cell().try_into().map_or(Self::NAN, Self::from_ne_bytes)
            }
        }
    )*};
}

float_columns!(f32: Kind::Single, f64: Kind::Double);

impl Columns for usize {
    type Note = Count;
    type Read<'t> = Self;

    fn declare(name: &'static str, note: Count, columns: &mut Vec<Column>) {
        columns.push(Column { name, kind: Kind::Count, unit: "", about: note.about, is_added_later: false });
    }

    #[inline]
    fn encode(&self, cells: &mut CellWriter) {
        cells.put((*self as i64).to_ne_bytes());
    }

    #[inline]
    fn decode(cells: &mut CellReader) -> Self {
        let stored = cells.next_cell().try_into().map_or(0, i64::from_ne_bytes);
        stored.try_into().unwrap_or(0)
    }
}

impl Columns for bool {
    type Note = Count;
    type Read<'t> = Self;

    fn declare(name: &'static str, note: Count, columns: &mut Vec<Column>) {
        usize::declare(name, note, columns);
    }

    #[inline]
    fn encode(&self, cells: &mut CellWriter) {
        usize::from(*self).encode(cells);
    }

    #[inline]
    fn decode(cells: &mut CellReader) -> Self {
        usize::decode(cells) != 0
    }
}

impl Columns for &str {
    type Note = Text;
    type Read<'t> = &'t str;

    fn declare(name: &'static str, note: Text, columns: &mut Vec<Column>) {
        columns.push(note.column(name));
    }

    fn widen(&self, widths: &mut std::slice::IterMut<usize>) {
        widths.next().into_iter().for_each(|bytes| *bytes = self.len().max(*bytes));
    }

    #[inline]
    fn encode(&self, cells: &mut CellWriter) {
        // A cell cuts a long text, and so never fails.
        let _ = fmt::Write::write_str(&mut cells.next_text(), self);
    }

    #[inline]
    fn decode<'t>(cells: &mut CellReader<'t, '_>) -> &'t str {
        text_in(cells.next_cell())
    }
}

/// A phrase that any stored text gives a value of, so that it can be a column.
pub trait TextCell: Phrase + for<'t> From<&'t str> {}

impl<T: TextCell> Columns for T {
    type Note = Text;
    type Read<'t> = Self;

    fn declare(name: &'static str, note: Text, columns: &mut Vec<Column>) {
        columns.push(note.column(name));
    }

    #[inline]
    fn encode(&self, cells: &mut CellWriter) {
        let _ = self.write_to(&mut cells.next_text());
    }

    #[inline]
    fn decode(cells: &mut CellReader) -> Self {
        text_in(cells.next_cell()).into()
    }
}
