//! The time spent in each stage, for `hfecg bench`.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

#[derive(Debug, Clone, Copy)]
pub enum Stage {
    Read,
    Detect,
    Families,
    Bands,
    Waves,
    Slopes,
    Store,
}

const NAMES: [&str; 7] = ["read", "detect", "families", "bands", "waves", "slopes", "store"];

#[derive(Default)]
pub struct Timers([AtomicU64; NAMES.len()]);

impl Timers {
    pub fn time<T>(&self, stage: Stage, work: impl FnOnce() -> T) -> T {
        let began = Instant::now();
        let result = work();
        self.0[stage as usize].fetch_add(began.elapsed().as_nanos() as u64, Ordering::Relaxed);
        result
    }

    pub fn seconds(&self) -> Vec<(&'static str, f64)> {
        NAMES
            .into_iter()
            .zip(self.0.iter().map(|nanoseconds| nanoseconds.load(Ordering::Relaxed) as f64 * 1e-9))
            .collect()
    }
}
