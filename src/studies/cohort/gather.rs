//! From result files and a groups file to a cohort, with an account of what is left out.

use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use serde_json::{Map, Value};

use super::bandwidths::unlike_bands;
use super::groups::{Entry, Groups};
use super::subjects::{Cohort, Subject};
use crate::error::{Error, Result};
use crate::results::labels::{LeftOutKind, ResultKind};
use crate::results::statuses::BandStatus;
use crate::results::tables::cohort::LeftOutRow;
use crate::results::{Provenance, ResultReader, causes};
use crate::studies::ischemia::IschemiaSummary;
use crate::studies::ischemia::plan::Occasion;
use crate::studies::unique;
use crate::text::list;

pub struct Gathered {
    pub cohort: Cohort,
    pub left_out: Vec<LeftOut>,
    pub settings: Value,
    pub warnings: Vec<String>,
    pub used: Vec<PathBuf>,
    pub has_synthetic: bool,
}

pub struct LeftOut {
    kind: LeftOutKind,
    name: String,
    reason: String,
}

impl LeftOut {
    fn new(kind: LeftOutKind, name: &str, reason: &str) -> Self {
        Self { kind, name: name.to_owned(), reason: reason.to_owned() }
    }

    pub fn row(&self) -> LeftOutRow<'_> {
        LeftOutRow { kind: self.kind, name: &self.name, reason: &self.reason }
    }
}

struct ResultFile<'a> {
    path: &'a Path,
    about: Provenance,
}

/// A result that the groups file gives a group.
struct Member<'a> {
    path: &'a Path,
    about: &'a Provenance,
    entry: &'a Entry,
}

pub fn gather(paths: &[PathBuf], groups: &Groups) -> Result<Gathered> {
    let results = usable_results(paths)?;

    let mut left_out = Vec::new();
    let members = match_entries(&results, groups, &mut left_out)?;
    let members = without_stress_tests(members, &mut left_out)?;
    for column in &groups.ignored {
        left_out.push(LeftOut::new(LeftOutKind::Covariate, column, "its column does not hold numbers"));
    }
    let subjects = read_subjects(&members, groups, &mut left_out)?;
    let present = present_groups(&subjects, groups, &mut left_out);

    Ok(Gathered {
        cohort: Cohort { subjects, groups: present, covariates: groups.covariates.clone() },
        settings: shared_settings(&members)?,
        warnings: warnings(&members, &left_out),
        left_out,
        used: members.iter().map(|member| member.path.to_owned()).collect(),
        has_synthetic: members.iter().any(|member| member.about.is_synthetic()),
    })
}

/// The analyses and occlusions among the files, by name. No recording may have two of a kind.
fn usable_results(paths: &[PathBuf]) -> Result<Vec<ResultFile<'_>>> {
    let mut results = Vec::new();
    for path in paths {
        let about = ResultReader::open(path)?.about;
        // An earlier cohort may lie in the same folder.
        if matches!(about.result_kind(), ResultKind::Analysis | ResultKind::Ischemia) {
            results.push(ResultFile { path, about });
        }
    }
    results.sort_by_cached_key(|result| (result.about.name.clone(), result.about.kind.clone()));

    for [first, second] in results.array_windows() {
        if first.about.name == second.about.name && first.about.kind == second.about.kind {
            let problem =
                format_args!("it is a result for {}, and so is {}", first.about.name, first.path.display());
            let cure = "give only one of them, or analyse both recordings in one run";
            return Err(Error::file(second.path, problem, cure));
        }
    }
    Ok(results)
}

/// Pairs results with the lines of the groups file, and leaves out what stays single on either side.
fn match_entries<'a>(
    results: &'a [ResultFile],
    groups: &'a Groups,
    left_out: &mut Vec<LeftOut>,
) -> Result<Vec<Member<'a>>> {
    let names = unique(results.iter().map(|result| result.about.name.as_str()));
    let entries: IndexMap<&str, &Entry> = (names.iter().zip(groups.entries_of(&names)?))
        .filter_map(|(&name, entry)| Some((name, &groups.entries[entry?])))
        .collect();

    let mut members = Vec::new();
    for ResultFile { path, about } in results {
        match entries.get(about.name.as_str()) {
            Some(entry) if !entry.group.is_empty() => members.push(Member { path, about, entry }),
            _ => left_out.push(LeftOut::new(
                LeftOutKind::Recording,
                &about.name,
                "it has a result but no group",
            )),
        }
    }
    if members.is_empty() {
        let cure = format_args!("name the results in its `recording` column: {}", list(&names));
        return Err(Error::file(&groups.path, "it gives none of the results a group", cure));
    }

    for Entry { recording, .. } in &groups.entries {
        if !entries.values().any(|matched| matched.recording == *recording) {
            let reason = "it is in the groups file but has no result";
            left_out.push(LeftOut::new(LeftOutKind::Recording, recording, reason));
        }
    }
    Ok(members)
}

/// The statistics of occlusions go by the time from the onset and by the last step, and in a stress
/// test neither says how great the load is.
fn without_stress_tests<'a>(
    members: Vec<Member<'a>>,
    left_out: &mut Vec<LeftOut>,
) -> Result<Vec<Member<'a>>> {
    let (tests, others): (Vec<Member>, Vec<Member>) = members
        .into_iter()
        .partition(|member| IschemiaSummary::of(member.about).protocol == Occasion::Exercise);
    if let ([test, ..], []) = (&tests[..], &others[..]) {
        let problem = "it is a stress test, and a cohort takes analyses and occlusions";
        return Err(Error::file(
            test.path,
            problem,
            "compare stress tests by their phases tables, from `hfecg export`",
        ));
    }

    for test in tests {
        left_out.push(LeftOut::new(
            LeftOutKind::Recording,
            &test.about.name,
            "it is a stress test, not an occlusion",
        ));
    }
    Ok(others)
}

fn read_subjects(members: &[Member], groups: &Groups, left_out: &mut Vec<LeftOut>) -> Result<Vec<Subject>> {
    let mut subjects: IndexMap<&str, Subject> = IndexMap::new();
    let abouts: Vec<&Provenance> = members.iter().map(|member| member.about).collect();
    for (Member { path, about, entry }, unlike) in members.iter().zip(unlike_bands(&abouts)) {
        if !unlike.is_empty() {
            let name = format!("{}: {}", about.name, list(&unlike));
            left_out.push(LeftOut::new(LeftOutKind::Band, &name, &BandStatus::UnlikeBandwidth.to_string()));
        }
        let subject =
            subjects.entry(&entry.subject).or_insert_with(|| Subject::new(&entry.subject, &entry.group));
        if subject.group != entry.group {
            let problem =
                format_args!("subject {} is in groups {} and {}", subject.name, subject.group, entry.group);
            return Err(Error::file(&groups.path, problem, "keep the subject's recordings of one group"));
        }
        subject.covariates.push(entry.covariates.clone());

        let result = ResultReader::open(path)?;
        let excluded = match about.result_kind() {
            ResultKind::Analysis => subject.add_analysis(&result, &unlike)?,
            _ => subject.add_occlusion(&result)?,
        };
        for (reason, leads) in excluded.0 {
            left_out.push(LeftOut::new(
                LeftOutKind::Lead,
                &format!("{}: {}", about.name, list(&leads)),
                &reason,
            ));
        }
    }
    Ok(subjects.into_values().collect())
}

/// The groups that have a subject, in the order of the groups file.
fn present_groups(subjects: &[Subject], groups: &Groups, left_out: &mut Vec<LeftOut>) -> Vec<String> {
    let named = groups.entries.iter().map(|entry| &entry.group).filter(|group| !group.is_empty());

    let mut present = Vec::new();
    for group in unique(named) {
        if subjects.iter().any(|subject| subject.group == *group) {
            present.push(group.clone());
        } else {
            left_out.push(LeftOut::new(LeftOutKind::Group, group, "none of its recordings has a result"));
        }
    }
    present
}

fn warnings(members: &[Member], left_out: &[LeftOut]) -> Vec<String> {
    let mut warnings = Vec::new();

    let versions = unique(members.iter().map(|member| &member.about.program_version));
    if versions.len() > 1 {
        warnings.push(format!("the results come from several versions of hfecg: {}", list(versions)));
    }

    for kind in [LeftOutKind::Recording, LeftOutKind::Group, LeftOutKind::Band] {
        let names: Vec<&String> =
            left_out.iter().filter(|one| one.kind == kind).map(|one| &one.name).collect();
        if !names.is_empty() {
            warnings.push(format!("{kind}s left out: {}; the left_out table says why", list(names)));
        }
    }

    warnings
        .extend(causes::by_cause(members.iter().map(|member| (member.about.name.as_str(), member.about))));
    causes::worst_first(&warnings)
}

/// The settings of all results, which must not differ.
fn shared_settings(members: &[Member]) -> Result<Value> {
    let mut shared = Map::new();
    let mut sources: IndexMap<&String, &Path> = IndexMap::new();
    for Member { path, about, .. } in members {
        for (name, value) in about.settings.as_object().into_iter().flatten() {
            let first = &*shared.entry(name).or_insert_with(|| value.clone());
            let source = sources.entry(name).or_insert(path);
            if first != value {
                let problem =
                    format_args!("its setting {name} is {value}, but {first} in {}", source.display());
                return Err(Error::file(path, problem, "analyse all recordings with the same settings"));
            }
        }
    }
    Ok(shared.into())
}
