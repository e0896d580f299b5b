//! Files that appear whole or not at all.
//!
//! A file is written under a hidden name beside its destination and renamed when it is complete.
//! That name has its writer's signature, so one whose writer has ended is a leftover.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::thread::JoinHandle;

use tempfile::NamedTempFile;

use super::readers::{Audience, Readers};
use super::{turn, writers};
use crate::error::{Error, Result};
use crate::recording::stamp::folder_of;

const PREFIX: &str = ".hfecg-";
const SUFFIX: &str = ".partial";

pub struct Staged {
    file: NamedTempFile,
    destination: PathBuf,
    syncing: Option<JoinHandle<std::io::Result<()>>>,
}

/// Creates a folder for output, and checks that files can be made in it.
pub fn prepare_folder(folder: &Path) -> Result<()> {
    fs::create_dir_all(folder)
        .and_then(|()| hidden_file(folder, Audience::Owner))
        .map_err(|error| Error::writing(folder, error.kind()).because(&error))?;
    clear_leftovers(folder);
    Ok(())
}

fn hidden_file(folder: &Path, audience: Audience) -> std::io::Result<NamedTempFile> {
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(audience.mode()));
    let file =
        builder.prefix(&format!("{PREFIX}{}", writers::signature())).suffix(SUFFIX).tempfile_in(folder)?;
    audience.keep_to(file.as_file()).map(|()| file)
}

/// Removes what interrupted runs left in a folder. Listing a large one takes long, so a process does it once.
pub fn clear_leftovers(folder: &Path) {
    static CLEARED: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());
    if !CLEARED.lock().unwrap_or_else(PoisonError::into_inner).insert(folder.to_owned()) {
        return;
    }
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let name = entry.file_name();
        let name = name.to_str().unwrap_or_default();
        let signed = match name.strip_prefix(PREFIX).and_then(|name| name.strip_suffix(SUFFIX)) {
            Some(signed) => signed.to_owned(),
            None if name.starts_with(turn::PREFIX) => turn::signature_of(&entry.path()),
            None => continue,
        };
        if signed.is_empty() || writers::has_left(&signed, &entry.path()) {
            // Another run may be clearing it too.
            let _ = fs::remove_file(entry.path());
        }
    }
}

impl Staged {
    pub(super) fn new(destination: &Path, readers: &Readers) -> Result<Self> {
        let folder = folder_of(destination);
        let file = fs::create_dir_all(folder).and_then(|()| hidden_file(folder, readers.audience_in(folder)));
        clear_leftovers(folder);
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

    pub(super) fn write_all(&self, bytes: &[u8]) -> Result<()> {
        std::io::Write::write_all(&mut self.file.as_file(), bytes).map_err(|error| self.error(error))
    }

    /// A file is on disk before it is put in place, so that a power cut cannot leave an empty one.
    pub(super) fn sync(&mut self) -> Result<()> {
        self.await_sync()?;
        self.file.as_file().sync_data().map_err(|error| self.error(error))
    }

    /// Puts the file in place, over whatever is there.
    pub(super) fn replace(self) -> Result<()> {
        let moved = self.file.persist(&self.destination);
        moved.map(drop).map_err(|error| Error::writing(&self.destination, &error.error).because(&error.error))
    }

    /// Puts the file in place if that is free, and else gives it back.
    pub(super) fn take_free_place(self) -> Option<Self> {
        let refused = self.file.persist_noclobber(&self.destination).err()?;
        Some(Self { file: refused.file, ..self })
    }
}
