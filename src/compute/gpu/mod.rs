//! The kernels as wgpu compute shaders, within wgpu's default limits.

pub mod adapters;
mod bands;
mod correlate;
mod session;

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard};

use super::{BandJob, BandSums, Compute, CorrelationJob, Match, Weigh};
use crate::error::Result;
use session::Session;
pub use session::Traffic;

/// The size that the largest buffer of a submission aims at. It bounds a submission's time too,
/// which keeps it far from any watchdog.
const PIECE_BYTES: usize = 32 << 20;

pub struct Gpu {
    /// Recordings share the device, and take turns.
    session: Mutex<Session>,
    correlate: correlate::Kernel,
    bands: bands::Kernels,
    piece_bytes: AtomicUsize,
}

impl Gpu {
    /// With `timed`, kernel time is measured by timestamp queries.
    pub fn open(adapter: &wgpu::Adapter, timed: bool) -> Result<Self> {
        let mut session = Session::open(adapter, timed)?;
        let correlate = correlate::Kernel::new(&session);
        let bands = bands::Kernels::new(&session);
        session.check()?;
        Ok(Self {
            session: Mutex::new(session),
            correlate,
            bands,
            piece_bytes: AtomicUsize::new(PIECE_BYTES),
        })
    }

    /// Makes later jobs go in pieces of one lead, which ask less of the device's memory and watchdog.
    pub fn use_smaller_pieces(&self) {
        self.piece_bytes.store(1 << 20, Ordering::Relaxed);
    }

    pub fn traffic(&self) -> Traffic {
        self.session().traffic
    }

    fn session(&self) -> MutexGuard<'_, Session> {
        self.session.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
    }

    fn piece_bytes(&self) -> usize {
        self.piece_bytes.load(Ordering::Relaxed)
    }

    #[cfg(test)]
    pub fn destroy(&self) {
        self.session().device.destroy();
    }
}

impl Compute for Gpu {
    fn correlate(&self, job: &CorrelationJob) -> Result<Vec<Match>> {
        self.correlate.run(&mut self.session(), job, self.piece_bytes())
    }

    fn average_bands(&self, job: &BandJob, weigh: &Weigh) -> Result<Vec<BandSums>> {
        self.bands.average(&mut self.session(), job, weigh, self.piece_bytes())
    }

    fn envelopes(&self, job: &BandJob) -> Result<Vec<Vec<f32>>> {
        self.bands.envelopes(&mut self.session(), job, self.piece_bytes())
    }
}

#[cfg(test)]
mod tests;
