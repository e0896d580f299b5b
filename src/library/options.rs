//! How an engine is set up.

use crate::compute::{Backend, Kernels};
use crate::error::{Error, Result};
use crate::parallel::Workers;
use crate::pipeline::Resources;

/// How an [`Engine`](crate::Engine) is set up. Start from `EngineOptions::default()`.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct EngineOptions {
    /// Where the kernels run.
    pub backend: Backend,
    /// A GPU adapter, by its number or part of its name in `hfecg devices`. The default is the first.
    pub device: Option<String>,
    /// With [`Backend::Gpu`], refuses a software driver.
    pub require_hardware: bool,
    /// The default is one for each core.
    pub threads: Option<usize>,
    /// The bound on the signal in flight, over all studies. The default is 64 MB for each thread and 64 more,
    /// and with a GPU another 56.
    pub memory_bytes: Option<u64>,
}

impl EngineOptions {
    /// Starts the threads.
    pub(super) fn resources_for(&self, kernels: &Kernels) -> Result<Resources> {
        if self.threads == Some(0) {
            return Err(Error::usage("there are no threads to compute on; give 1 or more"));
        }
        let resources = Resources::new(Workers::new(self.threads, self.memory_bytes)?);
        resources.make_room_for(kernels);
        Ok(resources)
    }
}
