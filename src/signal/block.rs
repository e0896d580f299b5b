//! Reading a block of a recording and preparing it.

use std::ops::Range;

use rayon::prelude::*;

use super::artefacts::{self, Roughness};
use super::cells::Cells;
use super::damage::{Damage, Problem};
use super::{LeadSet, mains, spikes};
use crate::dsp::resample::{Resampler, halve};
use crate::dsp::summary::median;
use crate::dsp::vector;
use crate::error::Result;
use crate::recording::{MISSING, Recording};

/// The rate at which beats are compared and aligned.
pub const FINE_HZ: f64 = 500.0;
/// The rate at which beats are detected and delineated.
pub const COARSE_HZ: f64 = 250.0;
/// Signal on each side of a block's own span: the neighbours of its first and last beat.
pub const MARGIN_S: f64 = 2.6;

const FINE_CUTOFF_HZ: f64 = 170.0;
/// Spikes are a pacemaker's when they recur at least this often; otherwise they are pops.
const SLOWEST_PACING_S: f64 = 12.0;
/// How long an electrode takes to settle after a pop.
const POP_TAIL_S: f64 = 0.3;

/// One lead of a block.
#[derive(Default)]
pub struct Trace {
    /// At the recording's rate. Missing samples are bridged, and marked in `damage`.
    pub counts: Vec<i32>,
    /// The count that is 0 µV in `fine` and `coarse`.
    pub offset: i32,
    pub uv_per_count: f32,
    /// µV at [`FINE_HZ`].
    pub fine: Vec<f32>,
    /// µV at [`COARSE_HZ`].
    pub coarse: Vec<f32>,
    pub damage: Damage,
    /// The lead's usual noise, on a scale that serves to compare leads.
    pub roughness: f32,
    /// The usual size of the QRS.
    pub swing_uv: f32,
}

#[derive(Default)]
pub struct Block {
    /// The span whose beats belong to this block.
    pub own_s: Range<f64>,
    pub rate_hz: f64,
    /// The recording's sample at the start of `counts`; negative where the margin lies before it.
    pub first_sample: i64,
    /// The time at the start of `fine` and `coarse`.
    pub origin_s: f64,
    /// In the order of the [`LeadSet`].
    pub traces: Vec<Trace>,
    pub recorded: usize,
    pub spikes_s: Vec<f64>,
}

impl Block {
    pub fn recorded_traces(&self) -> &[Trace] {
        &self.traces[..self.recorded]
    }

    /// Gives each derived lead the damage of the leads that it is made of.
    pub fn spread_damage(&mut self, leads: &LeadSet) {
        let (recorded, derived) = self.traces.split_at_mut(self.recorded);
        for (trace, mix) in derived.iter_mut().zip(&leads.derived) {
            trace.damage.spans = mix.map(|(lead, _)| &recorded[lead].damage.spans[..]).concat();
        }
    }

    /// Where a time lies in `counts`.
    pub fn position(&self, time_s: f64) -> f64 {
        time_s * self.rate_hz - self.first_sample as f64
    }

    pub fn time_of(&self, position: f64) -> f64 {
        (self.first_sample as f64 + position) / self.rate_hz
    }

    /// Some samples of a lead in µV, at the recording's rate.
    pub fn read_uv(&self, lead: usize, first: usize, out: &mut [f32]) {
        let trace = &self.traces[lead];
        vector::from_counts(&trace.counts[first..first + out.len()], trace.offset, trace.uv_per_count, out);
    }
}

pub struct BlockReader<'a> {
    recording: &'a Recording,
    leads: &'a LeadSet,
    /// The samples that may be read.
    samples: Range<i64>,
    mains_hz: f64,
    resampler: Resampler,
}

/// The time of each sample of a block's `counts`.
#[derive(Clone, Copy)]
struct Clock {
    first_sample: i64,
    rate_hz: f64,
}

impl Clock {
    fn time_s(self, sample: usize) -> f64 {
        (self.first_sample + sample as i64) as f64 / self.rate_hz
    }

    fn mark(self, damage: &mut Damage, runs: impl IntoIterator<Item = Range<usize>>, problem: Problem) {
        runs.into_iter().for_each(|run| damage.add(self.time_s(run.start), self.time_s(run.end), problem));
    }
}

impl<'a> BlockReader<'a> {
    pub fn new(recording: &'a Recording, leads: &'a LeadSet, span_s: &Range<f64>, mains_hz: f64) -> Self {
        let sample =
            |time_s: f64| ((time_s * recording.rate_hz).round() as i64).min(recording.samples as i64);
        let resampler = Resampler::new(recording.rate_hz, FINE_HZ, FINE_CUTOFF_HZ);
        Self { recording, leads, samples: sample(span_s.start)..sample(span_s.end), mains_hz, resampler }
    }

    /// Reads the block around `own_s` into `block`, whose memory is reused.
    pub fn read(&self, own_s: Range<f64>, block: &mut Block) -> Result<()> {
        let rate_hz = self.recording.rate_hz;
        // The working grids are the same in every block, so overlaps agree.
        let origin_s = ((own_s.start - MARGIN_S) * COARSE_HZ / 2.0).floor() * 2.0 / COARSE_HZ;
        let fine_samples = (((own_s.end + MARGIN_S - origin_s) * FINE_HZ) as usize).next_multiple_of(4);
        let reach = self.resampler.reach() as i64;
        let first_sample = (origin_s * rate_hz).floor() as i64 - reach;
        let length = (fine_samples as f64 * rate_hz / FINE_HZ) as usize + 2 * reach as usize + 4;
        block.traces.resize_with(self.leads.names.len(), Trace::default);
        (block.own_s, block.rate_hz, block.recorded) = (own_s, rate_hz, self.leads.recorded);
        (block.first_sample, block.origin_s) = (first_sample, origin_s);

        let clock = Clock { first_sample, rate_hz };
        let (recorded, derived) = block.traces.split_at_mut(self.leads.recorded);
        let within = |sample: i64| (sample - first_sample).clamp(0, length as i64) as usize;
        let inside = within(self.samples.start)..within(self.samples.end);
        recorded.par_iter_mut().for_each(|trace| trace.counts.resize(length, 0));
        let rows = recorded.iter_mut().map(|trace| &mut trace.counts[inside.clone()]).collect();
        self.recording.read_counts((first_sample + inside.start as i64) as u64, rows)?;

        let survey = |(trace, lead): (&mut Trace, &crate::recording::Lead)| {
            trace.uv_per_count = lead.uv_per_count() as f32;
            survey(trace, inside.clone(), clock)
        };
        let surveys: Vec<_> = recorded.par_iter_mut().zip(&self.recording.leads).map(survey).collect();
        let mut pacing = spikes::merge(surveys.iter().flat_map(|survey| survey.1.clone()).collect());
        if (pacing.len() as f64) < (inside.len() as f64 / rate_hz / SLOWEST_PACING_S).max(3.0) {
            pacing.clear();
        }
        block.spikes_s = pacing.iter().map(|spike| clock.time_s(inside.start + spike.start)).collect();

        let first = origin_s * rate_hz - first_sample as f64;
        recorded.par_iter_mut().zip(surveys).for_each(|(trace, (cells, spikes))| {
            self.mend(trace, cells, &spikes, &pacing, inside.clone(), clock);
            self.resample(trace, first, fine_samples);
            let roughness = Roughness::of(&trace.fine, FINE_HZ);
            for (start_s, end_s) in roughness.bursts(trace.swing_uv) {
                trace.damage.add(origin_s + start_s, origin_s + end_s, Problem::Noise);
            }
            trace.roughness = roughness.quiet;
        });
        derived.par_iter_mut().zip(&self.leads.derived).for_each(|(trace, mix)| {
            derive(trace, mix.map(|(lead, factor)| (&recorded[lead], factor)));
            self.resample(trace, first, fine_samples);
        });
        Ok(())
    }

    /// Bridges pacing spikes, marks the damage that remains, and fills the margins outside the recording.
    fn mend(
        &self,
        trace: &mut Trace,
        mut cells: Cells,
        spikes: &[Range<usize>],
        pacing: &[Range<usize>],
        inside: Range<usize>,
        outer: Clock,
    ) {
        let clock = Clock { first_sample: outer.first_sample + inside.start as i64, ..outer };
        let (counts, damage) = (&mut trace.counts[inside.clone()], &mut trace.damage);
        if !pacing.is_empty() {
            pacing.iter().for_each(|spike| artefacts::bridge(counts, spike.clone()));
            cells = Cells::scan(counts, clock.rate_hz);
        }
        let mut flat = artefacts::flat_runs(counts, &cells, clock.rate_hz);
        flat.retain(|run| damage.within(clock.time_s(run.start + 1), clock.time_s(run.end - 1)).is_none());
        clock.mark(damage, flat, Problem::Flat);
        clock.mark(damage, artefacts::clipped_runs(counts, &cells, clock.rate_hz), Problem::Clipped);
        let lone_spikes = spikes.iter().filter(|_| pacing.is_empty()).map(|spike| spike.start);
        for time_s in artefacts::pops(counts, &cells, clock.rate_hz)
            .into_iter()
            .chain(lone_spikes)
            .map(|at| clock.time_s(at))
        {
            damage.add(time_s - 0.01, time_s + POP_TAIL_S, Problem::Pop);
        }
        trace.offset = median(cells.cells.iter().map(|cell| cell.low as f32)) as i32;
        trace.swing_uv = cells.usual_peak(|cell| cell.high.abs_diff(cell.low)) * trace.uv_per_count.abs();

        let length = trace.counts.len();
        for margin in [0..inside.start, inside.end..length].into_iter().filter(|margin| !margin.is_empty()) {
            artefacts::bridge(&mut trace.counts, margin.clone());
            outer.mark(&mut trace.damage, [margin], Problem::Outside);
        }
        if self.mains_hz > 0.0 {
            mains::subtract(trace, inside, clock.time_s(0), clock.rate_hz, self.mains_hz);
        }
    }

    fn resample(&self, trace: &mut Trace, first: f64, fine_samples: usize) {
        trace.fine.resize(fine_samples, 0.0);
        self.resampler.run(&trace.counts, trace.offset, trace.uv_per_count, first, &mut trace.fine);
        halve(&trace.fine, &mut trace.coarse);
    }
}

/// Bridges what is missing, and finds the lead's cells and its spikes, both counted from `inside.start`.
fn survey(trace: &mut Trace, inside: Range<usize>, outer: Clock) -> (Cells, Vec<Range<usize>>) {
    let clock = Clock { first_sample: outer.first_sample + inside.start as i64, ..outer };
    let counts = &mut trace.counts[inside];
    trace.damage.spans.clear();
    let mut cells = Cells::scan(counts, clock.rate_hz);
    if cells.has_missing() {
        clock.mark(&mut trace.damage, artefacts::bridge_missing(counts), Problem::Missing);
        cells = Cells::scan(counts, clock.rate_hz);
    }
    let spikes = spikes::find(counts, &cells, clock.rate_hz);
    (cells, spikes)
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
