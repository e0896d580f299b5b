//! `hfecg analyze`

use std::path::{Path, PathBuf};

use indexmap::IndexMap;

use super::flags::{BackendFlags, CorrectionFlags, Globals, OutputFlags, ReadFlags, SpanFlags};
use super::method::MethodFlags;
use super::output::{ignoring_closed_pipe, print_batch, print_lines};
use super::status::Status;
use crate::analysis::summary::Summary;
use crate::batch::analyses::Part;
use crate::batch::inputs::{self, Input};
use crate::batch::{self, Batch, Done, summary_csv};
use crate::error::{Error, Result};
use crate::recording::sheet;
use crate::results::ResultReader;
use crate::results::file::Only;
use crate::results::labels::Parameter;
use crate::text::{NO_VALUE, duration, fixed, rounded};
use crate::wording::Listing;
use crate::wording::describing::describe;
use crate::wording::terminal::table_lines;
use crate::wording::unmeasured::Unmeasured;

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
    pub part: Option<Part>,
    /// Make only a part of the result, which is faster
    #[arg(long, value_enum, value_name = "PART")]
    pub only: Option<Only>,
    #[command(flatten)]
    pub out: OutputFlags,
    #[command(flatten)]
    pub read: ReadFlags,
    #[command(flatten)]
    pub span: SpanFlags,
    #[command(flatten)]
    pub corrections: CorrectionFlags,
    #[command(flatten)]
    pub method: MethodFlags,
    #[command(flatten)]
    pub backend: BackendFlags,
}

fn part(text: &str) -> std::result::Result<Part, &'static str> {
    let parsed = text
        .split_once('/')
        .and_then(|(number, of)| Some(Part { number: number.parse().ok()?, of: of.parse().ok()? }));
    parsed.filter(|part| (1..=part.of).contains(&part.number)).ok_or("give K/N, with K from 1 to N")
}

pub fn run(arguments: &Arguments, globals: &Globals) -> Result<Status> {
    let settings = arguments.method.settings()?;
    let batch =
        arguments.out.batch(&settings, &arguments.read, &arguments.span, &arguments.corrections, globals)?;
    let batch = Batch { only: arguments.only, ..batch };
    let jobs = batch.plan_analyses(find_inputs(arguments)?, arguments.part.unwrap_or(Part::WHOLE))?;
    let engine = arguments.backend.engine(globals)?;

    summary_csv::check(&batch, jobs.inputs().chain(arguments.list.as_deref()).map(Path::to_owned).collect())?;

    let all = batch.analyze(jobs, &engine, None)?;
    let reported = super::report::after_batch(&all, &arguments.out);
    let printed = match &all[..] {
        _ if arguments.out.json => {
            print_batch(&all, |done| summary_csv::row(done, &settings), engine.kernels())
        }
        [Done { outcome: Err(_), .. }] => Ok(()),
        [only] => print_lines(describe_one(only)?),
        _ => print_lines(describe_many(&all, batch.folder)),
    };
    ignoring_closed_pipe(printed)?;
    Ok(Status::of(reported == Status::SomeFailed || all.iter().any(|done| done.outcome.is_err())))
}

fn find_inputs(arguments: &Arguments) -> Result<Vec<Input>> {
    let mut paths = arguments.inputs.clone();
    if let Some(list) = &arguments.list {
        paths.extend(sheet::read_list(list)?.iter().map(|entry| inputs::listed_path(list, entry)));
        if paths.is_empty() {
            return Err(Error::file(list, "the list is empty", "write one recording on each line"));
        }
    }
    let include = globset::GlobSet::new(&arguments.include).map_err(Error::usage)?;
    Ok(inputs::recordings(&paths, &include))
}

fn describe_one(done: &Done) -> Result<Vec<String>> {
    let mut lines = describe(&ResultReader::open(&done.result)?)?;
    let remark = if done.skipped { " (up to date; --force redoes it)" } else { "" };
    lines.extend([String::new(), format!("{}{remark}", done.result.display())]);
    Ok(lines)
}

fn describe_many(all: &[Done], folder: &Path) -> Vec<String> {
    let mut lines = if all.len() <= LISTED_RECORDINGS { list_each(all) } else { Vec::new() };
    lines.push(format!("{}; see {}", batch::tally(all), folder.join(summary_csv::NAME).display()));
    lines
}

fn list_each(all: &[Done]) -> Vec<String> {
    let summaries: Vec<Option<Summary>> =
        all.iter().map(|done| done.about().as_ref().map(Summary::of)).collect();
    let mut headings = Vec::from(
        ["Recording", "Duration", "ST episodes", "Beats", "Averaged", "Undamaged, %"].map(String::from),
    );
    if let Some(first) = summaries.iter().flatten().next() {
        // All have the same flags.
        let about = all.iter().find_map(|done| done.about()).unwrap_or_default();
        headings.extend(first.bands.iter().map(|band| about.in_own_unit(format!("{} Amax, µV", band.band))));
    }
    let rows: Vec<_> =
        all.iter().zip(&summaries).map(|(done, summary)| row_of(&done.name, summary.as_ref())).collect();
    let mut lines = table_lines(&Listing { rows, ..Listing::new("", headings) });

    lines.extend(means_of(&summaries));

    let mut unmeasured = Unmeasured::default();
    for band in summaries.iter().flatten().flat_map(|summary| &summary.bands) {
        if !band.has_values() {
            unmeasured.add(format!("{} band", band.band), band.status());
        }
    }
    lines.extend(unmeasured.line_after("Not measured in some or all"));
    lines.push(String::new());
    lines
}

/// Which leads `mean` holds, and in how many recordings.
fn means_of(summaries: &[Option<Summary>]) -> Vec<String> {
    let mut counts: IndexMap<String, usize> = IndexMap::new();
    for holds in summaries.iter().flatten().filter_map(Summary::describe_mean) {
        *counts.entry(holds).or_default() += 1;
    }
    counts.iter().map(|(holds, count)| format!("{holds} ({count} of {})", summaries.len())).collect()
}

fn row_of(name: &str, summary: Option<&Summary>) -> Vec<String> {
    let Some(summary) = summary else { return vec![name.to_owned(), "failed".into()] };
    let assessed = summary.episodes.as_ref().filter(|counts| counts.assessed_s > 0.0);
    let mut row = vec![
        name.to_owned(),
        duration(summary.duration_s),
        assessed.map_or(NO_VALUE.into(), |counts| counts.st_episodes.to_string()),
        summary.beats.to_string(),
        summary.averaged_beats.to_string(),
        fixed(100.0 * summary.quality, 0),
    ];
    row.extend(
        summary.bands.iter().map(|band| rounded(band.get(Parameter::Amax).map_or(f64::NAN, f64::from))),
    );
    row
}
