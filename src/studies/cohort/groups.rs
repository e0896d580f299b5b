//! The groups file: which recording is whose, in which group, with which covariates.

use std::path::{Path, PathBuf};

use super::ALL;
use crate::error::{Error, Result};
use crate::recording::sheet::{Sheet, cells};
use crate::results::tables::cohort::GROUP_BYTES;
use crate::text::truncated;

/// A recording may be named with its file's ending.
const ENDINGS: [&str; 14] =
    ["h5", "hdf5", "hdf", "nwb", "mat", "hea", "dat", "edf", "bdf", "rec", "csv", "tsv", "txt", "asc"];

pub struct Entry {
    pub line: usize,
    pub recording: String,
    pub subject: String,
    /// Empty where the file gives none.
    pub group: String,
    /// In the order of [`Groups::covariates`]; NaN where the cell is empty.
    pub covariates: Vec<f64>,
}

impl Entry {
    fn agrees_with(&self, other: &Self) -> bool {
        let same = |(a, b): (&f64, &f64)| a.total_cmp(b).is_eq();
        (&self.subject, &self.group) == (&other.subject, &other.group)
            && self.covariates.iter().zip(&other.covariates).all(same)
    }
}

pub struct Groups {
    pub path: PathBuf,
    pub entries: Vec<Entry>,
    pub covariates: Vec<String>,
    /// Columns that hold words rather than numbers.
    pub ignored: Vec<String>,
}

/// A name without what differs only by how it was typed: case, Unicode form, spacing, a closing period.
fn folded(name: &str) -> String {
    let name = unicode_normalization::UnicodeNormalization::nfkc(name).collect::<String>().to_lowercase();
    name.trim_end_matches('.').split_whitespace().collect::<Vec<_>>().join(" ")
}

impl Groups {
    pub fn read(path: &Path) -> Result<Self> {
        let sheet = Sheet::read(path, "recording")?;
        let [recording, group, subject] = ["recording", "group", "subject"].map(|name| sheet.column(name));
        let (recording, group) =
            recording.zip(group).ok_or_else(|| Error::file(path, "it has no column `group`", "add one"))?;
        let mut groups =
            Self { path: path.to_owned(), entries: Vec::new(), covariates: Vec::new(), ignored: Vec::new() };
        for (line, row) in &sheet.rows {
            if row[recording].is_empty() {
                return Err(Error::file(
                    path,
                    format_args!("line {line} names no recording"),
                    "complete or remove it",
                ));
            }
            // "Healthy" and "healthy" are one group, under the first spelling.
            let known = groups
                .entries
                .iter()
                .map(|entry| &entry.group)
                .find(|known| folded(known) == folded(&row[group]));
            let group = truncated(known.unwrap_or(&row[group]), GROUP_BYTES).to_owned();
            let subject = subject
                .map(|column| &row[column])
                .filter(|name| !name.is_empty())
                .unwrap_or(&row[recording])
                .clone();
            groups.entries.push(Entry {
                line: *line,
                recording: row[recording].replace('\\', "/"),
                subject,
                group,
                covariates: Vec::new(),
            });
        }
        let is_all = |entry: &&Entry| entry.group == ALL;
        if let Some(entry) = groups.entries.iter().find(is_all)
            && groups.entries.iter().any(|entry| !is_all(&entry) && !entry.group.is_empty())
        {
            let problem = format_args!(
                "line {} has the group `{ALL}`, which stands for all groups together",
                entry.line
            );
            return Err(Error::file(path, problem, "rename that group"));
        }
        let others = (0..sheet.columns.len()).filter(|&c| {
            ![Some(recording), Some(group), subject].contains(&Some(c)) && !sheet.columns[c].0.is_empty()
        });
        others.into_iter().try_for_each(|column| groups.add_covariate(&sheet, column))?;
        Ok(groups)
    }

    fn add_covariate(&mut self, sheet: &Sheet, column: usize) -> Result<()> {
        let name = &sheet.columns[column].0;
        let cells = || sheet.rows.iter().map(|(line, row)| (line, row[column].trim_end_matches(['%', ' '])));
        let numbers = cells().filter(|(_, cell)| cells::number(cell).is_some_and(f64::is_finite)).count();
        let words: Vec<_> = cells().filter(|(_, cell)| cells::number(cell).is_none()).collect();
        if numbers <= words.len() {
            self.ignored.push(name.clone());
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
        let has_points = cells().any(|(_, cell)| cell.contains('.'));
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
        self.entries
            .iter_mut()
            .zip(cells())
            .for_each(|(entry, (_, cell))| entry.covariates.extend(cells::number(cell)));
        self.covariates.push(name.clone());
        Ok(())
    }

    /// The entry of each result's NAME: by the whole of it, or by its end where that is unique.
    pub fn entries_of(&self, names: &[&str]) -> Result<Vec<Option<usize>>> {
        let mut entries: Vec<Option<usize>> = vec![None; names.len()];
        for (index, entry) in self.entries.iter().enumerate() {
            let refuse = |problem: String, cure: &str| {
                Err(Error::file(&self.path, format_args!("line {}: {problem}", entry.line), cure))
            };
            let split = entry.recording.rsplit_once('.');
            let stem = split.filter(|(_, ending)| ENDINGS.contains(&ending.to_lowercase().as_str()));
            let spellings = [entry.recording.as_str(), stem.map_or("", |(stem, _)| stem)];
            let fitting = |fits: &dyn Fn(&str) -> bool| {
                (0..names.len()).filter(|&name| fits(names[name])).collect::<Vec<usize>>()
            };
            let tries = spellings.into_iter().flat_map(|s| {
                [fitting(&|name| name == s), fitting(&|name| name.ends_with(&format!("/{s}")))]
            });
            match tries.into_iter().find(|found| !found.is_empty()).as_deref() {
                Some(&[a, b, ..]) => {
                    return refuse(
                        format!("{} could be {} or {}", entry.recording, names[a], names[b]),
                        "give the whole name",
                    );
                }
                Some(&[name]) => match entries[name].map(|earlier| &self.entries[earlier]) {
                    Some(earlier) if !earlier.agrees_with(entry) => {
                        return refuse(
                            format!("{} is on line {} too", names[name], earlier.line),
                            "keep one of the two",
                        );
                    }
                    Some(_) => {}
                    None => entries[name] = Some(index),
                },
                _ => {}
            }
        }
        Ok(entries)
    }
}
