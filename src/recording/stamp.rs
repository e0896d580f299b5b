//! What a file was like before it was read, by which a change is noticed.

use std::fs::Metadata;
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Stamp {
    /// Absolute, with no link resolved: a link may be turned elsewhere.
    #[serde(with = "any_path")]
    pub path: PathBuf,
    /// `None` if there is no such file.
    pub state: Option<State>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct State {
    pub bytes: u64,
    /// These two count from 1970.
    pub modified_ns: u64,
    /// It catches an edit that puts the other time back. It is 0 where the system has none.
    pub changed_ns: u64,
}

impl Stamp {
    pub fn of(path: &Path) -> Self {
        Self { path: absolute(path), state: State::of(path) }
    }

    pub fn holds(&self) -> bool {
        State::of(&self.path) == self.state
    }

    /// Whether a file has another size or time of modification, which a copy that keeps its times has not.
    pub fn differs_from(&self, other: Option<State>) -> bool {
        let written = |state: Option<State>| state.map(|state| (state.bytes, state.modified_ns));
        written(self.state) != written(other)
    }
}

impl State {
    pub fn of(path: &Path) -> Option<Self> {
        let metadata = path.metadata().ok()?;
        let modified = metadata.modified().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
        let modified_ns = modified.unwrap_or_default().as_nanos() as u64;
        Some(Self { bytes: metadata.len(), modified_ns, changed_ns: changed_ns(&metadata) })
    }
}

#[cfg(unix)]
fn changed_ns(metadata: &Metadata) -> u64 {
    use std::os::unix::fs::MetadataExt;
    (metadata.ctime() as u64).wrapping_mul(1_000_000_000).wrapping_add(metadata.ctime_nsec() as u64)
}

#[cfg(not(unix))]
fn changed_ns(_: &Metadata) -> u64 {
    0
}

/// With no link resolved.
pub fn absolute(path: &Path) -> PathBuf {
    std::path::absolute(path).unwrap_or_else(|_| path.to_owned())
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// A path with its folder resolved. Two links to one file have two places.
pub fn place_of(path: &Path) -> PathBuf {
    let absolute = absolute(path);
    let resolved = || Some(absolute.parent()?.canonicalize().ok()?.join(absolute.file_name()?));
    resolved().unwrap_or(absolute)
}

/// Stores a path as text, or as the system has it where it is not UTF-8.
pub mod any_path {
    use std::ffi::OsString;
    use std::path::{Path, PathBuf};

    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    #[derive(Deserialize)]
    #[serde(untagged)]
    enum Stored {
        Text(String),
        Other(OsString),
    }

    pub fn serialize<S: Serializer>(path: &Path, out: S) -> Result<S::Ok, S::Error> {
        match path.to_str() {
            Some(text) => text.serialize(out),
            None => path.as_os_str().serialize(out),
        }
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(stored: D) -> Result<PathBuf, D::Error> {
        Ok(match Stored::deserialize(stored)? {
            Stored::Text(text) => text.into(),
            Stored::Other(name) => name.into(),
        })
    }
}
