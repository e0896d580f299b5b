//! What a run is given besides its recording.

use std::sync::atomic::{AtomicBool, Ordering};

use super::timers::Timers;
use crate::compute::gpu::{EXTRA_BLOCKS, EXTRA_BYTES};
use crate::compute::{BandPlan, Kernels};
use crate::error::{Error, Result};
use crate::parallel::{Recent, Spares, Workers};
use crate::results::file::Only;
use crate::settings::Settings;
use crate::signal::Block;

/// The threads and the memory that all recordings of a run share.
pub struct Resources {
    pub workers: Workers,
    pub(super) blocks: Spares<Block>,
    /// By the settings and the rate in Hz.
    pub(super) plans: Recent<(Settings, f64), BandPlan>,
}

impl Resources {
    pub fn new(workers: Workers) -> Self {
        Self { workers, blocks: Spares::default(), plans: Recent::default() }
    }

    /// Blocks wait for a GPU, so more are in flight.
    pub fn make_room_for(&self, kernels: &Kernels) {
        if kernels.has_gpu() {
            self.workers.allow_waiting(EXTRA_BLOCKS, EXTRA_BYTES);
        }
    }
}

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub settings: &'a Settings,
    pub kernels: &'a Kernels,
    pub resources: &'a Resources,
    /// When given, each stage's time is added to them.
    pub timers: Option<&'a Timers>,
    /// Called with the share of the run that each block has added, one block at a time.
    pub progress: &'a (dyn Fn(f64) + Sync),
    pub cancelled: Option<&'a AtomicBool>,
    pub only: Option<Only>,
}

impl<'a> Context<'a> {
    pub fn new(settings: &'a Settings, kernels: &'a Kernels, resources: &'a Resources) -> Self {
        Self { settings, kernels, resources, timers: None, progress: &|_| (), cancelled: None, only: None }
    }

    /// Whether each beat is delineated and measured, and all that follows from that.
    pub fn measures_each_beat(&self) -> bool {
        self.only.is_none()
    }

    pub fn stop_if_cancelled(&self) -> Result<()> {
        if self.cancelled.is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            Err(Error::cancelled())
        } else {
            Ok(())
        }
    }
}
