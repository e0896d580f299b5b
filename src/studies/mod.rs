//! The papers' studies: change during an occlusion, and cohorts.

pub mod cohort;
pub mod ischemia;
pub mod statistics;

use std::hash::Hash;

use indexmap::IndexSet;

/// A table for reading, which the terminal and the reports both show.
#[derive(serde::Serialize)]
pub struct Listing {
    pub title: String,
    pub headings: Vec<String>,
    pub rows: Vec<Vec<String>>,
    pub notes: Vec<String>,
}

impl Listing {
    pub fn new<T: Into<String>>(title: impl Into<String>, headings: impl IntoIterator<Item = T>) -> Self {
        Self {
            title: title.into(),
            headings: headings.into_iter().map(Into::into).collect(),
            rows: Vec::new(),
            notes: Vec::new(),
        }
    }

    /// Notes a row's status once, unless it is `ok`.
    pub fn note_status(&mut self, status: &str) {
        let note = format!("– {status}");
        if status != crate::results::tables::OK && !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }
}

/// The values that occur in a column, in the order of their first rows.
pub fn distinct<'a>(rows: impl Iterator<Item = crate::results::Record<'a>>, column: &str) -> Vec<&'a str> {
    rows.map(|row| row.text(column)).collect::<indexmap::IndexSet<_>>().into_iter().collect()
}

/// The values that occur, in the order in which they first do.
pub fn unique<T: Hash + Eq>(values: impl IntoIterator<Item = T>) -> Vec<T> {
    values.into_iter().collect::<IndexSet<T>>().into_iter().collect()
}

/// The leads that sums and findings count: the 12 standard ones, or where there is none, all.
pub fn counted_leads<'a>(leads: &[&'a str]) -> Vec<&'a str> {
    let standard: Vec<&str> = leads
        .iter()
        .copied()
        .filter(|lead| crate::recording::leads::standard_index(lead).is_some())
        .collect();
    if standard.is_empty() { leads.to_vec() } else { standard }
}
