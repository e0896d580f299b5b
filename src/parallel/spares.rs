//! Large buffers that are used again, since a fresh one costs a page fault for every 4 kB.

use std::ops::{Deref, DerefMut};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

#[derive(Default)]
pub struct Spares<T>(Arc<Shelf<T>>);

#[derive(Default)]
struct Shelf<T>(Mutex<Vec<Spare<T>>>);

#[derive(Default)]
struct Spare<T> {
    size: u64,
    buffer: T,
}

/// Goes back on the shelf when it is dropped.
pub struct Borrowed<T: Default> {
    spare: Spare<T>,
    shelf: Arc<Shelf<T>>,
}

impl<T> Shelf<T> {
    fn spares(&self) -> MutexGuard<'_, Vec<Spare<T>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<T: Default> Spares<T> {
    /// A buffer that was last borrowed for the same size, or else an empty one. The shelf is cleared
    /// before an empty one is given out, so buffers never hold more than was once borrowed at a time.
    pub fn borrow(&self, size: u64) -> Borrowed<T> {
        let mut spares = self.0.spares();
        // The latest is the likeliest to be in a cache.
        let spare = match spares.iter().rposition(|spare| spare.size == size) {
            Some(index) => spares.remove(index),
            None => {
                spares.clear();
                Spare { size, buffer: T::default() }
            }
        };
        Borrowed { spare, shelf: Arc::clone(&self.0) }
    }
}

impl<T: Default> Deref for Borrowed<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.spare.buffer
    }
}

impl<T: Default> DerefMut for Borrowed<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.spare.buffer
    }
}

impl<T: Default> Drop for Borrowed<T> {
    fn drop(&mut self) {
        self.shelf.spares().push(std::mem::take(&mut self.spare));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_buffer_comes_back_for_its_size_and_makes_way_for_another() {
        let spares = Spares::<Vec<u8>>::default();
        spares.borrow(10).push(7);
        assert_eq!(*spares.borrow(10), [7]);

        assert!(spares.borrow(20).is_empty());
        assert!(spares.borrow(10).is_empty());
    }
}
