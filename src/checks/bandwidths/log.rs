//! Gathering the blocks of a span into one bandwidth for each lead.

use std::ops::Range;

use super::Bandwidths;
use super::found::stated;
use crate::measures::bandwidth::{self, Bandwidth, Caution, Evidence};
use crate::pipeline::block_bandwidths::{BlockBandwidths, highest_hz, with_derived};
use crate::pipeline::{Pipeline, Step};
use crate::results::statuses::Limit;
use crate::signal::Tops;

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
pub struct BandwidthLog {
    leads: Vec<LeadLog>,
    tops: Tops,
}

impl BandwidthLog {
    pub fn new(pipeline: &Pipeline) -> Self {
        Self { leads: vec![LeadLog::default(); pipeline.leads.recorded], tops: Tops::default() }
    }

    /// Takes blocks in order.
    pub fn add(&mut self, step: &Step) {
        self.look_at(step);
        self.tops += step.signs.tops;
        let Some(bands) = &step.bands else { return };
        let BlockBandwidths { evidence, filtered, .. } = &bands.bandwidths;
        for ((log, evidence), &filtered) in self.leads.iter_mut().zip(evidence).zip(filtered) {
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
        self.leads.iter_mut().zip(resampled).for_each(|(log, &resampled)| log.resampled_now = resampled);
    }

    /// Ends the span, and begins the next.
    pub fn take(&mut self) -> Self {
        let fresh =
            self.leads.iter().map(|log| LeadLog { resampled_now: log.resampled_now, ..LeadLog::default() });
        let fresh = Self { leads: fresh.collect(), tops: Tops::default() };
        std::mem::replace(self, fresh)
    }

    /// For an average over the span.
    pub fn of_average(self, pipeline: &Pipeline) -> Bandwidths {
        self.conclude(pipeline, TOLERATED_SHARE)
    }

    /// For an epoch, which ends the recording `so_far`. A fall that its spectra show may be the heart's, and is
    /// taken for a filter only if the recording has one, or a block shows it by itself.
    pub fn of_epoch(self, so_far: Self, pipeline: &Pipeline) -> Bandwidths {
        let has_blocks: Vec<bool> =
            self.leads.iter().map(|log| matches!(log.filtered.0, Some(Limit::Noise(_)))).collect();
        let mut own = self.of_average(pipeline);
        let is_by_spectra = |lead: &Bandwidth| {
            matches!(lead.0, Some(Limit::Noise(_) | Limit::Qrs(_) | Limit::Mild(_) | Limit::Hole(_)))
        };
        let mut leads = own.recorded().to_vec();
        if leads.iter().any(is_by_spectra) {
            let whole = so_far.of_average(pipeline);
            for ((lead, whole), has_block) in leads.iter_mut().zip(whole.recorded()).zip(has_blocks) {
                if is_by_spectra(lead) && !has_block && octave_top_hz(*whole) > octave_top_hz(*lead) {
                    *lead = *whole;
                }
            }
            own.leads = with_derived(pipeline, leads);
        }
        own
    }

    /// For a course through the span, which a single filtered block would mislead.
    pub fn of_course(self, pipeline: &Pipeline) -> Bandwidths {
        self.conclude(pipeline, 0.0)
    }

    fn conclude(mut self, pipeline: &Pipeline, tolerated_share: f64) -> Bandwidths {
        let evidence: Vec<Evidence> =
            self.leads.iter_mut().map(|log| std::mem::take(&mut log.evidence)).collect();
        let pooled = bandwidth::low_passes(&evidence, highest_hz(pipeline), Caution::Pooled);

        let hole = bandwidth::of_holes(&evidence, highest_hz(pipeline));
        let cut = Bandwidth(self.tops.harm_from_hz(pipeline.recording.rate_hz).map(Limit::CutPeaks));

        let mut leads = Vec::new();
        let mut parts_s = Vec::new();
        for (lead, log) in self.leads.into_iter().enumerate() {
            // Resampling levels the peaks and leaves holes too.
            let shown = if log.resampled.0.is_some() { log.resampled } else { cut.narrower(hole) };
            let known = stated(&pipeline.recording.leads[lead]).narrower(shown);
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
