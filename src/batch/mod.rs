//! Many recordings in one run: finding and naming them, skipping finished ones, running the rest
//! side by side, and listing the outcome.

pub mod identity;
pub mod inputs;
pub mod manifest;
pub mod names;
pub mod progress;
pub mod summary_csv;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use rayon::Scope;

use crate::error::{Error, Result};
use crate::results::Provenance;

/// What became of one input.
pub struct Done {
    pub name: String,
    pub input: PathBuf,
    pub result: PathBuf,
    pub outcome: Result<Provenance>,
    /// The result was there already.
    pub skipped: bool,
}

/// How many inputs were analysed, skipped and failed, in words.
pub fn tally(all: &[Done]) -> String {
    let (skipped, failed) = (
        all.iter().filter(|done| done.skipped).count(),
        all.iter().filter(|done| done.outcome.is_err()).count(),
    );
    format!("{} analysed, {skipped} skipped as up to date, {failed} failed", all.len() - skipped - failed)
}

/// Runs `work` on every item, several at a time, and returns the results in order.
///
/// Each item has a thread of its own outside the pool, so that waiting for a disk holds up no core,
/// and so that no more items are open at once than there are such threads.
pub fn side_by_side<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> R + Sync) -> Vec<R> {
    let (queue, results) = (Mutex::new(items.iter().enumerate()), Mutex::new(Vec::new()));
    let next = || queue.lock().expect("never poisoned").next();
    let worker = || {
        while let Some((index, item)) = next() {
            let result = work(item);
            results.lock().expect("never poisoned").push((index, result));
        }
    };
    std::thread::scope(|scope| {
        (1..items.len().min(rayon::current_num_threads() + 1)).for_each(|_| drop(scope.spawn(worker)));
        worker();
    });
    let mut results = results.into_inner().expect("never poisoned");
    results.sort_by_key(|result| result.0);
    results.into_iter().map(|result| result.1).collect()
}

/// Computes on the pool's threads. Recordings so large that one alone keeps all cores busy take
/// turns, which bounds the memory.
pub fn compute<R: Send>(samples: u64, work: impl FnOnce() -> R + Send) -> R {
    const LARGE_SAMPLES: u64 = 4_000_000;
    static LARGE: Mutex<()> = Mutex::new(());
    let _turn = (samples > LARGE_SAMPLES).then(|| LARGE.lock());
    rayon::scope(|_: &Scope| work())
}

/// Keeps a bug that one file brings out from ending the whole run.
pub fn contained<R>(path: &Path, work: impl FnOnce() -> Result<R>) -> Result<R> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| {
        Err(Error::file(path, "hfecg failed on this file", "please report this as a bug"))
    })
}
