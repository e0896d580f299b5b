//! The course of every index through a control or an occlusion.

use std::ops::Range;
use std::sync::Arc;

use super::running::RunningBands;
use super::series::{Miss, SAME_TIME_S, Series};
use crate::analysis::beat_tables;
use crate::beats::{Beat, Class};
use crate::checks::voids::{ALWAYS_S, Values};
use crate::checks::{Checked, Checks, Purpose};
use crate::error::Result;
use crate::measures::bandwidth::Bandwidth;
use crate::measures::normalize::Normalizer;
use crate::measures::slopes::{Measure, MeasuredBeat, Triangle};
use crate::pipeline::{Course, Handover, Pipeline, Step};
use crate::recording::filters::Filters;
use crate::results::Table;
use crate::results::file::Sink;
use crate::results::labels::Index;
use crate::results::statuses::{BeatStatus, Gap};
use crate::results::tables::analysis::WaveRow;
use crate::results::tally::Tally;
use crate::studies::unique;
use crate::warning::Cause;

/// The indices that every normal beat has.
const BEAT_INDICES: [Index; 13] = [
    Index::SlopeUp,
    Index::SlopeDown,
    Index::SlopeTerminal,
    Index::AngleR,
    Index::AngleU,
    Index::AngleD,
    Index::R,
    Index::S,
    Index::T,
    Index::StJ,
    Index::St60,
    Index::StLevel,
    Index::QrsDuration,
];
/// Signal before the onset from which families, rhythm and usual noise are learned.
const WARM_UP_S: f64 = 30.0;
/// A shorter block holds too few beats to learn from.
const SHORTEST_WARM_UP_S: f64 = 2.0;

pub struct Track {
    /// Every lead that has a series.
    pub leads: Vec<String>,
    pub series: Vec<Series>,
    /// The time in the recording that the series count from.
    pub start_s: f64,
    pub length_s: f64,
    pub beats: Vec<Beat>,
    pub checked: Checked,
    pub edits: Table,
    pub corrected: Tally,
    /// Each lead's, by its name.
    pub bandwidths: Vec<(String, Bandwidth)>,
    /// The same for each recorded lead's stated filters.
    pub filters: Vec<(String, Filters)>,
    /// Each view's latest template.
    pub last_beat: Vec<(String, Vec<f32>)>,
    handover: Handover,
}

impl Track {
    pub fn has_rhythm(&self) -> bool {
        self.checked.voids.voiding("", &ALWAYS_S, Values::Rhythm).is_none()
    }

    /// Band RMS comes from plain averages of blocks.
    pub fn control(pipeline: &Pipeline, span_s: Range<f64>, normalize: bool) -> Result<Self> {
        let blocks = steps(&span_s, pipeline.context.settings.step_s).collect();
        Tracker::new(pipeline, span_s.start, normalize, f64::INFINITY).run(
            span_s,
            blocks,
            Handover::default(),
            None,
        )
    }

    /// Band RMS comes from the running average, which starts as the plain one of a short first block.
    /// `sink` gets the table of waves.
    pub fn occlusion(
        pipeline: &Pipeline,
        span_s: Range<f64>,
        normalize: bool,
        control: &Self,
        sink: &mut dyn Sink,
    ) -> Result<Self> {
        let settings = pipeline.context.settings;
        let readable_s = (span_s.start - WARM_UP_S).max(0.0)..pipeline.recording.duration_s();
        let running_from_s = span_s.start + settings.value_window_s;

        let warm_up = pipeline.blocks(readable_s.start..span_s.start);
        let mut blocks: Vec<_> =
            warm_up.filter(|block| block.end - block.start >= SHORTEST_WARM_UP_S).collect();
        for step in steps(&span_s, settings.step_s) {
            let plain = step.start..step.end.min(running_from_s);
            let running = step.start.max(running_from_s)..step.end;
            blocks.extend([plain, running].into_iter().filter(|block| !block.is_empty()));
        }

        let tracker = Tracker::new(pipeline, span_s.start, normalize, running_from_s);
        Tracker { checks: tracker.checks.following(&control.checked), ..tracker }.run(
            readable_s,
            blocks,
            control.handover.clone(),
            Some(sink),
        )
    }

    pub fn find(&self, lead: &str, index: Index) -> Option<&Series> {
        self.series.iter().find(|series| series.index == index && series.lead == lead)
    }

    pub fn normal_beats(&self) -> usize {
        self.beats.iter().filter(|beat| beat.class == Class::Normal).count()
    }

    /// The leads that another track lacks.
    pub fn leads_beyond(&self, other: &Self) -> Vec<&String> {
        self.leads.iter().filter(|lead| !other.leads.contains(lead)).collect()
    }
}

/// The whole steps in a span.
pub fn steps(span_s: &Range<f64>, step_s: f64) -> impl Iterator<Item = Range<f64>> + use<> {
    let start_s = span_s.start;
    let count = ((span_s.end - start_s) / step_s + SAME_TIME_S) as u32;
    (0..count).map(move |n| start_s + f64::from(n) * step_s..start_s + f64::from(n + 1) * step_s)
}

/// A beat's value of an index, with its slopes multiplied by `factor`.
fn beat_value(index: Index, measure: &Measure, triangle: Triangle, factor: f32) -> f32 {
    match index {
        Index::SlopeUp => measure.up.slope * factor,
        Index::SlopeDown => measure.down.slope * factor,
        Index::SlopeTerminal => measure.slope_terminal * factor,
        Index::AngleR => triangle.r_deg,
        Index::AngleU => triangle.u_deg,
        Index::AngleD => triangle.d_deg,
        Index::R => measure.r_uv,
        Index::S => measure.s_uv,
        Index::T => measure.t_uv,
        Index::StJ => measure.st_j_uv,
        Index::St60 => measure.st60_uv,
        Index::StLevel => measure.st_level_uv,
        Index::QrsDuration => measure.qrs_ms,
        Index::BandRms(_) | Index::Unknown(_) => f32::NAN,
    }
}

struct Tracker<'a> {
    pipeline: &'a Pipeline<'a>,
    /// The time that the series count from. What lies before only warms up.
    start_s: f64,
    normalize: bool,
    running_from_s: f64,
    normalizer: Normalizer,
    checks: Checks<'a>,
    /// `[measured view][index]`
    beat_series: Vec<[Series; BEAT_INDICES.len()]>,
    bands: RunningBands<'a>,
    beats: Vec<Beat>,
    measured_times_s: Vec<f64>,
    last_beat: Vec<(String, Vec<f32>)>,
}

impl<'a> Tracker<'a> {
    fn new(pipeline: &'a Pipeline, start_s: f64, normalize: bool, running_from_s: f64) -> Self {
        let views = &pipeline.delineator.views;
        let beat_series = (views.measured().into_iter())
            .map(|view| BEAT_INDICES.map(|index| Series::new(&views.names[view], index, Gap::NoNormalBeats)))
            .collect();

        Self {
            pipeline,
            start_s,
            normalize,
            running_from_s,
            normalizer: Normalizer::new(pipeline.context.settings.normalize_half_s),
            checks: Checks::new(pipeline),
            beat_series,
            bands: RunningBands::new(pipeline, start_s, running_from_s),
            beats: Vec::new(),
            measured_times_s: Vec::new(),
            last_beat: Vec::new(),
        }
    }

    fn is_control(&self) -> bool {
        self.running_from_s.is_infinite()
    }

    fn run(
        mut self,
        readable_s: Range<f64>,
        blocks: Vec<Range<f64>>,
        handover: Handover,
        mut sink: Option<&mut dyn Sink>,
    ) -> Result<Track> {
        let pipeline = self.pipeline;
        let is_control = self.is_control();
        let course =
            Course { running_from_s: self.running_from_s, handover, ..Course::new(readable_s, blocks) };
        let mut store_waves = |step: Option<&Step>| {
            sink.as_mut()
                .map_or(Ok(()), |sink| sink.append(&beat_tables::waves(step, &pipeline.delineator.views)))
        };
        store_waves(None)?;
        let handover = pipeline.run(&course, |steps| {
            steps.in_order(|mut step| if self.add(&mut step) { store_waves(Some(&step)) } else { Ok(()) })
        })?;
        let last = self.normalizer.finish().scaled();
        self.add_measures(&last);

        let span_s = self.start_s..course.blocks.last().map_or(self.start_s, |last| last.end);
        let checked = self.checks.conclude(&span_s, &self.beats, Purpose::Course);
        sink.map_or(Ok(()), |sink| checked.voids.revise::<WaveRow>(sink))?;

        let times_s: Arc<[f64]> = self.measured_times_s.into();
        let of_beats = self.beat_series.into_iter().flatten().map(|series| series.at_times(&times_s));
        let mut series: Vec<Series> = of_beats.chain(self.bands.into_series()).collect();
        series.iter_mut().for_each(|series| series.void_doubted(&checked.voids, self.start_s));
        Ok(Track {
            leads: unique(series.iter().map(|series| series.lead.clone())),
            series,
            start_s: self.start_s,
            length_s: span_s.end - span_s.start,
            edits: pipeline.ledger.table(&span_s, is_control),
            corrected: pipeline.ledger.tally(&span_s),
            beats: self.beats,
            bandwidths: pipeline.leads.names.iter().cloned().zip(checked.bandwidths.leads.clone()).collect(),
            filters: pipeline.recording.leads.iter().map(|lead| (lead.name.clone(), lead.filters)).collect(),
            // Sizes in a doubted unit are no standard for another recording's.
            handover: if checked.warnings.iter().any(|warning| warning.cause == Cause::Unit) {
                handover.without_gains()
            } else {
                handover
            },
            checked,
            last_beat: self.last_beat,
        })
    }

    /// Whether the step counts, and did not only warm up.
    fn add(&mut self, step: &mut Step) -> bool {
        let ready = self.normalizer.advance(std::mem::take(&mut step.measures), step.own_s.end);
        self.add_measures(&ready.scaled());
        if step.own_s.start < self.start_s {
            self.checks.warm_up(step);
            return false;
        }

        self.checks.add(step);
        step.first_beat = self.beats.len();
        self.beats.extend(&step.beats);
        self.bands.add(step);
        self.keep_templates(step);
        true
    }

    fn keep_templates(&mut self, step: &Step) {
        let views = &self.pipeline.delineator.views;
        let mut templates = Vec::new();
        for view in views.measured() {
            if let Some(template) = step.templates.get(view).filter(|template| template.beats > 0) {
                templates.push((views.names[view].clone(), template.fine.clone()));
            }
        }

        // A step that has lost most leads shows less than the one before.
        if !templates.is_empty() && templates.len() >= self.last_beat.len() / 2 {
            self.last_beat = templates;
        }
    }

    fn add_measures(&mut self, beats: &[MeasuredBeat]) {
        let angle_scale = self.pipeline.context.settings.angle_scale as f32;
        for beat in beats.iter().filter(|beat| beat.time_s >= self.start_s) {
            let time_s = beat.time_s - self.start_s;
            self.measured_times_s.push(time_s);
            for (measure, of_view) in beat.leads.iter().zip(&mut self.beat_series) {
                let factor = if self.normalize { measure.normalizer } else { 1.0 };
                let triangle = Triangle::of(measure.up, measure.down, angle_scale * factor);

                for series in of_view {
                    let value = beat_value(series.index, measure, triangle, factor);
                    series.of_beats.push(value);
                    if value.is_nan() && measure.status != BeatStatus::Ok {
                        series.misses.push(Miss { time_s, status: measure.status });
                    }
                }
            }
        }
    }
}
