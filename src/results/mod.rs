//! Result files and their tables.

pub mod causes;
mod cells;
mod container;
pub mod csv;
mod curves;
pub mod file;
pub mod labels;
mod phrase;
mod read;
mod reader;
pub mod row;
pub mod staging;
pub mod statuses;
pub mod table;
pub mod tables;
#[cfg(test)]
mod tests;
pub mod turn;
mod writer;
mod writers;

pub use file::Provenance;
pub use reader::ResultReader;
pub use table::{Record, Table};
pub use writer::ResultWriter;
