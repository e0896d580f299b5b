//! The results in a folder that no input of a run asks for by NAME. One may still be an input's own.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use super::summary_csv;
use crate::recording::Recording;
use crate::results::ResultReader;
use crate::results::sources::Sources;

/// Of the results with one fingerprint, no more are looked through for a recording's own.
const MOST_TWINS: usize = 16;

pub struct Strays<'a> {
    /// By fingerprint; those of releases that had none, by the last part of their NAME.
    all: HashMap<String, Vec<Stray<'a>>>,
    /// The input that has taken each NAME.
    adopted: Mutex<HashMap<String, PathBuf>>,
}

struct Stray<'a> {
    name: String,
    /// `None` where the sources do not say.
    file: Option<&'a Path>,
}

fn last_part(name: &str) -> &str {
    name.rsplit('/').next().unwrap_or(name)
}

impl<'a> Strays<'a> {
    /// `asked` are in lower case, and `ending` makes a file's name of a NAME.
    pub fn of(folder: &Path, ending: &str, sources: &'a Sources, asked: &HashSet<String>) -> Self {
        let is_stray = |name: &str| !asked.contains(&name.to_lowercase());
        let mut all: HashMap<String, Vec<Stray>> = HashMap::new();
        for entry in sources.entries().filter(|entry| !entry.is_named && is_stray(&entry.name)) {
            let file = entry.files.first().map(|file| file.path.as_path());
            if entry.result.strip_suffix(ending) == Some(&entry.name) && file.is_some() {
                all.entry(entry.fingerprint.clone())
                    .or_default()
                    .push(Stray { name: entry.name.clone(), file });
            }
        }

        // The folder may hold a whole archive too, so its subfolders are not searched.
        let files = std::fs::read_dir(folder).into_iter().flatten().flatten();
        let at_top =
            files.filter_map(|file| Some(file.file_name().to_str()?.strip_suffix(ending)?.to_owned()));
        let below = summary_csv::names_in(folder).into_iter().filter(|name| name.contains('/'));
        let stems: HashSet<&str> = asked.iter().map(|name| last_part(name)).collect();
        for name in at_top.chain(below) {
            let path = folder.join(format!("{name}{ending}"));
            let may_be_own = stems.contains(&*last_part(&name).to_lowercase()) && is_stray(&name);
            if may_be_own
                && sources.at(&path).is_none()
                && let Ok(stored) = ResultReader::open(&path)
                && stored.about.name == name
            {
                let key = stored.about.fingerprint().unwrap_or(last_part(&name)).to_owned();
                all.entry(key).or_default().push(Stray { name, file: None });
            }
        }
        Self { all, adopted: Mutex::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    /// The result that a recording got by another way to the same file, or before that was moved or copied.
    /// A second file of another name is a recording in its own right. `own` gives a NAME's result if it is of this one.
    pub fn adopt<T>(&self, asked: &str, recording: &Recording, own: impl Fn(&str) -> Option<T>) -> Option<T> {
        let path = &recording.path;
        let is_same_file = |stray: &&Stray| match stray.file {
            Some(then) => {
                then.file_name() == path.file_name()
                    || !then.exists()
                    || same_file::is_same_file(then, path).unwrap_or(false)
            }
            None => last_part(&stray.name) == last_part(asked),
        };
        let strays =
            [recording.fingerprint(), last_part(asked)].into_iter().filter_map(|key| self.all.get(key));
        strays.flat_map(|twins| twins.iter().take(MOST_TWINS)).filter(is_same_file).find_map(|stray| {
            let claim = own(&stray.name)?;
            let mut adopted = self.adopted.lock().unwrap_or_else(PoisonError::into_inner);
            (adopted.entry(stray.name.clone()).or_insert_with(|| path.clone()) == path).then_some(claim)
        })
    }
}
