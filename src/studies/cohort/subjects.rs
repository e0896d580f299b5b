//! From result files to subjects. A subject's recordings are averaged first, so that n counts subjects.

use std::path::PathBuf;

use indexmap::{IndexMap, IndexSet};
use serde_json::Value;

use super::ALL;
use super::groups::Groups;
use crate::dsp::summary::mean;
use crate::error::{Error, Result};
use crate::pipeline::summary::HEADLINE_PARAMETERS;
use crate::results::tables::cohort::LEFT_OUT;
use crate::results::{Provenance, Record, ResultReader, Table};
use crate::studies::distinct;
use crate::text::list;

/// The texts that identify a row.
pub type Key = Vec<String>;

pub fn key<const N: usize>(parts: [&str; N]) -> Key {
    parts.map(String::from).into()
}

/// A table's rows averaged over a subject's recordings.
#[derive(Default)]
pub struct Averaged {
    /// For each row, each value's sum and count, and the latest status.
    rows: IndexMap<Key, (Vec<(f64, f64)>, String)>,
}

impl Averaged {
    fn add(&mut self, key: Key, values: &[f64], status: &str) {
        let row = self.rows.entry(key).or_insert_with(|| (vec![(0.0, 0.0); values.len()], String::new()));
        row.0
            .iter_mut()
            .zip(values)
            .filter(|(_, value)| !value.is_nan())
            .for_each(|(sum, value)| *sum = (sum.0 + value, sum.1 + 1.0));
        status.clone_into(&mut row.1);
    }

    fn add_row<const K: usize, const V: usize>(&mut self, row: Record, keys: [&str; K], values: [&str; V]) {
        self.add(
            key(keys.map(|column| row.text(column))),
            &values.map(|column| row.value(column)),
            row.text("status"),
        );
    }

    /// NaN if the subject has none.
    pub fn value(&self, key: &Key, column: usize) -> f64 {
        self.rows.get(key).map_or(f64::NAN, |row| row.0[column].0 / row.0[column].1)
    }

    pub fn status(&self, key: &Key) -> Option<&str> {
        self.rows.get(key).map(|row| row.1.as_str())
    }
}

#[derive(Default)]
pub struct Subject {
    pub name: String,
    pub group: String,
    covariates: Vec<Vec<f64>>,
    /// By band and averaging: the five parameters.
    pub bands: Averaged,
    /// By series: [`MODULATION_COLUMNS`].
    pub modulation: Averaged,
    /// By index, lead and time: `delta`, `relative` and abs(`ics`).
    pub changes: Averaged,
    /// By index and lead: `delta` and `relative` at the last step.
    pub last_changes: Averaged,
    /// By index and scale: `max_rise` and `sum_rise`.
    pub totals: Averaged,
}

pub const MODULATION_COLUMNS: [&str; 5] = ["p_mb", "p_hf", "ratio_hf_mb", "alpha", "coherence_mb"];

impl Subject {
    pub fn covariate(&self, index: usize) -> f64 {
        mean(self.covariates.iter().map(|values| values[index]).filter(|value| value.is_finite()))
    }

    /// Adds a result, and returns the leads that it excludes, with the reason.
    fn add(&mut self, result: &ResultReader) -> Result<IndexMap<String, IndexSet<String>>> {
        let mut excluded: IndexMap<String, IndexSet<String>> = IndexMap::new();
        let mut exclude = |row: Record, what: &str| {
            if !row.text("status").starts_with("skipped") {
                excluded
                    .entry(format!("{what}: {}", row.text("status")))
                    .or_default()
                    .insert(row.text("lead").to_owned());
            }
        };
        if result.about.kind == "analysis" {
            for row in result.table("hfqrs")?.rows() {
                match row.text("lead") {
                    "mean" => self.bands.add_row(row, ["band", "averaging"], HEADLINE_PARAMETERS),
                    "mean_v" => {}
                    _ if row.number("amax_uv").is_none() => exclude(row, "band parameters"),
                    _ => {}
                }
            }
            result
                .table("modulation")?
                .rows()
                .for_each(|row| self.modulation.add_row(row, ["series"], MODULATION_COLUMNS));
            return Ok(excluded);
        }
        result
            .table("totals")?
            .rows()
            .for_each(|row| self.totals.add_row(row, ["index", "scale"], ["max_rise", "sum_rise"]));
        let changes = result.table("changes")?;
        let last_s = changes.rows().map(|row| row.value("time_s")).fold(0.0, f64::max);
        for row in changes.rows() {
            let (index, time_s) = (row.text("index"), row.value("time_s"));
            if row.number("value").is_some() {
                let values = [row.value("delta"), row.value("relative"), row.value("ics").abs()];
                self.changes.add(key([index, row.text("lead"), &time_s.to_string()]), &values, "");
            }
            if time_s == last_s {
                self.last_changes.add_row(row, ["index", "lead"], ["delta", "relative"]);
                if row.number("delta").is_none()
                    && (index.ends_with("_rms_uv") || ["angle_r_deg", "st_j_uv"].contains(&index))
                {
                    exclude(row, index);
                }
            }
        }
        Ok(excluded)
    }
}

pub struct Cohort {
    pub subjects: Vec<Subject>,
    /// In the order of the groups file; each has a subject.
    groups: Vec<String>,
    pub covariates: Vec<String>,
    pub left_out: Table,
    pub settings: Value,
    pub warnings: Vec<String>,
    pub used: Vec<PathBuf>,
    pub has_synthetic: bool,
}

impl Cohort {
    pub fn gather(paths: &[PathBuf], groups: Groups) -> Result<Self> {
        let described = paths
            .iter()
            .map(|path| Ok((path, ResultReader::open(path)?.about)))
            .collect::<Result<Vec<_>>>()?;
        // An earlier cohort may lie in the same folder.
        let mut results: Vec<(&PathBuf, Provenance)> = described
            .into_iter()
            .filter(|(_, about)| ["analysis", "ischemia"].contains(&about.kind.as_str()))
            .collect();
        results.sort_by(|a, b| (&a.1.name, &a.1.kind).cmp(&(&b.1.name, &b.1.kind)));
        if let Some([(first, about), (second, _)]) =
            results.windows(2).find(|w| (&w[0].1.name, &w[0].1.kind) == (&w[1].1.name, &w[1].1.kind))
        {
            let problem = format_args!("it is a result for {}, and so is {}", about.name, first.display());
            return Err(Error::file(
                second,
                problem,
                "give only one of them, or analyse both recordings in one run",
            ));
        }
        let names: IndexSet<&str> = results.iter().map(|(_, about)| about.name.as_str()).collect();
        let entries = groups.entries_of(&names.iter().copied().collect::<Vec<_>>())?;
        let entry_of = |about: &Provenance| {
            Some(&groups.entries[entries[names.get_index_of(about.name.as_str())?]?])
                .filter(|e| !e.group.is_empty())
        };
        let (used, ungrouped): (Vec<_>, Vec<_>) =
            results.iter().partition(|(_, about)| entry_of(about).is_some());
        if used.is_empty() {
            let cure = format_args!("name the results in its `recording` column: {}", list(&names));
            return Err(Error::file(&groups.path, "it gives none of the results a group", cure));
        }

        let mut left_out = LEFT_OUT.table();
        let mut leave_out = |kind: &str, name: &str, reason: &str| {
            left_out.push().texts([kind, name, reason]);
        };
        ungrouped
            .iter()
            .for_each(|(_, about)| leave_out("recording", &about.name, "it has a result but no group"));
        let is_answered = |entry: &&super::groups::Entry| {
            entries.iter().flatten().any(|&index| groups.entries[index].recording == entry.recording)
        };
        groups
            .entries
            .iter()
            .filter(|entry| !is_answered(entry))
            .for_each(|e| leave_out("recording", &e.recording, "it is in the groups file but has no result"));
        groups
            .ignored
            .iter()
            .for_each(|column| leave_out("covariate", column, "its column does not hold numbers"));

        let mut subjects: IndexMap<&str, Subject> = IndexMap::new();
        for (path, about, entry) in
            used.iter().filter_map(|(path, about)| Some((path, about, entry_of(about)?)))
        {
            let (name, group) = (entry.subject.clone(), entry.group.clone());
            let subject = subjects.entry(&entry.subject).or_insert_with(|| Subject {
                name,
                group,
                ..Subject::default()
            });
            if subject.group != entry.group {
                let problem = format_args!(
                    "subject {} is in groups {} and {}",
                    subject.name, subject.group, entry.group
                );
                return Err(Error::file(&groups.path, problem, "keep the subject's recordings of one group"));
            }
            subject.covariates.push(entry.covariates.clone());
            for (reason, leads) in subject.add(&ResultReader::open(path)?)? {
                leave_out("lead", &format!("{}: {}", about.name, list(&leads)), &reason);
            }
        }
        let mut named: IndexSet<String> = groups
            .entries
            .iter()
            .map(|entry| entry.group.clone())
            .filter(|group| !group.is_empty())
            .collect();
        let is_present = |group: &String| subjects.values().any(|subject| subject.group == *group);
        named
            .iter()
            .filter(|group| !is_present(group))
            .for_each(|group| leave_out("group", group, "none of its recordings has a result"));
        named.retain(is_present);

        let versions: IndexSet<&str> = used.iter().map(|(_, about)| about.program_version.as_str()).collect();
        let mut warnings = Vec::from_iter(
            (versions.len() > 1)
                .then(|| format!("the results come from several versions of hfecg: {}", list(&versions))),
        );
        for kind in
            distinct(left_out.rows(), "kind").into_iter().filter(|kind| ["recording", "group"].contains(kind))
        {
            let names =
                list(left_out.rows().filter(|row| row.text("kind") == kind).map(|row| row.text("name")));
            warnings.push(format!("{kind}s left out: {names}; the left_out table says why"));
        }
        Ok(Self {
            subjects: subjects.into_values().collect(),
            groups: named.into_iter().collect(),
            covariates: groups.covariates.clone(),
            left_out,
            settings: shared_settings(&used)?,
            warnings,
            used: used.iter().map(|(path, _)| (*path).clone()).collect(),
            has_synthetic: used.iter().any(|(_, about)| about.is_synthetic()),
        })
    }

    pub fn by_group(&self) -> Vec<(&str, Vec<&Subject>)> {
        self.groups
            .iter()
            .map(|group| (group.as_str(), self.subjects.iter().filter(|s| s.group == *group).collect()))
            .collect()
    }

    /// All subjects together, and then each group if there are several.
    pub fn all_and_groups(&self) -> Vec<(&str, Vec<&Subject>)> {
        let groups = self.by_group().into_iter().filter(|_| self.groups.len() > 1);
        std::iter::once((ALL, self.subjects.iter().collect())).chain(groups).collect()
    }

    /// The rows that any subject has of a table.
    pub fn keys(&self, table: impl Fn(&Subject) -> &Averaged) -> IndexSet<&Key> {
        self.subjects.iter().flat_map(|subject| table(subject).rows.keys()).collect()
    }
}

/// The settings of all results, which must not differ.
fn shared_settings(results: &[&(&PathBuf, Provenance)]) -> Result<Value> {
    let mut shared: IndexMap<&String, (&Value, &PathBuf)> = IndexMap::new();
    for (path, about) in results {
        for (name, value) in about.settings.as_object().into_iter().flatten() {
            let (first, first_path) = *shared.entry(name).or_insert((value, path));
            if first != value {
                let problem =
                    format_args!("its setting {name} is {value}, but {first} in {}", first_path.display());
                return Err(Error::file(path, problem, "analyse all recordings with the same settings"));
            }
        }
    }
    Ok(shared
        .into_iter()
        .map(|(name, (value, _))| (name.clone(), value.clone()))
        .collect::<serde_json::Map<_, _>>()
        .into())
}

/// The columns of the subjects that have all of some values.
pub fn complete<const N: usize>(
    subjects: &[&Subject],
    values: impl Fn(&Subject) -> [f64; N],
) -> [Vec<f64>; N] {
    let rows: Vec<[f64; N]> = subjects
        .iter()
        .map(|subject| values(subject))
        .filter(|row| row.iter().all(|value| value.is_finite()))
        .collect();
    std::array::from_fn(|column| rows.iter().map(|row| row[column]).collect())
}
