//! The threads and the memory of a run.

use std::sync::{Mutex, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::activity::Activity;
use super::budget::{Budget, Lease, Limit};
use super::{cost, loops};
use crate::error::{Error, Result};

/// The default budget for each thread, and for one more: room for the largest usual block.
const BYTES_PER_THREAD: u64 = 64_000_000;
/// A thread has one item to work on, and one to turn to when that must wait for its turn.
const ITEMS_PER_THREAD: usize = 2;
/// What a job needs of the budget to be worth opening: its own state and one item.
const BYTES_PER_JOB: u64 = 32_000_000;

/// The pool is private because callers wait for the budget. A caller on a shared pool would hold
/// up the very tasks that free it.
pub struct Workers {
    pub(super) pool: ThreadPool,
    pub(super) budget: Budget,
    activity: Activity,
    /// The user's bound, if there is one.
    memory_bytes: Option<u64>,
    /// The processor time of the threads that have come and gone.
    ended_threads_s: Mutex<f64>,
}

impl Workers {
    /// By default there is a thread for each core, and a budget to keep them busy.
    pub fn new(threads: Option<usize>, memory_bytes: Option<u64>) -> Result<Self> {
        let pool = ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0)).build().map_err(|error| {
            Error::usage(format_args!("cannot start the threads ({error}); give fewer with ‹--threads›"))
        })?;
        let budget = Budget::new(limit(pool.current_num_threads(), memory_bytes, Limit::default()));
        Ok(Self {
            pool,
            budget,
            activity: Activity::default(),
            memory_bytes,
            ended_threads_s: Mutex::default(),
        })
    }

    /// Lets more be in flight, for items that wait for something other than a thread. A bound that the
    /// user has set on the bytes stays.
    pub fn allow_waiting(&self, items: usize, bytes: u64) {
        self.budget.set_limit(limit(self.threads(), self.memory_bytes, Limit { bytes, items }));
    }

    pub fn activity(&self) -> &Activity {
        &self.activity
    }

    /// The processor time so far of this thread and of all that have worked for it.
    pub fn processor_s(&self) -> f64 {
        let pool_s: f64 = self.pool.broadcast(|_| cost::thread_time_s()).iter().sum();
        cost::thread_time_s() + pool_s + *self.ended_threads_s.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The whole life of a thread outside the pool.
    pub(super) fn as_helper(&self, work: impl FnOnce()) {
        work();
        *self.ended_threads_s.lock().unwrap_or_else(PoisonError::into_inner) += cost::thread_time_s();
    }

    pub fn threads(&self) -> usize {
        self.pool.current_num_threads()
    }

    /// Does some work on the pool's threads, and waits for it. The work may hold loops, but no flow.
    pub fn compute<R: Send>(&self, work: impl FnOnce() -> R + Send) -> R {
        if cost::is_measuring() {
            return work();
        }
        let _task = self.activity.begin();
        self.pool.install(work)
    }

    /// Counts a job's own state against the budget, for as long as the lease lives.
    pub fn charge(&self, bytes: u64) -> Lease<'_> {
        self.budget.charge(bytes)
    }

    /// Does several jobs at a time, and returns their results in order.
    ///
    /// Each open job has a thread outside the pool, which hands the work to the pool. So waiting for
    /// a disk or for the budget holds up no core.
    pub fn side_by_side<T: Sync, R: Send>(&self, jobs: &[T], work: impl Fn(&T) -> R + Sync) -> Vec<R> {
        if cost::is_measuring() {
            return loops::map(jobs, work);
        }
        let limit = self.budget.limit();
        let open_jobs = jobs.len().min(limit.items).min((limit.bytes / BYTES_PER_JOB) as usize);

        let mut results: Vec<Option<R>> = jobs.iter().map(|_| None).collect();
        let queue = Mutex::new(jobs.iter().zip(&mut results));
        let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
        let take_jobs = || {
            while let Some((job, result)) = next() {
                *result = Some(work(job));
            }
        };
        std::thread::scope(|scope| {
            for _ in 1..open_jobs {
                // Where the system refuses a thread, the others take its jobs.
                let _ = std::thread::Builder::new().spawn_scoped(scope, || self.as_helper(take_jobs));
            }
            take_jobs();
        });
        results.into_iter().flatten().collect()
    }
}

fn limit(threads: usize, memory_bytes: Option<u64>, waiting: Limit) -> Limit {
    let default_bytes = BYTES_PER_THREAD * (threads as u64 + 1) + waiting.bytes;
    Limit { bytes: memory_bytes.unwrap_or(default_bytes), items: ITEMS_PER_THREAD * threads + waiting.items }
}
