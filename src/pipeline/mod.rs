//! A recording in, block by block; an analysis out.
//!
//! An epoch is cut into blocks that are bounded in bytes. While one block is measured, the next is
//! read and the one before is stored. Each stage is parallel within itself and the stages take the
//! blocks in order, so the results do not depend on the number of threads.

pub mod analysis;
mod averages;
mod band_stage;
mod band_tables;
pub mod beat_tables;
pub mod envelopes;
pub mod quality;
mod recording_tables;
mod step;
pub mod summary;
pub mod timers;

use std::ops::Range;

use crate::compute::{BandPlan, Engine};
use crate::error::{Error, Result};
use crate::recording::{Recording, limits};
use crate::settings::Settings;
use crate::signal::{Block, BlockReader, LeadSet, MARGIN_S};
use crate::waves::Delineator;
pub use step::Step;
use step::Stepper;
use timers::{Stage, Timers};

/// The longest block: enough beats for a template, and little enough to stay in the processor's cache.
const BLOCK_S: f64 = 60.0;
/// A block's samples, margins included, stay under this unless that leaves less than the shortest block.
const BLOCK_BYTES: f64 = 48e6;
const SHORTEST_BLOCK_S: f64 = 5.0;

/// What every run shares.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub settings: &'a Settings,
    pub engine: &'a Engine,
    /// When given, the stages are timed, and so do not overlap.
    pub timers: Option<&'a Timers>,
    /// Called with the share of the run that each block has added.
    pub progress: &'a (dyn Fn(f64) + Sync),
}

impl<'a> Context<'a> {
    pub fn new(settings: &'a Settings, engine: &'a Engine) -> Self {
        Self { settings, engine, timers: None, progress: &|_| () }
    }
}

/// The part of a recording between `--from` and `--to`.
pub fn span_within(recording: &Recording, from_s: Option<f64>, to_s: Option<f64>) -> Result<Range<f64>> {
    let duration_s = recording.duration_s();
    let span_s = from_s.unwrap_or(0.0)..to_s.map_or(duration_s, |to_s| to_s.min(duration_s));
    if span_s.is_empty() {
        let problem = format_args!("it lasts {duration_s:.3} s, so nothing lies after {} s", span_s.start);
        return Err(Error::file(&recording.path, problem, "give an earlier --from"));
    }
    Ok(span_s)
}

pub struct Pipeline<'a> {
    pub recording: &'a Recording,
    pub context: Context<'a>,
    pub leads: LeadSet,
    pub plan: BandPlan,
    pub delineator: Delineator,
}

impl<'a> Pipeline<'a> {
    pub fn new(recording: &'a Recording, context: Context<'a>) -> Result<Self> {
        let (path, rate_hz) = (&recording.path, recording.rate_hz);
        if !limits::RATE_HZ.contains(&rate_hz) {
            let (low, high) = (limits::RATE_HZ.start(), limits::RATE_HZ.end());
            let problem = format_args!("its rate of {rate_hz} Hz is outside {low} to {high} Hz");
            return Err(Error::file(path, problem, "check --fs, or resample it"));
        }
        if recording.leads.len() > limits::LEADS {
            let problem =
                format_args!("it has {} leads, over the limit of {}", recording.leads.len(), limits::LEADS);
            return Err(Error::file(path, problem, "choose some with --leads"));
        }
        let leads = LeadSet::of(recording);
        let (plan, delineator) =
            (BandPlan::for_beats(context.settings, rate_hz), Delineator::new(&leads, context.settings));
        Ok(Self { recording, context, leads, plan, delineator })
    }

    /// Cuts a span into equal blocks.
    pub fn blocks(&self, span_s: Range<f64>) -> impl Iterator<Item = Range<f64>> + use<> {
        let bytes_per_s = 4.0 * self.recording.rate_hz * self.leads.names.len() as f64;
        let longest_s = (BLOCK_BYTES / bytes_per_s - 2.0 * MARGIN_S).clamp(SHORTEST_BLOCK_S, BLOCK_S);
        let count = ((span_s.end - span_s.start) / longest_s - 1e-9).ceil().max(1.0) as usize;
        let edge = move |n: usize| {
            if n == count {
                span_s.end
            } else {
                span_s.start + (span_s.end - span_s.start) * n as f64 / count as f64
            }
        };
        (0..count).map(move |n| edge(n)..edge(n + 1))
    }

    /// Measures the blocks, which lie in order within `readable_s`, and gives each one's findings to
    /// `store`. Blocks that start at `running_from_s` or later are weighted for a running average.
    pub fn run(
        &self,
        readable_s: &Range<f64>,
        blocks: &[Range<f64>],
        running_from_s: f64,
        mut store: impl FnMut(Step) -> Result<()> + Send,
    ) -> Result<()> {
        let reader =
            BlockReader::new(self.recording, &self.leads, readable_s, self.context.settings.mains_hz);
        let mut stepper = Stepper::new(self, running_from_s);
        let (mut current, mut next) = (Block::default(), Block::default());
        let (mut marks_s, mut finished) = (None::<Vec<f64>>, None);
        let total_s: f64 = blocks.iter().map(|block| block.end - block.start).sum();
        for turn in 0..blocks.len() + 2 {
            let mut prepare = || {
                let Some(own_s) = blocks.get(turn) else { return Ok(None) };
                self.timed(Stage::Read, || reader.read(own_s.clone(), &mut next))?;
                let marks_s = self.timed(Stage::Detect, || crate::beats::detect(&mut next));
                next.spread_damage(&self.leads);
                Ok(Some(marks_s))
            };
            let mut measure = || marks_s.take().map(|marks_s| stepper.step(&current, &marks_s)).transpose();
            let mut store = || {
                finished.take().map_or(Ok(()), |step: Step| {
                    (self.context.progress)((step.own_s.end - step.own_s.start) / total_s);
                    self.timed(Stage::Tables, || store(step))
                })
            };
            let (measured, (prepared, stored)) = match self.context.timers {
                Some(_) => (measure(), (prepare(), store())),
                None => rayon::join(measure, || rayon::join(prepare, store)),
            };
            stored?;
            (finished, marks_s) = (measured?, prepared?);
            std::mem::swap(&mut current, &mut next);
        }
        Ok(())
    }

    fn timed<T>(&self, stage: Stage, work: impl FnOnce() -> T) -> T {
        timers::timed(self.context.timers, stage, work)
    }
}
