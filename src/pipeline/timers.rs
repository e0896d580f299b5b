//! The time spent in each stage, for `hfecg bench`.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use crate::error::Result;
use crate::results::Table;
use crate::results::file::{Curves, Sink};

#[derive(Debug, Clone, Copy)]
pub enum Stage {
    Read,
    Detect,
    Families,
    Bands,
    Waves,
    Slopes,
    Tables,
    /// The part of `Tables` that the HDF5 library does, on one thread. It is counted apart.
    Write,
}

const NAMES: [&str; 8] = ["read", "detect", "families", "bands", "waves", "slopes", "tables", "write"];

#[derive(Default)]
pub struct Timers([AtomicU64; NAMES.len()]);

/// Does some work, and with timers adds its time to a stage.
pub fn timed<T>(timers: Option<&Timers>, stage: Stage, work: impl FnOnce() -> T) -> T {
    let Some(timers) = timers else { return work() };
    let began = Instant::now();
    let result = work();
    timers.0[stage as usize].fetch_add(began.elapsed().as_nanos() as u64, Ordering::Relaxed);
    result
}

impl Timers {
    pub fn seconds(&self) -> Vec<(&'static str, f64)> {
        let mut seconds =
            self.0.each_ref().map(|nanoseconds| nanoseconds.load(Ordering::Relaxed) as f64 * 1e-9);
        seconds[Stage::Tables as usize] -= seconds[Stage::Write as usize];
        NAMES.into_iter().zip(seconds).collect()
    }
}

pub struct TimedSink<'a> {
    pub sink: &'a mut dyn Sink,
    pub timers: Option<&'a Timers>,
}

impl Sink for TimedSink<'_> {
    fn append(&mut self, rows: &Table) -> Result<()> {
        timed(self.timers, Stage::Write, || self.sink.append(rows))
    }

    fn put(&mut self, table: &Table) -> Result<()> {
        timed(self.timers, Stage::Write, || self.sink.put(table))
    }

    fn put_curves(&mut self, curves: &Curves) -> Result<()> {
        timed(self.timers, Stage::Write, || self.sink.put_curves(curves))
    }
}
