//! Result files and their tables.

pub mod csv;
pub mod file;
pub mod staging;
pub mod table;
pub mod tables;

pub use file::{Provenance, ResultReader, ResultWriter};
pub use table::{Record, Table};
