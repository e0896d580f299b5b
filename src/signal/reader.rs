//! Reading a block of a recording and preparing it.

use std::ops::Range;

use super::artefacts::{self, Roughness};
use super::cells::Cells;
use super::damage::{Damage, Problem};
use super::{Block, COARSE_HZ, FINE_HZ, LeadSet, MARGIN_S, Trace, mains, spikes};
use crate::dsp::resample::{Resampler, halve};
use crate::dsp::summary::median;
use crate::error::Result;
use crate::parallel;
use crate::recording::{MISSING, Recording};

const FINE_CUTOFF_HZ: f64 = 170.0;
/// Spikes are a pacemaker's when they recur at least this often; otherwise they are pops.
const SLOWEST_PACING_S: f64 = 12.0;
/// How long an electrode takes to settle after a pop.
const POP_TAIL_S: f64 = 0.3;
/// An offset further than this from the lead's usual level would cost the fine signal precision.
const FAR_OFFSET_UV: f32 = 20_000.0;

pub struct BlockReader<'a> {
    recording: &'a Recording,
    leads: &'a LeadSet,
    /// The samples that may be read.
    samples: Range<i64>,
    mains_hz: f64,
    resampler: Resampler,
}

/// Where a block's samples lie.
struct Frame {
    rate_hz: f64,
    /// The recording's sample at the start of `counts`.
    first_sample: i64,
    length: usize,
    /// The part of `counts` that lies in the recording.
    inside: Range<usize>,
    origin_s: f64,
    fine_samples: usize,
}

impl Frame {
    /// The time of a sample, counted from `inside.start`.
    fn time_s(&self, sample: usize) -> f64 {
        (self.first_sample + (self.inside.start + sample) as i64) as f64 / self.rate_hz
    }

    fn mark(&self, damage: &mut Damage, runs: Vec<Range<usize>>, problem: Problem) {
        runs.into_iter().for_each(|run| damage.add(self.time_s(run.start), self.time_s(run.end), problem));
    }

    /// Holds the recording's first and last value through the margins outside it.
    fn fill_margins(&self, counts: &mut [i32]) {
        artefacts::bridge(counts, 0..self.inside.start);
        artefacts::bridge(counts, self.inside.end..self.length);
    }
}

/// What the first pass over a lead finds, counted from `inside.start`.
struct Survey {
    cells: Cells,
    spikes: Vec<Range<usize>>,
    /// The counts have changed since `fine` was made from them.
    is_stale: bool,
}

impl<'a> BlockReader<'a> {
    pub fn new(recording: &'a Recording, leads: &'a LeadSet, span_s: &Range<f64>, mains_hz: f64) -> Self {
        let sample =
            |time_s: f64| ((time_s * recording.rate_hz).round() as i64).min(recording.samples as i64);
        let resampler = Resampler::new(recording.rate_hz, FINE_HZ, FINE_CUTOFF_HZ);
        Self { recording, leads, samples: sample(span_s.start)..sample(span_s.end), mains_hz, resampler }
    }

    fn frame(&self, own_s: &Range<f64>) -> Frame {
        let (rate_hz, reach) = (self.recording.rate_hz, self.resampler.reach());
        // The working grids are the same in every block, so overlaps agree.
        let origin_s = ((own_s.start - MARGIN_S) * COARSE_HZ / 2.0).floor() * 2.0 / COARSE_HZ;
        let fine_samples = (((own_s.end + MARGIN_S - origin_s) * FINE_HZ) as usize).next_multiple_of(4);
        let first_sample = (origin_s * rate_hz).floor() as i64 - reach as i64;
        let length = (fine_samples as f64 * rate_hz / FINE_HZ) as usize + 2 * reach + 4;
        let within = |sample: i64| (sample - first_sample).clamp(0, length as i64) as usize;
        Frame {
            rate_hz,
            first_sample,
            length,
            inside: within(self.samples.start)..within(self.samples.end),
            origin_s,
            fine_samples,
        }
    }

    /// Reads the block around `own_s` into `block`, whose memory is reused.
    pub fn read(&self, own_s: Range<f64>, block: &mut Block) -> Result<()> {
        let frame = &self.frame(&own_s);
        block.traces.resize_with(self.leads.names.len(), Trace::default);
        (block.own_s, block.rate_hz, block.recorded) = (own_s, frame.rate_hz, self.leads.recorded);
        (block.first_sample, block.origin_s) = (frame.first_sample, frame.origin_s);
        let (recorded, derived) = block.traces.split_at_mut(self.leads.recorded);

        // Where a file stores each lead by itself, a lead is surveyed while it is still in the cache.
        let together = if self.recording.stores_leads_apart() { 1 } else { recorded.len() };
        let read_and_survey = |(group, traces): (usize, &mut [Trace])| -> Result<Vec<Survey>> {
            for (trace, lead) in traces.iter_mut().zip(&self.recording.leads[group * together..]) {
                trace.uv_per_count = lead.uv_per_count() as f32;
                if trace.counts.capacity() < frame.length {
                    trace.counts = vec![0; frame.length + 16];
                }
                trace.counts.resize(frame.length, 0);
            }
            let rows = traces.iter_mut().map(|trace| &mut trace.counts[frame.inside.clone()]).collect();
            self.recording.read_counts(
                group * together,
                (frame.first_sample + frame.inside.start as i64) as u64,
                rows,
            )?;
            Ok(parallel::map(traces, |trace| self.survey(trace, frame)))
        };
        let groups = recorded.chunks_mut(together).enumerate();
        let surveys: Vec<Survey> =
            parallel::try_map(groups, read_and_survey)?.into_iter().flatten().collect();

        let mut pacing = spikes::merge(surveys.iter().flat_map(|survey| survey.spikes.clone()).collect());
        if (pacing.len() as f64) < (frame.inside.len() as f64 / frame.rate_hz / SLOWEST_PACING_S).max(3.0) {
            pacing.clear();
        }
        block.spikes_s = pacing.iter().map(|spike| frame.time_s(spike.start)).collect();
        parallel::for_each(recorded.iter_mut().zip(surveys), |(trace, survey)| {
            self.finish(trace, survey, &pacing, frame)
        });
        parallel::for_each(derived.iter_mut().zip(&self.leads.derived), |(trace, mix)| {
            derive(trace, mix.map(|(lead, factor)| (&recorded[lead], factor)));
            self.resample(trace, frame, |_, _| ());
            halve(&trace.fine, &mut trace.coarse);
        });
        Ok(())
    }

    /// Scans and resamples a lead in one pass, on the bet that it needs no mending.
    fn survey(&self, trace: &mut Trace, frame: &Frame) -> Survey {
        frame.fill_margins(&mut trace.counts);
        trace.offset = trace.counts[frame.length / 2];
        trace.damage.spans.clear();
        let mut cells = Cells::new(frame.rate_hz);
        self.resample(trace, frame, |counts, end| {
            cells.scan_up_to(&counts[frame.inside.clone()], end.saturating_sub(frame.inside.start))
        });
        let counts = &mut trace.counts[frame.inside.clone()];
        cells.scan_up_to(counts, counts.len());
        let is_stale = cells.has_missing();
        if is_stale {
            frame.mark(&mut trace.damage, artefacts::bridge_missing(counts), Problem::Missing);
            cells = Cells::scan(counts, frame.rate_hz);
        }
        Survey { spikes: spikes::find(counts, &cells, frame.rate_hz), cells, is_stale }
    }

    /// Bridges pacing spikes, subtracts mains, and marks the damage that remains.
    fn finish(&self, trace: &mut Trace, mut survey: Survey, pacing: &[Range<usize>], frame: &Frame) {
        if !pacing.is_empty() {
            let counts = &mut trace.counts[frame.inside.clone()];
            pacing.iter().for_each(|spike| artefacts::bridge(counts, spike.clone()));
            survey = Survey { cells: Cells::scan(counts, frame.rate_hz), spikes: Vec::new(), is_stale: true };
        }
        mark_damage(trace, &survey, frame);
        trace.swing_uv =
            survey.cells.usual_peak(|cell| cell.high.abs_diff(cell.low)) * trace.uv_per_count.abs();
        let level = median(survey.cells.cells.iter().step_by(8).map(|cell| cell.low as f32)) as i32;
        if survey.is_stale
            || self.mains_hz > 0.0
            || level.abs_diff(trace.offset) as f32 * trace.uv_per_count.abs() > FAR_OFFSET_UV
        {
            trace.offset = level;
            frame.fill_margins(&mut trace.counts);
            if self.mains_hz > 0.0 {
                mains::subtract(trace, frame.inside.clone(), frame.time_s(0), frame.rate_hz, self.mains_hz);
                frame.fill_margins(&mut trace.counts);
            }
            self.resample(trace, frame, |_, _| ());
        }
        halve(&trace.fine, &mut trace.coarse);
        let roughness = Roughness::of(&trace.fine, FINE_HZ);
        for (start_s, end_s) in roughness.bursts(trace.swing_uv) {
            trace.damage.add(frame.origin_s + start_s, frame.origin_s + end_s, Problem::Noise);
        }
        trace.roughness = roughness.quiet;
    }

    fn resample(&self, trace: &mut Trace, frame: &Frame, mut visit: impl FnMut(&[i32], usize)) {
        let Trace { counts, offset, uv_per_count, fine, .. } = trace;
        let first = frame.origin_s * frame.rate_hz - frame.first_sample as f64;
        fine.resize(frame.fine_samples, 0.0);
        self.resampler.run(counts, *offset, *uv_per_count, first, fine, |end| visit(counts, end));
    }
}

fn mark_damage(trace: &mut Trace, Survey { cells, spikes, .. }: &Survey, frame: &Frame) {
    let (counts, damage, rate_hz) = (&trace.counts[frame.inside.clone()], &mut trace.damage, frame.rate_hz);
    // A bridge across missing samples may be flat too.
    let mut flat = artefacts::flat_runs(counts, cells, rate_hz);
    let is_bridge = |run: &Range<usize>| {
        damage.spans.iter().any(|span| {
            span.start_s <= frame.time_s(run.start + 2) && span.end_s >= frame.time_s(run.end - 2)
        })
    };
    flat.retain(|run| !is_bridge(run));
    frame.mark(damage, flat, Problem::Flat);
    frame.mark(damage, artefacts::clipped_runs(counts, cells, rate_hz), Problem::Clipped);
    for at in
        artefacts::pops(counts, cells, rate_hz).into_iter().chain(spikes.iter().map(|spike| spike.start))
    {
        damage.add(frame.time_s(at) - 0.01, frame.time_s(at) + POP_TAIL_S, Problem::Pop);
    }
    let beyond_s = 2.0 * MARGIN_S;
    if frame.inside.start > 0 {
        damage.add(frame.time_s(0) - beyond_s, frame.time_s(0), Problem::Outside);
    }
    if frame.inside.end < frame.length {
        damage.add(frame.time_s(counts.len()), frame.time_s(counts.len()) + beyond_s, Problem::Outside);
    }
}

fn derive(trace: &mut Trace, [(a, a_factor), (b, b_factor)]: [(&Trace, f64); 2]) {
    // A finer count than either source's, so that rounding adds no noise.
    let source_step = a.uv_per_count.abs().min(b.uv_per_count.abs());
    let step = (source_step / 16.0).max(source_step.min(0.002));
    let scale = |source: &Trace, factor: f64| factor * f64::from(source.uv_per_count) / f64::from(step);
    let (a_scale, b_scale) = (scale(a, a_factor), scale(b, b_factor));
    let mix = |(&x, &y): (&i32, &i32)| {
        let sum =
            f64::from(x.wrapping_sub(a.offset)) * a_scale + f64::from(y.wrapping_sub(b.offset)) * b_scale;
        ((sum + 0.5f64.copysign(sum)) as i32).max(MISSING + 1)
    };
    trace.counts.clear();
    trace.counts.extend(a.counts.iter().zip(&b.counts).map(mix));
    (trace.offset, trace.uv_per_count) = (0, step);
    (trace.roughness, trace.swing_uv) = (a.roughness.hypot(b.roughness), a.swing_uv.max(b.swing_uv));
}
