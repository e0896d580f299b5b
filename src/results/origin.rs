//! What is known of a result's making that may name a person, and so is kept out of its file.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::readers::Readers;
use crate::recording::Stamp;
use crate::recording::stamp::{State, any_path};
use crate::warning::Warning;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Origin {
    /// The recording's own file first, then its others and those of a control. For a cohort, its groups file.
    pub files: Vec<Stamp>,
    /// Those of a cohort.
    pub results: Vec<Counted>,
    /// Who may read all that it was made from.
    pub readers: Readers,
    /// For the terminal alone.
    pub remarks: Vec<Warning>,
    /// Where it was opened; empty if it has just been made.
    #[serde(with = "any_path")]
    pub opened: PathBuf,
    /// The files of `--beats` for the recording and its control, in a result that does not hold their beats.
    pub beat_files: [Option<String>; 2],
}

/// A result as it was when a cohort counted it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Counted {
    pub name: String,
    pub file: Stamp,
    /// Cohorts of releases up to 0.5 have none.
    pub digest: Option<String>,
}

/// In releases up to 0.5, a path followed these words of a warning.
const BEFORE_PATHS: [&str; 3] = ["annotations left out", "name its WFDB header", "has no heading"];

impl Origin {
    /// Releases up to 0.5 stored paths and times. They are taken out here, so that nothing made from
    /// such a result holds them.
    pub(super) fn taken_from(input: &mut Value, warnings: &mut [String]) -> Self {
        let Some(files) = input.as_object_mut().and_then(|input| input.shift_remove("files")) else {
            return Self::default();
        };
        for warning in warnings {
            let end = BEFORE_PATHS.iter().find_map(|words| Some(warning.find(words)? + words.len()));
            *warning = match end.map(|end| &warning[..end]) {
                Some(start) if start.ends_with("heading") => {
                    "a column of the groups file has no heading".into()
                }
                Some(start) => start.to_owned(),
                None => continue,
            };
        }

        let mut files: Vec<Stamp> = files.as_array().into_iter().flatten().filter_map(stamp_of).collect();
        let mut reading = input["reading"].take();
        let Some(asked) = reading.as_object_mut() else {
            *input = Value::Null;
            let groups = files.split_off(files.len().saturating_sub(1));
            return Self {
                results: files.into_iter().map(Counted::of_file).collect(),
                files: groups,
                ..Self::default()
            };
        };

        asked.shift_remove("path");
        asked
            .get_mut("control")
            .into_iter()
            .filter(|path| path.is_string())
            .for_each(|path| *path = true.into());
        let beat_files = [super::names::CORRECTIONS, super::names::CONTROL_CORRECTIONS].map(|name| {
            let digest = asked.get_mut(name)?.as_object_mut()?;
            let path = digest.shift_remove("beats_from")?.as_str()?.to_owned();
            digest.insert("has_given_beats".into(), true.into());
            Some(path)
        });
        *input = serde_json::json!({ "format": input["format"], "reading": reading });
        Self { files, beat_files, ..Self::default() }
    }

    /// The files that must not be written over.
    pub fn paths(&self) -> Vec<PathBuf> {
        let results = self.results.iter().map(|result| &result.file);
        self.files.iter().chain(results).map(|file| file.path.clone()).collect()
    }

    /// Leaves out a temporary folder that inputs were passed through.
    #[cfg(feature = "python")]
    pub fn forget(&mut self, folder: &Path) {
        self.files.retain(|file| !file.path.starts_with(folder));
        self.results.retain(|result| !result.file.path.starts_with(folder));
        self.readers.forget(folder);
    }
}

impl Counted {
    fn of_file(file: Stamp) -> Self {
        let name = file.path.file_name().unwrap_or_default().to_string_lossy();
        Self { name: name.trim_end_matches(super::names::EXTENSION).to_owned(), file, digest: None }
    }
}

fn stamp_of(file: &Value) -> Option<Stamp> {
    let path = file["named"].as_str().or(file["path"].as_str())?;
    // Times are seconds with nine decimals.
    let nanoseconds = |name: &str| file[name].as_str()?.replace('.', "").parse().ok();
    let state = file["bytes"].as_u64().map(|bytes| State {
        bytes,
        modified_ns: nanoseconds("modified").unwrap_or(0),
        changed_ns: nanoseconds("changed").unwrap_or(0),
    });
    Some(Stamp { path: Path::new(path).to_owned(), state })
}
