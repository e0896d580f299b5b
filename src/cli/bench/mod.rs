//! `hfecg bench`

mod kinds;
mod text;
mod timing;

use std::path::{Path, PathBuf};
use std::time::Instant;

use globset::GlobSet;
use serde::Serialize;
use serde_json::json;

use super::flags::{BackendFlag, Globals, ReadFlags, SpanFlags, positive};
use super::method::MethodFlags;
use super::output::{print_json, print_lines};
use crate::batch::Batch;
use crate::batch::inputs;
use crate::batch::progress::{Voice, say};
use crate::compute::Kernels;
use crate::error::{Error, Result};
use crate::library::Engine;
use crate::library::trial::processor;
use crate::synth::{self, Model};
use crate::text::duration;
use kinds::{Kind, Race, largest_difference};
use timing::{Contender, Timing};

/// Time each stage and the whole analysis on the CPU and on the GPU
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  hfecg bench\n  hfecg bench recording.h5 --device 1 --json\n  hfecg bench archive/ --backend cpu"
)]
pub struct Arguments {
    /// A recording, or a folder of them [default: a synthetic one of 12 leads at 5 kHz]
    input: Option<PathBuf>,
    /// Length of the synthetic recording in seconds
    #[arg(long, value_name = "S", default_value_t = 600.0, value_parser = positive, conflicts_with = "input")]
    duration: f64,
    /// Runs of each backend, taken in turn; the median is reported
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..))]
    runs: u8,
    /// Time only this backend; `auto` times both
    #[arg(long, value_enum, default_value_t, hide_possible_values = true, value_name = "auto|gpu|cpu")]
    backend: BackendFlag,
    /// GPU adapter, by its number or part of its name in `hfecg devices` [default: the first]
    #[arg(long, value_name = "N|NAME")]
    device: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    read: ReadFlags,
    #[command(flatten)]
    span: SpanFlags,
    #[command(flatten)]
    method: MethodFlags,
}

#[derive(Serialize, Default)]
struct Workload {
    input: String,
    recordings: usize,
    /// Over all recordings.
    duration_s: f64,
    /// The most in any recording.
    leads: usize,
    rate_hz: f64,
    samples: u64,
}

pub fn run(arguments: &Arguments, globals: &Globals) -> Result<()> {
    let settings = arguments.method.settings()?;
    let span = arguments.span.span()?;
    let scratch = tempfile::tempdir().map_err(|error| Error::writing(&std::env::temp_dir(), error))?;
    let input = arguments.input.clone().unwrap_or_else(|| scratch.path().join("synthetic.h5"));
    let model = Model { duration_s: arguments.duration, ..Model::DEFAULT };
    if arguments.input.is_none() {
        model.validate().and_then(|()| synth::write(&model, &input, false))?;
    }

    let folders = ["cpu", "gpu"].map(|backend| scratch.path().join(backend));
    let batch = |folder| Batch {
        corrections: Default::default(),
        name: None,
        only: None,
        settings: &settings,
        options: arguments.read.options(),
        span,
        folder,
        force: true,
        voice: Voice::Silent,
    };
    let mut workload = Workload::of(&input, &batch(scratch.path()))?;
    workload.input =
        arguments.input.as_ref().map_or("synthetic".into(), |path| path.to_string_lossy().into());

    let mut contenders = Vec::new();
    for ((kernels, start_up_s), folder) in backends(arguments)?.into_iter().zip(&folders) {
        if !globals.quiet {
            say(&format!("timing {}", kernels.device_name()));
        }
        let engine = Engine::with(kernels, &globals.engine_options())?;
        let mut contender = Contender::new(engine, start_up_s, &input, batch(folder));
        contender.time_stages()?;
        contenders.push(contender);
    }
    for _ in 0..arguments.runs {
        contenders.iter_mut().try_for_each(Contender::time_whole)?;
    }
    let mut kinds = Vec::new();
    if let [cpu, gpu] = &contenders[..] {
        kinds.push(Kind::of(
            "default",
            [&cpu.runs, &gpu.runs],
            largest_difference(&cpu.results, &gpu.results)?,
        ));
        if arguments.input.is_none() {
            let race =
                Race { engines: [&cpu.engine, &gpu.engine], runs: arguments.runs, folder: scratch.path() };
            kinds.extend(race.heavy_kinds(&model, &input, &settings)?);
        }
    }
    if let Some(warning) = contenders.iter().find_map(|contender| contender.engine.kernels().warning()) {
        return Err(Error::device(format_args!("{warning}, so its times would mislead; update its driver")));
    }

    let timings: Vec<Timing> =
        contenders.iter().map(|contender| contender.timing(workload.duration_s, workload.samples)).collect();
    let threads = contenders[0].engine.workers().threads();
    if !arguments.json {
        return print_lines(describe(&workload, threads, &timings, &kinds));
    }
    print_json(&json!({
        "workload": workload,
        "cpu": processor(),
        "threads": threads,
        "parallelism": timings[0].parallelism,
        "backends": timings,
        "largest_relative_difference": kinds.first().map(|kind| kind.largest_relative_difference),
        "workloads": kinds,
    }))
}

impl Workload {
    fn of(input: &Path, batch: &Batch) -> Result<Self> {
        let mut workload = Self::default();
        for input in inputs::recordings(&[input.to_owned()], &GlobSet::empty()) {
            input.problem.map_or(Ok(()), Err)?;
            let recording = batch.open(&input.path)?;
            let span_s = recording.span_s();
            workload.recordings += 1;
            workload.duration_s += span_s.end - span_s.start;
            workload.leads = workload.leads.max(recording.leads.len());
            workload.rate_hz = workload.rate_hz.max(recording.rate_hz);
            workload.samples += recording.samples_in(&span_s);
        }
        Ok(workload)
    }
}

/// The kernels to time, each with its start-up in seconds.
fn backends(arguments: &Arguments) -> Result<Vec<(Kernels, f64)>> {
    let mut backends = Vec::new();
    if arguments.backend != BackendFlag::Gpu {
        backends.push((Kernels::cpu(), 0.0));
    }
    if arguments.backend != BackendFlag::Cpu {
        let began = Instant::now();
        let is_optional = arguments.backend == BackendFlag::Auto && arguments.device.is_none();
        match Kernels::gpu(arguments.device.as_deref(), true) {
            Ok(kernels) => backends.push((kernels, began.elapsed().as_secs_f64())),
            Err(error) if is_optional => say(&format!("warning: {error}")),
            Err(error) => return Err(error),
        }
    }
    Ok(backends)
}

fn describe(workload: &Workload, threads: usize, timings: &[Timing], kinds: &[Kind]) -> Vec<String> {
    let Workload { input, recordings, duration_s, leads, rate_hz, .. } = workload;
    let several = if *recordings > 1 { format!("{recordings} recordings, in all ") } else { String::new() };
    let mut lines = vec![
        format!("Workload: {input}, {several}{} of {leads} leads at {rate_hz} Hz", duration(*duration_s)),
        format!("cpu: {}, {threads} threads; the stages are timed on one", processor()),
    ];
    lines.extend(
        timings.iter().filter(|timing| timing.gpu.is_some()).map(|timing| format!("gpu: {}", timing.device)),
    );
    lines.push(String::new());
    lines.extend(text::table(timings));
    lines.push(String::new());
    if !kinds.is_empty() {
        lines.extend(text::kinds(kinds).into_iter().chain([String::new()]));
    }
    lines.extend(text::verdict(timings, *duration_s));
    lines
}
