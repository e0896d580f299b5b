//! What a result was made from, and whether it still stands.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::compute::Kernels;
use crate::recording::{ReadOptions, Span};
use crate::results::file::EXTENSION;
use crate::results::{Provenance, ResultReader};
use crate::settings::Settings;
use crate::studies::ischemia::plan::Plan;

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

/// The files of a recording as they were before it was read, so that a change during the run is
/// noticed by the next.
pub struct Sources {
    format: &'static str,
    stamps: Vec<Value>,
}

impl Sources {
    pub fn of(format: &'static str, files: &[PathBuf]) -> Self {
        Self { format, stamps: stamps(files) }
    }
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

pub fn stamps(files: &[PathBuf]) -> Vec<Value> {
    files.iter().map(|file| stamp(file)).collect()
}

/// The files that a result was made from.
pub fn files_of(about: &Provenance) -> Vec<PathBuf> {
    let files = about.input["files"].as_array().into_iter().flatten();
    files.filter_map(|file| file["path"].as_str().map(PathBuf::from)).collect()
}

/// Gives a result that has no NAME that of its file, by which a groups file then finds it.
pub fn named_for(path: &Path, mut about: Provenance) -> Provenance {
    if about.name.is_empty() {
        let file = path.file_name().unwrap_or_default().to_string_lossy();
        let stem = file.strip_suffix(EXTENSION).unwrap_or(&file);
        about.name = crate::text::printable(stem.strip_suffix(".ischemia").unwrap_or(stem));
    }
    about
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

    pub fn analysis(name: &str, path: &Path, options: &ReadOptions, span: Span, settings: &Settings) -> Self {
        let reading =
            json!({ "path": real_path(path), "options": options, "from_s": span.from_s, "to_s": span.to_s });
        Self::new("analysis", name, reading, settings)
    }

    pub fn ischemia(
        name: &str,
        path: &Path,
        control: Option<&Path>,
        options: &ReadOptions,
        plan: &Plan,
        settings: &Settings,
    ) -> Self {
        let reading = json!({
            "path": real_path(path),
            "control": control.map(real_path),
            "options": options,
            "occlusion_s": plan.span_s,
            "before_s": plan.control_s,
            "protocol": plan.occasion,
            "phases": plan.phases,
        });
        let mut request = Self::new("ischemia", name, reading, settings);
        request.settings["normalize"] = plan.normalize.into();
        request
    }

    /// The stored result, if it answers this request.
    pub fn finished(&self, result: &Path) -> Option<Provenance> {
        let about = ResultReader::open(result).ok()?.about;
        let is_unchanged =
            |file: &Value| file["path"].as_str().is_some_and(|path| stamp(Path::new(path)) == *file);
        let stands = about.kind == self.kind
            && about.name == self.name
            && about.program_version == PROGRAM_VERSION
            && about.settings == self.settings
            && about.input["reading"] == self.reading
            && about.input["files"].as_array()?.iter().all(is_unchanged);
        stands.then_some(about)
    }

    pub fn provenance(
        &self,
        sources: Sources,
        kernels: &Kernels,
        summary: Value,
        warnings: Vec<String>,
    ) -> Provenance {
        Provenance {
            kind: self.kind.into(),
            name: self.name.clone(),
            program_version: PROGRAM_VERSION.into(),
            backend: kernels.backend_name().into(),
            device: kernels.device_name().into(),
            settings: self.settings.clone(),
            input: json!({ "format": sources.format, "reading": self.reading, "files": sources.stamps }),
            summary,
            warnings,
        }
    }
}
