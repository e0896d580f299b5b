//! A benchmark's timings as a table, and what they say of the GPU.

use std::collections::BTreeSet;

use super::kinds::Kind;
use super::timing::Timing;
use crate::compute::gpu::Traffic;
use crate::text::{duration, fixed, rounded};
use crate::wording::terminal::aligned;

pub fn table(timings: &[Timing]) -> Vec<String> {
    let mut rows = Vec::new();
    let mut row = |label: &str, cell: &dyn Fn(&Timing) -> String| {
        rows.push(std::iter::once(label.to_owned()).chain(timings.iter().map(cell)).collect())
    };
    for stage in timings[0].stages_s.keys() {
        row(&format!("{stage}, s"), &|timing| fixed(timing.stages_s[stage].as_f64().unwrap_or(f64::NAN), 3));
    }
    row("whole, on all threads, s", &|timing| fixed(timing.whole_s, 3));
    row("processor, less a driver's threads, s", &|timing| fixed(timing.host_s, 3));
    row("times real time", &|timing| rounded(timing.times_real_time));
    row("million samples/s", &|timing| rounded(timing.samples_per_s / 1e6));
    row("parallelism, by a model", &|timing| fixed(timing.parallelism.unwrap_or(f64::NAN), 1));
    row("start-up, s", &|timing| fixed(timing.start_up_s, 3));
    let mut of_gpu = |label: &str, decimals: usize, value: fn(&Traffic) -> f64| {
        row(label, &|timing| fixed(timing.gpu.as_ref().map_or(f64::NAN, value), decimals))
    };
    of_gpu("kernels by timestamps, s", 3, |traffic| traffic.kernel_s.unwrap_or(f64::NAN));
    of_gpu("uploaded, MB", 1, |traffic| traffic.bytes_uploaded as f64 / 1e6);
    of_gpu("read back, MB", 2, |traffic| traffic.bytes_read_back as f64 / 1e6);
    of_gpu("dispatches", 0, |traffic| traffic.dispatches as f64);
    of_gpu("submissions", 0, |traffic| traffic.submissions as f64);
    of_gpu("of those, trips for correlation", 0, |traffic| traffic.trips as f64);
    of_gpu("waits", 0, |traffic| traffic.waits as f64);
    of_gpu("buffers created", 0, |traffic| traffic.buffers_created as f64);
    let headings =
        timings.iter().map(|timing| if timing.software_driver { "gpu (software)" } else { timing.backend });
    aligned(&std::iter::once("").chain(headings).collect::<Vec<_>>(), &rows)
}

pub fn kinds(kinds: &[Kind]) -> Vec<String> {
    let mut rows = Vec::new();
    let mut row = |label: &str, cell: &dyn Fn(&Kind) -> String| {
        rows.push(std::iter::once(label.to_owned()).chain(kinds.iter().map(cell)).collect())
    };
    row("cpu, s", &|kind| fixed(kind.cpu_s, 3));
    row("gpu, s", &|kind| fixed(kind.gpu_s, 3));
    row("host's share", &|kind| fixed(kind.host_share, 2));
    row("upload, GB/s", &|kind| fixed(kind.upload_gb_per_s.unwrap_or(f64::NAN), 1));
    row("readback, GB/s", &|kind| fixed(kind.readback_gb_per_s.unwrap_or(f64::NAN), 1));
    for kernel in kinds.iter().flat_map(|kind| kind.kernels_s.keys()).collect::<BTreeSet<_>>() {
        row(&format!("kernel {kernel}, ms"), &|kind| {
            fixed(kind.kernels_s.get(kernel).map_or(f64::NAN, |s| 1e3 * s), 2)
        });
    }
    row("largest difference, %", &|kind| fixed(100.0 * kind.largest_relative_difference, 5));
    row("the twins agree", &|kind| if kind.twins_agree { "yes" } else { "no" }.into());

    let headings: Vec<_> = std::iter::once("").chain(kinds.iter().map(|kind| kind.name)).collect();
    let mut lines = aligned(&headings, &rows);
    lines.extend(
        kinds.iter().map(|kind| format!("On the device for {}: {}", kind.name, kind.on_device.join(", "))),
    );
    lines
}

pub fn verdict(timings: &[Timing], duration_s: f64) -> Option<String> {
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
