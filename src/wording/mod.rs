//! Results in words and in tables for reading, which the terminal, Python and the reports all show.

pub mod cohort;
pub mod describing;
pub mod episodes;
mod exclusions;
pub mod ischemia;
mod listing;
pub mod methods;
pub mod movers;
pub mod paper_table;
pub mod sentences;
pub mod terminal;
pub mod unmeasured;

pub use listing::Listing;
