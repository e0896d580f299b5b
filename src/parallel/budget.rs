//! One bound on the bytes in flight, which all recordings of a run share.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

pub struct Budget {
    limit_bytes: u64,
    most_items: usize,
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    bytes: u64,
    items: usize,
    /// Requests are served in the order of their tickets, so that small ones cannot starve a large one.
    next_ticket: u64,
    serving: u64,
}

/// Gives its share back when it is dropped.
pub struct Lease<'a> {
    budget: &'a Budget,
    bytes: u64,
    items: usize,
}

impl Budget {
    pub fn new(limit_bytes: u64, most_items: usize) -> Self {
        Self { limit_bytes, most_items, state: Mutex::default(), changed: Condvar::new() }
    }

    pub fn limit_bytes(&self) -> u64 {
        self.limit_bytes
    }

    /// Waits until an item fits. One item always does, however large, so every run can end.
    pub fn lease(&self, bytes: u64) -> Lease<'_> {
        let mut state = self.state();
        let ticket = state.next_ticket;
        state.next_ticket += 1;

        while state.serving != ticket || !self.has_room(&state, bytes) {
            state = self.changed.wait(state).unwrap_or_else(PoisonError::into_inner);
        }
        state.serving += 1;
        state.bytes += bytes;
        state.items += 1;
        self.changed.notify_all();
        Lease { budget: self, bytes, items: 1 }
    }

    /// Counts memory that cannot wait, and so leaves less for the items.
    pub fn charge(&self, bytes: u64) -> Lease<'_> {
        self.state().bytes += bytes;
        Lease { budget: self, bytes, items: 0 }
    }

    fn has_room(&self, state: &State, bytes: u64) -> bool {
        state.items == 0 || state.items < self.most_items && state.bytes + bytes <= self.limit_bytes
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Lease<'_> {
    fn drop(&mut self) {
        let mut state = self.budget.state();
        state.bytes -= self.bytes;
        state.items -= self.items;
        self.budget.changed.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn room_goes_by_bytes_and_by_count_but_one_item_always_fits() {
        let budget = Budget::new(100, 3);
        let fits = |bytes| budget.has_room(&budget.state(), bytes);
        assert!(fits(1000));

        let first = budget.lease(40);
        let charged = budget.charge(30);
        assert!(fits(30) && !fits(31));

        drop(charged);
        let others = [budget.lease(1), budget.lease(1)];
        assert!(!fits(1));

        drop((first, others));
        assert_eq!(budget.state().bytes, 0);
    }
}
