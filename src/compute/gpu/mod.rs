//! The kernels as wgpu compute shaders, within wgpu's default limits.
//!
//! The host's threads fill trays, hand them to the device's own thread as orders, and go on with
//! other work. That thread puts many orders in a submission.

pub mod adapters;
mod allotment;
pub(super) mod bands;
mod clock;
pub(super) mod correlate;
mod device;
mod health;
mod link;
mod order;
mod packing;
mod service;
mod tables;
mod trays;

use std::sync::Arc;

use crate::error::Result;
use health::Health;
pub use health::{Traffic, no_answer};
pub(super) use link::Link;
pub(super) use order::Ticket;
pub use order::{EXTRA_BLOCKS, EXTRA_BYTES};

/// Two logical devices of one adapter. Each has its own queue, so a short trip never stands behind a long submission.
pub struct Gpu {
    health: Arc<Health>,
    /// For the correlation, which the next block waits for.
    pub(super) express: Link,
    /// For the bands.
    pub(super) bulk: Link,
}

impl Gpu {
    /// With `timed`, the device's time is measured by timestamp queries. `None` means that the driver hangs.
    pub fn open(adapter: &wgpu::Adapter, timed: bool) -> Result<Option<Self>> {
        let health = Arc::new(Health::default());
        let Some(bulk) = Link::open(adapter, &bands::SHADER, timed, &health)? else { return Ok(None) };
        let express = Link::open(adapter, &correlate::SHADER, timed, &health)?;
        Ok(express.map(|express| Self { health, express, bulk }))
    }

    pub fn failure(&self) -> Option<&str> {
        self.health.failure()
    }

    /// What has passed since this was last asked.
    pub fn take_traffic(&self) -> Traffic {
        std::mem::take(&mut self.health.traffic())
    }
}

#[cfg(test)]
mod tests;
