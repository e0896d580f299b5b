//! The kernels on the CPU: all cores, and SIMD chosen at run time.

mod bands;
mod correlate;
mod fft;
mod phase;
mod spectrum;

use rayon::prelude::*;

use super::{BandJob, BandSums, Compute, CorrelationJob, Match, Weigh};
use crate::error::Result;
pub use bands::Tables;
use bands::Transforms;

pub struct Cpu;

impl Compute for Cpu {
    fn correlate(&self, job: &CorrelationJob) -> Result<Vec<Match>> {
        let beats = job.beats.par_chunks(job.leads * job.span()).with_min_len(8);
        Ok(beats.flat_map_iter(|beat| correlate::beat(job, beat)).collect())
    }

    fn average_bands(&self, job: &BandJob, weigh: &Weigh) -> Result<Vec<BandSums>> {
        let transforms = Transforms::new(job, fearless_simd::Level::new());
        let leads = (0..job.leads.len()).into_par_iter().with_max_len(1);
        Ok(leads.map(|lead| transforms.average(lead, |levels| weigh(lead, levels))).collect())
    }

    fn envelopes(&self, job: &BandJob) -> Result<Vec<Vec<f32>>> {
        let transforms = Transforms::new(job, fearless_simd::Level::new());
        Ok((0..job.leads.len()).into_par_iter().map(|lead| transforms.envelopes(lead)).collect())
    }
}
