//! Whether a cohort still stands for the results that it was made from.

use std::path::Path;

use super::ResultReader;
use super::labels::ResultKind;
use super::origin::Counted;
use super::sources::{Entry, Sources};
use crate::error::Result;
use crate::recording::stamp::State;
use crate::text::list;
use crate::warning::{Cause, Warning};

impl ResultReader {
    /// Opens a result to be shown. A cohort whose results have changed since it was made gets a warning of
    /// that, which is also returned.
    pub fn open_checked(path: &Path) -> Result<(Self, Option<Warning>)> {
        let mut result = Self::open(path)?;
        let about = &mut result.about;
        if about.result_kind() != ResultKind::Cohort {
            return Ok((result, None));
        }

        let (sources, digest) = (Sources::read(&Sources::folder_of(about)), about.digest());
        let entry = sources.entries().find(|entry| entry.digest == digest);
        let is_successor = |other: &Entry| other.name == about.name && !other.results.is_empty();
        let is_superseded = entry.is_none() && sources.entries().any(is_successor);
        if let Some(entry) = entry {
            about.origin.results.clone_from(&entry.results);
            for Counted { file, .. } in &mut about.origin.results {
                file.path = sources.places(entry, &file.path).next().unwrap_or(file.path.clone());
            }
        }
        let warning = changed_results(&about.origin.results).map(|names| {
            format!("this cohort is out of date, since its results have changed: {names}; run cohort again")
        });
        let warning = warning.or_else(|| {
            is_superseded
                .then(|| "this cohort may be out of date, since a later one has taken its place".into())
        });
        let warning = warning.map(|text| Cause::Outdated.warning(text));
        if let Some(unsaid) = warning.clone().filter(|warning| !about.warnings.contains(warning)) {
            about.warnings.add(unsaid);
        }
        Ok((result, warning))
    }
}

/// Where none is left, they are taken to have moved.
fn changed_results(counted: &[Counted]) -> Option<String> {
    const RESULTS_IN_A_TASK: usize = 64;
    let has_changed = |Counted { file, digest, .. }: &Counted| {
        let is_same =
            |digest: &String| ResultReader::open(&file.path).is_ok_and(|now| now.about.digest() == *digest);
        file.differs_from(State::of(&file.path)) && !digest.as_ref().is_some_and(is_same)
    };
    let changes =
        crate::parallel::map_in_runs(counted, RESULTS_IN_A_TASK, |own| has_changed(own).then_some(&own.name));
    let names = list(changes.into_iter().flatten());
    (!names.is_empty() && counted.iter().any(|own| own.file.path.exists())).then_some(names)
}
