//! `hfecg devices`

use serde_json::json;

use super::output::{print_json, print_lines};
use crate::compute::Kernels;
use crate::compute::gpu::adapters;
use crate::error::Result;

/// List the GPU adapters, and what --backend auto would pick
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hfecg devices")]
pub struct Arguments {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let all = adapters::all();
    let hardware = all.first().filter(|adapter| !adapters::is_software(adapter)).map(adapters::describe);
    let driver =
        |adapter: &wgpu::Adapter| format!("{} {}", adapter.get_info().driver, adapter.get_info().driver_info);
    if arguments.json {
        let describe = |(number, adapter): (usize, &wgpu::Adapter)| json!({ "number": number, "name": adapters::describe(adapter), "driver": driver(adapter), "software": adapters::is_software(adapter) });
        let listed: Vec<_> = all.iter().enumerate().map(describe).collect();
        return print_json(
            &json!({ "adapters": listed, "auto": hardware.as_deref().unwrap_or("cpu"), "gpu_from_samples": Kernels::GPU_WORTHY_SAMPLES }),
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
    let cpu = format!("the CPU ({} threads)", rayon::current_num_threads());
    lines.push(match hardware {
        Some(gpu) => format!(
            "auto picks {gpu} from {} million samples, and {cpu} for smaller jobs.",
            Kernels::GPU_WORTHY_SAMPLES / 1_000_000
        ),
        None => format!("auto picks {cpu}: there is no hardware GPU."),
    });
    print_lines(lines)
}
