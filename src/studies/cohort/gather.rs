//! From result files and a groups file to a cohort, with an account of what is left out.

use std::collections::HashSet;
use std::path::Path;

use indexmap::{IndexMap, IndexSet};
use serde_json::Value;

use super::Design;
use super::bandwidths::unlike_bands;
use super::subjects::{Cohort, Subject};
use crate::error::{Error, Result};
use crate::recording::leads;
use crate::results::labels::{LeftOutKind, MEAN_LEAD, ResultKind};
use crate::results::statuses::BandStatus;
use crate::results::tables::analysis::HfqrsRow;
use crate::results::tables::cohort::LeftOutRow;
use crate::results::{Provenance, ResultReader, causes};
use crate::studies::features::{Catalogue, Features};
use crate::studies::groups::{Entry, Groups};
use crate::studies::stored::{Stored, shared_settings};
use crate::studies::unique;
use crate::text::{folded, list};

pub struct Gathered<'a> {
    pub cohort: Cohort,
    pub left_out: Vec<LeftOut>,
    pub settings: Value,
    pub warnings: Vec<String>,
    pub used: HashSet<&'a Path>,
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

/// A result that the groups file gives a group.
struct Member<'a> {
    result: &'a Stored<'a>,
    entry: &'a Entry,
}

pub fn gather<'a>(results: &[Stored<'a>], groups: &Groups, design: &Design) -> Result<Gathered<'a>> {
    if !groups.has_group_column {
        return Err(Error::file(&groups.path, "it has no column `group`", "add one"));
    }

    let mut left_out = Vec::new();
    let members = match_entries(results, groups, &mut left_out)?;
    let members = without_stress_tests(members, &mut left_out)?;
    let is_unused = |column: &&String| !design.adjust.iter().any(|name| folded(name) == folded(column));
    for column in groups.categories.iter().filter(is_unused) {
        left_out.push(LeftOut::new(LeftOutKind::Covariate, column, "its column does not hold numbers"));
    }
    let settings = shared_settings(members.iter().map(|member| member.result))?;

    let lead = spelled_lead(&members, &design.lead)?;
    let names_measures = !design.measures.is_empty() || !design.adjust.is_empty();
    let mut catalogue = if names_measures { Catalogue::default() } else { Catalogue::of_lead(&lead) };
    let abouts: Vec<&Provenance> = members.iter().map(|member| &member.result.about).collect();
    let unlike = unlike_bands(&abouts, &serde_json::from_value(settings.clone()).unwrap_or_default());
    let subjects = read_subjects(&members, unlike, groups, &lead, &mut catalogue, &mut left_out)?;
    let cohort = Cohort {
        groups: present_groups(&subjects, groups, &mut left_out),
        subjects,
        covariates: groups.covariates.clone(),
        categories: groups.categories.clone(),
        columns: catalogue.columns(),
        lead,
    };

    let counted: HashSet<&Path> = members.iter().map(|member| member.result.path).collect();
    Ok(Gathered {
        cohort,
        settings,
        warnings: [groups.warnings.clone(), warnings(&members, &left_out)].concat(),
        left_out,
        used: results.iter().map(|result| result.path).filter(|path| counted.contains(path)).collect(),
    })
}

/// Pairs results with the lines of the groups file, and leaves out what stays single on either side.
fn match_entries<'a>(
    results: &'a [Stored],
    groups: &'a Groups,
    left_out: &mut Vec<LeftOut>,
) -> Result<Vec<Member<'a>>> {
    let names = unique(results.iter().map(|result| result.about.name.as_str()));
    let entries: IndexMap<&str, &Entry> = names
        .iter()
        .zip(groups.entries_of(&names)?)
        .filter_map(|(&name, entry)| Some((name, entry?)))
        .collect();

    let mut members = Vec::new();
    for result in results {
        let name = result.about.name.as_str();
        match entries.get(name) {
            Some(entry) if !entry.group.is_empty() => members.push(Member { result, entry }),
            _ => left_out.push(LeftOut::new(LeftOutKind::Recording, name, "it has a result but no group")),
        }
    }
    if members.is_empty() {
        let cure = format_args!("name the results in its `recording` column: {}", list(&names));
        return Err(Error::file(&groups.path, "it gives none of the results a group", cure));
    }

    // The cell may be a whole path, of which no more is kept than a NAME has.
    let depth = names.iter().map(|name| name.matches('/').count()).max().unwrap_or(0);
    for recording in groups.unmatched(entries.into_values()) {
        let recording =
            recording.rmatch_indices('/').nth(depth).map_or(recording, |(at, _)| &recording[at + 1..]);
        left_out.push(LeftOut::new(
            LeftOutKind::Recording,
            recording,
            "it is in the groups file but has no result",
        ));
    }
    Ok(members)
}

fn without_stress_tests<'a>(
    members: Vec<Member<'a>>,
    left_out: &mut Vec<LeftOut>,
) -> Result<Vec<Member<'a>>> {
    let (tests, others): (Vec<Member>, Vec<Member>) =
        members.into_iter().partition(|member| member.result.is_stress_test());
    if let ([test, ..], []) = (&tests[..], &others[..]) {
        let problem = "it is a stress test, and a cohort takes analyses and occlusions";
        let cure = "compare stress tests by their phases tables, from `hfecg export`";
        return Err(Error::file(test.result.path, problem, cure));
    }

    for test in tests {
        let reason = "it is a stress test, not an occlusion";
        left_out.push(LeftOut::new(LeftOutKind::Recording, &test.result.about.name, reason));
    }
    Ok(others)
}

/// The wanted lead, as the first result that has it spells it.
fn spelled_lead(members: &[Member], wanted: &str) -> Result<String> {
    if wanted == MEAN_LEAD {
        return Ok(wanted.to_owned());
    }
    let mut known = IndexSet::new();
    for member in members {
        let hfqrs = ResultReader::open(member.result.path)?.rows_if_any::<HfqrsRow>()?;
        known.extend(hfqrs.iter().flat_map(|rows| rows.iter()).map(|row| row.lead.to_owned()));
        if let Some(lead) = leads::among(wanted, known.iter().map(String::as_str)) {
            return Ok(lead.to_owned());
        }
    }
    Err(Error::usage(format_args!("no analysis has lead {wanted}; choose --lead from {}", list(known))))
}

fn read_subjects(
    members: &[Member],
    unlike_bands: Vec<Vec<String>>,
    groups: &Groups,
    lead: &str,
    catalogue: &mut Catalogue,
    left_out: &mut Vec<LeftOut>,
) -> Result<Vec<Subject>> {
    let mut subjects: IndexMap<&str, Subject> = IndexMap::new();
    for (Member { result: Stored { path, about, .. }, entry }, unlike) in members.iter().zip(unlike_bands) {
        if !unlike.is_empty() {
            let name = format!("{}: {}", about.name, list(&unlike));
            left_out.push(LeftOut::new(LeftOutKind::Band, &name, &BandStatus::UnlikeBandwidth.to_string()));
        }
        let subject = subjects.entry(&entry.subject).or_insert_with(|| Subject::new(entry));
        if subject.group != entry.group {
            let problem =
                format_args!("subject {} is in groups {} and {}", subject.name, subject.group, entry.group);
            return Err(Error::file(&groups.path, problem, "keep the subject's recordings of one group"));
        }
        subject.covariates.push(entry.covariates.clone());

        let result = ResultReader::open(path)?;
        let mut features = Features::default();
        features.add_covariates(catalogue, groups, entry);
        features.add_result(catalogue, &result)?;
        unlike.iter().for_each(|band| features.forget_band(catalogue, band));
        subject.features.push(features);

        let excluded = match about.result_kind() {
            ResultKind::Analysis => subject.add_analysis(&result, lead, &unlike)?,
            _ => subject.add_occlusion(&result)?,
        };
        for (reason, leads) in excluded.0 {
            let name = format!("{}: {}", about.name, list(&leads));
            left_out.push(LeftOut::new(LeftOutKind::Lead, &name, &reason));
        }
    }
    Ok(subjects.into_values().collect())
}

/// The groups that have a subject, in the order of the groups file.
fn present_groups(subjects: &[Subject], groups: &Groups, left_out: &mut Vec<LeftOut>) -> Vec<String> {
    let named = groups.entries.iter().map(|entry| &entry.group).filter(|group| !group.is_empty());
    let peopled: IndexSet<&String> = subjects.iter().map(|subject| &subject.group).collect();

    let mut present = Vec::new();
    for group in unique(named) {
        if peopled.contains(group) {
            present.push(group.clone());
        } else {
            left_out.push(LeftOut::new(LeftOutKind::Group, group, "none of its recordings has a result"));
        }
    }
    present
}

fn warnings(members: &[Member], left_out: &[LeftOut]) -> Vec<String> {
    let mut warnings = Vec::new();

    let versions = unique(members.iter().map(|member| &member.result.about.program_version));
    if versions.len() > 1 {
        warnings.push(format!("the results come from several versions of hfecg: {}", list(versions)));
    }

    for kind in [LeftOutKind::Recording, LeftOutKind::Group, LeftOutKind::Band, LeftOutKind::Covariate] {
        let names: Vec<&String> =
            left_out.iter().filter(|one| one.kind == kind).map(|one| &one.name).collect();
        if !names.is_empty() {
            warnings.push(format!("{kind}s left out: {}; the left_out table says why", list(names)));
        }
    }

    let abouts = members.iter().map(|member| &member.result.about);
    warnings.extend(causes::by_cause(abouts.map(|about| (about.name.as_str(), about))));
    warnings
}
