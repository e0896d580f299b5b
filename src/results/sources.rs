//! `.sources/` in a folder of results: which files each was made from. It alone holds paths.
//!
//! Each process adds lines to a file of its own, so that runs on several machines need no lock. A batch
//! ends by moving its lines into the common file. Losing any of them loses no work.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::file::{Provenance, home_of};
use super::names::CORRECTIONS;
use super::origin::Counted;
use super::readers::Readers;
use super::staging::Staged;
use super::turn::Turn;
use super::writers;
use crate::recording::Stamp;
use crate::recording::stamp::{State, absolute, any_path};

const FOLDER: &str = ".sources";
const COMMON_FILE: &str = "sources.jsonl";
const ENDING: &str = ".jsonl";

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Entry {
    /// A recording's later occlusions have that of the first.
    pub name: String,
    /// The path from the folder; empty where the recording failed.
    pub result: String,
    /// The recording's own file comes first.
    pub files: Vec<Stamp>,
    /// The user chose the NAME.
    pub is_named: bool,
    pub fingerprint: String,
    /// The entry is of no other result that comes to lie there.
    pub digest: String,
    /// That of the result's file.
    state: Option<State>,
    pub is_corrected: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub results: Vec<Counted>,
    /// Where the results were then.
    #[serde(with = "any_path")]
    folder: PathBuf,
}

impl Entry {
    pub fn of(result: &Path, about: &Provenance) -> Self {
        let folder = home_of(result, &about.name);
        Self {
            name: about.name.clone(),
            result: key_of(result, &folder),
            files: about.origin.files.clone(),
            is_named: true,
            fingerprint: about.fingerprint().unwrap_or_default().to_owned(),
            digest: about.digest(),
            state: State::of(result),
            is_corrected: about.corrections(CORRECTIONS).is_some_and(|digest| !digest.is_empty()),
            results: about.origin.results.clone(),
            folder,
        }
    }

    /// Whether nothing has touched the result since.
    pub fn stands_for(&self, result: &Path) -> bool {
        self.state.is_some() && self.state == State::of(result)
    }

    pub fn of_batch(self, first_name: &str, is_named: bool) -> Self {
        Self { name: first_name.to_owned(), is_named, ..self }
    }

    pub fn of_failure(folder: &Path, name: &str, input: &Path) -> Self {
        Self {
            name: name.to_owned(),
            files: vec![Stamp::of(input)],
            folder: folder.to_owned(),
            ..Self::default()
        }
    }

    /// Adds it to its folder's sources, if that can be done.
    pub fn note(mut self, readers: &Readers) {
        if self.files.is_empty() && self.results.is_empty() {
            return;
        }
        let folder = self.folder.join(FOLDER);
        self.folder = absolute(&self.folder.join("."));
        let mut options = File::options();
        let open = |options: &fs::OpenOptions| options.open(folder.join(writers::signature() + ENDING));
        let opened = open(options.append(true).create(true))
            .or_else(|_| fs::create_dir_all(&folder).and(open(&options)));
        let _ = opened.and_then(|mut file| {
            readers.audience_in(&folder).keep_to(&file)?;
            file.write_all(&self.line())
        });
    }

    fn line(&self) -> Vec<u8> {
        [serde_json::to_vec(self).expect("plain data"), b"\n".into()].concat()
    }

    fn key(&self) -> &str {
        if self.result.is_empty() { &self.name } else { &self.result }
    }
}

fn key_of(result: &Path, folder: &Path) -> String {
    result.strip_prefix(folder).unwrap_or(result).to_string_lossy().replace('\\', "/")
}

pub struct Sources {
    folder: PathBuf,
    entries: IndexMap<String, Entry>,
}

impl Sources {
    /// Those of a folder of results.
    pub fn read(folder: &Path) -> Self {
        // Lines move from these into the common file, so in this order none is missed.
        let recent: Vec<Entry> = own_files(folder).iter().flat_map(|file| entries_in(file)).collect();
        Self::of(folder, entries_in(&folder.join(FOLDER).join(COMMON_FILE)).chain(recent))
    }

    fn of(folder: &Path, entries: impl Iterator<Item = Entry>) -> Self {
        Self {
            folder: folder.to_owned(),
            entries: entries.map(|entry| (entry.key().to_owned(), entry)).collect(),
        }
    }

    /// The folder whose sources are those of an opened result, which may have been replaced since.
    pub fn folder_of(about: &Provenance) -> PathBuf {
        let home = home_of(&about.origin.opened, &about.name);
        let is_replaced = home.ends_with(super::REPLACED) && !home.join(FOLDER).is_dir();
        home.parent().filter(|_| is_replaced).unwrap_or(&home).to_owned()
    }

    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.entries.values()
    }

    /// That of whichever result was last written to a path.
    pub fn at(&self, result: &Path) -> Option<&Entry> {
        self.entries.get(&key_of(result, &self.folder))
    }

    pub fn has_failure(&self, name: &str) -> bool {
        self.entries.get(name).is_some_and(|entry| entry.files.iter().any(|file| file.path.is_file()))
    }

    /// Where a file of an entry is: in the same place beside the results, if those have moved, or where it was.
    pub fn places(&self, entry: &Entry, file: &Path) -> impl Iterator<Item = PathBuf> + use<> {
        let now = absolute(&self.folder.join("."));
        let mut levels = entry.folder.ancestors().zip(now.ancestors());
        let moved = levels.find_map(|(then, now)| Some(now.join(file.strip_prefix(then).ok()?)));
        moved
            .filter(|moved| moved != file)
            .into_iter()
            .chain([file.to_owned()])
            .filter(|place| place.is_file())
    }

    /// Moves the lines of this process, and of those that have ended, into the common file.
    pub fn tidy(folder: &Path) {
        let common = folder.join(FOLDER).join(COMMON_FILE);
        let Some(_turn) = Turn::wait_for(&common) else { return };
        let mut finished = own_files(folder);
        finished.retain(|file| {
            let signed = file.file_name().unwrap_or_default().to_string_lossy();
            signed.starts_with(&writers::signature()) || writers::has_left(&signed, file)
        });
        // The common file may be another user's, whose lines would be lost.
        if finished.is_empty() || common.exists() && File::open(&common).is_err() {
            return;
        }

        let all: Vec<&PathBuf> = std::iter::once(&common).chain(&finished).collect();
        let sources = Self::of(folder, all.iter().flat_map(|file| entries_in(file)));
        let is_current = |entry: &&Entry| match entry.result.as_str() {
            "" => sources.has_failure(&entry.name),
            result => folder.join(result).exists(),
        };
        let lines: Vec<u8> = sources.entries().filter(is_current).flat_map(Entry::line).collect();
        let staged = Staged::new(&common, &Readers::of_files(all));
        if staged.and_then(|staged| staged.write_all(&lines).and_then(|()| staged.replace())).is_ok() {
            finished.iter().for_each(|file| _ = fs::remove_file(file));
        }
    }
}

/// The files of single processes, the oldest first.
fn own_files(folder: &Path) -> Vec<PathBuf> {
    let all = fs::read_dir(folder.join(FOLDER)).into_iter().flatten().flatten().map(|entry| entry.path());
    let mut files: Vec<PathBuf> =
        all.filter(|file| file.to_string_lossy().ends_with(ENDING) && !file.ends_with(COMMON_FILE)).collect();
    files.sort_by_cached_key(|file| State::of(file).map(|state| state.modified_ns));
    files
}

/// A line that a kill has cut short is passed over.
fn entries_in(file: &Path) -> impl Iterator<Item = Entry> + use<> {
    let lines =
        File::open(file).into_iter().flat_map(|file| BufReader::new(file).split(b'\n').map_while(Result::ok));
    lines.filter_map(|line| serde_json::from_slice(&line).ok())
}
