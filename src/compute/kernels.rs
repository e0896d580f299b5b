//! The backend of a run, and carrying on when a GPU fails.

use super::gpu::{self, Gpu, Link, Ticket, Traffic, adapters};
use super::{BandJob, BandSums, CorrelationJob, Curves, Gating, Match, Precision, Weigh, cpu};
use crate::error::{Error, Result};
use crate::parallel::Activity;
use crate::warning::{Cause, Warning};

/// Where the kernels run.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// For large work, a hardware GPU if a short trial finds it faster. Else the CPU.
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
    /// Why there is no GPU, where one was meant to be.
    absence: Option<String>,
}

/// Band work that a GPU may have been given, with a `T` for each lead. The CPU does it if none was, or if that fails.
#[derive(Default)]
pub enum Errand<T> {
    #[default]
    NotSent,
    Sent(Vec<Ticket<T>>),
    Answered(Vec<T>),
}

impl<T> Errand<T> {
    /// Waits for the GPU. That is not for a thread of the pool, which has other work to do.
    pub fn waited(self) -> Self {
        self.answers().map_or(Self::NotSent, Self::Answered)
    }

    fn answers(self) -> Option<Vec<T>> {
        match self {
            Self::NotSent => None,
            Self::Sent(tickets) => Ticket::wait_for_all(tickets),
            Self::Answered(answers) => Some(answers),
        }
    }
}

impl Errand<BandSums> {
    /// The weighted sums over the windows. `weigh` does on the CPU what the gating does on a GPU.
    pub fn sums(self, job: &BandJob, weigh: &Weigh) -> Vec<BandSums> {
        self.answers().unwrap_or_else(|| cpu::sums(job, weigh))
    }
}

impl<T: Precision> Errand<Curves<T>> {
    pub fn envelopes(self, job: &BandJob) -> Vec<Curves<T>> {
        self.answers().unwrap_or_else(|| cpu::envelopes(job))
    }
}

impl Kernels {
    pub fn cpu() -> Self {
        Self { gpu: None, device: "CPU".into(), is_software: false, absence: None }
    }

    /// The shaders on the named adapter, or else on the best one. The CPU stands in for a driver that hangs.
    pub fn gpu(device: Option<&str>, timed: bool) -> Result<Self> {
        let none = || Error::device(format_args!("no GPU adapter was found; {}", adapters::NO_ADAPTER_CURE));
        let Some(all) = adapters::all() else { return Ok(Self::cpu_after(adapters::hang())) };
        Self::on(&adapters::named_or_best(all, device)?.ok_or_else(none)?, timed)
    }

    pub fn on(adapter: &wgpu::Adapter, timed: bool) -> Result<Self> {
        let Some(gpu) = Gpu::open(adapter, timed)? else {
            return Ok(Self::cpu_after(Error::device(gpu::no_answer())));
        };
        Ok(Self {
            gpu: Some(gpu),
            device: adapters::describe(adapter),
            is_software: adapters::is_software(adapter),
            absence: None,
        })
    }

    /// The CPU, in place of a GPU that did not start.
    pub fn cpu_after(error: Error) -> Self {
        Self { absence: Some(error.to_string()), ..Self::cpu() }
    }

    /// Refuses anything but a card that works.
    pub fn on_hardware(self) -> Result<Self> {
        let problem = match &self.absence {
            Some(absence) => format!("the GPU did not start: {absence}"),
            None if self.is_software => format!("the only adapter is {}", self.device),
            None => return Ok(self),
        };
        Err(Error::device(format_args!(
            "‹--require-hardware› is given, and {problem}; {}",
            adapters::NO_ADAPTER_CURE
        )))
    }

    pub fn has_gpu(&self) -> bool {
        self.gpu.is_some()
    }

    /// It is `cpu` once a GPU has failed.
    pub fn backend_name(&self) -> &'static str {
        if self.working_gpu().is_some() { "gpu" } else { "cpu" }
    }

    pub fn device_name(&self) -> String {
        match (self.gpu.as_ref().and_then(Gpu::failure), &self.absence) {
            (Some(failure), _) => format!("CPU, since {} failed: {failure}", self.device),
            (None, Some(absence)) => format!("CPU, since the GPU did not start: {absence}"),
            (None, None) => self.device.clone(),
        }
    }

    /// What went wrong with the GPU, if anything has.
    pub fn warning(&self) -> Option<Warning> {
        let failure = self.gpu.as_ref().and_then(Gpu::failure);
        let redone = |cause| format!("the GPU failed ({cause}); the work was redone and finished on the CPU");
        let absent = |cause| format!("the CPU did the work, because the GPU did not start: {cause}");
        failure.map(redone).or_else(|| self.absence.as_ref().map(absent)).map(|text| Cause::Gpu.warning(text))
    }

    /// What has passed the bus since this was last asked.
    pub fn take_traffic(&self) -> Option<Traffic> {
        self.gpu.as_ref().map(Gpu::take_traffic)
    }

    /// The best match of each beat with each template, the templates of a beat together. It waits for a GPU.
    pub fn correlate(&self, job: &CorrelationJob) -> Vec<Match> {
        let on_gpu = self.working_gpu().and_then(|gpu| gpu::correlate::run(&gpu.express, job));
        on_gpu.unwrap_or_else(|| cpu::correlate(job))
    }

    /// Starts what [`Errand::sums`] ends. While `host` is busy, the GPU waits for more to do at once.
    pub fn start_sums(&self, job: &BandJob, gating: &Gating, host: &Activity) -> Errand<BandSums> {
        self.start(job, |link| gpu::bands::start_sums(link, job, gating, host))
    }

    /// Likewise for [`Errand::envelopes`].
    pub fn start_envelopes<T: Precision>(&self, job: &BandJob, host: &Activity) -> Errand<Curves<T>> {
        self.start(job, |link| gpu::bands::start_envelopes(link, job, host))
    }

    fn start<T>(&self, job: &BandJob, order: impl FnOnce(&Link) -> Option<Vec<Ticket<T>>>) -> Errand<T> {
        let gpu = self.working_gpu().filter(|_| !job.windows.is_empty());
        gpu.and_then(|gpu| order(&gpu.bulk)).map_or(Errand::NotSent, Errand::Sent)
    }

    fn working_gpu(&self) -> Option<&Gpu> {
        self.gpu.as_ref().filter(|gpu| gpu.failure().is_none())
    }
}
