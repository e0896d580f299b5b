//! The kernels on the CPU: all cores, and SIMD chosen at run time.

mod bands;
mod correlate;
mod fft;
mod phase;
mod spectrum;

use super::{BandJob, BandSums, Compute, CorrelationJob, Match, Weigh};
use crate::error::Result;
use crate::parallel;
use bands::Transforms;

/// One beat is too little work for a task.
const BEATS_PER_TASK: usize = 8;

pub struct Cpu;

impl Compute for Cpu {
    fn correlate(&self, job: &CorrelationJob) -> Result<Vec<Match>> {
        let beats = job.beats.chunks(job.leads * job.span());
        let matches = parallel::map_in_runs(beats, BEATS_PER_TASK, |beat| correlate::beat(job, beat));
        Ok(matches.concat())
    }

    fn average_bands(&self, job: &BandJob, weigh: &Weigh) -> Result<Vec<BandSums>> {
        let transforms = Transforms::new(job, fearless_simd::Level::new());
        Ok(parallel::map(0..job.leads.len(), |lead| transforms.average(lead, |levels| weigh(lead, levels))))
    }

    fn envelopes(&self, job: &BandJob) -> Result<Vec<Vec<f32>>> {
        let transforms = Transforms::new(job, fearless_simd::Level::new());
        Ok(parallel::map(0..job.leads.len(), |lead| transforms.envelopes(lead)))
    }
}
