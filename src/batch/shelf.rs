//! A folder of results: which of them is a recording's own, whether that still stands, and where a new one goes.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use super::done::Done;
use super::names;
use super::run::Batch;
use crate::error::Result;
use crate::library::request::{self, Request};
use crate::library::{Destination, Engine, Study, identity};
use crate::recording::stamp::absolute;
use crate::recording::{Recording, Stamp};
use crate::results::file::{EXTENSION, ISCHEMIA_ENDING};
use crate::results::labels::ResultKind;
use crate::results::sources::{Entry, Sources};
use crate::results::{Placed, Provenance, ResultReader};

/// Of the results with one fingerprint, no more are looked through for a recording's own.
const MOST_TWINS: usize = 16;

pub struct Shelf<'a> {
    folder: &'a Path,
    kind: ResultKind,
    sources: &'a Sources,
    /// The NAMEs that the run's inputs ask for, in lower case, since some file systems take no notice of it.
    asked: HashSet<String>,
    /// By their fingerprints, the results that no input asks for and whose NAME the user did not choose.
    strays: HashMap<&'a str, Vec<&'a Entry>>,
    /// The input that has taken each of those.
    adopted: Mutex<HashMap<&'a str, PathBuf>>,
    /// The user chose this run's NAME.
    is_named: bool,
    /// Finished results are made again, and files in the way are replaced.
    force: bool,
}

pub struct Claim {
    pub name: String,
    pub result: PathBuf,
    /// What is there now, which was made from the same recording.
    pub stored: Option<ResultReader>,
    /// Why that is not the NAME that was asked for.
    pub warning: Option<String>,
}

/// The recordings that a result is made from.
#[derive(Clone, Copy)]
pub struct Subjects<'a> {
    pub recording: &'a Recording<'a>,
    pub control: Option<&'a Recording<'a>>,
}

impl<'a> Shelf<'a> {
    pub fn new<'n>(
        batch: &Batch<'a>,
        kind: ResultKind,
        sources: &'a Sources,
        asked: impl Iterator<Item = &'n String>,
    ) -> Self {
        let mut shelf = Self {
            folder: batch.folder,
            kind,
            sources,
            asked: asked.map(|name| name.to_lowercase()).collect(),
            strays: HashMap::new(),
            adopted: Mutex::default(),
            is_named: batch.name.is_some(),
            force: batch.force,
        };
        for entry in sources.entries().filter(|entry| !entry.is_named) {
            if entry.result == shelf.file_of(&entry.name) && !shelf.asked.contains(&entry.name.to_lowercase())
            {
                shelf.strays.entry(&entry.fingerprint).or_default().push(entry);
            }
        }
        shelf
    }

    fn file_of(&self, name: &str) -> String {
        let ending = if self.kind == ResultKind::Ischemia { ISCHEMIA_ENDING } else { "" };
        format!("{name}{ending}{EXTENSION}")
    }

    pub fn path_of(&self, name: &str) -> PathBuf {
        self.folder.join(self.file_of(name))
    }

    /// The result of that NAME, if it was made from this input and no file of that has been touched since.
    /// This needs no look into the recording.
    pub fn untouched(&self, name: &str, input: &Path) -> Option<ResultReader> {
        let result = self.path_of(name);
        let entry = self.sources.at(&result).filter(|_| !self.force)?;
        let is_untouched =
            entry.files.first()?.path == absolute(input) && entry.files.iter().all(Stamp::holds);
        let stored = is_untouched.then(|| ResultReader::open(&result).ok()).flatten()?;
        (stored.about.digest() == entry.digest).then_some(stored)
    }

    /// The recording's own result under any NAME that it may have, or else the first free one.
    pub fn claim(&self, asked: &str, recording: &Recording) -> Claim {
        let input = recording.path.display();
        let first = self.look_at(asked, recording);
        if let Some(own @ Claim { stored: Some(_), .. }) = first {
            return own;
        }

        let longer = names::longer(asked, recording.fingerprint())
            .filter(|name| !self.asked.contains(&name.to_lowercase()));
        let longer = { longer }
            .find_map(|name| self.look_at(&name, recording))
            .expect("there is no end to the numbers");
        if longer.stored.is_none()
            && let Some(stray) = self.adopt(recording)
        {
            let warning =
                format!("{input} has its result under the name {}; --name gives it another", stray.name);
            return Claim { warning: Some(warning), ..stray };
        }
        first.filter(|_| longer.stored.is_none()).unwrap_or_else(|| {
            let warning =
                format!("{input} is named {}, since {asked} was given to another recording", longer.name);
            Claim { warning: Some(warning), ..longer }
        })
    }

    /// `None` if the NAME is another's.
    pub fn look_at(&self, name: &str, recording: &Recording) -> Option<Claim> {
        let result = self.path_of(name);
        let stored = ResultReader::open(&result).ok();
        let is_free_or_own = stored.as_ref().is_none_or(|stored| self.is_own(stored, recording));
        is_free_or_own.then(|| Claim { name: name.to_owned(), result, stored, warning: None })
    }

    fn is_own(&self, stored: &ResultReader, recording: &Recording) -> bool {
        stored.about.result_kind() == self.kind && identity::is_of(stored, recording)
    }

    /// The result that a recording got by another way to the same file, or before that was moved or copied.
    /// A second file of another name is a recording in its own right.
    fn adopt(&self, recording: &Recording) -> Option<Claim> {
        let path = &recording.path;
        let is_same_file = |then: &Path| {
            then.file_name() == path.file_name()
                || !then.exists()
                || same_file::is_same_file(then, path).unwrap_or(false)
        };
        let strays = self.strays.get(recording.fingerprint()).filter(|_| !self.is_named)?;
        let mut own = strays
            .iter()
            .take(MOST_TWINS)
            .filter(|entry| entry.files.first().is_some_and(|file| is_same_file(&file.path)));
        own.find_map(|entry| {
            let claim = self.look_at(&entry.name, recording).filter(|claim| claim.stored.is_some())?;
            let mut adopted = self.adopted.lock().unwrap_or_else(PoisonError::into_inner);
            (adopted.entry(&entry.name).or_insert_with(|| path.clone()) == path).then_some(claim)
        })
    }

    /// Makes a study's result, unless the stored one stands. `first_name` is that of the recording's first result.
    pub fn fill(
        &self,
        claim: &Claim,
        first_name: &str,
        study: &Study,
        subjects: Subjects,
        engine: &Engine,
    ) -> Result<Done> {
        let Subjects { recording, control } = subjects;
        let request = study.request().expect("a study of a recording has one");
        let stored = claim.stored.as_ref().map(|stored| &stored.about);
        let current =
            stored.filter(|stored| !self.force && request.is_answered_by(stored)).and_then(|stored| {
                let about = Provenance { origin: request::origin_of(recording, control), ..stored.clone() };
                self.has_same_files(&claim.result, &about).then_some((about, Placed::Same))
            });

        let is_rival = &|stored: &ResultReader| !self.is_own(stored, recording);
        let destination = Destination { path: &claim.result, force: self.force, is_rival };
        let (about, placed) = current.map_or_else(|| study.write(engine, destination), Ok)?;
        let entry = Entry::of(&claim.result, &about).of_batch(first_name, self.is_named);
        entry.note(&about.origin.readers);

        let mut done = Done::new(&claim.name, &recording.path, claim.result.clone(), Ok(&about));
        done.skipped = placed == Placed::Same && !self.force;
        done.warnings.extend(claim.warning.clone());
        if let Placed::Displacing(kept) = placed {
            done.replaced.push(replacement(&claim.name, &request, stored, &kept));
        }
        Ok(done)
    }

    /// A fingerprint misses a change of a few samples, so it is gone by only where the sources are not known.
    fn has_same_files(&self, result: &Path, about: &Provenance) -> bool {
        let is_same = |(then, now): (&Stamp, &Stamp)| {
            if then.path == now.path { then.state == now.state } else { !then.differs_from(now.state) }
        };
        self.sources.at(result).is_none_or(|entry| {
            let files = &about.origin.files;
            entry.digest == about.digest()
                && entry.files.len() == files.len()
                && entry.files.iter().zip(files).all(is_same)
        })
    }
}

fn replacement(name: &str, request: &Request, stored: Option<&Provenance>, kept: &Path) -> String {
    let how = stored.and_then(|stored| request.differences_from(stored));
    let how = how.map_or("that differs".into(), |differences| format!("made with {differences}"));
    format!("{name} replaces a result {how}, which is now {}", kept.display())
}
