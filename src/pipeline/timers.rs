//! The time spent on each kind of work, for `hfecg bench`. It adds up only where the work runs on one thread.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use crate::error::Result;
use crate::results::Table;
use crate::results::file::{Curves, Sink};

/// A stage may do several kinds, and several stages one.
#[derive(Debug, Clone, Copy)]
pub enum Work {
    Read,
    Detect,
    Families,
    Bands,
    Waves,
    Slopes,
    Tables,
    Write,
}

const NAMES: [&str; 8] = ["read", "detect", "families", "bands", "waves", "slopes", "tables", "write"];

#[derive(Default)]
pub struct Timers {
    nanoseconds: [AtomicU64; NAMES.len()],
}

/// Does some work, and with timers adds its time to its kind, less that of work timed within it.
pub fn timed<T>(timers: Option<&Timers>, kind: Work, work: impl FnOnce() -> T) -> T {
    let Some(timers) = timers else { return work() };
    let total_before = timers.total();
    let began = Instant::now();
    let result = work();
    let own = (began.elapsed().as_nanos() as u64).saturating_sub(timers.total() - total_before);
    timers.nanoseconds[kind as usize].fetch_add(own, Ordering::Relaxed);
    result
}

impl Timers {
    pub fn seconds(&self) -> impl Iterator<Item = (&'static str, f64)> {
        NAMES
            .into_iter()
            .zip(&self.nanoseconds)
            .map(|(name, time)| (name, time.load(Ordering::Relaxed) as f64 * 1e-9))
    }

    fn total(&self) -> u64 {
        self.nanoseconds.iter().map(|time| time.load(Ordering::Relaxed)).sum()
    }
}

pub struct TimedSink<'a> {
    pub sink: &'a mut dyn Sink,
    pub timers: Option<&'a Timers>,
}

impl Sink for TimedSink<'_> {
    fn append(&mut self, rows: &Table) -> Result<()> {
        timed(self.timers, Work::Write, || self.sink.append(rows))
    }

    fn put(&mut self, table: &Table) -> Result<()> {
        timed(self.timers, Work::Write, || self.sink.put(table))
    }

    fn revise(&mut self, table: &str, change: &dyn Fn(&mut Table)) -> Result<()> {
        timed(self.timers, Work::Write, || self.sink.revise(table, change))
    }

    fn put_curves(&mut self, curves: &Curves) -> Result<()> {
        timed(self.timers, Work::Write, || self.sink.put_curves(curves))
    }
}
