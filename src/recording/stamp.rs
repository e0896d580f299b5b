//! What a file was like before it was read, by which a later run knows whether it has changed.

use std::path::{Path, PathBuf};
use std::time::{SystemTime, UNIX_EPOCH};

use serde_json::{Value, json};

#[derive(Debug, Clone)]
pub struct Stamp {
    pub path: PathBuf,
    /// `Null` if there is no such file.
    pub state: Value,
}

impl Stamp {
    pub fn of(path: &Path) -> Self {
        Self { path: path.to_owned(), state: state_of(path) }
    }
}

pub fn real_path(path: &Path) -> String {
    path.canonicalize().unwrap_or_else(|_| path.to_owned()).to_string_lossy().into_owned()
}

/// With no link resolved.
pub fn absolute(path: &Path) -> PathBuf {
    std::path::absolute(path).unwrap_or_else(|_| path.to_owned())
}

/// A path with its folder resolved. Two links to one file have two places.
pub fn place_of(path: &Path) -> PathBuf {
    let absolute = absolute(path);
    let resolved = || Some(absolute.parent()?.canonicalize().ok()?.join(absolute.file_name()?));
    resolved().unwrap_or(absolute)
}

/// A file's real path, size and times. The change time catches an edit that puts the modification time back.
pub fn state_of(path: &Path) -> Value {
    let Ok(metadata) = path.metadata() else { return Value::Null };
    #[cfg(unix)]
    let changed = {
        use std::os::unix::fs::MetadataExt;
        format!("{}.{:09}", metadata.ctime(), metadata.ctime_nsec())
    };
    #[cfg(not(unix))]
    let changed = "";
    json!({
        "path": real_path(path),
        "bytes": metadata.len(),
        "modified": in_seconds(metadata.modified()),
        "changed": changed,
        "created": in_seconds(metadata.created()),
    })
}

fn in_seconds(time: std::io::Result<SystemTime>) -> Option<String> {
    let since = time.ok()?.duration_since(UNIX_EPOCH).ok()?;
    Some(format!("{}.{:09}", since.as_secs(), since.subsec_nanos()))
}
