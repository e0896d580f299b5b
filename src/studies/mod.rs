//! The papers' studies: change during an occlusion, and cohorts.

pub mod annotated;
pub mod cohort;
pub mod features;
pub mod groups;
pub mod ischemia;
pub mod statistics;
pub mod stored;

use std::hash::Hash;

use indexmap::IndexSet;

use crate::recording::leads::standard_index;

/// The values that occur, in the order in which they first do.
pub fn unique<T: Hash + Eq>(values: impl IntoIterator<Item = T>) -> Vec<T> {
    values.into_iter().collect::<IndexSet<T>>().into_iter().collect()
}

/// The leads that sums and findings count, each once: the 12 standard ones, or where there is none, all.
pub fn counted_leads<'a>(leads: impl IntoIterator<Item = &'a str>) -> Vec<&'a str> {
    let mut leads = unique(leads);
    if leads.iter().any(|lead| standard_index(lead).is_some()) {
        leads.retain(|lead| standard_index(lead).is_some());
    }
    leads
}

/// Each item with every later one.
pub fn pairs<T>(items: &[T]) -> impl Iterator<Item = (&T, &T)> {
    let firsts = items.iter().enumerate();
    firsts.flat_map(|(index, first)| items[index + 1..].iter().map(move |second| (first, second)))
}
