//! Each kernel on each backend: `cargo bench --features kernel-benches`.

use criterion::{Criterion, criterion_group, criterion_main};
use hfecg::Workbench;

fn kernels(criterion: &mut Criterion) {
    for on_gpu in [false, true] {
        let Some(bench) = Workbench::new(on_gpu) else { continue };
        let mut group = criterion.benchmark_group(bench.device());
        group.sample_size(10);
        group.bench_function("average_bands", |timer| timer.iter(|| bench.average_bands()));
        group.bench_function("envelopes", |timer| timer.iter(|| bench.envelopes()));
        group.bench_function("correlate", |timer| timer.iter(|| bench.correlate()));
        if !on_gpu {
            group.bench_function("resample", |timer| timer.iter(|| bench.resample()));
        }
    }
}

criterion_group!(benches, kernels);
criterion_main!(benches);
