//! Every table and column, declared once. `docs/results.md` is checked against these.
//!
//! A new table is a struct in `rows!` and a line in its file's `ALL`. A new column of a released
//! table is a float whose note ends in `.added_later()`, so that earlier results still open.

pub mod analysis;
pub mod checks;
pub mod cohort;
mod common;
pub mod episodes;
pub mod ischemia;

use super::table::Schema;

/// Every table that a result may have.
pub fn all() -> impl Iterator<Item = &'static Schema> {
    [analysis::ALL, checks::ALL, ischemia::ALL, cohort::ALL].into_iter().flatten()
}
