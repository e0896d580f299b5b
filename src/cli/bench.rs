//! `hfecg bench`

use std::path::{Path, PathBuf};
use std::time::Instant;

use serde::Serialize;
use serde_json::json;

use super::flags::{MethodFlags, ReadFlags, SpanFlags, positive};
use super::output::{aligned, print_json, print_lines};
use crate::batch::progress::say;
use crate::compute::gpu::Traffic;
use crate::compute::{Backend, Engine};
use crate::error::{Error, Result};
use crate::pipeline::timers::Timers;
use crate::pipeline::{Context, analysis};
use crate::recording::Recording;
use crate::results::{Provenance, ResultReader, ResultWriter};
use crate::settings::Settings;
use crate::synth::{self, Model};
use crate::text::{duration, fixed, rounded};

/// Time each stage and the whole analysis on the CPU and on the GPU
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  hfecg bench\n  hfecg bench recording.h5 --device 1 --json")]
pub struct Arguments {
    /// A recording [default: a synthetic one of 12 leads at 5 kHz]
    input: Option<PathBuf>,
    /// Length of the synthetic recording in seconds
    #[arg(long, value_name = "S", default_value_t = 600.0, value_parser = positive, conflicts_with = "input")]
    duration: f64,
    /// Runs of each backend, taken in turn; the median is reported
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..))]
    runs: u8,
    /// Time only this backend; `auto` times both
    #[arg(long, value_enum, default_value_t, hide_possible_values = true, value_name = "auto|gpu|cpu")]
    backend: Backend,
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

#[derive(Serialize)]
struct Timing {
    backend: &'static str,
    device: String,
    software_driver: bool,
    start_up_s: f64,
    whole_s: f64,
    times_real_time: f64,
    samples_per_s: f64,
    /// From a run in which the stages do not overlap.
    stages_s: serde_json::Map<String, serde_json::Value>,
    /// Of that run.
    gpu: Option<Traffic>,
}

pub fn run(arguments: &Arguments, quiet: bool) -> Result<()> {
    let settings = arguments.method.settings()?;
    let scratch = tempfile::tempdir().map_err(|error| Error::writing(&std::env::temp_dir(), error))?;
    let input = arguments.input.clone().unwrap_or_else(|| scratch.path().join("synthetic.h5"));
    if arguments.input.is_none() {
        let model = Model { duration_s: arguments.duration, ..Model::DEFAULT };
        model.validate().and_then(|()| synth::write(&model, &input))?;
    }
    let recording = Recording::open(&input, &arguments.read.options())?;
    let span_s = arguments.span.within(&recording)?;
    let (duration_s, samples) = (span_s.end - span_s.start, recording.samples_in(&span_s));
    let engines = engines(arguments)?;
    let result_of = |engine: &Engine| scratch.path().join(engine.backend_name());
    let time = |engine: &Engine, timers| {
        time_analysis(&input, arguments, &settings, (engine, timers), &result_of(engine))
    };

    // The run by stages comes first, and warms the page cache for the others.
    let mut timings = Vec::new();
    let timers: Vec<Timers> = engines.iter().map(|_| Timers::default()).collect();
    for ((engine, start_up_s), timers) in engines.iter().zip(&timers) {
        if !quiet {
            say(&format!("timing {}", engine.device_name()));
        }
        time(engine, Some(timers))?;
        timings.push(Timing {
            backend: engine.backend_name(),
            device: engine.device_name().to_owned(),
            software_driver: engine.is_software,
            start_up_s: *start_up_s,
            whole_s: f64::NAN,
            times_real_time: f64::NAN,
            samples_per_s: f64::NAN,
            stages_s: timers
                .seconds()
                .into_iter()
                .map(|(stage, seconds)| (stage.to_owned(), json!(seconds)))
                .collect(),
            gpu: engine.traffic(),
        });
    }
    let round = |_| engines.iter().map(|(engine, _)| time(engine, None)).collect::<Result<Vec<f64>>>();
    let rounds: Vec<Vec<f64>> = (0..arguments.runs).map(round).collect::<Result<_>>()?;
    for (index, timing) in timings.iter_mut().enumerate() {
        timing.whole_s = crate::dsp::summary::median(rounds.iter().map(|round| round[index] as f32)).into();
        (timing.times_real_time, timing.samples_per_s) =
            (duration_s / timing.whole_s, samples as f64 / timing.whole_s);
    }
    if let Some(warning) = engines.iter().find_map(|(engine, _)| engine.warning()) {
        return Err(Error::device(format_args!("{warning}, so its times would mislead; update its driver")));
    }
    let difference = match &engines[..] {
        [cpu, gpu] => Some(largest_difference(&result_of(&cpu.0), &result_of(&gpu.0))?),
        _ => None,
    };

    let (source, threads) = (
        arguments.input.as_ref().map_or("synthetic".into(), |path| path.to_string_lossy()),
        rayon::current_num_threads(),
    );
    if arguments.json {
        let workload = json!({ "input": source, "duration_s": duration_s, "leads": recording.leads.len(), "rate_hz": recording.rate_hz, "samples": samples });
        return print_json(
            &json!({ "workload": workload, "cpu": processor(), "threads": threads, "backends": timings, "largest_relative_difference": difference }),
        );
    }
    let workload = format!(
        "Workload: {source}, {} of {} leads at {} Hz",
        duration(duration_s),
        recording.leads.len(),
        recording.rate_hz
    );
    let mut lines = vec![workload, format!("cpu: {}, {threads} threads", processor())];
    lines.extend(
        timings.iter().filter(|timing| timing.gpu.is_some()).map(|timing| format!("gpu: {}", timing.device)),
    );
    lines.push(String::new());
    lines.extend(table(&timings));
    lines.push(String::new());
    lines.extend(difference.map(|difference| {
        format!("Largest GPU–CPU difference in a band parameter: {:.5} %", 100.0 * difference)
    }));
    lines.extend(verdict(&timings, duration_s));
    print_lines(lines)
}

/// The engines to time, each with its start-up in seconds.
fn engines(arguments: &Arguments) -> Result<Vec<(Engine, f64)>> {
    let mut engines = Vec::from_iter((arguments.backend != Backend::Gpu).then(|| (Engine::cpu(), 0.0)));
    if arguments.backend != Backend::Cpu {
        let began = Instant::now();
        match Engine::gpu(arguments.device.as_deref(), true) {
            Ok(engine) => engines.push((engine, began.elapsed().as_secs_f64())),
            Err(error) if arguments.backend == Backend::Auto && arguments.device.is_none() => {
                say(&format!("warning: {error}"))
            }
            Err(error) => return Err(error),
        }
    }
    Ok(engines)
}

/// Seconds from opening the recording to a finished result.
fn time_analysis(
    input: &Path,
    arguments: &Arguments,
    settings: &Settings,
    (engine, timers): (&Engine, Option<&Timers>),
    result: &Path,
) -> Result<f64> {
    let began = Instant::now();
    let recording = Recording::open(input, &arguments.read.options())?;
    let (span_s, mut writer) = (arguments.span.within(&recording)?, ResultWriter::create(result)?);
    crate::batch::compute(0, || {
        analysis::analyze(
            &recording,
            span_s,
            Context { timers, ..Context::new(settings, engine) },
            &mut writer,
        )
    })?;
    writer.finish(&Provenance::default())?;
    Ok(began.elapsed().as_secs_f64())
}

fn largest_difference(cpu: &Path, gpu: &Path) -> Result<f64> {
    let (cpu, gpu) = (ResultReader::open(cpu)?.table("hfqrs")?, ResultReader::open(gpu)?.table("hfqrs")?);
    let columns =
        ["beats", "amax_uv", "rms80_uv", "rms10pct_uv", "kurtosis", "raz_depth", "rms_qrs_uv", "noise_uv"];
    let pairs = cpu
        .rows()
        .zip(gpu.rows())
        .flat_map(|(a, b)| columns.map(|column| (a.value(column), b.value(column))));
    Ok(pairs
        .map(|(a, b)| if a.is_nan() == b.is_nan() { (a - b).abs() / a.abs().max(b.abs()) } else { 1.0 })
        .fold(0.0, f64::max))
}

fn processor() -> String {
    let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let name = info.lines().find_map(|line| line.strip_prefix("model name")?.split_once(':'));
    name.map_or(std::env::consts::ARCH, |(_, name)| name.trim()).to_owned()
}

fn table(timings: &[Timing]) -> Vec<String> {
    let mut rows = Vec::new();
    let mut row = |label: &str, cell: &dyn Fn(&Timing) -> String| {
        rows.push(std::iter::once(label.to_owned()).chain(timings.iter().map(cell)).collect())
    };
    for stage in timings[0].stages_s.keys() {
        row(&format!("{stage}, s"), &|timing| fixed(timing.stages_s[stage].as_f64().unwrap_or(f64::NAN), 3));
    }
    row("whole, stages overlapped, s", &|timing| fixed(timing.whole_s, 3));
    row("times real time", &|timing| rounded(timing.times_real_time));
    row("million samples/s", &|timing| rounded(timing.samples_per_s / 1e6));
    row("start-up, s", &|timing| fixed(timing.start_up_s, 3));
    let mut of_gpu = |label: &str, decimals: usize, value: fn(Traffic) -> f64| {
        row(label, &|timing| fixed(timing.gpu.map_or(f64::NAN, value), decimals))
    };
    of_gpu("kernels by timestamps, s", 3, |traffic| traffic.kernel_s.unwrap_or(f64::NAN));
    of_gpu("uploaded, MB", 1, |traffic| traffic.bytes_uploaded as f64 / 1e6);
    of_gpu("read back, MB", 2, |traffic| traffic.bytes_read_back as f64 / 1e6);
    of_gpu("dispatches", 0, |traffic| traffic.dispatches as f64);
    of_gpu("submissions", 0, |traffic| traffic.submissions as f64);
    let headings =
        timings.iter().map(|timing| if timing.software_driver { "gpu (software)" } else { timing.backend });
    aligned(&std::iter::once("").chain(headings).collect::<Vec<_>>(), &rows)
}

fn verdict(timings: &[Timing], duration_s: f64) -> Option<String> {
    match timings {
        [.., gpu] if gpu.software_driver => {
            Some("The adapter is a software driver: its times show nothing of a real GPU.".into())
        }
        [cpu, gpu] if gpu.whole_s < cpu.whole_s => {
            let repaid = duration(duration_s * gpu.start_up_s / (cpu.whole_s - gpu.whole_s));
            Some(format!(
                "The GPU is {:.2} times as fast, and repays its start-up after {repaid} of such signal.",
                cpu.whole_s / gpu.whole_s
            ))
        }
        [cpu, gpu] => Some(format!(
            "The GPU does not pay here: the CPU is {:.2} times as fast. Use --backend cpu.",
            gpu.whole_s / cpu.whole_s
        )),
        _ => None,
    }
}
