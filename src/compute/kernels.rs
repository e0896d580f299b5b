//! Choosing a backend, and carrying on when a GPU fails.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use super::cpu::Cpu;
use super::gpu::{Gpu, Traffic, adapters};
use super::{BandJob, BandSums, Compute, CorrelationJob, Match, Weigh};
use crate::error::{Error, Result};

/// Where the kernels run.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// A hardware GPU if the work is large enough to repay its start-up, else the CPU.
    #[default]
    Auto,
    /// The shaders, on any adapter.
    Gpu,
    /// The CPU kernels.
    Cpu,
}

pub struct Kernels {
    gpu: Option<Gpu>,
    device: String,
    pub is_software: bool,
    abandoned: AtomicBool,
    failure: Mutex<Option<String>>,
}

impl Kernels {
    /// Samples, over all leads and recordings, from which `auto` takes a GPU. The CPU kernels spend
    /// about a core-second on this many, which is of the order of a GPU's start-up.
    pub const GPU_WORTHY_SAMPLES: u64 = 500_000_000;

    pub fn cpu() -> Self {
        Self::with(None, "CPU".into(), false)
    }

    fn with(gpu: Option<Gpu>, device: String, is_software: bool) -> Self {
        Self { gpu, device, is_software, abandoned: AtomicBool::new(false), failure: Mutex::new(None) }
    }

    /// The shaders on the named adapter, or else on the best one.
    pub fn gpu(device: Option<&str>, timed: bool) -> Result<Self> {
        let none = || Error::device(format_args!("no GPU adapter was found; {}", adapters::NO_ADAPTER_CURE));
        let adapter = match device {
            Some(wanted) => adapters::find(adapters::all(), wanted)?,
            None => adapters::all().into_iter().next().ok_or_else(none)?,
        };
        Self::on(&adapter, timed)
    }

    fn on(adapter: &wgpu::Adapter, timed: bool) -> Result<Self> {
        Ok(Self::with(
            Some(Gpu::open(adapter, timed)?),
            adapters::describe(adapter),
            adapters::is_software(adapter),
        ))
    }

    /// The kernels for work of so many samples.
    pub fn choose(backend: Backend, device: Option<&str>, samples: u64) -> Result<Self> {
        let is_large = samples >= Self::GPU_WORTHY_SAMPLES;
        let adapter = match (backend, device) {
            (Backend::Cpu, _) => None,
            (Backend::Gpu, _) => return Self::gpu(device, false),
            (Backend::Auto, Some(wanted)) => Some(adapters::find(adapters::all(), wanted)?),
            // Even listing the adapters takes longer than a small job.
            (Backend::Auto, None) if !is_large => None,
            (Backend::Auto, None) => adapters::all().into_iter().next(),
        };
        Ok(match adapter.filter(|adapter| is_large && !adapters::is_software(adapter)) {
            Some(adapter) => Self::on(&adapter, false).unwrap_or_else(Self::cpu_after),
            None => Self::cpu(),
        })
    }

    /// The CPU, in place of a GPU that did not start.
    pub fn cpu_after(error: Error) -> Self {
        let failure = format!("the CPU did the work, because the GPU did not start: {error}");
        Self { failure: Mutex::new(Some(failure)), ..Self::cpu() }
    }

    pub fn backend_name(&self) -> &'static str {
        if self.gpu.is_some() { "gpu" } else { "cpu" }
    }

    pub fn device_name(&self) -> &str {
        &self.device
    }

    /// What went wrong with the GPU, if anything has.
    pub fn warning(&self) -> Option<String> {
        self.failure.lock().expect("never poisoned").clone()
    }

    pub fn traffic(&self) -> Option<Traffic> {
        self.gpu.as_ref().map(Gpu::traffic)
    }

    /// Runs a kernel on the GPU, again in smaller pieces if that fails, and then on the CPU.
    fn run<T>(&self, kernel: impl Fn(&dyn Compute) -> Result<T>) -> Result<T> {
        let Some(gpu) = self.gpu.as_ref().filter(|_| !self.abandoned.load(Ordering::Relaxed)) else {
            return kernel(&Cpu);
        };
        let warn = |warning: String| *self.failure.lock().expect("never poisoned") = Some(warning);
        kernel(gpu).or_else(|error| {
            warn(format!("the GPU failed ({error}); the work was redone in smaller pieces"));
            gpu.use_smaller_pieces();
            kernel(gpu).or_else(|_| {
                warn(format!("the GPU failed ({error}); the work was redone and finished on the CPU"));
                self.abandoned.store(true, Ordering::Relaxed);
                kernel(&Cpu)
            })
        })
    }

    #[cfg(test)]
    pub fn destroy_device(&self) {
        self.gpu.as_ref().expect("a GPU engine").destroy();
    }
}

impl Compute for Kernels {
    fn correlate(&self, job: &CorrelationJob) -> Result<Vec<Match>> {
        self.run(|backend| backend.correlate(job))
    }

    fn average_bands(&self, job: &BandJob, weigh: &Weigh) -> Result<Vec<BandSums>> {
        self.run(|backend| backend.average_bands(job, weigh))
    }

    fn envelopes(&self, job: &BandJob) -> Result<Vec<Vec<f32>>> {
        self.run(|backend| backend.envelopes(job))
    }
}
