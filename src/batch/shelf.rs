//! A folder of results: which of them is a recording's own, whether that still stands, and where a new one goes.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::done::{Done, contained};
use super::names;
use super::run::Batch;
use super::strays::Strays;
use crate::error::{Error, Result};
use crate::library::request::{self, Request};
use crate::library::{Destination, Engine, Study, identity};
use crate::recording::stamp::absolute;
use crate::recording::{Recording, Stamp};
use crate::results::labels::ResultKind;
use crate::results::names::{EXTENSION, ISCHEMIA_ENDING};
use crate::results::sources::{Entry, Sources};
use crate::results::{Placed, Provenance, ResultReader};

pub struct Shelf<'a> {
    batch: &'a Batch<'a>,
    kind: ResultKind,
    /// What makes a file's name of a NAME.
    ending: String,
    sources: &'a Sources,
    /// The NAMEs that the run's inputs ask for, in lower case, since some file systems take no notice of it.
    asked: HashSet<String>,
    strays: Strays<'a>,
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
        batch: &'a Batch<'a>,
        kind: ResultKind,
        sources: &'a Sources,
        asked: impl Iterator<Item = &'n String>,
    ) -> Self {
        let ending =
            format!("{}{EXTENSION}", if kind == ResultKind::Ischemia { ISCHEMIA_ENDING } else { "" });
        let asked = asked.map(|name| name.to_lowercase()).collect();
        let strays = Strays::of(batch.folder, &ending, sources, &asked);
        Self { batch, kind, ending, sources, asked, strays }
    }

    pub fn path_of(&self, name: &str) -> PathBuf {
        self.batch.folder.join(format!("{name}{}", self.ending))
    }

    /// Tables of corrections know an input by the NAME that it gets, which may not be the one that it asks for.
    pub fn name_in_corrections(&self, asked: &str, input: &Path) -> String {
        let is_as_asked = !self.batch.corrections.go_by_names()
            || self.strays.is_empty() && !self.path_of(asked).exists()
            || self.entry_if_untouched(asked, input).is_some();
        let claimed = || contained(input, || Ok(self.claim(asked, &self.batch.open(input)?).name));
        (!is_as_asked).then(claimed).and_then(Result::ok).unwrap_or_else(|| asked.to_owned())
    }

    fn entry_if_untouched(&self, name: &str, input: &Path) -> Option<&Entry> {
        let result = self.path_of(name);
        self.sources.at(&result).filter(|entry| {
            entry.files.first().is_some_and(|file| file.path == absolute(input))
                && entry.files.iter().all(Stamp::holds)
                && entry.stands_for(&result)
        })
    }

    /// The result of that NAME, if it was made from this input and no file of that has been touched since.
    /// This needs no look into the recording.
    pub fn untouched(&self, name: &str, input: &Path) -> Option<ResultReader> {
        let entry = self.entry_if_untouched(name, input).filter(|_| !self.batch.force)?;
        let stored = ResultReader::open(&self.path_of(name)).ok()?;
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
        let own = |name: &str| self.look_at(name, recording).filter(|claim| claim.stored.is_some());
        if longer.stored.is_none()
            && self.batch.name.is_none()
            && let Some(stray) = self.strays.adopt(asked, recording, own)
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
        let earlier = self.sources.at(&claim.result);
        let was_own = earlier.map(|entry| entry.fingerprint == recording.fingerprint());
        let is_unreadable = stored.is_none() && claim.result.exists();
        let loses_corrections =
            earlier.is_some_and(|entry| entry.is_corrected) && recording.corrected.digest.is_empty();
        if is_unreadable && was_own == Some(true) && loses_corrections && !self.batch.force {
            let cure = "restore it, give --edits or --beats again, or go without them with --force";
            return Err(Error::file(&claim.result, "it cannot be read, and it held corrections", cure));
        }

        let is_sound = || {
            earlier.is_some_and(|entry| entry.stands_for(&claim.result))
                || claim.stored.as_ref().is_some_and(ResultReader::is_sound)
        };
        let current =
            stored.filter(|stored| !self.batch.force && request.is_answered_by(stored)).and_then(|stored| {
                let about = Provenance { origin: request::origin_of(recording, control), ..stored.clone() };
                (self.has_same_files(&claim.result, &about) && is_sound()).then_some((about, Placed::Same))
            });

        let is_rival = &|stored: &ResultReader| !self.is_own(stored, recording);
        let destination = Destination { path: &claim.result, force: self.batch.force, is_rival };
        let (about, placed) = current.map_or_else(|| study.write(engine, destination), Ok)?;
        let entry = Entry::of(&claim.result, &about).of_batch(first_name, self.batch.name.is_some());
        entry.note(&about.origin.readers);

        let mut done = Done::new(&claim.name, &recording.path, claim.result.clone(), Ok(&about));
        done.skipped = placed == Placed::Same && !self.batch.force;
        done.takes_anothers_name = was_own == Some(false) && stored.is_none();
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
    let otherwise =
        if stored.is_some() { "that differs" } else { "that cannot be read, nor any corrections in it" };
    let how = how.map_or(otherwise.into(), |differences| format!("made with {differences}"));
    format!("{name} replaces a result {how}, which is now {}", kept.display())
}
