//! What a run is given besides its recording.

use std::sync::atomic::{AtomicBool, Ordering};

use super::timers::Timers;
use crate::compute::Kernels;
use crate::error::{Error, Result};
use crate::parallel::{Spares, Workers};
use crate::settings::Settings;
use crate::signal::Block;

/// The threads and the memory that all recordings of a run share.
pub struct Resources {
    pub workers: Workers,
    pub(super) blocks: Spares<Block>,
}

impl Resources {
    pub fn new(workers: Workers) -> Self {
        Self { workers, blocks: Spares::default() }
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
}

impl<'a> Context<'a> {
    pub fn new(settings: &'a Settings, kernels: &'a Kernels, resources: &'a Resources) -> Self {
        Self { settings, kernels, resources, timers: None, progress: &|_| (), cancelled: None }
    }

    pub fn stop_if_cancelled(&self) -> Result<()> {
        if self.cancelled.is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            Err(Error::cancelled())
        } else {
            Ok(())
        }
    }
}
