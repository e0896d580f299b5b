//! What one block shows of each lead's bandwidth.

use super::Pipeline;
use crate::compute::BandSums;
use crate::dsp::summary::median;
use crate::measures::bandwidth::{self, Bandwidth, Caution, Evidence};
use crate::parallel;
use crate::results::statuses::Limit;
use crate::signal::Block;

/// A lead's spectra take some twenty microseconds.
const LEADS_IN_A_TASK: usize = 3;
/// So many leads give a median.
const SCREENED_LEADS: usize = 4;

/// What one block shows, for each recorded lead.
#[derive(Default)]
pub struct BlockBandwidths {
    pub evidence: Vec<Evidence>,
    /// By this block's spectra alone.
    pub filtered: Vec<Bandwidth>,
    /// `None` where it was not looked for.
    pub resampled: Option<Vec<Bandwidth>>,
}

impl BlockBandwidths {
    /// `times_s` holds the time of each window of `sums`.
    pub fn of(
        pipeline: &Pipeline,
        block: &Block,
        times_s: &[f64],
        sums: &[BandSums],
        is_thorough: bool,
    ) -> Self {
        let meter = &pipeline.bandwidth_meter;
        let leads = sums.iter().take(block.recorded).enumerate();
        let found = parallel::map_in_runs(leads, LEADS_IN_A_TASK, |(lead, sums)| {
            let averaged = times_s.iter().zip(&sums.weights).filter(|(_, weight)| **weight > 0.0);
            let times_s: Vec<f64> = averaged.map(|(&time_s, _)| time_s).collect();
            let resampled_hz = is_thorough.then(|| meter.resampled_hz(block, lead, &times_s)).flatten();
            (
                meter.evidence(block, lead, &times_s, &pipeline.plan, sums),
                Bandwidth(resampled_hz.map(Limit::Resampled)),
            )
        });

        let (evidence, resampled): (Vec<Evidence>, Vec<Bandwidth>) = found.into_iter().unzip();
        Self {
            filtered: low_passes(&evidence, highest_hz(pipeline)),
            resampled: is_thorough.then(|| shared_by_most(resampled)),
            evidence,
        }
    }

    pub fn of_lead(&self, pipeline: &Pipeline, lead: usize) -> Bandwidth {
        let recorded = |lead: usize| self.filtered.get(lead).copied().unwrap_or_default();
        with_derived(pipeline, (0..pipeline.leads.recorded).map(recorded).collect())[lead]
    }
}

/// A block shows only a filter that most leads share, so a few of them say whether to judge all.
fn low_passes(leads: &[Evidence], high_hz: f64) -> Vec<Bandwidth> {
    let judge = |leads: &[Evidence]| bandwidth::low_passes(leads, high_hz, Caution::Block);
    let with_beats: Vec<&Evidence> = leads.iter().filter(|lead| lead.beats > 0).collect();
    let stride = with_beats.len().div_ceil(SCREENED_LEADS).max(1);
    let screened: Vec<Evidence> = with_beats.into_iter().step_by(stride).cloned().collect();

    let is_suspect = stride == 1 || judge(&screened).iter().any(|lead| lead.0.is_some());
    if is_suspect { judge(leads) } else { vec![Bandwidth::default(); leads.len()] }
}

/// A small or noisy lead hides its resampling, so what a third of the leads show holds for all.
fn shared_by_most(leads: Vec<Bandwidth>) -> Vec<Bandwidth> {
    let shown: Vec<Bandwidth> = leads.iter().copied().filter(|lead| lead.0.is_some()).collect();
    if shown.is_empty() || 3 * shown.len() < leads.len() {
        // Ringing in a lead with hardly a QRS beats too, but not at a rate that recorders use.
        let is_likely =
            |limit: &Limit| matches!(*limit, Limit::Resampled(hz) if bandwidth::is_common_rate(hz));
        return leads.into_iter().map(|lead| Bandwidth(lead.0.filter(is_likely))).collect();
    }
    let usual_hz = median(shown.iter().map(|lead| lead.hz() as f32));
    let usual = shown.iter().find(|lead| lead.hz() as f32 == usual_hz).copied().unwrap_or_default();
    vec![usual; leads.len()]
}

/// The upper edge of the highest band that is measured.
pub fn highest_hz(pipeline: &Pipeline) -> f64 {
    pipeline.plan.asked_bands().iter().map(|planned| planned.band.high_hz).fold(0.0, f64::max)
}

pub fn with_derived(pipeline: &Pipeline, mut leads: Vec<Bandwidth>) -> Vec<Bandwidth> {
    for [first, second] in &pipeline.leads.derived {
        leads.push(leads[first.lead].narrower(leads[second.lead]));
    }
    leads
}
