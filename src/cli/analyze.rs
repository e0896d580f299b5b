//! `hfecg analyze`

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use serde_json::json;

use super::Status;
use super::flags::{BackendFlags, MethodFlags, OutputFlags, ReadFlags, SpanFlags};
use super::output::{aligned, batch_json, ignoring_closed_pipe, print_json, print_lines};
use super::replacing::refuse_foreign;
use crate::batch::identity::{self, Request};
use crate::batch::inputs::{self, Input};
use crate::batch::progress::Progress;
use crate::batch::{self, Done, names, summary_csv};
use crate::compute::Engine;
use crate::error::{Error, Result};
use crate::pipeline::summary::{HEADLINE_PARAMETERS, Summary};
use crate::pipeline::{Context, analysis};
use crate::recording::{Recording, sheet};
use crate::results::file::EXTENSION;
use crate::results::tables::OK;
use crate::results::{Provenance, ResultReader, ResultWriter, staging};
use crate::settings::Settings;
use crate::text::{duration, fixed, rounded};

/// A longer batch is listed in `summary.csv` only.
const LISTED_RECORDINGS: usize = 40;

/// Analyse recordings: beats, band envelopes, waves, slopes, angles, late potentials and modulation
#[derive(clap::Args, Default)]
#[command(
    after_help = "Examples:\n  hfecg analyze archive/ -o results --report\n  hfecg analyze export.csv --fs 5000 --unit uV -o results"
)]
pub struct Arguments {
    /// Recordings, or folders to search for them
    #[arg(value_name = "INPUT", required_unless_present = "list")]
    pub inputs: Vec<PathBuf>,
    /// A text file with an input on each line
    #[arg(long, value_name = "FILE")]
    pub list: Option<PathBuf>,
    /// Also take the files in folders that match this, such as '*.csv'
    #[arg(long, value_name = "GLOB")]
    pub include: Vec<globset::Glob>,
    /// Do only part K of N of the recordings, so that N jobs can share them
    #[arg(long, value_name = "K/N", value_parser = part)]
    pub part: Option<(usize, usize)>,
    #[command(flatten)]
    pub out: OutputFlags,
    #[command(flatten)]
    pub read: ReadFlags,
    #[command(flatten)]
    pub span: SpanFlags,
    #[command(flatten)]
    pub method: MethodFlags,
    #[command(flatten)]
    pub backend: BackendFlags,
}

fn part(text: &str) -> std::result::Result<(usize, usize), &'static str> {
    let parsed =
        text.split_once('/').and_then(|(part, parts)| Some((part.parse().ok()?, parts.parse().ok()?)));
    parsed.filter(|(part, parts)| (1..=*parts).contains(part)).ok_or("give K/N, with K from 1 to N")
}

struct Job {
    input: Input,
    request: Request,
    result: PathBuf,
    finished: Option<Provenance>,
}

pub fn run(arguments: &Arguments, quiet: bool) -> Result<Status> {
    let (settings, folder) = (arguments.method.settings()?, &arguments.out.output);
    arguments.span.check()?;
    let jobs = plan_jobs(arguments, &settings)?;
    let to_do = || jobs.iter().filter(|job| job.finished.is_none()).map(|job| job.input.path.as_path());
    let engine = arguments.backend.engine(|| estimated_samples(to_do()))?;
    staging::prepare_folder(folder)?;
    let paths: Vec<PathBuf> = jobs.iter().map(|job| job.input.path.clone()).collect();
    let summary = folder.join(summary_csv::NAME);
    staging::refuse_to_overwrite(&summary, &[&paths[..], arguments.list.as_slice()].concat())?;
    refuse_foreign(&summary, arguments.out.force, || summary_csv::is_ours(&summary))?;
    jobs.iter()
        .filter_map(|job| job.result.parent())
        .collect::<BTreeSet<_>>()
        .into_iter()
        .for_each(staging::clear_leftovers);

    let progress = Progress::new(jobs.len(), quiet);
    let all = batch::side_by_side(&jobs, |job| {
        let outcome = match (&job.input.problem, &job.finished) {
            (Some(problem), _) => Err(problem.clone()),
            (_, Some(about)) => Ok(about.clone()),
            _ => batch::contained(&job.input.path, || analyze(job, arguments, &settings, &engine, &progress)),
        };
        let (name, input, result) = (job.request.name.clone(), job.input.path.clone(), job.result.clone());
        let done = Done { name, input, result, outcome, skipped: job.finished.is_some() };
        progress.announce(&done);
        done
    });
    drop(progress);

    let rows: Vec<_> = all.iter().map(|done| summary_csv::row(done, &settings)).collect();
    summary_csv::update(folder, &rows)?;
    let reported = super::report::after_batch(&all, &arguments.out);
    let printed = match &all[..] {
        _ if arguments.out.json => print_json(&batch_json(&all, rows, &engine)),
        [Done { outcome: Err(_), .. }] => Ok(()),
        [only] => print_lines(describe_one(only)?),
        _ => print_lines(describe_many(&all, folder)),
    };
    ignoring_closed_pipe(printed)?;
    Ok(Status::of(reported == Status::SomeFailed || all.iter().any(|done| done.outcome.is_err())))
}

fn plan_jobs(arguments: &Arguments, settings: &Settings) -> Result<Vec<Job>> {
    let mut paths = arguments.inputs.clone();
    if let Some(list) = &arguments.list {
        paths.extend(sheet::read_list(list)?.iter().map(|entry| inputs::listed_path(list, entry)));
        if paths.is_empty() {
            return Err(Error::file(list, "the list is empty", "write one recording on each line"));
        }
    }
    let include = globset::GlobSet::new(&arguments.include).map_err(Error::usage)?;
    let inputs = inputs::recordings(&paths, &include);
    let (names, (part, parts)) = (names::unique(&inputs), arguments.part.unwrap_or((1, 1)));
    let job = |(input, name): (Input, String)| {
        let (path, options) = (identity::real_path(&input.path), arguments.read.options());
        let reading = json!({ "path": path, "options": options, "from_s": arguments.span.from, "to_s": arguments.span.to });
        let (request, result) =
            (Request::new("analysis", &name, reading, settings), arguments.out.output.join(name + EXTENSION));
        let finished = if arguments.out.force { None } else { request.finished(&result) };
        Job { input, request, result, finished }
    };
    Ok(inputs.into_iter().zip(names).skip(part - 1).step_by(parts).map(job).collect())
}

/// From the files' sizes, at three bytes a sample, since opening them all would take too long.
pub fn estimated_samples<'a>(paths: impl Iterator<Item = &'a Path>) -> u64 {
    let bytes = |path: &Path| path.metadata().map_or(0, |metadata| metadata.len());
    paths.map(|path| bytes(path).max(bytes(&path.with_extension("dat")))).sum::<u64>() / 3
}

fn analyze(
    job: &Job,
    arguments: &Arguments,
    settings: &Settings,
    engine: &Engine,
    progress: &Progress,
) -> Result<Provenance> {
    let recording = Recording::open(&job.input.path, &arguments.read.options())?;
    let (span_s, stamps) = (arguments.span.within(&recording)?, identity::stamps(&recording.files));
    let samples = recording.samples_in(&span_s);
    staging::refuse_to_overwrite(&job.result, &recording.files)?;
    let mut writer = ResultWriter::create(&job.result)?;
    let context =
        Context { progress: &|share| progress.advance(share, samples), ..Context::new(settings, engine) };
    let outcome = batch::compute(samples, || analysis::analyze(&recording, span_s, context, &mut writer))?;
    let about =
        job.request.provenance(recording.format, stamps, engine, json!(outcome.summary), outcome.warnings);
    writer.finish(&about).map(|()| about)
}

fn describe_one(done: &Done) -> Result<Vec<String>> {
    let result = ResultReader::open(&done.result)?;
    let summary = Summary::of(&result.about);
    let mut lines = vec![
        format!("{}: {}", done.name, summary.describe_recording(&result.about)),
        summary.describe_beats(),
        String::new(),
    ];
    let (mut rows, mut notes) = (Vec::new(), Vec::new());
    for row in result.table("hfqrs")?.rows().filter(|row| row.text("lead") == "mean") {
        if row.text("status") == OK {
            let values =
                HEADLINE_PARAMETERS.into_iter().chain(["noise_uv"]).map(|column| fixed(row.value(column), 2));
            rows.push(
                [row.text("band"), row.text("averaging")]
                    .map(String::from)
                    .into_iter()
                    .chain(values)
                    .collect(),
            );
        } else {
            notes.push(format!("{} {}", row.text("band"), row.text("status")));
        }
    }
    if !rows.is_empty() {
        lines.extend(aligned(
            &["Mean of leads", "", "Amax µV", "RMS80 µV", "RMS10% µV", "Kurtosis", "RAZ", "Noise µV"],
            &rows,
        ));
    }
    notes.dedup();
    lines.extend(notes);
    lines.extend([
        String::new(),
        format!(
            "{}{}",
            done.result.display(),
            if done.skipped { " (up to date; --force redoes it)" } else { "" }
        ),
    ]);
    Ok(lines)
}

fn describe_many(all: &[Done], folder: &Path) -> Vec<String> {
    let summaries: Vec<Option<Summary>> =
        all.iter().map(|done| done.outcome.as_ref().ok().map(Summary::of)).collect();
    let bands = summaries.iter().flatten().next().map_or(&[][..], |summary| &summary.bands);
    let row = |(done, summary): (&Done, &Option<Summary>)| {
        let Some(summary) = summary else { return vec![done.name.clone(), "failed".into()] };
        let amax = summary
            .bands
            .iter()
            .map(|band| band.values.get("amax_uv").map_or(f64::NAN, |&amax| amax.into()))
            .map(rounded);
        let counts =
            [summary.beats.to_string(), summary.averaged_beats.to_string(), fixed(summary.quality, 2)];
        [done.name.clone(), duration(summary.duration_s)].into_iter().chain(counts).chain(amax).collect()
    };
    let mut lines = Vec::new();
    if all.len() <= LISTED_RECORDINGS {
        let headings =
            ["Recording", "Duration", "Beats", "Averaged", "Quality"].map(String::from).into_iter();
        let headings: Vec<String> =
            headings.chain(bands.iter().map(|band| format!("{} Amax µV", band.band))).collect();
        lines = aligned(&headings, &all.iter().zip(&summaries).map(row).collect::<Vec<_>>());
        let refusals = summaries
            .iter()
            .flatten()
            .flat_map(|summary| &summary.bands)
            .filter(|band| band.status.starts_with("skipped"));
        lines.extend(refusals.map(|band| format!("{} {}", band.band, band.status)).collect::<BTreeSet<_>>());
        lines.push(String::new());
    }
    lines.push(format!("{}; see {}", batch::tally(all), folder.join(summary_csv::NAME).display()));
    lines
}
