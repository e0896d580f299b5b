//! What becomes of the inputs of a run.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use serde_json::json;

use crate::error::{Error, Result};
use crate::results::Provenance;

/// What became of one input.
pub struct Done {
    pub name: String,
    pub input: PathBuf,
    pub result: PathBuf,
    pub outcome: Result<Headline>,
    /// The result was there already.
    pub skipped: bool,
    /// The NAME was that of another recording, whose result is gone.
    pub takes_anothers_name: bool,
    /// About where the result went.
    pub warnings: Vec<String>,
    /// For each earlier result that has moved to `replaced/`, a line that says so.
    pub replaced: Vec<String>,
}

impl Done {
    pub fn new(name: &str, input: &Path, result: PathBuf, outcome: Result<&Provenance>) -> Self {
        let outcome = outcome.map(Headline::of);
        Self {
            name: name.to_owned(),
            input: input.to_owned(),
            result,
            outcome,
            skipped: false,
            takes_anothers_name: false,
            warnings: Vec::new(),
            replaced: Vec::new(),
        }
    }

    pub fn about(&self) -> Option<Provenance> {
        self.outcome.as_ref().ok().map(Headline::about)
    }
}

/// What lists show of a result. As text it takes a thirtieth of the memory, which counts in an archive.
#[derive(Clone)]
pub struct Headline(Box<str>);

impl Headline {
    pub fn of(about: &Provenance) -> Self {
        let Provenance { kind, input, summary, warnings, .. } = about;
        let unit = &input["reading"]["options"]["unit"];
        Self(
            serde_json::to_string(&(kind, &input["format"], unit, summary, warnings))
                .expect("plain data")
                .into(),
        )
    }

    /// With no more than the kind, the format, the unit, the summary and the warnings.
    pub fn about(&self) -> Provenance {
        let (kind, format, unit, summary, warnings): (_, serde_json::Value, serde_json::Value, _, _) =
            serde_json::from_str(&self.0).expect("as it was written");
        let input = json!({ "format": format, "reading": { "options": { "unit": unit } } });
        Provenance { kind, input, summary, warnings, ..Provenance::default() }
    }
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
