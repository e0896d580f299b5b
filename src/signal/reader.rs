//! Reading a block of a recording and preparing it.
//!
//! Each lead is first surveyed by itself. Whether its spikes are a pacemaker's or pops shows only in
//! all leads together, so mending it and marking its damage is a second pass. Hum is found in all leads
//! together too, and is subtracted last, since clipping shows only in the counts as they were read.

use std::ops::Range;
use std::sync::Arc;

use super::block::{Block, FINE_HZ, MARGIN_S, Signs, Trace};
use super::bridge::bridge_missing;
use super::cells::Cells;
use super::damage::{Damage, Problem};
use super::derive::derive;
use super::frame::Frame;
use super::hum::{Remover, Spectrometer};
use super::lead_set::LeadSet;
use super::roughness::Roughness;
use super::spikes::Spike;
use super::{artefacts, exclusion, fills, overflow, pacing, saturation, spikes, zeroed};
use crate::dsp::fir::halve;
use crate::dsp::resample::Resampler;
use crate::dsp::vector::Scaled;
use crate::error::Result;
use crate::parallel;
use crate::recording::{Lead, Recording};
use crate::settings::Mains;

/// Above the QRS's own band, and far enough under half the fine rate for a short filter.
const FINE_CUTOFF_HZ: f64 = 170.0;
/// A pop's span starts a little early, since resampling smears its step.
const POP_LEAD_S: f64 = 0.01;
/// How long an electrode takes to settle after a pop.
const POP_TAIL_S: f64 = 0.3;
/// An offset further than this from the lead's usual level would cost the fine signal precision.
const FAR_OFFSET_UV: f32 = 20_000.0;
/// Samples at each end of a flat run that may lie outside the bridge which makes it flat.
const BRIDGE_OVERHANG: usize = 2;
/// Blocks of one span differ in length by a few samples, which should not need new memory.
const SPARE_CAPACITY: usize = 16;

pub struct BlockReader<'a> {
    recording: &'a Recording<'a>,
    leads: &'a LeadSet,
    /// The samples that may be read.
    readable: Range<i64>,
    mains: Mains,
    /// It is first asked for once a block has been read, so that reading need not wait for its tables.
    spectrometer: Box<dyn Fn() -> Arc<Spectrometer> + Send + Sync + 'a>,
    resampler: Resampler,
}

/// What the first pass over a lead finds, counted from `inside.start`.
struct Survey {
    cells: Cells,
    spikes: Vec<Spike>,
    /// The counts have changed since `fine` was made from them.
    is_changed: bool,
}

impl Survey {
    /// Of counts that have been changed.
    fn anew(counts: &[i32], rate_hz: f64) -> Self {
        let cells = Cells::scan(counts, rate_hz);
        Self { spikes: spikes::find(counts, &cells, rate_hz, 0), cells, is_changed: true }
    }
}

impl<'a> BlockReader<'a> {
    pub fn new(
        recording: &'a Recording<'a>,
        leads: &'a LeadSet,
        span_s: &Range<f64>,
        mains: Mains,
        spectrometer: impl Fn() -> Arc<Spectrometer> + Send + Sync + 'a,
    ) -> Self {
        let sample =
            |time_s: f64| ((time_s * recording.rate_hz).round() as i64).min(recording.samples as i64);
        let readable = sample(span_s.start)..sample(span_s.end);
        let resampler = Resampler::new(recording.rate_hz, FINE_HZ, FINE_CUTOFF_HZ);
        Self { recording, leads, readable, mains, spectrometer: Box::new(spectrometer), resampler }
    }

    /// Reads the block around `own_s` into `block`. Its memory is reused, and nothing of what it held
    /// is left, even if that was another recording's.
    pub fn read(&self, own_s: Range<f64>, block: &mut Block) -> Result<()> {
        let frame = &Frame::around(&own_s, self.recording.rate_hz, self.resampler.reach(), &self.readable);
        block.own_s = own_s;
        block.rate_hz = frame.rate_hz;
        block.first_sample = frame.first_sample;
        block.origin_s = frame.origin_s;
        block.recorded = self.leads.recorded;
        block.traces.resize_with(self.leads.names.len(), Trace::default);
        let (recorded, derived) = block.traces.split_at_mut(self.leads.recorded);

        let mut surveys = self.read_and_survey(recorded, frame)?;
        fills::mark(recorded, frame);

        for ((trace, survey), lead) in recorded.iter_mut().zip(&mut surveys).zip(&self.recording.leads) {
            mend_zeroed(trace, survey, lead, frame);
        }
        let pacing = mend_pacing(recorded, &surveys, frame);
        block.spikes_s = pacing.pulses.iter().map(|&pulse| frame.time_s(pulse)).collect();
        block.band_damage.spans.clear();
        mark_runs(&mut block.band_damage, pacing.spoiled, Problem::Pacing, frame);

        parallel::for_each(recorded.iter_mut().zip(&mut surveys), |(trace, survey)| {
            self.mark_damage(trace, survey, pacing.is_mended, frame);
        });
        block.signs = Signs::of(recorded, surveys.iter().map(|survey| &survey.cells), frame, &block.own_s);
        let meter = &(self.spectrometer)();
        let remover = Remover { mains: self.mains, meter, resampler: &self.resampler, frame };
        let cells = surveys.iter_mut().map(|survey| &mut survey.cells);
        remover.clean(recorded.iter_mut().zip(cells), |trace| self.resample(trace, frame, |_, _| ()));
        parallel::for_each(recorded.iter_mut(), |trace| finish(trace, frame));

        super::unread::name_damage(recorded, &self.recording.leads);
        for (lead, trace) in recorded.iter_mut().enumerate() {
            exclusion::name_damage(trace, lead, &self.recording.corrected.exclusions, frame);
        }
        parallel::for_each(derived.iter_mut().zip(&self.leads.derived), |(trace, parts)| {
            derive(trace, parts, recorded);
        });
        Ok(())
    }

    fn read_and_survey(&self, traces: &mut [Trace], frame: &Frame) -> Result<Vec<Survey>> {
        if !self.recording.stores_leads_apart() {
            self.read_counts(0, traces, frame)?;
            return Ok(parallel::map(traces.iter_mut().enumerate(), |(lead, trace)| {
                self.survey(lead, trace, frame)
            }));
        }

        // Each lead is surveyed while it is still in the cache.
        parallel::try_map(traces.iter_mut().enumerate(), |(lead, trace)| {
            self.read_counts(lead, std::slice::from_mut(trace), frame)?;
            Ok(self.survey(lead, trace, frame))
        })
    }

    /// Reads the leads from `first_lead` on, leaving the margins outside the recording as they were.
    fn read_counts(&self, first_lead: usize, traces: &mut [Trace], frame: &Frame) -> Result<()> {
        for (trace, lead) in traces.iter_mut().zip(&self.recording.leads[first_lead..]) {
            trace.uv_per_count = lead.uv_per_count() as f32;
            trace.read_uv_per_count = trace.uv_per_count;
            trace.lines_taken.clear();
            trace.hum_roughness.clear();
            if trace.counts.capacity() < frame.length {
                // Growing would copy the old counts, and fresh memory comes zeroed for nothing.
                trace.counts = vec![0; frame.length + SPARE_CAPACITY];
            }
            trace.counts.resize(frame.length, 0);
        }

        let start = (frame.first_sample + frame.inside.start as i64) as u64;
        let rows = traces.iter_mut().map(|trace| &mut trace.counts[frame.inside.clone()]).collect();
        self.recording.read_counts(first_lead, start, rows)
    }

    /// Scans and resamples a lead in one pass, on the bet that it needs no mending.
    fn survey(&self, lead: usize, trace: &mut Trace, frame: &Frame) -> Survey {
        exclusion::blank(trace, lead, &self.recording.corrected.exclusions, frame);
        frame.fill_margins(&mut trace.counts);
        trace.offset = trace.counts[frame.length / 2];
        trace.damage.spans.clear();

        let mut cells = Cells::new(frame.rate_hz);
        let scan = |counts: &[i32], end: usize| {
            cells.scan_up_to(&counts[frame.inside.clone()], end.saturating_sub(frame.inside.start));
        };
        self.resample(trace, frame, scan);
        let mut is_changed = false;
        let counts = &mut trace.counts[frame.inside.clone()];
        cells.scan_up_to(counts, counts.len());

        if cells.has_missing() {
            mark_runs(&mut trace.damage, bridge_missing(counts), Problem::Missing, frame);
            cells = Cells::scan(counts, frame.rate_hz);
            is_changed = true;
        }
        if overflow::mend(counts, &cells, &mut trace.damage, frame) {
            cells = Cells::scan(counts, frame.rate_hz);
            is_changed = true;
        }
        Survey { spikes: spikes::find(counts, &cells, frame.rate_hz, lead), cells, is_changed }
    }

    /// Marks the damage that remains, and makes `fine` again where the survey's bet was lost.
    fn mark_damage(&self, trace: &mut Trace, survey: &mut Survey, is_mended: bool, frame: &Frame) {
        if is_mended {
            *survey = Survey::anew(&trace.counts[frame.inside.clone()], frame.rate_hz);
        }

        mark_artefacts(trace, survey, frame);
        mark_outside(&mut trace.damage, frame);
        trace.swing_uv = survey.cells.qrs_swing() * trace.uv_per_count.abs();

        let level = survey.cells.usual_level();
        let offset_is_far = level.abs_diff(trace.offset) as f32 * trace.uv_per_count.abs() > FAR_OFFSET_UV;
        if survey.is_changed || offset_is_far {
            trace.offset = level;
            frame.fill_margins(&mut trace.counts);
            self.resample(trace, frame, |_, _| ());
        }
    }

    /// Makes `fine` from the counts. `visit` is given them, and told how far they are about to be read.
    fn resample(&self, trace: &mut Trace, frame: &Frame, mut visit: impl FnMut(&[i32], usize)) {
        let Trace { counts, offset, uv_per_count, fine, .. } = trace;
        let first = frame.origin_s * frame.rate_hz - frame.first_sample as f64;
        // The resampler pads it by up to a second, which should not double its memory.
        fine.reserve_exact((frame.fine_samples + FINE_HZ as usize).saturating_sub(fine.len()));
        fine.resize(frame.fine_samples, 0.0);
        let input = Scaled { counts, offset: *offset, scale: *uv_per_count };
        self.resampler.run(input, first, fine, &mut |end| visit(counts, end));
    }
}

/// Makes `coarse`, and marks the bursts of noise.
fn finish(trace: &mut Trace, frame: &Frame) {
    halve(&trace.fine, &mut trace.coarse);
    let roughness = Roughness::of(&trace.fine);
    trace.roughness = roughness.quiet;
    for burst_s in roughness.bursts_s(trace.swing_uv) {
        trace.damage.add(frame.origin_s + burst_s.start, frame.origin_s + burst_s.end, Problem::Noise);
    }
}

fn mend_zeroed(trace: &mut Trace, survey: &mut Survey, lead: &Lead, frame: &Frame) {
    let counts = &mut trace.counts[frame.inside.clone()];
    // An exporter may mean a stored 0, or 0 µV. Some write the lowest 16-bit number instead.
    let zeros = [0, lead.zero as i32, i16::MIN.into()];
    let runs = zeroed::bridge_zeroed(counts, &survey.spikes, zeros, &survey.cells, frame.rate_hz);
    if !runs.is_empty() {
        *survey = Survey::anew(counts, frame.rate_hz);
        mark_runs(&mut trace.damage, runs, Problem::Pop, frame);
    }
}

fn mend_pacing(traces: &mut [Trace], surveys: &[Survey], frame: &Frame) -> pacing::Pacing {
    if surveys.iter().all(|survey| survey.spikes.is_empty()) {
        return pacing::Pacing::default();
    }
    let leads = traces.iter_mut().zip(surveys).map(|(trace, survey)| {
        pacing::Lead::new(&mut trace.counts[frame.inside.clone()], &survey.cells, &survey.spikes)
    });
    pacing::mend(leads.collect(), frame.rate_hz)
}

fn mark_runs(damage: &mut Damage, runs: Vec<Range<usize>>, problem: Problem, frame: &Frame) {
    for run in runs {
        damage.add(frame.time_s(run.start), frame.time_s(run.end), problem);
    }
}

fn mark_artefacts(trace: &mut Trace, survey: &Survey, frame: &Frame) {
    let counts = &trace.counts[frame.inside.clone()];
    let damage = &mut trace.damage;

    // A bridge across missing samples may be flat too, and is marked already.
    let mut flat = artefacts::flat_runs(counts, &survey.cells, frame.rate_hz);
    flat.retain(|run| {
        !damage.covers(frame.time_s(run.start + BRIDGE_OVERHANG), frame.time_s(run.end - BRIDGE_OVERHANG))
    });
    mark_runs(damage, flat, Problem::Flat, frame);

    let clipped = artefacts::clipped_runs(counts, &survey.cells, frame.rate_hz);
    mark_runs(damage, clipped, Problem::Clipped, frame);
    saturation::mark(counts, &survey.cells, damage, frame);

    // The spikes that are left are not a pacemaker's.
    let mut pops = artefacts::pops(counts, &survey.cells, frame.rate_hz);
    pops.extend(spikes::pops(&survey.spikes, &survey.cells));
    pops.sort_unstable();
    for at in pops {
        damage.add(frame.time_s(at) - POP_LEAD_S, frame.time_s(at) + POP_TAIL_S, Problem::Pop);
    }
}

fn mark_outside(damage: &mut Damage, frame: &Frame) {
    // A frame reaches a little further than its margin.
    let beyond_s = 2.0 * MARGIN_S;
    let start_s = frame.time_s(0);
    let end_s = frame.time_s(frame.inside.len());

    if frame.inside.start > 0 {
        damage.add(start_s - beyond_s, start_s, Problem::Outside);
    }
    if frame.inside.end < frame.length {
        damage.add(end_s, end_s + beyond_s, Problem::Outside);
    }
}
