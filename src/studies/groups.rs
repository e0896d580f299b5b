//! The groups file: which recording is whose, in which group, with which covariates.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::recording::ENDINGS;
use crate::recording::sheet::{Sheet, cells};
use crate::text::{folded, truncated};
use crate::warning::Warning;

/// The name under which all subjects are taken together.
pub const ALL: &str = "all";
/// A heading that starts like one of these was probably meant as `subject`,
const LIKE_SUBJECT: [&str; 10] =
    ["subj", "subject", "patient", "pat", "participant", "person", "animal", "mrn", "pid", "id"];
/// if no more than one of these follows.
const OF_NAMES: [&str; 8] = ["", "s", "id", "no", "nr", "number", "code", "name"];

fn is_like_subject(heading: &str) -> bool {
    let letters: String = heading.chars().filter(|c| c.is_alphabetic()).collect();
    LIKE_SUBJECT.iter().filter_map(|start| letters.strip_prefix(start)).any(|rest| OF_NAMES.contains(&rest))
}

pub struct Entry {
    pub line: usize,
    pub recording: String,
    pub subject: String,
    /// Empty where the file gives none.
    pub group: String,
    /// In the order of [`Groups::covariates`]; NaN where the cell is empty.
    pub covariates: Vec<f64>,
    /// In the order of [`Groups::categories`]; empty where the cell is.
    pub categories: Vec<String>,
}

impl Entry {
    fn agrees_with(&self, other: &Self) -> bool {
        let same = |(a, b): (&f64, &f64)| a.total_cmp(b).is_eq();
        (&self.subject, &self.group) == (&other.subject, &other.group)
            && self.covariates.iter().zip(&other.covariates).all(same)
    }
}

#[derive(Default)]
pub struct Groups {
    pub path: PathBuf,
    pub entries: Vec<Entry>,
    /// Columns that hold numbers.
    pub covariates: Vec<String>,
    /// Columns that hold words.
    pub categories: Vec<String>,
    /// The headings of those that were not wanted.
    pub unused: Vec<String>,
    pub has_group_column: bool,
    /// Where there is no column `subject`, the heading of one that seems to name them, and repeats.
    pub likely_subjects: Option<String>,
    pub warnings: Vec<Warning>,
}

/// Gives names that differ only by how they were typed their first spelling.
#[derive(Default)]
struct Spellings(HashMap<String, String>);

impl Spellings {
    fn of(&mut self, cell: &str) -> String {
        let name = cells::name(cell).unwrap_or_default();
        self.0.entry(folded(name)).or_insert_with(|| name.to_owned()).clone()
    }
}

impl Groups {
    pub fn read(path: &Path) -> Result<Self> {
        Self::read_only(path, |_| true)
    }

    /// With only some of the further columns, which are asked for by their plain headings.
    pub fn read_only(path: &Path, is_wanted: impl Fn(&str) -> bool) -> Result<Self> {
        let sheet = Sheet::read(path, "recording")?;
        let known @ [recording, group, subject] =
            ["recording", "group", "subject"].map(|name| sheet.column(name));
        let mut groups = Self { path: path.to_owned(), has_group_column: group.is_some(), ..Self::default() };

        let mut group_names = Spellings::default();
        let mut subject_names = Spellings::default();
        for (line, row) in &sheet.rows {
            let cell = |column: Option<usize>| column.and_then(|column| cells::name(&row[column]));
            let unnamed =
                || Error::file(path, format_args!("line {line} names no recording"), "complete or remove it");
            let recording = cell(recording).ok_or_else(unnamed)?;
            groups.entries.push(Entry {
                line: *line,
                recording: recording.replace('\\', "/"),
                subject: cell(subject).map_or_else(|| recording.to_owned(), |name| subject_names.of(name)),
                group: group_names.of(cell(group).unwrap_or_default()),
                covariates: Vec::new(),
                categories: Vec::new(),
            });
        }
        groups.refuse_group_all()?;

        for (column, (name, spelling)) in sheet.columns.iter().enumerate() {
            if known.contains(&Some(column)) || name.is_empty() {
                continue;
            }
            if is_wanted(name) {
                groups.add_column(&sheet, column)?;
            } else {
                groups.unused.push(spelling.clone());
            }
            let names = || sheet.rows.iter().filter_map(|(_, row)| cells::name(&row[column])).map(folded);
            if subject.is_none()
                && is_like_subject(name)
                && names().collect::<HashSet<_>>().len() < names().count()
            {
                groups.likely_subjects.get_or_insert_with(|| format!("`{spelling}`"));
            }
        }
        groups.warnings.extend(sheet.unnamed_column_warning("the groups file"));
        Ok(groups)
    }

    fn refuse_group_all(&self) -> Result<()> {
        let has_others = self.entries.iter().any(|entry| entry.group != ALL && !entry.group.is_empty());
        match self.entries.iter().find(|entry| has_others && entry.group == ALL) {
            Some(Entry { line, .. }) => {
                let problem =
                    format_args!("line {line} has the group `{ALL}`, which stands for all groups together");
                Err(Error::file(&self.path, problem, "rename that group"))
            }
            None => Ok(()),
        }
    }

    fn add_column(&mut self, sheet: &Sheet, column: usize) -> Result<()> {
        let name = &sheet.columns[column].0;
        let cells = || sheet.rows.iter().map(|(line, row)| (line, row[column].trim_end_matches(['%', ' '])));
        let numbers = cells().filter(|(_, cell)| cells::number(cell).is_some_and(f64::is_finite)).count();
        let words: Vec<_> = cells().filter(|(_, cell)| cells::number(cell).is_none()).collect();
        if numbers <= words.len() {
            let mut spellings = Spellings::default();
            for (entry, (_, row)) in self.entries.iter_mut().zip(&sheet.rows) {
                entry.categories.push(spellings.of(&row[column]));
            }
            self.categories.push(name.clone());
            return Ok(());
        }
        if let Some((line, cell)) = words.first() {
            let problem =
                format_args!("line {line} has \"{}\" among the numbers of `{name}`", truncated(cell, 40));
            return Err(Error::file(&self.path, problem, "write a plain number, or leave the cell empty"));
        }

        // Where no cell shows that the comma is a decimal mark, 1,234 may be a thousand and more.
        let decimals =
            || cells().filter_map(|(line, cell)| Some((line, cell, cell.split_once(',')?.1.len())));
        let has_points = cells().any(|(_, cell)| cell.contains('.') && cells::name(cell).is_some());
        if let Some((line, cell, _)) =
            decimals().next().filter(|_| has_points || decimals().all(|cell| cell.2 == 3))
        {
            let problem = format_args!(
                "in \"{cell}\" on line {line}, the comma may be a decimal mark or group thousands"
            );
            return Err(Error::file(
                &self.path,
                problem,
                "write numbers with a decimal point and no grouping",
            ));
        }
        for (entry, (_, cell)) in self.entries.iter_mut().zip(cells()) {
            entry.covariates.extend(cells::number(cell));
        }
        self.covariates.push(name.clone());
        Ok(())
    }

    /// The entry of each result's NAME: by the whole of it, or by its end where that is unique.
    pub fn entries_of(&self, names: &[&str]) -> Result<Vec<Option<&Entry>>> {
        let index = NameIndex::of(names);
        let mut entries: Vec<Option<&Entry>> = vec![None; names.len()];
        for entry in &self.entries {
            let refuse = |problem: String, cure: &str| {
                Err(Error::file(&self.path, format_args!("line {}: {problem}", entry.line), cure))
            };
            match *index.find(&entry.recording) {
                [] => {}
                [name] => {
                    let earlier = entries[name].get_or_insert(entry);
                    if !earlier.agrees_with(entry) {
                        return refuse(
                            format!("{} is on line {} too", names[name], earlier.line),
                            "keep one of the two",
                        );
                    }
                }
                [a, b, ..] => {
                    let problem = format!("{} could be {} or {}", entry.recording, names[a], names[b]);
                    return refuse(problem, "give the whole name");
                }
            }
        }
        Ok(entries)
    }

    /// The recordings that none of some entries names.
    pub fn unmatched<'a>(&self, matched: impl IntoIterator<Item = &'a Entry>) -> Vec<&str> {
        let matched: HashSet<&String> = matched.into_iter().map(|entry| &entry.recording).collect();
        let recordings = self.entries.iter().map(|entry| &entry.recording);
        recordings.filter(|recording| !matched.contains(recording)).map(String::as_str).collect()
    }
}

/// The ways in which a cell can stand for a NAME, the closest first.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Likeness {
    Whole,
    End,
    FoldedWhole,
    FoldedEnd,
}

/// Finds results by what a table calls them.
pub struct NameIndex(HashMap<(Likeness, String), Vec<usize>>);

impl NameIndex {
    pub fn of(names: &[&str]) -> Self {
        let mut places: HashMap<_, Vec<usize>> = HashMap::new();
        for (index, name) in names.iter().enumerate() {
            let mut keys = vec![(Likeness::Whole, (*name).to_owned()), (Likeness::FoldedWhole, folded(name))];
            for end in name.match_indices('/').map(|(at, _)| &name[at + 1..]) {
                keys.extend([(Likeness::End, end.to_owned()), (Likeness::FoldedEnd, folded(end))]);
            }
            keys.into_iter().for_each(|key| places.entry(key).or_default().push(index));
        }
        Self(places)
    }

    /// A recording may be named with its file's ending.
    pub fn find(&self, recording: &str) -> &[usize] {
        let split = recording.rsplit_once('.');
        let stem = split.filter(|(_, ending)| ENDINGS.contains(&ending.to_lowercase().as_str()));
        let spellings = || [recording].into_iter().chain(stem.map(|(stem, _)| stem));

        let exact =
            spellings().flat_map(|text| [Likeness::Whole, Likeness::End].map(|way| (way, text.to_owned())));
        let alike = spellings()
            .flat_map(|text| [Likeness::FoldedWhole, Likeness::FoldedEnd].map(|way| (way, folded(text))));
        exact.chain(alike).find_map(|key| self.0.get(&key)).map_or(&[], Vec::as_slice)
    }
}
