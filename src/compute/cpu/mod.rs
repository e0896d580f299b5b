//! The kernels on the CPU: all cores, and SIMD chosen at run time.

mod bands;
mod correlate;
mod fft;
mod phase;
mod spectrum;

use super::{BandJob, BandSums, CorrelationJob, Match, Weigh};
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

pub fn envelopes(job: &BandJob) -> Vec<Vec<f32>> {
    let transforms = Transforms::new(job);
    parallel::map(0..job.leads.len(), |lead| transforms.envelopes(lead))
}
