//! The stored results that a study over many recordings starts from.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use indexmap::IndexMap;
use serde_json::{Map, Value};

use super::ischemia::IschemiaSummary;
use super::ischemia::plan::Occasion;
use crate::error::{Error, Result};
use crate::parallel;
use crate::recording::Stamp;
use crate::results::earlier_warnings::kept_doubted_values;
use crate::results::labels::ResultKind;
use crate::results::origin::Counted;
use crate::results::{Provenance, ResultReader};
use crate::warning::{Cause, Warning};

/// Results that are opened side by side, before those with the same settings are made to share them.
const OPENED_AT_A_TIME: usize = 256;
const OPENED_IN_A_TASK: usize = 8;

pub const UNMARKED_DOUBTS: &str = "a release before 0.6 doubted its values and kept them; analyse it again";

pub struct Stored<'a> {
    pub path: &'a Path,
    /// Its settings are the largest part, and are held apart.
    pub about: Provenance,
    pub settings: Arc<Value>,
    pub counted: Counted,
    pub is_before_0_6: bool,
}

impl<'a> Stored<'a> {
    fn open(path: &'a Path) -> Result<Self> {
        let file = Stamp::of(path);
        let mut about = ResultReader::open(path)?.about;
        let counted = Counted { name: about.name.clone(), file, digest: Some(about.digest()) };
        let is_before_0_6 = about.is_before_0_6();
        Ok(Self { path, settings: Arc::new(about.settings.take()), about, counted, is_before_0_6 })
    }

    /// The analyses and comparisons among the files, by name. No recording may have two of a kind.
    pub fn all_of(paths: &'a [PathBuf]) -> Result<Vec<Self>> {
        let mut results: Vec<Self> = Vec::new();
        for paths in paths.chunks(OPENED_AT_A_TIME) {
            for result in parallel::map_in_runs(paths, OPENED_IN_A_TASK, |path| Self::open(path)) {
                let mut result = result?;
                if let Some(alike) =
                    results.iter().rev().take(2).find(|other| other.settings == result.settings)
                {
                    result.settings = Arc::clone(&alike.settings);
                }
                // An earlier cohort may lie in the same folder.
                if matches!(result.about.result_kind(), ResultKind::Analysis | ResultKind::Ischemia) {
                    results.push(result);
                }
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

    /// Releases before 0.6 warned of a doubt, and stored the values as sound.
    pub fn has_unmarked_doubts(&self) -> bool {
        self.is_before_0_6 && self.about.warnings.iter().any(kept_doubted_values)
    }

    /// The statistics of occlusions go by the time from the onset and by the last step, and in a stress
    /// test neither says how great the load is.
    pub fn is_stress_test(&self) -> bool {
        self.about.result_kind() == ResultKind::Ischemia
            && IschemiaSummary::of(&self.about).protocol == Occasion::Exercise
    }
}

/// The settings of some results, which must not differ.
pub fn shared_settings<'a>(results: impl IntoIterator<Item = &'a Stored<'a>> + Clone) -> Result<Value> {
    let has_later = results.clone().into_iter().any(|result| !result.is_before_0_6);
    let mut shared = Map::new();
    let mut sources: IndexMap<&String, &Path> = IndexMap::new();
    let mut seen = std::collections::HashSet::new();
    for Stored { path, settings, is_before_0_6, .. } in
        results.into_iter().filter(|result| seen.insert(Arc::as_ptr(&result.settings)))
    {
        for (name, value) in settings.as_object().into_iter().flatten() {
            // These were their defaults, of which `mixed_releases` tells.
            let is_superseded = name == "mains_hz" && *value == 0.0 || name.starts_with("raz_de");
            if *is_before_0_6 && has_later && is_superseded {
                continue;
            }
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

/// The warning where some results are of a release before 0.6 and others are not.
pub fn mixed_releases<'a>(results: impl IntoIterator<Item = &'a Stored<'a>>) -> Option<Warning> {
    let (earlier, later): (Vec<&Stored>, Vec<&Stored>) =
        results.into_iter().partition(|result| result.is_before_0_6);
    let first = earlier.first().filter(|_| !later.is_empty())?;
    Some(Cause::MixedResults.warning(format!(
        "{} of the results, such as that of {}, are of a release before 0.6, which left hum and doubted values in; \
         their RAZ and envelope averages are left out; analyse those recordings again",
        earlier.len(),
        first.about.name
    )))
}
