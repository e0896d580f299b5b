//! Which rows of `--edits` and `--beats` are for which recording of a run, and which stored ones stay.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::library::corrections::StoredCorrections;
use crate::recording::corrections::{Addressed, BeatList, Corrections, Edits};
use crate::recording::sheet::{self, Sheet};
use crate::recording::{ENDINGS, locate};
use crate::results::names::{EXTENSION, ISCHEMIA_ENDING};
use crate::studies::groups::NameIndex;

/// The files that the user names.
#[derive(Default)]
pub struct CorrectionFiles {
    pub edits: Option<PathBuf>,
    /// A file, or the ending of one beside each recording.
    pub beats: Option<PathBuf>,
}

/// A recording of the run.
pub struct Member<'a> {
    pub name: &'a str,
    pub path: &'a Path,
    /// Rows that name no recording are never a control's.
    pub is_control: bool,
}

/// What the files say of one recording. `None` says nothing, and leaves what a result has stored.
#[derive(Clone, Default)]
pub struct Given {
    edits: Option<Edits>,
    beats: Option<BeatSource>,
}

#[derive(Clone)]
enum BeatSource {
    Detection,
    /// It is read when its recording's turn comes.
    File(PathBuf),
    Listed(BeatList),
}

impl Given {
    /// `name` is the recording's.
    pub fn over(&self, stored: Option<StoredCorrections>, name: &str) -> Result<Corrections> {
        let edits = match (&self.edits, stored) {
            (None, Some(stored)) => stored.edits()?,
            (given, _) => given.clone().unwrap_or_default(),
        };
        let beats = match (&self.beats, stored) {
            (Some(BeatSource::File(path)), _) => Some(BeatList::read(path)?),
            (Some(BeatSource::Listed(list)), _) => Some(list.clone()),
            (None, Some(stored)) => match stored.file_of_beats() {
                Some(file) => Some(own_rows(BeatList::read(file)?, name)),
                None => stored.beats()?,
            },
            (Some(BeatSource::Detection) | None, _) => None,
        };
        Ok(Corrections { edits, beats })
    }
}

fn own_rows(mut list: BeatList, name: &str) -> BeatList {
    let index = NameIndex::of(&[name]);
    list.rows.retain(|row| row.recording.is_empty() || !index.find(&row.recording).is_empty());
    list
}

/// What is given for each recording, by its path.
#[derive(Default)]
pub struct Assigned(HashMap<PathBuf, Given>);

impl Assigned {
    pub fn of(&self, path: &Path) -> Given {
        self.0.get(path).cloned().unwrap_or_default()
    }

    fn entry(&mut self, member: &Member) -> &mut Given {
        self.0.entry(member.path.to_owned()).or_default()
    }
}

impl CorrectionFiles {
    /// Whether any has rows that may name their recording.
    pub fn go_by_names(&self) -> bool {
        self.edits.is_some() || self.beats.as_deref().is_some_and(|path| !is_ending(path))
    }

    /// Each recording is among `members` once. `folder` is that of the results.
    pub fn assign(&self, members: &[Member], folder: &Path) -> Result<Assigned> {
        let mut assigned = Assigned::default();
        let sorter = Sorter { members, folder };
        self.edits.as_deref().map_or(Ok(()), |path| sorter.assign_edits(path, &mut assigned))?;
        self.beats.as_deref().map_or(Ok(()), |path| sorter.assign_beats(path, &mut assigned))?;
        Ok(assigned)
    }
}

/// Whether a word is meant as the ending of each recording's own file, rather than as one file.
fn is_ending(word: &Path) -> bool {
    let is_plain = |text: &str| !text.trim_start_matches('.').contains(['.', '/', '\\']);
    !word.is_file() && word.to_str().is_some_and(is_plain)
}

struct Sorter<'a> {
    members: &'a [Member<'a>],
    folder: &'a Path,
}

impl Sorter<'_> {
    /// A table with no rows and no column `recording` is for all, and ends their corrections.
    fn assign_edits(&self, path: &Path, assigned: &mut Assigned) -> Result<()> {
        let sheet = (!sheet::is_blank(path)).then(|| Sheet::read(path, Edits::KEY_COLUMN)).transpose()?;
        let edits = sheet.as_ref().map(Edits::of).transpose()?.unwrap_or_default();
        let ends_all = edits.rows.is_empty() && sheet.is_none_or(|sheet| sheet.column("recording").is_none());
        for (member, rows) in self.members.iter().zip(self.sort(path, edits.rows)?) {
            if ends_all || !rows.is_empty() {
                assigned.entry(member).edits = Some(Edits { path: path.to_owned(), rows, are_stored: false });
            }
        }
        Ok(())
    }

    fn assign_beats(&self, path: &Path, assigned: &mut Assigned) -> Result<()> {
        if is_ending(path) {
            for member in self.members {
                let beside = member.path.with_extension(path.to_string_lossy().trim_start_matches('.'));
                assigned.entry(member).beats = Some(BeatSource::File(beside));
            }
            return Ok(());
        }
        let list = (!sheet::is_blank(path)).then(|| BeatList::read(path)).transpose()?;
        let Some(mut list) = list.filter(|list| !list.rows.is_empty() || list.names_recordings) else {
            self.members.iter().for_each(|member| assigned.entry(member).beats = Some(BeatSource::Detection));
            return Ok(());
        };
        let sorted = self.sort(path, std::mem::take(&mut list.rows))?;
        for (member, rows) in self.members.iter().zip(sorted).filter(|(_, rows)| !rows.is_empty()) {
            assigned.entry(member).beats = Some(BeatSource::Listed(BeatList { rows, ..list.clone() }));
        }
        Ok(())
    }

    /// The rows of each member.
    fn sort<T>(&self, table: &Path, rows: Vec<Addressed<T>>) -> Result<Vec<Vec<Addressed<T>>>> {
        let index = NameIndex::of(&self.members.iter().map(|member| member.name).collect::<Vec<_>>());
        let mut owners: HashMap<String, Option<usize>> = HashMap::new();
        let mut sorted: Vec<Vec<Addressed<T>>> = self.members.iter().map(|_| Vec::new()).collect();
        for row in rows {
            if !owners.contains_key(&row.recording) {
                let owner = self.owner(&row.recording, &index).map_err(|Refusal { problem, cure }| {
                    Error::file(table, format_args!("line {} {problem}", row.line), cure)
                })?;
                owners.insert(row.recording.clone(), owner);
            }
            if let Some(owner) = owners[&row.recording] {
                sorted[owner].push(row);
            }
        }
        Ok(sorted)
    }

    /// `None` for a recording that exists, but is not in this run.
    fn owner(&self, recording: &str, index: &NameIndex) -> std::result::Result<Option<usize>, Refusal> {
        let members = 0..self.members.len();
        let is_whole = |named: &[usize]| named.iter().any(|&member| self.members[member].name == recording);
        let candidates: Vec<usize> = match index.find(recording) {
            _ if recording.is_empty() => members.filter(|&member| !self.members[member].is_control).collect(),
            // It is another recording's NAME, however like a member's it is.
            named if !is_whole(named) && self.has_result(recording) => return Ok(None),
            [] => members.filter(|&member| self.members[member].is_at(recording)).collect(),
            named => named.to_vec(),
        };

        // A file's name without its ending may be the NAME that another file of that name got first.
        let stem = Path::new(recording).with_extension("").to_string_lossy().into_owned();
        let is_anothers = |member: usize| {
            ![recording, &stem].contains(&self.members[member].name) && self.has_result(&stem)
        };
        match candidates[..] {
            [only] if !recording.is_empty() && is_anothers(only) => Err(Refusal {
                problem: format!("could be for {stem} or {}", self.members[only].name),
                cure: "give the whole NAME",
            }),
            [only] => Ok(Some(only)),
            [] if recording.is_empty() || self.exists_elsewhere(recording) => Ok(None),
            [] => Err(Refusal {
                problem: format!("is for {recording}, which is not among the recordings"),
                cure: "‹give its NAME, as in summary.csv|correct it, or give the recording that name=›",
            }),
            _ if recording.is_empty() => Err(Refusal {
                problem: format!("names no recording, and there are {}", candidates.len()),
                cure: "give a table with a column recording; ‹--beats› also takes an ending, such as atr",
            }),
            [first, second, ..] => Err(Refusal {
                problem: format!(
                    "could be for {} or {}",
                    self.members[first].name, self.members[second].name
                ),
                cure: "give the whole NAME",
            }),
        }
    }

    fn has_result(&self, name: &str) -> bool {
        ["", ISCHEMIA_ENDING]
            .iter()
            .any(|kind| self.folder.join(format!("{name}{kind}{EXTENSION}")).is_file())
    }

    /// One table may serve a whole archive, of which a run takes a part. A misspelt name must not pass for that.
    fn exists_elsewhere(&self, recording: &str) -> bool {
        let is_in = |folder: &Path| {
            let with_endings = ENDINGS.iter().map(|ending| format!("{recording}.{ending}"));
            with_endings.chain([recording.to_owned()]).any(|name| folder.join(name).is_file())
        };
        self.members.first().is_some_and(|member| member.path.ancestors().skip(1).any(is_in))
    }
}

impl Member<'_> {
    fn is_at(&self, recording: &str) -> bool {
        let real = |path: &Path| path.canonicalize().ok();
        let ends_with_it =
            self.path.ends_with(recording) || self.path.with_extension("").ends_with(recording);
        ends_with_it
            || real(&locate(Path::new(recording))).is_some_and(|named| Some(named) == real(self.path))
    }
}

struct Refusal {
    problem: String,
    cure: &'static str,
}
