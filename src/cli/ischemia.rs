//! `hfecg ischemia`

use std::ops::Range;
use std::path::{Path, PathBuf};

use serde_json::{Map, json};

use super::Status;
use super::analyze::estimated_samples;
use super::flags::{BackendFlags, MethodFlags, OutputFlags, ReadFlags, SpanFlags, seconds};
use super::output::{aligned, batch_json, ignoring_closed_pipe, listing_lines, print_json, print_lines};
use crate::batch::identity::{self, Request};
use crate::batch::manifest::{self, Case};
use crate::batch::progress::Progress;
use crate::batch::{self, Done};
use crate::compute::Engine;
use crate::error::{Error, Result};
use crate::pipeline::Context;
use crate::recording::Recording;
use crate::results::file::EXTENSION;
use crate::results::{Provenance, ResultReader, ResultWriter, staging};
use crate::settings::Settings;
use crate::studies::ischemia::{self, Comparison, listing, occlusions};

/// Track change during an occlusion or a stress test, against a control
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  hfecg ischemia 007c --control 007a -o results\n  hfecg ischemia stress.edf --onset 120 --end 480 -o results\n  hfecg ischemia --manifest study.csv -o results"
)]
pub struct Arguments {
    /// The recording with the occlusion
    #[arg(required_unless_present = "manifest")]
    recording: Option<PathBuf>,
    /// A resting recording [default: the part before the first onset, 30 s at least]
    #[arg(long, value_name = "RECORDING")]
    control: Option<PathBuf>,
    /// Start of the occlusion in seconds [default: each annotated inflation, or with --control the start]
    #[arg(long, value_name = "S", value_parser = seconds)]
    onset: Option<f64>,
    /// End of the occlusion in seconds [default: the annotated deflation, or the recording's end]
    #[arg(long, value_name = "S", value_parser = seconds)]
    end: Option<f64>,
    /// A table with the column recording, and optionally control, onset and end
    #[arg(long, value_name = "CSV", conflicts_with_all = ["recording", "control", "onset", "end"])]
    manifest: Option<PathBuf>,
    /// Text of the annotations that mark an onset
    #[arg(long, value_name = "TEXT", default_value = "inflation")]
    event: String,
    /// Do not scale each beat to the median R amplitude around it
    #[arg(long)]
    no_normalize: bool,
    #[command(flatten)]
    out: OutputFlags,
    #[command(flatten)]
    read: ReadFlags,
    #[command(flatten)]
    span: SpanFlags,
    #[command(flatten)]
    method: MethodFlags,
    #[command(flatten)]
    backend: BackendFlags,
}

/// One occlusion of one recording.
struct Job<'a> {
    case: &'a Case,
    name: String,
    /// The occlusion, and the part of the recording before its first one.
    spans_s: Result<(Range<f64>, Range<f64>)>,
}

pub fn run(arguments: &Arguments, quiet: bool) -> Result<Status> {
    let (settings, folder) = (arguments.method.settings()?, &arguments.out.output);
    arguments.span.check()?;
    if arguments.end.is_some_and(|end| end <= arguments.onset.unwrap_or(0.0)) {
        return Err(Error::usage("--end must be later than --onset"));
    }
    let cases = match (&arguments.manifest, &arguments.recording) {
        (Some(path), _) => manifest::read(path)?,
        (_, recording) => Vec::from_iter(
            recording
                .iter()
                .map(|path| Case::new(path, arguments.control.clone(), arguments.onset, arguments.end)),
        ),
    };
    let jobs = plan_jobs(&cases, arguments);
    if let ([Job { spans_s: Err(error), .. }], None) = (&jobs[..], &arguments.manifest) {
        return Err(error.clone());
    }
    let engine =
        arguments.backend.engine(|| estimated_samples(cases.iter().map(|case| case.recording.as_path())))?;
    staging::prepare_folder(folder)?;
    let progress = Progress::new(jobs.len(), quiet);
    let all = batch::side_by_side(&jobs, |job| {
        let (input, result) =
            (job.case.recording.clone(), folder.join(format!("{}.ischemia{EXTENSION}", job.name)));
        let outcome =
            batch::contained(&input, || compare(job, &result, arguments, &settings, &engine, &progress));
        let done = Done {
            name: job.name.clone(),
            input,
            result,
            skipped: matches!(outcome, Ok((_, true))),
            outcome: outcome.map(|o| o.0),
        };
        progress.announce(&done);
        done
    });
    drop(progress);
    let reported = super::report::after_batch(&all, &arguments.out);
    let printed = match &all[..] {
        _ if arguments.out.json => {
            let summary = |done: &Done| done.outcome.as_ref().ok().map(|about| about.summary.clone());
            let rows = all.iter().map(|done| Map::from_iter([("summary".into(), json!(summary(done)))]));
            print_json(&batch_json(&all, rows, &engine))
        }
        _ if arguments.manifest.is_some() => print_lines(describe_many(&all)),
        _ => all
            .iter()
            .filter(|done| done.outcome.is_ok())
            .try_for_each(|done| print_lines(describe_one(&done.result)?)),
    };
    ignoring_closed_pipe(printed)?;
    Ok(Status::of(reported == Status::SomeFailed || all.iter().any(|done| done.outcome.is_err())))
}

fn plan_jobs<'a>(cases: &'a [Case], arguments: &Arguments) -> Vec<Job<'a>> {
    let mut jobs = Vec::new();
    for (case, name) in cases.iter().zip(manifest::names(cases)) {
        match batch::contained(&case.recording, || find_occlusions(case, arguments)) {
            Ok(found) => jobs.extend(found.into_iter().map(|spans_s| Job {
                case,
                name: name.clone(),
                spans_s: Ok(spans_s),
            })),
            Err(error) => jobs.push(Job { case, name, spans_s: Err(error) }),
        }
    }
    // A record's later occlusions are NAME-2, NAME-3 and so on, past any record that has such a name.
    let (mut taken, mut seen): (std::collections::HashSet<String>, _) =
        (jobs.iter().map(|job| job.name.clone()).collect(), std::collections::HashSet::new());
    for job in jobs.iter_mut().filter(|job| !seen.insert(job.name.clone())) {
        job.name = (2..)
            .map(|number| format!("{}-{number}", job.name))
            .find(|name| taken.insert(name.clone()))
            .unwrap_or_default();
    }
    jobs
}

fn find_occlusions(case: &Case, arguments: &Arguments) -> Result<Vec<(Range<f64>, Range<f64>)>> {
    let recording = Recording::open(&case.recording, &arguments.read.options())?;
    let span_s = arguments.span.within(&recording)?;
    let end_s = case.end_s.map_or(span_s.end, |end_s| end_s.min(span_s.end));
    let annotated = occlusions::annotated(&recording.events, &arguments.event, span_s.end);
    let mut found: Vec<Range<f64>> = match case.onset_s {
        Some(onset_s) => {
            let deflation_s = occlusions::end_after(&recording.events, onset_s, end_s);
            Vec::from_iter(std::iter::once(onset_s..if case.end_s.is_some() { end_s } else { deflation_s }))
        }
        None => annotated
            .iter()
            .filter(|o| (span_s.start..end_s).contains(&o.start))
            .map(|o| o.start..o.end.min(end_s))
            .collect(),
    };
    if found.is_empty() && case.control.is_some() && annotated.is_empty() {
        found.push(span_s.start..end_s);
    }
    let Some(first) = found.first() else {
        let notes = crate::text::list(
            recording.events.iter().map(|event| &event.text).collect::<indexmap::IndexSet<_>>(),
        );
        let others =
            if notes.is_empty() { notes } else { format!(", or choose an annotation with --event: {notes}") };
        let message = format_args!(
            "{}: no onset is known; give --onset S or --control RECORDING{others}",
            recording.path.display()
        );
        return Err(Error::usage(message));
    };
    // An earlier occlusion is no part of the control.
    let rest_ends_s =
        annotated.iter().filter(|o| o.end > span_s.start).map(|o| o.start).fold(first.start, f64::min);
    let before_s = span_s.start..rest_ends_s.clamp(span_s.start, span_s.end);
    Ok(found.iter().map(|occlusion_s| (occlusion_s.clone(), before_s.clone())).collect())
}

/// The result's provenance, and whether it was there already.
fn compare(
    job: &Job,
    result: &Path,
    arguments: &Arguments,
    settings: &Settings,
    engine: &Engine,
    progress: &Progress,
) -> Result<(Provenance, bool)> {
    let ((occlusion_s, before_s), options, normalize) =
        (job.spans_s.clone()?, arguments.read.options(), !arguments.no_normalize);
    let (path, control_path) =
        (identity::real_path(&job.case.recording), job.case.control.as_deref().map(identity::real_path));
    let reading = json!({ "path": path, "control": control_path, "options": options, "occlusion_s": occlusion_s, "before_s": before_s });
    let mut request = Request::new("ischemia", &job.name, reading, settings);
    request.settings["normalize"] = normalize.into();
    if let Some(about) = request.finished(result).filter(|_| !arguments.out.force) {
        return Ok((about, true));
    }
    let recording = Recording::open(&job.case.recording, &options)?;
    let own_control = job.case.control.as_ref().map(|path| Recording::open(path, &options)).transpose()?;
    let control_s = own_control.as_ref().map_or(before_s, |control| 0.0..control.duration_s());
    let files: Vec<PathBuf> = recording
        .files
        .iter()
        .chain(own_control.iter().flat_map(|control| &control.files))
        .cloned()
        .collect();
    let control = own_control.as_ref().unwrap_or(&recording);
    let (stamps, samples) =
        (identity::stamps(&files), recording.samples_in(&occlusion_s) + control.samples_in(&control_s));
    staging::refuse_to_overwrite(result, &files)?;
    let mut writer = ResultWriter::create(result)?;
    let context =
        Context { progress: &|share| progress.advance(share, samples), ..Context::new(settings, engine) };
    let comparison = Comparison { recording: &recording, occlusion_s, control, control_s, normalize };
    let (summary, mut warnings) =
        batch::compute(samples, || ischemia::compare(&comparison, context, &mut writer))?;
    if let Some(end_s) = job.case.end_s.filter(|&end_s| end_s > recording.duration_s()) {
        warnings.push(format!(
            "the recording ends at {:.1} s, before the end at {end_s} s",
            recording.duration_s()
        ));
    }
    let about = request.provenance(recording.format, stamps, engine, json!(summary), warnings);
    writer.finish(&about).map(|()| (about, false))
}

fn describe_one(path: &Path) -> Result<Vec<String>> {
    let result = ResultReader::open(path)?;
    let synthetic = if result.about.is_synthetic() { " (synthetic)" } else { "" };
    let mut lines = vec![format!("{}{synthetic}: {}", result.about.name, listing::overview(&result.about))];
    lines.extend(listing::findings(&result.table("findings")?));
    lines.extend(listing_lines(&listing::movers(&result.table("changes")?)));
    lines.extend([String::new(), path.display().to_string()]);
    Ok(lines)
}

fn describe_many(all: &[Done]) -> Vec<String> {
    let row = |done: &Done| {
        let Ok(about) = &done.outcome else { return vec![done.name.clone(), "failed".into()] };
        let summary = ischemia::IschemiaSummary::of(about);
        let findings = if summary.findings.is_empty() { "none".into() } else { summary.findings.join(" ") };
        vec![
            done.name.clone(),
            format!("{:.0}", summary.onset_s),
            format!("{:.0}", summary.end_s),
            summary.normal_beats.to_string(),
            findings,
        ]
    };
    let mut lines = aligned(
        &["Recording", "Onset, s", "End, s", "Normal beats", "Findings"],
        &all.iter().map(row).collect::<Vec<_>>(),
    );
    lines.extend([String::new(), batch::tally(all)]);
    lines
}
