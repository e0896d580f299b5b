//! `hfecg devices`

use serde_json::json;

use super::flags::Globals;
use super::output::{print_json, print_lines};
use crate::compute::gpu::adapters;
use crate::error::Result;
use crate::library::automatic::{self, GPU_WORTHY_SAMPLES};

/// List the GPU adapters, and what --backend auto would pick
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hfecg devices")]
pub struct Arguments {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(arguments: &Arguments, globals: &Globals) -> Result<()> {
    let all = adapters::all().ok_or_else(adapters::hang)?;
    let threads = globals.engine_options().threads.unwrap_or_else(rayon::current_num_threads);
    let card = all.first().filter(|adapter| !adapters::is_software(adapter));
    let hardware = card.map(adapters::describe);
    let trial = card.and_then(|card| automatic::remembered(card, threads));
    let driver = adapters::driver;
    if arguments.json {
        let describe = |(number, adapter): (usize, &wgpu::Adapter)| json!({ "number": number, "name": adapters::describe(adapter), "driver": driver(adapter), "software": adapters::is_software(adapter) });
        let auto = hardware.as_deref().filter(|_| trial.is_none_or(|speeds| speeds.gpu_pays(u64::MAX)));
        let listed: Vec<_> = all.iter().enumerate().map(describe).collect();
        return print_json(
            &json!({ "adapters": listed, "auto": auto.unwrap_or("cpu"), "gpu_from_samples": GPU_WORTHY_SAMPLES, "trial": trial }),
        );
    }
    let mut lines: Vec<String> = all
        .iter()
        .enumerate()
        .map(|(number, a)| format!("{number}: {}, {}", adapters::describe(a), driver(a)))
        .collect();
    if all.is_empty() {
        lines.push(format!("No GPU adapter was found; {}.", adapters::NO_ADAPTER_CURE));
    }
    let cpu = format!("the CPU ({threads} threads)");
    let large = format!("from {} million samples", GPU_WORTHY_SAMPLES / 1_000_000);
    lines.push(match (hardware, trial) {
        (None, _) => format!("auto picks {cpu}: there is no hardware GPU."),
        (Some(gpu), None) => {
            format!("auto picks {cpu} for small jobs; {large} it first times {gpu} against it.")
        }
        (Some(gpu), Some(speeds)) if speeds.gpu_pays(u64::MAX) => {
            format!("auto picks {gpu} {large} where that repays its start-up, and else {cpu}.")
        }
        (Some(gpu), Some(_)) => format!("auto picks {cpu}: {gpu} was no faster in a trial."),
    });
    print_lines(lines)
}
