//! `hfecg ischemia`

use std::path::{Path, PathBuf};

use serde_json::{Map, json};

use super::flags::{BackendFlags, CorrectionFlags, Globals, OutputFlags, ReadFlags, SpanFlags, seconds};
use super::method::MethodFlags;
use super::output::{ignoring_closed_pipe, print_batch, print_lines};
use super::status::Status;
use crate::batch::manifest::{self, Case, Manifest};
use crate::batch::{self, Done};
use crate::error::{Error, Result};
use crate::library::recipe::Recipe;
use crate::results::ResultReader;
use crate::studies::ischemia::IschemiaSummary;
use crate::studies::ischemia::protocol::{Phase, Protocol};
use crate::wording::describing::describe;
use crate::wording::ischemia;
use crate::wording::terminal::aligned;

/// Track change during an occlusion or a stress test, against a control
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  hfecg ischemia 007c --control 007a -o results\n  hfecg ischemia balloon.edf --onset 120 --end 480 -o results\n  hfecg ischemia holter.edf -o results\n  hfecg ischemia stress.edf --protocol exercise -o results\n  hfecg ischemia --manifest study.csv -o results"
)]
pub struct Arguments {
    /// The recording with the occlusion or the stress test
    #[arg(required_unless_present = "manifest")]
    recording: Option<PathBuf>,
    /// A resting recording [default: the part before the first onset, 30 s at least]
    #[arg(long, value_name = "RECORDING")]
    control: Option<PathBuf>,
    /// Start of the occlusion in seconds [default: each annotated inflation, or with --control the start, or else each ST episode]
    #[arg(long, value_name = "S", value_parser = seconds)]
    onset: Option<f64>,
    /// End of the occlusion in seconds [default: the annotated end or deflation, or the recording's end]
    #[arg(long, value_name = "S", value_parser = seconds)]
    end: Option<f64>,
    /// A table with the column recording, and optionally control, onset and end
    #[arg(long, value_name = "CSV", conflicts_with_all = ["recording", "control", "onset", "end"])]
    manifest: Option<PathBuf>,
    /// What was recorded [default: occlusion, or with --phase exercise]
    #[arg(long, value_enum)]
    protocol: Option<Recorded>,
    /// A phase of a stress test in seconds; repeat it. `rest` is the control [default: rest, peak and recovery, from the heart rate]
    #[arg(long, value_name = "NAME=FROM:TO", conflicts_with = "onset")]
    phase: Vec<Phase>,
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
    corrections: CorrectionFlags,
    #[command(flatten)]
    method: MethodFlags,
    #[command(flatten)]
    backend: BackendFlags,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Recorded {
    Occlusion,
    Exercise,
}

pub fn run(arguments: &Arguments, globals: &Globals) -> Result<Status> {
    let Recipe { settings, normalize } = arguments.method.recipe()?;
    let batch =
        arguments.out.batch(&settings, &arguments.read, &arguments.span, &arguments.corrections, globals)?;
    let protocol = Protocol {
        onset_s: arguments.onset,
        end_s: arguments.end,
        event: arguments.event.clone(),
        normalize: normalize && !arguments.no_normalize,
        exercise: arguments.protocol == Some(Recorded::Exercise),
        phases: arguments.phase.clone(),
    };
    protocol.check()?;
    if arguments.protocol == Some(Recorded::Occlusion) && protocol.is_exercise() {
        return Err(Error::usage("--phase is for a stress test; give --protocol exercise"));
    }

    let cases = match (&arguments.manifest, &arguments.recording) {
        (Some(path), _) => {
            let Manifest { cases, warnings } = manifest::read(path)?;
            super::output::warn(&warnings);
            cases
        }
        (_, Some(path)) => vec![Case::new(path, arguments.control.clone(), protocol.onset_s, protocol.end_s)],
        (None, None) => Vec::new(),
    };
    let engine = arguments.backend.engine(globals)?;
    let all = batch.compare(&cases, arguments.manifest.is_none(), &protocol, &engine)?;
    let reported = super::report::after_batch(&all, &arguments.out);
    let printed = match &all[..] {
        _ if arguments.out.json => {
            let summary = |done: &Done| json!(done.about().map(|about| about.summary));
            print_batch(&all, |done| Map::from_iter([("summary".into(), summary(done))]), engine.kernels())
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

fn describe_one(path: &Path) -> Result<Vec<String>> {
    let mut lines = describe(&ResultReader::open(path)?)?;
    lines.extend([String::new(), path.display().to_string()]);
    Ok(lines)
}

fn describe_many(all: &[Done]) -> Vec<String> {
    let row = |done: &Done| {
        let Some(about) = &done.about() else { return vec![done.name.clone(), "failed".into()] };
        let summary = IschemiaSummary::of(about);
        vec![
            done.name.clone(),
            format!("{:.0}", summary.onset_s),
            format!("{:.0}", summary.end_s),
            summary.normal_beats.to_string(),
            ischemia::verdicts_in_brief(&summary),
        ]
    };
    let mut lines = aligned(
        &["Recording", "Onset, s", "End, s", "Normal beats", "Findings"],
        &all.iter().map(row).collect::<Vec<_>>(),
    );
    lines.extend([String::new(), batch::tally(all)]);
    lines
}
