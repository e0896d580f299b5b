//! Parallel loops. All go through here, so that `hfecg bench` can measure them. Results keep the
//! order of their items, whatever the number of threads.

use rayon::prelude::*;

use super::cost;

/// Each item is a task.
pub fn map<T: Send, R: Send>(items: impl IntoIterator<Item = T>, work: impl Fn(T) -> R + Sync) -> Vec<R> {
    let items: Vec<T> = items.into_iter().collect();
    if !cost::is_measuring() {
        return items.into_par_iter().with_max_len(1).map(&work).collect();
    }
    let timed = items.into_iter().map(|item| cost::of_part(|| work(item)));
    let (results, costs): (Vec<R>, Vec<cost::Cost>) = timed.unzip();
    cost::side_by_side(&costs);
    results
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
    if !cost::is_measuring() {
        return rayon::join(first, second);
    }
    let (first, first_cost) = cost::of_part(first);
    let (second, second_cost) = cost::of_part(second);
    cost::side_by_side(&[first_cost, second_cost]);
    (first, second)
}
