//! The stored results that a study over many recordings starts from.

use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use serde_json::{Map, Value};

use super::ischemia::IschemiaSummary;
use super::ischemia::plan::Occasion;
use crate::error::{Error, Result};
use crate::results::labels::ResultKind;
use crate::results::{Provenance, ResultReader};

pub struct Stored<'a> {
    pub path: &'a Path,
    pub about: Provenance,
}

impl<'a> Stored<'a> {
    /// The analyses and comparisons among the files, by name. No recording may have two of a kind.
    pub fn all_of(paths: &'a [PathBuf]) -> Result<Vec<Self>> {
        let mut results = Vec::new();
        for path in paths {
            let about = ResultReader::open(path)?.about;
            // An earlier cohort may lie in the same folder.
            if matches!(about.result_kind(), ResultKind::Analysis | ResultKind::Ischemia) {
                results.push(Self { path, about });
            }
        }
        results.sort_by_cached_key(|result| (result.about.name.clone(), result.about.kind.clone()));

        for [first, second] in results.array_windows() {
            if first.about.name == second.about.name && first.about.kind == second.about.kind {
                let problem = format_args!(
                    "it is a result for {}, and so is {}",
                    first.about.name,
                    first.path.display()
                );
                let cure = "give only one of them, or analyse both recordings in one run";
                return Err(Error::file(second.path, problem, cure));
            }
        }
        Ok(results)
    }

    /// The statistics of occlusions go by the time from the onset and by the last step, and in a stress
    /// test neither says how great the load is.
    pub fn is_stress_test(&self) -> bool {
        self.about.result_kind() == ResultKind::Ischemia
            && IschemiaSummary::of(&self.about).protocol == Occasion::Exercise
    }
}

/// The settings of some results, which must not differ.
pub fn shared_settings<'a>(results: impl IntoIterator<Item = &'a Stored<'a>>) -> Result<Value> {
    let mut shared = Map::new();
    let mut sources: IndexMap<&String, &Path> = IndexMap::new();
    for Stored { path, about } in results {
        for (name, value) in about.settings.as_object().into_iter().flatten() {
            let first = &*shared.entry(name).or_insert_with(|| value.clone());
            let source = sources.entry(name).or_insert(path);
            if first != value {
                let problem =
                    format_args!("its setting {name} is {value}, but {first} in {}", source.display());
                return Err(Error::file(path, problem, "analyse all recordings with the same settings"));
            }
        }
    }
    Ok(shared.into())
}
