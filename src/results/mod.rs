//! Result files and their tables.

mod container;
pub mod csv;
pub mod file;
mod reader;
pub mod staging;
pub mod table;
pub mod tables;
mod writer;

pub use file::Provenance;
pub use reader::ResultReader;
pub use table::{Record, Table};
pub use writer::ResultWriter;
