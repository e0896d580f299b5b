//! Who may read a file. An output is never open to more people than its inputs are.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::recording::stamp::{any_path, folder_of};

/// An archive may have a closed folder for each patient. Further ones count as files do, which is no less strict.
const MOST_FOLDERS: usize = 32;

/// The gates that a reader of some files must pass. There are none where everyone may read them.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Readers(Vec<Gate>);

/// A file or a folder that keeps some people out.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Gate {
    /// Empty for a file.
    #[serde(with = "any_path")]
    folder: PathBuf,
    /// The group that passes beside the owner, if any does.
    group: Option<u32>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Audience {
    Everyone,
    Group(u32),
    Owner,
}

impl Readers {
    pub fn of_files<P: AsRef<Path>>(files: impl IntoIterator<Item = P>) -> Self {
        let mut readers = Self::default();
        let mut last_folder = PathBuf::new();
        for real in files.into_iter().filter_map(|file| file.as_ref().canonicalize().ok()) {
            let unseen = real.ancestors().take_while(|place| !last_folder.starts_with(place));
            readers.add(unseen.filter_map(system::gate_at));
            last_folder = real.parent().map(Path::to_owned).unwrap_or_default();
        }
        readers
    }

    /// Those who are among both.
    pub fn and(mut self, other: &Self) -> Self {
        self.add(other.0.iter().cloned());
        self
    }

    fn add(&mut self, gates: impl Iterator<Item = Gate>) {
        for gate in gates {
            let gate =
                if self.0.len() < MOST_FOLDERS { gate } else { Gate { folder: PathBuf::new(), ..gate } };
            if !self.0.contains(&gate) {
                self.0.push(gate);
            }
        }
    }

    #[cfg(feature = "python")]
    pub fn forget(&mut self, folder: &Path) {
        let real = folder.canonicalize().ok();
        self.0.retain(|gate| Some(&gate.folder) != real.as_ref());
    }

    /// Closes a file that is already there to all others.
    pub fn narrow(&self, path: &Path) -> io::Result<()> {
        self.audience_in(folder_of(path)).keep_to(&File::open(path)?)
    }

    /// For a file in a folder that exists. A gate that this lies behind too keeps its readers out by itself.
    pub fn audience_in(&self, folder: &Path) -> Audience {
        if self.0.is_empty() {
            return Audience::Everyone;
        }
        let real = folder.canonicalize().unwrap_or_default();
        let gates = self
            .0
            .iter()
            .filter(|gate| gate.folder.as_os_str().is_empty() || !real.starts_with(&gate.folder));
        gates.fold(Audience::Everyone, |audience, gate| match (audience, gate.group) {
            (Audience::Everyone, Some(group)) => Audience::Group(group),
            (Audience::Group(known), Some(group)) if known == group => audience,
            _ => Audience::Owner,
        })
    }
}

impl Audience {
    /// The widest permissions for a new file, before the user's mask.
    #[cfg(unix)]
    pub fn mode(self) -> u32 {
        match self {
            Self::Everyone => 0o666,
            Self::Group(_) => 0o660,
            Self::Owner => 0o600,
        }
    }

    /// Takes from a file the permissions of all others.
    pub fn keep_to(self, file: &File) -> io::Result<()> {
        if self == Self::Everyone { Ok(()) } else { system::keep_to(self, file) }
    }
}

#[cfg(unix)]
mod system {
    use std::os::unix::fs::{MetadataExt, PermissionsExt};

    use super::*;

    pub fn gate_at(place: &Path) -> Option<Gate> {
        let metadata = place.metadata().ok()?;
        let [of_group, of_others] = if metadata.is_dir() { [0o010, 0o001] } else { [0o040, 0o004] };
        let lets_group_in = metadata.mode() & of_group != 0;
        if lets_group_in && metadata.mode() & of_others != 0 {
            return None;
        }
        // With an access list, the group's bits are those of whoever that names.
        let has_list = rustix::fs::getxattr(place, "system.posix_acl_access", &mut [0u8; 0]).is_ok();
        let folder = if metadata.is_dir() { place.to_owned() } else { PathBuf::new() };
        Some(Gate { folder, group: (lets_group_in && !has_list).then(|| metadata.gid()) })
    }

    pub fn keep_to(audience: Audience, file: &File) -> io::Result<()> {
        let metadata = file.metadata()?;
        let join =
            |group| group == metadata.gid() || std::os::unix::fs::fchown(file, None, Some(group)).is_ok();
        let allowed = match audience {
            Audience::Group(group) if join(group) => 0o770,
            _ => 0o700,
        };
        if metadata.mode() & 0o777 & !allowed == 0 {
            return Ok(());
        }
        match file.set_permissions(PermissionsExt::from_mode(metadata.mode() & allowed)) {
            // A disk without permissions, such as a memory stick, refuses them.
            Err(error)
                if matches!(error.kind(), io::ErrorKind::PermissionDenied | io::ErrorKind::Unsupported) =>
            {
                Ok(())
            }
            outcome => outcome,
        }
    }
}

#[cfg(not(unix))]
mod system {
    use super::*;

    pub fn gate_at(_: &Path) -> Option<Gate> {
        None
    }

    pub fn keep_to(_: Audience, _: &File) -> io::Result<()> {
        Ok(())
    }
}
