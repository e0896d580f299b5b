//! Where studies run: the threads, the memory and the backend.

use std::fmt;
use std::sync::OnceLock;

use super::EngineOptions;
use super::automatic::{self, GPU_WORTHY_SAMPLES};
use super::trial::Work;
use crate::compute::gpu::adapters;
use crate::compute::{Backend, Kernels};
use crate::error::{Error, Result};
use crate::parallel::Workers;
use crate::pipeline::Resources;

/// Runs studies. Those that share an engine, from any threads, share its cores and its memory budget.
/// Neither changes a result. It keeps its buffers for the next study until it is dropped.
pub struct Engine {
    pub(crate) resources: Resources,
    kernels: Kernels,
    /// Present where the choice of backend is left to the size of the work.
    automatic: Option<Automatic>,
}

struct Automatic {
    options: EngineOptions,
    for_large_work: OnceLock<Kernels>,
}

impl Engine {
    /// Starts the threads, and the GPU if one is asked for.
    ///
    /// # Errors
    /// The threads cannot be started, or the GPU that is asked for is absent.
    pub fn new(options: &EngineOptions) -> Result<Self> {
        let device = options.device.as_deref();
        if options.backend == Backend::Gpu {
            let kernels = Kernels::gpu(device, false)?;
            return Self::with(
                if options.require_hardware { kernels.on_hardware()? } else { kernels },
                options,
            );
        }
        if options.require_hardware {
            return Err(Error::usage("‹--require-hardware› needs ‹--backend gpu›"));
        }
        let mut engine = Self::with(Kernels::cpu(), options)?;
        if options.backend == Backend::Auto {
            // Even listing the adapters takes longer than a small job, so only a name is checked now.
            if let Some(all) = device.and_then(|_| adapters::all()) {
                adapters::named_or_best(all, device)?;
            }
            engine.automatic = Some(Automatic { options: options.clone(), for_large_work: OnceLock::new() });
        }
        Ok(engine)
    }

    pub(crate) fn with(kernels: Kernels, options: &EngineOptions) -> Result<Self> {
        Ok(Self { resources: options.resources_for(&kernels)?, kernels, automatic: None })
    }

    pub(crate) fn workers(&self) -> &Workers {
        &self.resources.workers
    }

    /// The kernels that the work so far has called for.
    pub(crate) fn kernels(&self) -> &Kernels {
        self.automatic.as_ref().and_then(|automatic| automatic.for_large_work.get()).unwrap_or(&self.kernels)
    }

    /// The kernels for work of so many samples. Once a GPU has been started, it takes small work too.
    pub(crate) fn kernels_for(&self, work: Work, samples: u64) -> &Kernels {
        let Some(Automatic { options, for_large_work }) = &self.automatic else { return &self.kernels };
        if samples < GPU_WORTHY_SAMPLES {
            return self.kernels();
        }
        for_large_work.get_or_init(|| {
            let chosen = automatic::choose(options, self.workers().threads(), work, samples);
            let kernels = chosen.unwrap_or_else(Kernels::cpu_after);
            self.resources.make_room_for(&kernels);
            kernels
        })
    }
}

impl fmt::Debug for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Engine")
            .field("device", &self.kernels().device_name())
            .field("threads", &self.workers().threads())
            .finish_non_exhaustive()
    }
}
