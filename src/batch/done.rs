//! What becomes of the inputs of a run.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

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
    /// About where the result went, and what it replaced.
    pub warnings: Vec<String>,
}

/// How many inputs were analysed, skipped and failed, in words.
pub fn tally(all: &[Done]) -> String {
    let skipped = all.iter().filter(|done| done.skipped).count();
    let failed = all.iter().filter(|done| done.outcome.is_err()).count();
    format!("{} analysed, {skipped} skipped as up to date, {failed} failed", all.len() - skipped - failed)
}

/// Keeps a bug that one file brings out from ending the whole run.
pub fn contained<R>(path: &Path, work: impl FnOnce() -> Result<R>) -> Result<R> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| {
        Err(Error::file(path, "hfecg failed on this file", "please report this as a bug"))
    })
}
