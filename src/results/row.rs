//! Rows as structs. [`rows!`] declares a table once; its schema, its bytes and its reading follow.

use std::marker::PhantomData;
use std::ops::Range;

use super::cells::{CellReader, CellWriter, Columns};
use super::table::{Column, Kind, Schema, Table};
use crate::parallel;

/// Rows that one task encodes: enough to outweigh the cost of starting it.
const ROWS_A_TASK: usize = 512;

/// A row of one table.
pub trait Row: Columns<Note = ()> {
    const SCHEMA: Schema;
}

/// Declares row structs.
///
/// `field: Type = note` is a column of that name, and the note is a `number`, a `count` or a
/// `text`, as the type demands. A field without a note is another such struct, whose columns stand
/// in its place. `as "name" per "what a row stands for"` makes the struct a table's [`Row`].
macro_rules! rows {
    ($(
        $(#[$doc:meta])*
        pub struct $name:ident $(<$life:lifetime>)? $(as $table:literal per $row:literal)? {
            $($field:ident: $kind:ty $(= $note:expr)?,)*
        }
    )*) => {$(
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq)]
        pub struct $name $(<$life>)? {
            $(pub $field: $kind,)*
        }

        impl $(<$life>)? $crate::results::cells::Columns for $name $(<$life>)? {
            type Note = ();
            type Read<'t> = rows!(@borrowing 't, $name $($life)?);

            fn declare(_: &'static str, (): (), columns: &mut Vec<$crate::results::table::Column>) {
                $(<$kind>::declare(stringify!($field), rows!(@note $($note)?), columns);)*
            }

            #[inline]
            fn encode(&self, cells: &mut $crate::results::cells::CellWriter) {
                $(<$kind>::encode(&self.$field, cells);)*
            }

            fn widen(&self, widths: &mut std::slice::IterMut<usize>) {
                $(<$kind>::widen(&self.$field, widths);)*
            }

            #[inline]
            fn decode<'t>(cells: &mut $crate::results::cells::CellReader<'t, '_>) -> Self::Read<'t> {
                $name { $($field: <$kind>::decode(cells),)* }
            }
        }

        rows!(@table $name [$($life)?] $($table, $row)?);
    )*};

    (@borrowing $from:lifetime, $name:ident) => { $name };
    (@borrowing $from:lifetime, $name:ident $life:lifetime) => { $name<$from> };

    (@note) => { () };
    (@note $note:expr) => { $note };

    (@table $name:ident [$($life:lifetime)?]) => {};
    (@table $name:ident [$($life:lifetime)?] $table:literal, $row:literal) => {
        impl $(<$life>)? $crate::results::row::Row for $name $(<$life>)? {
            const SCHEMA: $crate::results::table::Schema = $crate::results::table::Schema {
                name: $table,
                row: $row,
                columns: $crate::results::row::columns_of::<Self>,
            };
        }
    };
}

pub(super) use rows;

pub(super) fn columns_of<R: Columns<Note = ()>>() -> Vec<Column> {
    let mut columns = Vec::new();
    R::declare("", (), &mut columns);
    columns
}

impl Table {
    pub(crate) fn of<R: Row>(rows: impl IntoIterator<Item = R>) -> Self {
        Self::of_leads::<R>(&[], rows)
    }

    /// A table whose `lead` column is no wider than these names need. Any other is as wide as it is
    /// declared, or as its longest text.
    pub(crate) fn of_leads<R: Row>(leads: &[String], rows: impl IntoIterator<Item = R>) -> Self {
        let rows: Vec<R> = rows.into_iter().collect();
        let declared = R::SCHEMA.table_for(leads);
        let mut widths: Vec<usize> = declared.fields.iter().map(|field| field.kind.bytes()).collect();
        rows.iter().for_each(|row| row.widen(&mut widths.iter_mut()));
        let mut table = declared.with_widths(&widths);
        table.bytes.reserve(rows.len() * table.row_bytes);

        for row in rows {
            let start = table.bytes.len();
            table.bytes.resize(start + table.row_bytes, 0);
            row.encode(&mut CellWriter::new(&table.fields, &mut table.bytes[start..]));
        }
        table
    }

    /// The same with so many rows for each item, made on all cores. `row_at` gets the item's index,
    /// and the row's index within the item.
    pub(crate) fn of_grid<R: Row>(
        leads: &[String],
        items: usize,
        rows_each: usize,
        row_at: impl Fn(usize, usize) -> R + Sync,
    ) -> Self {
        let mut table = R::SCHEMA.table_for(leads);
        let item_bytes = rows_each * table.row_bytes;
        if item_bytes == 0 {
            return table;
        }

        table.bytes = vec![0; items * item_bytes];
        let items_a_task = ROWS_A_TASK.div_ceil(rows_each);
        let tasks = table.bytes.chunks_mut(items_a_task * item_bytes).enumerate();
        parallel::for_each(tasks, |(task, bytes)| {
            for (item, rows) in (task * items_a_task..).zip(bytes.chunks_exact_mut(item_bytes)) {
                for (index, row) in rows.chunks_exact_mut(table.row_bytes).enumerate() {
                    row_at(item, index).encode(&mut CellWriter::new(&table.fields, row));
                }
            }
        });
        table
    }

    /// The rows as they are stored, of a table that was made of `R` in this run.
    pub(crate) fn own_rows<R: Row>(&self) -> Vec<R::Read<'_>> {
        let layout = Layout::<R>::of(self).expect("a table has the columns of the rows it was made of");
        self.bytes.chunks_exact(self.row_bytes).map(|row| layout.decode(row)).collect()
    }
}

/// Why a table cannot be read as rows of some type.
#[derive(Debug, PartialEq)]
pub enum Mismatch {
    Missing(&'static str),
    Mistyped(&'static str),
}

/// Where the columns of `R` lie in a stored table, which may have more and in another order.
pub(super) struct Layout<R> {
    places: Vec<Range<usize>>,
    row: PhantomData<fn() -> R>,
}

impl<R: Row> Layout<R> {
    pub fn of(table: &Table) -> Result<Self, Mismatch> {
        let places =
            (R::SCHEMA.columns)().iter().map(|column| place(column, table)).collect::<Result<_, _>>()?;
        Ok(Self { places, row: PhantomData })
    }

    #[inline]
    fn decode<'t>(&self, row: &'t [u8]) -> R::Read<'t> {
        R::decode(&mut CellReader::new(&self.places, row))
    }
}

fn place(column: &Column, table: &Table) -> Result<Range<usize>, Mismatch> {
    let Some(field) = table.fields.iter().find(|field| field.name == column.name) else {
        return if column.is_added_later { Ok(0..0) } else { Err(Mismatch::Missing(column.name)) };
    };

    let both_hold_text = matches!([field.kind, column.kind], [Kind::Text(_), Kind::Text(_)]);
    if field.kind == column.kind || both_hold_text {
        Ok(field.offset..field.offset + field.kind.bytes())
    } else {
        Err(Mismatch::Mistyped(column.name))
    }
}

/// A stored table that has the columns of `R`.
pub struct Rows<R> {
    table: Table,
    layout: Layout<R>,
}

impl<R: Row> Rows<R> {
    pub fn of(table: Table) -> Result<Self, Mismatch> {
        let layout = Layout::of(&table)?;
        Ok(Self { table, layout })
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = R::Read<'_>> {
        self.table.bytes.chunks_exact(self.table.row_bytes).map(|row| self.layout.decode(row))
    }

    pub fn to_vec(&self) -> Vec<R::Read<'_>> {
        self.iter().collect()
    }
}
