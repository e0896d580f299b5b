//! Result files and their tables, and the one way by which any file is written.

mod as_text;
pub mod causes;
mod cells;
mod container;
pub mod contents;
pub mod csv;
mod curves;
pub mod earlier_warnings;
pub mod file;
pub mod in_counts;
pub mod labels;
pub mod lead_groups;
pub mod marks;
pub mod names;
pub mod origin;
mod outdated;
mod output;
mod parsed;
mod phrase;
mod read;
mod reader;
pub mod readers;
mod rewriting;
pub mod row;
pub mod sources;
pub mod staging;
pub mod statuses;
pub mod table;
pub mod tables;
pub mod tally;
#[cfg(test)]
mod tests;
pub mod turn;
pub mod words;
mod writer;
mod writers;

pub use file::Provenance;
pub use output::{Content, Output, Placed, REPLACED, is_replaced};
pub use reader::ResultReader;
pub use table::{Record, Table};
pub use writer::ResultWriter;
