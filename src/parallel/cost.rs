//! What a piece of work costs on one core, and what it would cost on as many as it could use.
//!
//! Inside [`measure`], everything that would be spread over the cores runs on the calling thread
//! instead, and each part is timed. Parts that could have run side by side report the time that
//! this would have saved. What is left is the critical path.

use std::cell::Cell;

/// Charged for each parallel loop: waking a sleeping thread takes about this long.
const FORK_S: f64 = 20e-6;

/// Seconds of processor time.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Cost {
    /// On one core.
    pub work_s: f64,
    /// The longest chain of tasks that must follow each other, which is the time on unlimited cores.
    pub chain_s: f64,
}

impl Cost {
    /// The most cores that the work could keep busy.
    pub fn parallelism(self) -> f64 {
        self.work_s / self.chain_s
    }
}

/// Running totals of a measurement.
#[derive(Clone, Copy, Default)]
struct Tally {
    /// Time that lies off the longest chain.
    saved_s: f64,
}

thread_local! {
    /// Present while this thread measures.
    static TALLY: Cell<Option<Tally>> = const { Cell::new(None) };
}

/// Puts the earlier tally back, also after a panic.
struct Restore(Option<Tally>);

impl Drop for Restore {
    fn drop(&mut self) {
        TALLY.set(self.0);
    }
}

/// Does some work on this thread alone, and finds its cost.
pub fn measure<R>(work: impl FnOnce() -> R) -> (R, Cost) {
    let _restore = Restore(TALLY.replace(Some(Tally::default())));
    of_part(work)
}

pub fn is_measuring() -> bool {
    TALLY.get().is_some()
}

/// Does a part of the work that is being measured, and finds that part's cost.
pub(super) fn of_part<R>(work: impl FnOnce() -> R) -> (R, Cost) {
    let before = TALLY.get().unwrap_or_default();
    let began_s = thread_time_s();
    let result = work();
    let work_s = thread_time_s() - began_s;
    let after = TALLY.get().unwrap_or_default();

    let chain_s = work_s - (after.saved_s - before.saved_s);
    (result, Cost { work_s, chain_s })
}

/// Records that parts which were just measured would together take `together_s` on many cores.
pub(super) fn overlap(parts: &[Cost], together_s: f64) {
    let in_turn_s: f64 = parts.iter().map(|part| part.chain_s).sum();
    // Where forking costs more than it saves, the thread that forks has done it all before another wakes.
    update(|tally| tally.saved_s += (in_turn_s - together_s - FORK_S).max(0.0));
}

/// Records that parts which were just measured need nothing of each other.
pub(super) fn side_by_side(parts: &[Cost]) {
    overlap(parts, parts.iter().map(|part| part.chain_s).fold(0.0, f64::max));
}

fn update(change: impl FnOnce(&mut Tally)) {
    if let Some(mut tally) = TALLY.get() {
        change(&mut tally);
        TALLY.set(Some(tally));
    }
}

/// Unlike the wall clock, it does not count the time that other programs take.
#[cfg(not(test))]
pub fn thread_time_s() -> f64 {
    cpu_time::ThreadTime::try_now().map_or(f64::NAN, |now| now.as_duration().as_secs_f64())
}

#[cfg(test)]
pub use pretend::thread_time_s;

/// A clock that only a test moves, so that no test depends on the machine's speed.
#[cfg(test)]
pub(super) mod pretend {
    use std::cell::Cell;

    thread_local! {
        static NOW_S: Cell<f64> = const { Cell::new(0.0) };
    }

    pub fn thread_time_s() -> f64 {
        NOW_S.get()
    }

    pub fn work(seconds: f64) {
        NOW_S.set(NOW_S.get() + seconds);
    }
}

#[cfg(test)]
mod tests {
    use super::pretend::work;
    use super::*;
    use crate::parallel::{for_each, join, map_in_runs};

    fn assert_cost(task: impl FnOnce(), work_s: f64, critical_path_s: f64) {
        let ((), cost) = measure(task);
        assert!((cost.work_s - work_s).abs() < 1e-9, "{cost:?}");
        assert!((cost.chain_s - critical_path_s).abs() < 1e-9, "{cost:?}");
    }

    #[test]
    fn a_loop_takes_as_long_as_its_longest_task() {
        let task = || {
            work(1.0);
            for_each([2.0, 5.0, 3.0], work);
        };
        assert_cost(task, 11.0, 6.0 + FORK_S);
    }

    #[test]
    fn loops_nest() {
        let task = || {
            join(|| for_each([4.0, 4.0], work), || work(3.0));
        };
        assert_cost(task, 11.0, 4.0 + 2.0 * FORK_S);
    }

    #[test]
    fn a_run_of_items_is_one_task() {
        assert_cost(|| drop(map_in_runs([1.0; 7], 3, work)), 7.0, 3.0 + FORK_S);
    }

    #[test]
    fn tiny_tasks_gain_nothing() {
        assert_cost(|| for_each([1e-6; 4], work), 4e-6, 4e-6);
    }
}
