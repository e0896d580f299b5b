//! The kernels on the CPU: all cores, and SIMD chosen at run time.

mod bands;
mod correlate;
mod fft;
mod phase;
mod spectrum;

use super::precision::Tiling;
use super::{BandJob, BandSums, CorrelationJob, Curves, Match, Precision, Weigh};
use crate::dsp::lanes::MOST_LANES;
use crate::parallel;
use bands::Transforms;

pub fn correlate(job: &CorrelationJob) -> Vec<Match> {
    let runs = job.beats.chunks(MOST_LANES * job.leads * job.span());
    parallel::map(runs, |beats| correlate::beats(job, beats)).concat()
}

pub fn sums(job: &BandJob, weigh: &Weigh) -> Vec<BandSums> {
    let transforms = Transforms::new(job);
    parallel::map(0..job.leads.len(), |lead| transforms.average(lead, weigh))
}

pub fn envelopes<T: Precision>(job: &BandJob) -> Vec<Curves<T>> {
    let transforms = Transforms::new(job);
    let tiling = Tiling::of(job);
    parallel::map(0..job.leads.len(), |lead| tiling.joined(&transforms.envelopes(lead), T::extend))
}
