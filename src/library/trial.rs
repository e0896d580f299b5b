//! A short race of the two backends on a synthetic recording in memory.

use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::EngineOptions;
use crate::analysis::envelopes::Envelopes;
use crate::compute::Kernels;
use crate::compute::gpu::EXTRA_BLOCKS;
use crate::error::{Error, Result};
use crate::pipeline::{Context, Course, Pipeline, Resources};
use crate::recording::Recording;
use crate::recording::leads::STANDARD;
use crate::settings::Settings;
use crate::synth::{self, Model};
use crate::text::list;

/// What a trial found.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Speeds {
    pub cpu_samples_per_s: f64,
    pub gpu_samples_per_s: f64,
    pub gpu_start_up_s: f64,
}

/// What is to be done, as far as it decides whether a GPU pays.
#[derive(Clone, Copy)]
pub enum Work<'a> {
    Analysis(&'a Settings),
    Envelopes(&'a Settings),
}

impl Work<'_> {
    pub(super) fn key(self) -> String {
        let (kind, settings) = match self {
            Self::Analysis(settings) => ("analysis", settings),
            Self::Envelopes(settings) => ("envelopes", settings),
        };
        let bands = settings.bands.iter().map(|band| format!("{}:{}", band.low_hz, band.high_hz));
        format!("{kind} of {}, mains {:?}", list(bands), settings.mains)
    }
}

/// One block of the usual workload.
const MODEL: Model = Model { duration_s: 60.0, ..Model::DEFAULT };
/// Enough that the start and the end of a round, when threads are idle, count for little.
const BLOCKS_PER_THREAD: usize = 4;
/// The first also fills the caches and makes the buffers. The fastest counts, since noise only adds time.
const ROUNDS: usize = 3;
/// So fine that the counts need 32 bits, which is the harder case for a GPU.
const UV_PER_COUNT: f64 = 0.01;

pub(super) fn run(adapter: &wgpu::Adapter, options: &EngineOptions, work: Work) -> Result<Speeds> {
    race(adapter, options, work, &MODEL)
}

fn race(adapter: &wgpu::Adapter, options: &EngineOptions, work: Work, model: &Model) -> Result<Speeds> {
    let began = Instant::now();
    let gpu = Kernels::on(adapter, false)?;
    let gpu_start_up_s = began.elapsed().as_secs_f64();
    let cpu = Kernels::cpu();
    let backends = [(options.resources_for(&cpu)?, cpu), (options.resources_for(&gpu)?, gpu)];

    let leads_uv = synth::leads_uv(model);
    let counts: Vec<Vec<i32>> =
        leads_uv.iter().map(|lead| lead.iter().map(|uv| (uv / UV_PER_COUNT) as i32).collect()).collect();
    let leads: Vec<(&str, &[i32])> = STANDARD.into_iter().zip(counts.iter().map(Vec::as_slice)).collect();
    let recording = Recording::from_leads(&leads, model.rate_hz, UV_PER_COUNT)?;

    let mut speeds = [0.0f64; 2];
    for _ in 0..ROUNDS {
        for ((resources, kernels), speed) in backends.iter().zip(&mut speeds) {
            *speed = speed.max(samples_per_s(kernels, resources, &recording, work)?);
        }
    }
    // A GPU that fails hands its work to the CPU, and would seem as fast.
    if let Some(warning) = backends[1].1.warning() {
        return Err(Error::device(warning));
    }
    let [cpu_samples_per_s, gpu_samples_per_s] = speeds;
    Ok(Speeds { cpu_samples_per_s, gpu_samples_per_s, gpu_start_up_s })
}

fn samples_per_s(kernels: &Kernels, resources: &Resources, recording: &Recording, work: Work) -> Result<f64> {
    let span_s = recording.span_s();
    match work {
        Work::Analysis(settings) => {
            let pipeline = Pipeline::new(recording, Context::new(settings, kernels, resources))?;
            let course = Course::new(span_s.clone(), vec![span_s.clone()]);
            runs_per_s(resources, || pipeline.run(&course, |steps| steps.parallel(|_| Ok(()))).map(drop))
        }
        Work::Envelopes(settings) => {
            let envelopes = Envelopes::new(recording, None, Context::new(settings, kernels, resources))?;
            runs_per_s(resources, || envelopes.run::<half::f16>(|_, _| Ok(())))
        }
    }
    .map(|runs| runs * recording.samples_in(&span_s) as f64)
}

fn runs_per_s(resources: &Resources, run: impl Fn() -> Result<()> + Sync) -> Result<f64> {
    let copies = vec![(); BLOCKS_PER_THREAD * resources.workers.threads() + 2 * EXTRA_BLOCKS];

    let began = Instant::now();
    let outcomes = resources.workers.side_by_side(&copies, |()| run());
    let elapsed_s = began.elapsed().as_secs_f64();
    outcomes.into_iter().collect::<Result<()>>()?;
    Ok(copies.len() as f64 / elapsed_s)
}

/// The name of the machine's processor, or else of its architecture.
pub fn processor() -> String {
    let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let name = info.lines().find_map(|line| line.strip_prefix("model name")?.split_once(':'));
    name.map_or(std::env::consts::ARCH, |(_, name)| name.trim()).to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::compute::gpu::adapters;

    #[test]
    fn a_trial_runs_both_backends_to_the_end() {
        if std::env::var_os("HFECG_SKIP_GPU").is_some() {
            return;
        }
        let options = EngineOptions { threads: Some(2), ..EngineOptions::default() };
        let settings = Settings::default();
        for work in [Work::Analysis(&settings), Work::Envelopes(&settings)] {
            let model = Model { duration_s: 4.0, rate_hz: 1000.0, ..MODEL };
            let Speeds { cpu_samples_per_s, gpu_samples_per_s, gpu_start_up_s } =
                race(&adapters::all().unwrap()[0], &options, work, &model).unwrap();
            assert!(
                [cpu_samples_per_s, gpu_samples_per_s, gpu_start_up_s].iter().all(|value| value.is_normal())
            );
        }
    }
}
