//! Everything that is measured in one block.

use std::ops::Range;

use super::Pipeline;
use super::band_stage::{BandStage, BlockBands};
use super::timers::Stage;
use crate::beats::{Beat, BlockBeats, FamilyTemplate, Tracker};
use crate::error::Result;
use crate::measures::slopes::{MeasuredBeat, SlopeMeter};
use crate::signal::Block;
use crate::signal::damage::Span;
use crate::waves::{BlockWaves, Continuity, Delineated, Template};

/// The part of a beat, in ms from R, that is kept as an example.
pub const EXAMPLE_MS: Range<f64> = -120.0..160.0;

pub struct Step {
    pub own_s: Range<f64>,
    /// The number of the first of `beats` in the whole run.
    pub first_beat: usize,
    pub beats: Vec<Beat>,
    /// `[view][beat]`
    pub waves: Vec<Vec<Delineated>>,
    pub measures: Vec<MeasuredBeat>,
    /// `None` where no beat could be averaged.
    pub bands: Option<BlockBands>,
    /// Each view's template of the averaged family.
    pub templates: Vec<Template>,
    pub families: Vec<FamilyTemplate>,
    /// For each lead.
    pub damage: Vec<Vec<Span>>,
    /// The usual size of each recorded lead's QRS.
    pub swings_uv: Vec<f32>,
    pub example: Option<Example>,
}

/// One typical beat as it was measured, for showing.
pub struct Example {
    pub beat: MeasuredBeat,
    pub start_ms: f64,
    /// For each measured view, at the recording's rate.
    pub signals_uv: Vec<Vec<f32>>,
}

pub struct Stepper<'a> {
    pipeline: &'a Pipeline<'a>,
    tracker: Tracker,
    bands: BandStage<'a>,
    continuity: Continuity,
    slopes: SlopeMeter,
    measured_views: Vec<usize>,
    beats_so_far: usize,
    has_example: bool,
}

impl<'a> Stepper<'a> {
    pub fn new(pipeline: &'a Pipeline, running_from_s: f64) -> Self {
        let settings = pipeline.context.settings;
        Self {
            pipeline,
            tracker: Tracker::new(settings, pipeline.leads.recorded),
            bands: BandStage::new(pipeline, running_from_s),
            continuity: Continuity::default(),
            slopes: SlopeMeter::new(settings, pipeline.recording.rate_hz),
            measured_views: pipeline.delineator.views.measured(),
            beats_so_far: 0,
            has_example: false,
        }
    }

    pub fn step(&mut self, block: &Block, marks_s: &[f64]) -> Result<Step> {
        let (pipeline, first_beat) = (self.pipeline, self.beats_so_far);
        let mut beats = pipeline
            .timed(Stage::Families, || self.tracker.track(block, marks_s, pipeline.context.engine))?;
        let bands = pipeline.timed(Stage::Bands, || self.bands.average(block, &mut beats))?;
        if let Some(bands) = &bands {
            self.tracker.shift_family(bands.family, bands.shift_s, &mut beats);
        }
        let families = self.tracker.templates();
        let waves = pipeline.timed(Stage::Waves, || {
            let groups = self.continuity.group(&beats, &families, &block.spikes_s);
            pipeline.delineator.delineate(block, &beats, groups)
        });
        let measures = pipeline.timed(Stage::Slopes, || {
            self.slopes.measure_block(block, &beats, &waves, &self.measured_views, first_beat)
        });
        let example = if self.has_example { None } else { self.example(block, &beats, &waves, &measures) };
        self.has_example |= example.is_some();
        self.beats_so_far += beats.own.len();

        let group = bands
            .as_ref()
            .and_then(|bands| waves.groups.iter().position(|group| group.family == bands.family));
        Ok(Step {
            own_s: block.own_s.clone(),
            first_beat,
            beats: beats.own().to_vec(),
            waves: waves.beats,
            measures,
            bands,
            templates: waves
                .templates
                .into_iter()
                .filter_map(|mut templates| Some(templates.swap_remove(group?)))
                .collect(),
            families,
            damage: block.traces.iter().map(|trace| trace.damage.spans.clone()).collect(),
            swings_uv: block.recorded_traces().iter().map(|trace| trace.swing_uv).collect(),
            example,
        })
    }

    /// The averaged beat that is measured in the most leads, and of those the most typical.
    fn example(
        &self,
        block: &Block,
        beats: &BlockBeats,
        waves: &BlockWaves,
        measures: &[MeasuredBeat],
    ) -> Option<Example> {
        let index = |measured: &MeasuredBeat| beats.own.start + measured.number - self.beats_so_far;
        let merit = |measured: &MeasuredBeat| {
            let (beat, leads) =
                (&beats.all[index(measured)], measured.leads.iter().filter(|lead| !lead.qrs_ms.is_nan()));
            f32::from(beat.averaged) * 100.0 + leads.count() as f32 + beat.correlation
        };
        let beat = measures.iter().max_by(|a, b| merit(a).total_cmp(&merit(b)))?;
        let [first, end] =
            [EXAMPLE_MS.start, EXAMPLE_MS.end].map(|ms| block.position(beat.time_s + ms / 1e3) as usize);
        let signal = |&view: &usize| {
            let mut signal = vec![0.0; end - first];
            waves.read_uv(block, view, index(beat), first, &mut signal);
            signal
        };
        let start_ms = (block.time_of(first as f64) - beat.time_s) * 1e3;
        Some(Example {
            beat: beat.clone(),
            start_ms,
            signals_uv: self.measured_views.iter().map(signal).collect(),
        })
    }
}
