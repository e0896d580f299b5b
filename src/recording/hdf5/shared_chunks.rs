//! Decompressing once the chunks that neighbouring reads both need.
//!
//! Reads overlap at their ends, run on several threads, and begin nearly in order. Each claims the
//! chunks at its two ends, and whichever read gets to a claimed chunk first loads it for all.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::error::Result;

/// A chunk's elements.
pub type Chunk = Arc<Vec<u8>>;
type Slot = Arc<Mutex<Option<Chunk>>>;

#[derive(Default)]
pub struct SharedChunks {
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// By the chunk's number.
    entries: HashMap<u64, Entry>,
    reads_begun: u64,
    in_flight: u64,
    most_in_flight: u64,
}

#[derive(Default)]
struct Entry {
    slot: Slot,
    /// The latest read that claimed it; `None` if it has only been glanced at.
    read: Option<u64>,
}

/// The chunks that one read shares, for as long as it runs.
pub struct Claim<'a> {
    shared: &'a SharedChunks,
    slots: HashMap<u64, Slot>,
}

impl SharedChunks {
    pub fn claim(&self, numbers: impl Iterator<Item = u64>) -> Claim<'_> {
        let state = &mut *lock(&self.state);
        state.reads_begun += 1;
        self.hold(state, numbers, Some(state.reads_begun))
    }

    /// For a few samples from anywhere, which must not drive out the chunks that the next read needs.
    pub fn glance(&self, numbers: impl Iterator<Item = u64>) -> Claim<'_> {
        self.hold(&mut lock(&self.state), numbers, None)
    }

    fn hold(&self, state: &mut State, numbers: impl Iterator<Item = u64>, read: Option<u64>) -> Claim<'_> {
        state.in_flight += 1;
        state.most_in_flight = state.most_in_flight.max(state.in_flight);

        let mut slots = HashMap::new();
        for number in numbers {
            let entry = state.entries.entry(number).or_default();
            entry.read = entry.read.max(read);
            slots.insert(number, Arc::clone(&entry.slot));
        }

        // A read can be overtaken by about as many as run at once. After that its neighbours have been.
        let oldest_kept = Some(state.reads_begun.saturating_sub(state.most_in_flight));
        state.entries.retain(|_, entry| entry.read >= oldest_kept || Arc::strong_count(&entry.slot) > 1);
        Claim { shared: self, slots }
    }
}

impl Claim<'_> {
    /// `load` must start no parallel loop, since other threads wait for it.
    pub fn get(&self, number: u64, load: impl FnOnce() -> Result<Option<Chunk>>) -> Result<Option<Chunk>> {
        let Some(slot) = self.slots.get(&number) else { return load() };
        let mut chunk = lock(slot);
        if chunk.is_none() {
            *chunk = load()?;
        }
        Ok(chunk.clone())
    }
}

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        lock(&self.shared.state).in_flight -= 1;
    }
}

/// What these locks guard is whole at every step, so a panic elsewhere does it no harm.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use std::sync::Weak;

    use super::*;

    /// Does reads in batches that are in flight together, and returns each chunk that was loaded.
    fn loaded(shared: &SharedChunks, batches: &[Vec<[u64; 2]>]) -> Vec<Weak<Vec<u8>>> {
        let mut loaded = Vec::new();
        for batch in batches {
            let claims: Vec<Claim> = batch.iter().map(|ends| shared.claim(ends.iter().copied())).collect();
            for (claim, ends) in claims.iter().zip(batch).rev() {
                for &number in ends {
                    let chunk = claim.get(number, || {
                        let chunk = Arc::new(number.to_le_bytes().to_vec());
                        loaded.push(Arc::downgrade(&chunk));
                        Ok(Some(chunk))
                    });
                    assert_eq!(*chunk.unwrap().unwrap(), number.to_le_bytes());
                }
            }
        }
        loaded
    }

    #[test]
    fn neighbours_load_a_chunk_once_in_any_order_and_few_are_kept() {
        let shared = SharedChunks::default();
        let batch = |first: u64| [2, 0, 3, 1].map(|read| [first + read, first + read + 1]).to_vec();
        let chunks = loaded(&shared, &(0..100).step_by(4).map(batch).collect::<Vec<_>>());

        assert_eq!(chunks.len(), 101);
        assert!(chunks.iter().filter(|chunk| chunk.strong_count() > 0).count() <= 10);
    }

    #[test]
    fn glances_drive_out_only_each_other() {
        let shared = SharedChunks::default();
        let read = loaded(&shared, &[vec![[0, 1]]]);
        let glance = |number| shared.glance([number].into_iter()).get(number, || Ok(Some(Chunk::default())));
        let glanced: Vec<_> =
            (2..9).map(|number| Arc::downgrade(&glance(number).unwrap().unwrap())).collect();
        assert!(read.iter().all(|chunk| chunk.strong_count() > 0));
        assert_eq!(glanced.iter().filter(|chunk| chunk.strong_count() > 0).count(), 1);
    }

    #[test]
    fn a_chunk_that_spans_many_reads_is_loaded_once() {
        let reads: Vec<_> = (0..50).map(|read| vec![[read / 10, (read + 1) / 10]]).collect();
        assert_eq!(loaded(&SharedChunks::default(), &reads).len(), 6);
    }
}
