//! Parallel loops. All go through here, so that `hfecg bench` can measure them. Results keep the
//! order of their items, whatever the number of threads.

use std::cell::Cell;
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::cost;

thread_local! {
    static IS_IN_TURN: Cell<bool> = const { Cell::new(false) };
}

/// Runs the loops within `work` on this thread, for small work that must not start a pool.
pub fn in_turn<R>(work: impl FnOnce() -> R) -> R {
    let before = IS_IN_TURN.replace(true);
    let result = work();
    IS_IN_TURN.set(before);
    result
}

/// Runs the tasks with these numbers. It is not generic, so that the pool's machinery is compiled
/// once and not for every loop.
fn run_tasks(count: usize, task: &(dyn Fn(usize) + Sync)) {
    if IS_IN_TURN.get() {
        (0..count).for_each(task);
    } else if cost::is_measuring() {
        let costs: Vec<cost::Cost> = (0..count).map(|number| cost::of_part(|| task(number)).1).collect();
        cost::side_by_side(&costs);
    } else {
        (0..count).into_par_iter().with_max_len(1).for_each(task);
    }
}

/// Hands a value to or from a task. Only that task takes the lock.
struct Slot<T>(Mutex<Option<T>>);

impl<T> Slot<T> {
    fn new(value: Option<T>) -> Self {
        Self(Mutex::new(value))
    }

    fn put(&self, value: T) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some(value);
    }

    fn take(&self) -> T {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).take().expect("each task runs once")
    }
}

/// Each item is a task.
pub fn map<T: Send, R: Send>(items: impl IntoIterator<Item = T>, work: impl Fn(T) -> R + Sync) -> Vec<R> {
    let items: Vec<Slot<T>> = items.into_iter().map(|item| Slot::new(Some(item))).collect();
    let results: Vec<Slot<R>> = items.iter().map(|_| Slot::new(None)).collect();
    run_tasks(items.len(), &|number| results[number].put(work(items[number].take())));
    results.iter().map(Slot::take).collect()
}

/// For items too small to be tasks: each run of `run_length` is one.
pub fn map_in_runs<T: Send, R: Send>(
    items: impl IntoIterator<Item = T>,
    run_length: usize,
    work: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    let mut items = items.into_iter().peekable();
    let mut runs: Vec<Vec<T>> = Vec::new();
    while items.peek().is_some() {
        runs.push(items.by_ref().take(run_length).collect());
    }
    let done = map(runs, |run| run.into_iter().map(&work).collect::<Vec<R>>());
    done.into_iter().flatten().collect()
}

pub fn for_each<T: Send>(items: impl IntoIterator<Item = T>, work: impl Fn(T) + Sync) {
    map(items, work);
}

/// Of several errors it returns the first item's, so that a message does not depend on the threads.
pub fn try_map<T: Send, R: Send, E: Send>(
    items: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> Result<R, E> + Sync,
) -> Result<Vec<R>, E> {
    map(items, work).into_iter().collect()
}

pub fn join<A: Send, B: Send>(first: impl FnOnce() -> A + Send, second: impl FnOnce() -> B + Send) -> (A, B) {
    let tasks = (Slot::new(Some(first)), Slot::new(Some(second)));
    let results = (Slot::new(None), Slot::new(None));
    run_tasks(2, &|number| {
        if number == 0 { results.0.put(tasks.0.take()()) } else { results.1.put(tasks.1.take()()) }
    });
    (results.0.take(), results.1.take())
}
