//! What a result was made from, and whether it still stands.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::compute::Engine;
use crate::results::{Provenance, ResultReader};
use crate::settings::Settings;

pub const PROGRAM_VERSION: &str = env!("CARGO_PKG_VERSION");

/// What is asked for. A stored result answers it if it was made for the same request, from files
/// that have not changed since.
pub struct Request {
    pub kind: &'static str,
    pub name: String,
    /// The inputs' real paths, and the flags that say what is read of them.
    pub reading: Value,
    pub settings: Value,
}

pub fn real_path(path: &Path) -> String {
    path.canonicalize().unwrap_or_else(|_| path.to_owned()).to_string_lossy().into_owned()
}

/// A file's size and times. The change time catches an edit that puts the modification time back.
pub fn stamp(path: &Path) -> Value {
    let Ok(metadata) = path.metadata() else { return Value::Null };
    let modified = metadata.modified().ok().and_then(|time| time.duration_since(std::time::UNIX_EPOCH).ok());
    #[cfg(unix)]
    let changed = {
        use std::os::unix::fs::MetadataExt;
        format!("{}.{:09}", metadata.ctime(), metadata.ctime_nsec())
    };
    #[cfg(not(unix))]
    let changed = "";
    let modified = modified.map(|since| format!("{}.{:09}", since.as_secs(), since.subsec_nanos()));
    json!({ "path": real_path(path), "bytes": metadata.len(), "modified": modified, "changed": changed })
}

/// Take these before the files are read, so that a change during the run is noticed by the next.
pub fn stamps<'a>(files: impl IntoIterator<Item = &'a PathBuf>) -> Vec<Value> {
    files.into_iter().map(|file| stamp(file)).collect()
}

/// Whether a file that a result was made from is still there, but has been written to since.
pub fn is_outdated(about: &Provenance) -> bool {
    let differs = |file: &Value| {
        let now = stamp(Path::new(file["path"].as_str().unwrap_or_default()));
        !now.is_null() && (now["bytes"] != file["bytes"] || now["modified"] != file["modified"])
    };
    about.input["files"].as_array().is_some_and(|files| files.iter().any(differs))
}

impl Request {
    pub fn new(kind: &'static str, name: &str, reading: Value, settings: &Settings) -> Self {
        Self { kind, name: name.to_owned(), reading, settings: json!(settings) }
    }

    /// The stored result, if it answers this request.
    pub fn finished(&self, result: &Path) -> Option<Provenance> {
        let about = ResultReader::open(result).ok()?.about;
        let is_unchanged =
            |file: &Value| file["path"].as_str().is_some_and(|path| stamp(Path::new(path)) == *file);
        let stands = (about.kind.as_str(), &about.name, about.program_version.as_str())
            == (self.kind, &self.name, PROGRAM_VERSION)
            && about.settings == self.settings
            && about.input["reading"] == self.reading
            && about.input["files"].as_array()?.iter().all(is_unchanged);
        stands.then_some(about)
    }

    pub fn provenance(
        &self,
        format: &str,
        stamps: Vec<Value>,
        engine: &Engine,
        summary: Value,
        warnings: Vec<String>,
    ) -> Provenance {
        Provenance {
            kind: self.kind.into(),
            name: self.name.clone(),
            program_version: PROGRAM_VERSION.into(),
            backend: engine.backend_name().into(),
            device: engine.device_name().into(),
            settings: self.settings.clone(),
            input: json!({ "format": format, "reading": self.reading, "files": stamps }),
            summary,
            warnings,
        }
    }
}
