//! The kernels as wgpu compute shaders, within wgpu's default limits.
//!
//! The host's threads fill trays, hand them to the device's own thread as orders, and go on with
//! other work. That thread puts many orders in a submission.

pub mod adapters;
mod allotment;
pub(super) mod bands;
pub(super) mod correlate;
mod device;
mod health;
mod link;
mod order;
mod packing;
mod service;
mod tables;
mod trays;

use crate::error::Result;
pub use health::{Traffic, no_answer};
pub use link::Gpu;
pub(super) use order::Ticket;
pub use order::{EXTRA_BLOCKS, EXTRA_BYTES};

/// With `timed`, kernel time is measured by timestamp queries. `None` means that the driver hangs.
pub fn open(adapter: &wgpu::Adapter, timed: bool) -> Result<Option<Gpu>> {
    Gpu::open(adapter, &[correlate::SHADER, bands::SHADER], timed)
}

#[cfg(test)]
mod tests;
