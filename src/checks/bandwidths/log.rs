//! Gathering the blocks of a span into one bandwidth for each lead.

use std::ops::Range;

use super::Bandwidths;
use super::found::stated;
use crate::measures::bandwidth::{self, Bandwidth, Caution, Evidence};
use crate::pipeline::block_bandwidths::{BlockBandwidths, highest_hz, with_derived};
use crate::pipeline::{Pipeline, Step};
use crate::results::statuses::Limit;

/// A filter that is on for more than this share of the beats takes some 4 % from an average of all.
const TOLERATED_SHARE: f64 = 0.05;

#[derive(Clone, Default)]
struct LeadLog {
    evidence: Evidence,
    /// The latest finding, and the narrowest of the span.
    resampled_now: Bandwidth,
    resampled: Bandwidth,
    /// The blocks that showed a filter by themselves: their narrowest, their beats and their times.
    filtered: Bandwidth,
    filtered_beats: usize,
    filtered_s: Vec<Range<f64>>,
}

/// Gathers the blocks of a span.
#[derive(Clone)]
pub struct BandwidthLog(Vec<LeadLog>);

impl BandwidthLog {
    pub fn new(pipeline: &Pipeline) -> Self {
        Self(vec![LeadLog::default(); pipeline.leads.recorded])
    }

    /// Takes blocks in order.
    pub fn add(&mut self, step: &Step) {
        self.look_at(step);
        let Some(bands) = &step.bands else { return };
        let BlockBandwidths { evidence, filtered, .. } = &bands.bandwidths;
        for ((log, evidence), &filtered) in self.0.iter_mut().zip(evidence).zip(filtered) {
            log.evidence.add(evidence);
            log.resampled = log.resampled.narrower(log.resampled_now);
            if filtered.0.is_none() {
                continue;
            }
            log.filtered = log.filtered.narrower(filtered);
            log.filtered_beats += evidence.beats;
            match log.filtered_s.last_mut() {
                Some(last_s) if last_s.end == step.own_s.start => last_s.end = step.own_s.end,
                _ => log.filtered_s.push(step.own_s.clone()),
            }
        }
    }

    /// Takes only what is not looked for in every block, from one that lies before the span.
    pub fn look_at(&mut self, step: &Step) {
        let resampled = step.bands.iter().flat_map(|bands| &bands.bandwidths.resampled).flatten();
        self.0.iter_mut().zip(resampled).for_each(|(log, &resampled)| log.resampled_now = resampled);
    }

    /// Ends the span, and begins the next.
    pub fn take(&mut self) -> Self {
        let fresh =
            self.0.iter().map(|log| LeadLog { resampled_now: log.resampled_now, ..LeadLog::default() });
        let fresh = Self(fresh.collect());
        std::mem::replace(self, fresh)
    }

    /// For an average over the span.
    pub fn of_average(self, pipeline: &Pipeline) -> Bandwidths {
        self.conclude(pipeline, TOLERATED_SHARE)
    }

    /// For a course through the span, which a single filtered block would mislead.
    pub fn of_course(self, pipeline: &Pipeline) -> Bandwidths {
        self.conclude(pipeline, 0.0)
    }

    fn conclude(mut self, pipeline: &Pipeline, tolerated_share: f64) -> Bandwidths {
        let evidence: Vec<Evidence> =
            self.0.iter_mut().map(|log| std::mem::take(&mut log.evidence)).collect();
        let pooled = bandwidth::low_passes(&evidence, highest_hz(pipeline), Caution::Pooled);

        let mut leads = Vec::new();
        let mut parts_s = Vec::new();
        for (lead, log) in self.0.into_iter().enumerate() {
            let known = stated(&pipeline.recording.leads[lead]).narrower(log.resampled);
            // The spectra give only a rough corner, so a cause that is known and as grave comes first.
            let is_explained = known.hz() < octave_top_hz(pooled[lead]);
            let throughout = if is_explained { known } else { known.narrower(pooled[lead]) };

            let is_often = log.filtered_beats as f64 > tolerated_share * evidence[lead].beats as f64;
            let is_worse = octave_top_hz(log.filtered) < octave_top_hz(throughout);
            leads.push(if is_often && is_worse { log.filtered } else { throughout });
            parts_s.push(if is_worse { log.filtered_s } else { Vec::new() });
        }
        let doubt_hz = bandwidth::doubt_hz(&evidence)
            .filter(|_| leads.iter().all(|lead| lead.hz() >= bandwidth::FIRST_TOP_HZ));
        if let Some(hz) = doubt_hz.filter(|_| highest_hz(pipeline) > 0.0) {
            leads.fill(Bandwidth(Some(Limit::Mild(hz))));
        }
        Bandwidths { leads: with_derived(pipeline, leads), parts_s }
    }
}

/// The upper edge of the octave that a bandwidth cuts into.
fn octave_top_hz(bandwidth: Bandwidth) -> f64 {
    let octaves = (bandwidth.hz() / bandwidth::FIRST_TOP_HZ).log2().floor() + 1.0;
    bandwidth::FIRST_TOP_HZ * octaves.max(0.0).exp2()
}
