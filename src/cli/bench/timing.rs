//! Timing the analysis of a workload on one backend.

use std::path::{Path, PathBuf};
use std::time::Instant;

use globset::GlobSet;
use serde::Serialize;

use crate::batch::Batch;
use crate::batch::analyses::Part;
use crate::batch::inputs;
use crate::compute::gpu::Traffic;
use crate::dsp::summary::median;
use crate::error::Result;
use crate::library::Engine;
use crate::parallel::cost::{self, Cost};
use crate::pipeline::timers::Timers;

#[derive(Serialize)]
pub struct Timing {
    pub backend: &'static str,
    pub device: String,
    pub software_driver: bool,
    pub start_up_s: f64,
    pub whole_s: f64,
    pub times_real_time: f64,
    pub samples_per_s: f64,
    /// From a run on one thread.
    pub stages_s: serde_json::Map<String, serde_json::Value>,
    /// The processor time of the program's own threads, and so not of a driver's.
    pub host_s: f64,
    /// Of the last whole run.
    pub gpu: Option<Traffic>,
    /// For the CPU backend only: a thread that waits for a GPU uses no processor time.
    pub parallelism: Option<f64>,
    pub model: Option<Model>,
}

/// What `parallelism` is made of.
#[derive(Serialize)]
pub struct Model {
    pub processor_s: f64,
    pub critical_path_s: f64,
}

/// What one run took.
pub struct Spent {
    pub whole_s: f64,
    /// The processor time of the program's own threads.
    pub host_s: f64,
    pub traffic: Option<Traffic>,
}

impl Spent {
    pub fn on(engine: &Engine, work: impl FnOnce() -> Result<()>) -> Result<Self> {
        let processor_before_s = engine.workers().processor_s();
        let began = Instant::now();
        work()?;
        let whole_s = began.elapsed().as_secs_f64();

        let traffic = engine.kernels().take_traffic();
        let workers_s = engine.workers().processor_s() - processor_before_s;
        Ok(Self {
            whole_s,
            host_s: workers_s + traffic.as_ref().map_or(0.0, |traffic| traffic.thread_s),
            traffic,
        })
    }
}

/// A backend, with what has been measured of it.
pub struct Contender<'a> {
    pub engine: Engine,
    start_up_s: f64,
    input: &'a Path,
    batch: Batch<'a>,
    timers: Timers,
    pub runs: Vec<Spent>,
    costs: Vec<Cost>,
    /// The result of each recording.
    pub results: Vec<PathBuf>,
}

impl<'a> Contender<'a> {
    pub fn new(engine: Engine, start_up_s: f64, input: &'a Path, batch: Batch<'a>) -> Self {
        Self {
            engine,
            start_up_s,
            input,
            batch,
            timers: Timers::default(),
            runs: Vec::new(),
            costs: Vec::new(),
            results: Vec::new(),
        }
    }

    /// The first run, which also warms the page cache for the others.
    pub fn time_stages(&mut self) -> Result<()> {
        self.results = cost::measure(|| self.analyze(Some(&self.timers))).0?;
        // A GPU's buffers are made as more blocks are in flight, which that run does not show.
        if self.engine.kernels().has_gpu() {
            self.analyze(None)?;
            self.engine.kernels().take_traffic();
        }
        Ok(())
    }

    pub fn time_whole(&mut self) -> Result<()> {
        self.clear();
        self.runs.push(Spent::on(&self.engine, || self.analyze(None).map(drop))?);
        if !self.engine.kernels().has_gpu() {
            self.clear();
            let (outcome, cost) = cost::measure(|| self.analyze(None));
            self.costs.push(outcome.map(|_| cost)?);
        }
        Ok(())
    }

    /// A result that is there would only be compared with the new one.
    fn clear(&self) {
        self.results.iter().for_each(|result| _ = std::fs::remove_file(result));
    }

    /// All that `hfecg analyze` does, from finding the recordings to `summary.csv`.
    fn analyze(&self, timers: Option<&Timers>) -> Result<Vec<PathBuf>> {
        let inputs = inputs::recordings(&[self.input.to_owned()], &GlobSet::empty());
        let all = self.batch.analyze(self.batch.plan_analyses(inputs, Part::WHOLE)?, &self.engine, timers)?;
        all.into_iter().map(|done| done.outcome.map(|_| done.result)).collect()
    }

    /// The medians, for a workload of this length and size.
    pub fn timing(&self, duration_s: f64, samples: u64) -> Timing {
        let kernels = self.engine.kernels();
        let whole_s = f64::from(median(self.runs.iter().map(|run| run.whole_s as f32)));
        let mut costs = self.costs.clone();
        costs.sort_by(|a, b| a.parallelism().total_cmp(&b.parallelism()));
        let cost = costs.get(costs.len() / 2);

        Timing {
            backend: kernels.backend_name(),
            device: kernels.device_name(),
            software_driver: kernels.is_software,
            start_up_s: self.start_up_s,
            whole_s,
            times_real_time: duration_s / whole_s,
            samples_per_s: samples as f64 / whole_s,
            stages_s: self
                .timers
                .seconds()
                .map(|(stage, seconds)| (stage.to_owned(), seconds.into()))
                .collect(),
            host_s: median(self.runs.iter().map(|run| run.host_s as f32)).into(),
            gpu: self.runs.last().and_then(|run| run.traffic.clone()),
            parallelism: cost.map(|cost| cost.parallelism()),
            model: cost.map(|cost| Model { processor_s: cost.work_s, critical_path_s: cost.chain_s }),
        }
    }
}
