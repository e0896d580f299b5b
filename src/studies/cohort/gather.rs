//! From result files and a groups file to a cohort, with an account of what is left out.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use indexmap::{IndexMap, IndexSet};
use serde_json::Value;

use super::Design;
use super::likeness::{Likeness, Outline};
use super::subjects::{Cohort, Subject};
use crate::analysis::summary::Summary;
use crate::error::{Error, Private, Result};
use crate::recording::leads;
use crate::results::labels::{Averaging, LeftOutKind, MEAN_LEAD};
use crate::results::statuses::Doubt;
use crate::results::statuses::{BandStatus, RhythmStatus};
use crate::results::tables::analysis::HfqrsRow;
use crate::results::tables::cohort::LeftOutRow;
use crate::results::{ResultReader, Table, causes};
use crate::studies::features::terms::{Places, Terms};
use crate::studies::features::{Catalogue, Features};
use crate::studies::groups::{Entry, Groups};
use crate::studies::stored::{Stored, UNMARKED_DOUBTS, mixed_releases, shared_settings};
use crate::studies::unique;
use crate::text::{folded, list};
use crate::warning::{Cause, Warning};

pub struct Gathered<'a> {
    pub cohort: Cohort,
    pub left_out: Vec<LeftOut>,
    pub settings: Value,
    pub warnings: Vec<Warning>,
    pub used: HashSet<&'a Path>,
    /// Where some results have more.
    pub mean_leads: Vec<&'static str>,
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

    if let Some(heading) = &groups.likely_subjects {
        let problem = format_args!(
            "it has no column `subject`, and the values of {} repeat as subjects' would",
            Private(heading)
        );
        let cure = "which column names the subject? Rename it `subject`, or add one in which each recording is its own";
        return Err(Error::file(&groups.path, problem, cure));
    }

    let mut left_out = Vec::new();
    let members = match_entries(results, groups, &mut left_out)?;
    let mut members = without_stress_tests(members, &mut left_out)?;
    let doubted = members.extract_if(.., |member| member.result.has_unmarked_doubts());
    left_out.extend(
        doubted.map(|own| LeftOut::new(LeftOutKind::Recording, &own.result.about.name, UNMARKED_DOUBTS)),
    );
    if members.is_empty() {
        return Err(Error::file(
            &groups.path,
            "a release before 0.6 doubted the values of all its results",
            "analyse them again",
        ));
    }
    let members = without_copies(members, groups, &mut left_out)?;
    let is_unused = |column: &&String| !design.adjust.iter().any(|name| folded(name) == folded(column));
    for column in groups.categories.iter().filter(is_unused) {
        left_out.push(LeftOut::new(LeftOutKind::Covariate, column, "its column does not hold numbers"));
    }
    let settings = shared_settings(members.iter().map(|member| member.result))?;

    let lead = spelled_lead(&members, &design.lead)?;
    let names_measures = !design.measures.is_empty() || !design.adjust.is_empty();
    let mut catalogue = if names_measures { Catalogue::default() } else { Catalogue::of_lead(&lead) };
    let typed = serde_json::from_value(settings.clone()).unwrap_or_default();
    let outlines: Vec<Outline> = members
        .iter()
        .map(|member| Outline::of(&Summary::of(&member.result.about), &member.entry.group, &typed))
        .collect();
    let likeness = Likeness::of(&outlines, &typed);
    let of_releases = mixed_releases(members.iter().map(|member| member.result));
    let terms = |outline| Terms { has_mixed_releases: of_releases.is_some(), ..likeness.terms_for(outline) };
    let compared = members.iter().zip(&outlines).map(|(member, outline)| (member, outline, terms(outline)));
    let subjects = read_subjects(compared, groups, &lead, &mut catalogue, &mut left_out)?;
    let cohort = Cohort {
        groups: present_groups(&subjects, groups, &mut left_out),
        subjects,
        covariates: groups.covariates.clone(),
        categories: groups.categories.clone(),
        columns: catalogue.columns(),
        lead,
    };

    let fewer_leads = likeness.fewer_leads(&outlines).map(Places::names);
    let of_leads = fewer_leads.as_ref().map(|leads| {
        Cause::UnsharedLeads.warning(match leads.is_empty() {
            true => "no lead is in four in five of each group, so there are no means over leads; choose one with ‹--lead›".into(),
            false => format!("the means over leads take only {}, which four in five of each group have", list(leads)),
        })
    });
    let counted: HashSet<&Path> = members.iter().map(|member| member.result.path).collect();
    Ok(Gathered {
        cohort,
        settings,
        warnings: [
            groups.warnings.clone(),
            warnings(&members, &left_out),
            of_leads.into_iter().chain(of_releases).collect(),
        ]
        .concat(),
        mean_leads: fewer_leads.unwrap_or_default(),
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

/// The same span of one recording counts once, under whatever names.
fn without_copies<'a>(
    members: Vec<Member<'a>>,
    groups: &Groups,
    left_out: &mut Vec<LeftOut>,
) -> Result<Vec<Member<'a>>> {
    let mut firsts: HashMap<_, usize> = HashMap::new();
    let mut kept: Vec<Member> = Vec::new();
    for member in members {
        let about = &member.result.about;
        let leads = about.summary["leads"].to_string();
        let span_s = about.analysed_s().map(|span_s| [span_s.start, span_s.end].map(f64::to_bits));
        let key = about.fingerprint().map(|fingerprint| (&about.kind, fingerprint, span_s, leads));
        match key.map(|key| *firsts.entry(key).or_insert(kept.len())).and_then(|first| kept.get(first)) {
            None => kept.push(member),
            Some(first) if first.entry.group == member.entry.group => {
                left_out.push(LeftOut::new(LeftOutKind::Recording, &about.name, "it is a copy of another"));
            }
            // A study of a flag's effect reads one recording in two ways.
            Some(first) if first.result.about.input["reading"] != about.input["reading"] => kept.push(member),
            Some(first) => {
                let problem = format_args!(
                    "{} and {} are one recording, in two groups",
                    first.result.about.name, about.name
                );
                return Err(Error::file(&groups.path, problem, "keep one of the two"));
            }
        }
    }
    Ok(kept)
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
    Err(Error::usage(format_args!("no analysis has lead {wanted}; choose ‹--lead› from {}", list(known))))
}

fn read_subjects<'a>(
    members: impl Iterator<Item = (&'a Member<'a>, &'a Outline<'a>, Terms)>,
    groups: &Groups,
    lead: &str,
    catalogue: &mut Catalogue,
    left_out: &mut Vec<LeftOut>,
) -> Result<Vec<Subject>> {
    let mut subjects: IndexMap<&str, Subject> = IndexMap::new();
    for (Member { result: Stored { path, about, .. }, entry }, outline, terms) in members {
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
        let hfqrs = features.add_result(catalogue, &result, &terms)?;
        let mut leave_out = |kind: LeftOutKind, what: &str, reason: &dyn ToString| {
            left_out.push(LeftOut::new(kind, &format!("{}: {what}", about.name), &reason.to_string()));
        };
        for (reason, bands) in hfqrs.iter().flat_map(|hfqrs| lacking_bands(hfqrs, lead)) {
            leave_out(LeftOutKind::Band, &list(bands), &reason);
        }
        if terms.has_unlike_slopes {
            leave_out(LeftOutKind::Measure, "slopes and angles", &BandStatus::UnlikeBandwidth);
        } else if terms.beat_leads.is_some_and(|leads| !outline.has_slopes_in(leads)) {
            leave_out(LeftOutKind::Measure, "means of slopes, angles and levels", &BandStatus::UnsharedLeads);
        }
        if terms.has_unlike_levels {
            leave_out(
                LeftOutKind::Measure,
                "ST and T levels",
                &"its high-pass differs from that of most recordings",
            );
        }
        if about.is_uncalibrated() {
            leave_out(LeftOutKind::Measure, "amplitudes and slopes", &Doubt::Uncalibrated);
        }
        if features.is_fibrillating() {
            leave_out(LeftOutKind::Measure, "SDNN and RMSSD", &RhythmStatus::Fibrillation);
        }
        subject.features.push(features);

        let excluded = match &hfqrs {
            Some(hfqrs) => subject.add_analysis(&result, hfqrs, lead, &terms)?,
            None if about.is_uncalibrated() => Default::default(),
            None => subject.add_occlusion(&result)?,
        };
        for (reason, leads) in excluded.0 {
            let name = format!("{}: {}", about.name, list(&leads));
            left_out.push(LeftOut::new(LeftOutKind::Lead, &name, &reason));
        }
    }
    Ok(subjects.into_values().collect())
}

/// For each reason, the bands that its rate allows and that a result has no values of in a lead.
fn lacking_bands<'t>(hfqrs: &'t Table, lead: &str) -> IndexMap<String, Vec<&'t str>> {
    let mut lacking: IndexMap<String, Vec<&str>> = IndexMap::new();
    for row in hfqrs.own_rows::<HfqrsRow>() {
        if row.lead == lead
            && row.averaging == Averaging::Coherent
            && row.amax_uv.is_nan()
            && !row.status.is_skipped()
        {
            lacking.entry(row.status.to_string()).or_default().push(row.band);
        }
    }
    lacking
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

fn warnings(members: &[Member], left_out: &[LeftOut]) -> Vec<Warning> {
    let mut warnings = Vec::new();

    let versions = unique(members.iter().map(|member| &member.result.about.program_version));
    if versions.len() > 1 {
        warnings.push(
            Cause::MixedResults
                .warning(format!("the results come from several versions of hfecg: {}", list(versions))),
        );
    }

    for kind in [
        LeftOutKind::Recording,
        LeftOutKind::Group,
        LeftOutKind::Band,
        LeftOutKind::Measure,
        LeftOutKind::Covariate,
    ] {
        let names: Vec<&String> =
            left_out.iter().filter(|one| one.kind == kind).map(|one| &one.name).collect();
        if !names.is_empty() {
            let cause = if kind == LeftOutKind::Covariate { Cause::UnusedColumns } else { Cause::LeftOut };
            warnings.push(
                cause.warning(format!("{kind}s left out: {}; the left_out table says why", list(names))),
            );
        }
    }

    let abouts = members.iter().map(|member| &member.result.about);
    warnings.extend(causes::by_cause(abouts.map(|about| (about.name.as_str(), about))));
    warnings
}
