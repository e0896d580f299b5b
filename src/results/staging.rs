//! Files that appear whole or not at all.
//!
//! A file is written under a hidden name beside its destination and renamed when it is complete.
//! That name has its writer's signature, so one whose writer has ended is a leftover.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::thread::JoinHandle;
use std::time::Duration;

use tempfile::NamedTempFile;

use super::writers;
use crate::error::{Error, Result};

const PREFIX: &str = ".hfecg-";
const SUFFIX: &str = ".partial";
/// A file of another machine that has not changed for this long is taken for a leftover.
const ABANDONED: Duration = Duration::from_secs(24 * 3600);

pub struct Staged {
    file: NamedTempFile,
    destination: PathBuf,
    syncing: Option<JoinHandle<std::io::Result<()>>>,
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Creates a folder for output, and checks that files can be made in it.
pub fn prepare_folder(folder: &Path) -> Result<()> {
    fs::create_dir_all(folder)
        .and_then(|()| hidden_file(folder))
        .map_err(|error| Error::writing(folder, error.kind()).because(&error))?;
    clear_leftovers(folder);
    Ok(())
}

fn hidden_file(folder: &Path) -> std::io::Result<NamedTempFile> {
    let mut builder = tempfile::Builder::new();
    // A result gets the permissions of any other new file, not those of a private temporary one.
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    builder.prefix(&format!("{PREFIX}{}", writers::signature())).suffix(SUFFIX).tempfile_in(folder)
}

/// Removes what interrupted runs left in a folder.
pub fn clear_leftovers(folder: &Path) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let name = entry.file_name();
        let Some(signed) = name.to_str().and_then(|name| name.strip_prefix(PREFIX)?.strip_suffix(SUFFIX))
        else {
            continue;
        };
        let age = || entry.metadata().ok()?.modified().ok()?.elapsed().ok();
        let is_live = writers::is_running(signed).unwrap_or_else(|| age().is_none_or(|age| age < ABANDONED));
        if !is_live {
            // Another run may be clearing it too.
            let _ = fs::remove_file(entry.path());
        }
    }
}

/// Refuses a destination that is one of the inputs.
pub fn refuse_to_overwrite(destination: &Path, inputs: &[PathBuf]) -> Result<()> {
    let Ok(real) = destination.canonicalize() else { return Ok(()) };
    if inputs.iter().any(|input| input.canonicalize().is_ok_and(|input| input == real)) {
        return Err(Error::output(
            destination,
            "it is an input, and would be overwritten",
            "choose another output",
        ));
    }
    Ok(())
}

impl Staged {
    pub fn new(destination: &Path) -> Result<Self> {
        let folder = folder_of(destination);
        if destination.exists() && !destination.is_file() {
            return Err(Error::output(
                destination,
                "it exists and is not an ordinary file",
                "choose another output",
            ));
        }
        let file = fs::create_dir_all(folder).and_then(|()| hidden_file(folder));
        Ok(Self {
            file: file.map_err(|error| Error::writing(destination, error.kind()).because(&error))?,
            destination: destination.to_owned(),
            syncing: None,
        })
    }

    pub fn path(&self) -> &Path {
        self.file.path()
    }

    /// Another handle on the file, to write through.
    pub fn handle(&self) -> std::io::Result<File> {
        self.file.as_file().try_clone()
    }

    pub fn error(&self, error: impl std::fmt::Display) -> Error {
        let text = error.to_string();
        // The HDF5 library buries the system's reason in a long report.
        let reason = text.split_once("error message = '").and_then(|(_, rest)| rest.split('\'').next());
        Error::writing(&self.destination, reason.unwrap_or(&text))
    }

    /// Starts bringing what is written so far to disk, so that `commit` has little to wait for.
    pub fn sync_in_background(&mut self) -> Result<()> {
        if self.syncing.as_ref().is_none_or(JoinHandle::is_finished) {
            self.await_sync()?;
            let file = self.handle().map_err(|error| self.error(error))?;
            self.syncing = std::thread::Builder::new().spawn(move || file.sync_data()).ok();
        }
        Ok(())
    }

    /// The system reports a failed write only once, so each sync's answer counts.
    fn await_sync(&mut self) -> Result<()> {
        self.syncing
            .take()
            .and_then(|sync| sync.join().ok())
            .unwrap_or(Ok(()))
            .map_err(|error| self.error(error))
    }

    /// Puts the file in place. It is on disk first, so that a power cut cannot leave an empty one.
    pub fn commit(mut self) -> Result<()> {
        self.sync()?;
        replace(self.file, &self.destination)
    }

    /// The same, but a file that is there by then is replaced only if `may_replace` agrees.
    pub fn commit_if(mut self, may_replace: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
        self.sync()?;
        let Err(refused) = self.file.persist_noclobber(&self.destination) else { return Ok(()) };
        may_replace(&self.destination)?;
        replace(refused.file, &self.destination)
    }

    fn sync(&mut self) -> Result<()> {
        self.await_sync()?;
        self.file.as_file().sync_data().map_err(|error| self.error(error))
    }
}

fn replace(file: NamedTempFile, destination: &Path) -> Result<()> {
    file.persist(destination)
        .map(drop)
        .map_err(|error| Error::writing(destination, &error.error).because(&error.error))
}

pub fn write_whole(destination: &Path, bytes: &[u8]) -> Result<()> {
    let staged = Staged::new(destination)?;
    std::io::Write::write_all(&mut staged.file.as_file(), bytes).map_err(|error| staged.error(error))?;
    staged.commit()
}
