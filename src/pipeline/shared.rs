//! What all blocks of a recording share, and how it is cut into them.

use std::ops::Range;
use std::sync::Arc;

use super::{Context, ledger};
use crate::beats::Correlator;
use crate::compute::BandPlan;
use crate::error::{Error, Result};
use crate::measures::bandwidth;
use crate::recording::{Recording, limits};
use crate::signal::hum::Spectrometer;
use crate::signal::{BlockReader, LeadSet, MARGIN_S};
use crate::waves::Delineator;

/// The longest block: enough beats for a template, and little enough to stay in the processor's cache.
const BLOCK_S: f64 = 60.0;
/// A block's samples, margins included, stay under this unless that leaves less than the shortest block.
const BLOCK_BYTES: f64 = 48e6;
/// A shorter block would be mostly margin.
const SHORTEST_BLOCK_S: f64 = 5.0;
/// What a second of a lead takes besides its samples: the copies at the working rates, wavelets,
/// windows, marks and rows.
const WORKING_BYTES_PER_S: f64 = 12e3;

/// What all blocks of a recording share, and none changes.
pub struct Pipeline<'a> {
    pub recording: &'a Recording<'a>,
    pub context: Context<'a>,
    pub leads: LeadSet,
    pub plan: Arc<BandPlan>,
    pub delineator: Delineator,
    pub ledger: ledger::Ledger<'a>,
    pub(super) correlator: Correlator,
    pub(super) bandwidth_meter: Arc<bandwidth::Meter>,
}

impl<'a> Pipeline<'a> {
    pub fn new(recording: &'a Recording<'a>, context: Context<'a>) -> Result<Self> {
        check_limits(recording)?;
        let settings = context.settings;
        let leads = LeadSet::of(recording);
        let make_plan = || BandPlan::for_beats(settings, recording.rate_hz);
        let plan = context.resources.plans.get((settings.clone(), recording.rate_hz), make_plan);
        Ok(context.resources.workers.compute(|| Self {
            recording,
            context,
            delineator: Delineator::new(&leads, settings),
            ledger: ledger::Ledger::new(&recording.corrected),
            correlator: Correlator::new(settings, leads.recorded),
            bandwidth_meter: plan.tables(|plan| bandwidth::Meter::new(plan.rate_hz)),
            plan,
            leads,
        }))
    }

    pub fn reader(&self, readable_s: &Range<f64>) -> BlockReader<'_> {
        BlockReader::new(self.recording, &self.leads, readable_s, self.context.settings.mains, || {
            self.plan.tables(|plan| Spectrometer::new(plan.rate_hz))
        })
    }

    /// Cuts a span into equal blocks. The cut depends on the recording alone, since results depend on it.
    pub fn blocks(&self, span_s: Range<f64>) -> impl Iterator<Item = Range<f64>> + use<> {
        let longest_s = BLOCK_BYTES / self.sample_bytes_per_s() - 2.0 * MARGIN_S;
        let longest_s = longest_s.clamp(SHORTEST_BLOCK_S, BLOCK_S);
        let duration_s = span_s.end - span_s.start;
        // A rounding error must not add a block.
        let count = (duration_s / longest_s - 1e-9).ceil().max(1.0) as usize;
        let edge_s = move |n: usize| {
            if n == count { span_s.end } else { span_s.start + duration_s * n as f64 / count as f64 }
        };
        (0..count).map(move |n| edge_s(n)..edge_s(n + 1))
    }

    fn sample_bytes_per_s(&self) -> f64 {
        size_of::<i32>() as f64 * self.recording.rate_hz * self.leads.names.len() as f64
    }

    /// What a block holds on its way. It goes by whole seconds, so that like blocks share their buffers.
    pub fn bytes_in_flight(&self, own_s: &Range<f64>) -> u64 {
        let length_s = (own_s.end - own_s.start + 2.0 * MARGIN_S).ceil();
        let working_bytes_per_s = WORKING_BYTES_PER_S * self.leads.names.len() as f64;
        (length_s * (self.sample_bytes_per_s() + working_bytes_per_s)) as u64
    }
}

fn check_limits(recording: &Recording) -> Result<()> {
    let Recording { path, rate_hz, leads, .. } = recording;
    if !limits::RATE_HZ.contains(rate_hz) {
        let (low, high) = limits::RATE_HZ.into_inner();
        let problem = format_args!("its rate of {rate_hz} Hz is outside {low} to {high} Hz");
        return Err(Error::file(path, problem, "check ‹--fs›, or resample it"));
    }
    if leads.len() > limits::LEADS {
        let problem = format_args!("it has {} leads, over the limit of {}", leads.len(), limits::LEADS);
        return Err(Error::file(path, problem, "choose some with ‹--leads›"));
    }
    Ok(())
}
