//! The analysis of one recording: every table of `hfecg analyze`.

use std::collections::VecDeque;
use std::ops::Range;

use rayon::join;

use super::averages::Averages;
use super::band_tables::BandResults;
use super::quality::QualityLog;
use super::step::Example;
use super::summary::Summary;
use super::timers::{Stage, TimedSink};
use super::{Context, Pipeline, Step, beat_tables, recording_tables};
use crate::beats::{Beat, FamilyTemplate};
use crate::dsp::summary::median;
use crate::error::Result;
use crate::measures::band_average::CurveMaker;
use crate::measures::normalize::Normalizer;
use crate::measures::slopes::MeasuredBeat;
use crate::recording::Recording;
use crate::recording::leads::VCG;
use crate::results::Table;
use crate::results::file::Sink;
use crate::results::tables::analysis::{HFQRS, TREND};
use crate::text::list;

/// Rows of `beats` that are written at a time.
const BEAT_ROWS: usize = 4096;

pub struct Outcome {
    pub summary: Summary,
    pub warnings: Vec<String>,
}

pub fn analyze(
    recording: &Recording,
    span_s: Range<f64>,
    context: Context,
    sink: &mut dyn Sink,
) -> Result<Outcome> {
    let pipeline = Pipeline::new(recording, context)?;
    let (epoch_s, duration_s) = (context.settings.epoch_s, span_s.end - span_s.start);
    // A sliver at the end joins the epoch before it.
    let count = ((duration_s - 1.0) / epoch_s).ceil().max(1.0) as usize;
    let edge = |n: usize| if n == count { span_s.end } else { span_s.start + n as f64 * epoch_s };
    let epochs: VecDeque<Range<f64>> = (0..count).map(|n| edge(n)..edge(n + 1)).collect();
    let blocks: Vec<Range<f64>> = epochs.iter().flat_map(|epoch| pipeline.blocks(epoch.clone())).collect();

    let mut collector = Collector {
        pipeline: &pipeline,
        maker: CurveMaker::new(&pipeline.plan),
        sink: &mut TimedSink { sink, timers: context.timers },
        epochs,
        epoch: Averages::default(),
        whole: Averages::default(),
        quality: QualityLog::new(&pipeline.leads),
        normalizer: Normalizer::new(context.settings.normalize_half_s),
        beats: Vec::new(),
        other_families_averaged: 0,
        slope_lead: None,
        slopes: Vec::new(),
        families: Vec::new(),
        example: None,
        swings_uv: Vec::new(),
    };
    pipeline.run(&span_s, &blocks, f64::INFINITY, |step| collector.add(step))?;
    pipeline.timed(Stage::Tables, || collector.finish(span_s))
}

/// Streams the large tables, and keeps some 50 bytes a beat for the rest.
struct Collector<'a> {
    pipeline: &'a Pipeline<'a>,
    maker: CurveMaker<'a>,
    sink: &'a mut dyn Sink,
    /// The epochs that have not ended.
    epochs: VecDeque<Range<f64>>,
    epoch: Averages,
    whole: Averages,
    quality: QualityLog<'a>,
    normalizer: Normalizer,
    beats: Vec<Beat>,
    other_families_averaged: usize,
    /// The measured lead whose slopes' modulation is analysed, and those slopes.
    slope_lead: Option<usize>,
    slopes: Vec<(f64, [f32; 2])>,
    families: Vec<FamilyTemplate>,
    example: Option<Example>,
    /// The largest lead's QRS in each block.
    swings_uv: Vec<f32>,
}

impl Collector<'_> {
    fn add(&mut self, step: Step) -> Result<()> {
        let (pipeline, plan) = (self.pipeline, &self.pipeline.plan);
        if !step.beats.is_empty() {
            self.sink.append(&beat_tables::waves(Some(&step), &pipeline.delineator.views))?;
        }
        self.quality.add(&step);
        self.epoch.add(&step, plan);
        if let Some(dropped) = self.whole.add(&step, plan) {
            self.unflag(|family| family == dropped);
        }
        self.beats.extend(&step.beats);
        self.swings_uv.extend(step.swings_uv.iter().copied().filter(|swing| *swing > 0.0).reduce(f32::max));
        (self.families, self.example) = (step.families, self.example.take().or(step.example));
        let ready = self.normalizer.advance(step.measures, step.own_s.end);
        if !ready.is_empty() {
            self.add_measures(&ready)?;
        }

        let Some(epoch_s) = self.epochs.pop_front_if(|epoch| epoch.end == step.own_s.end) else {
            return Ok(());
        };
        let mut trend = TREND.table_for(&pipeline.leads.names);
        let results = BandResults::of(std::mem::take(&mut self.epoch).largest(), pipeline, &self.maker);
        results.push_rows(&mut trend, &[epoch_s.start, epoch_s.end], &self.quality.take_epoch_problems());
        self.sink.append(&trend)?;
        self.sink.append(&self.quality.take_rows(false))
    }

    fn measured_names(&self) -> Vec<&str> {
        let views = &self.pipeline.delineator.views;
        views.measured().into_iter().map(|view| views.names[view].as_str()).collect()
    }

    fn add_measures(&mut self, beats: &[MeasuredBeat]) -> Result<()> {
        self.slope_lead =
            self.slope_lead.or_else(|| recording_tables::modulation_lead(&self.measured_names(), beats));
        if let Some(lead) = self.slope_lead {
            self.slopes.extend(
                beats
                    .iter()
                    .map(|beat| (beat.time_s, [beat.leads[lead].up.slope, beat.leads[lead].down.slope])),
            );
        }
        self.sink.append(&beat_tables::measures(
            beats,
            &self.pipeline.delineator.views,
            self.pipeline.context.settings.angle_scale,
        ))
    }

    /// Takes the beats of some families out of the recording's average.
    fn unflag(&mut self, is_left_out: impl Fn(u32) -> bool) {
        for beat in self.beats.iter_mut().filter(|beat| beat.averaged && is_left_out(beat.family)) {
            beat.averaged = false;
            self.other_families_averaged += 1;
        }
    }

    fn finish(mut self, span_s: Range<f64>) -> Result<Outcome> {
        let (pipeline, recording, settings) =
            (self.pipeline, self.pipeline.recording, self.pipeline.context.settings);
        let (names, views) = (&pipeline.leads.names, &pipeline.delineator.views);
        let last = self.normalizer.advance(Vec::new(), f64::INFINITY);
        self.add_measures(&last)?;
        self.sink.append(&beat_tables::waves(None, views))?;

        let whole = std::mem::take(&mut self.whole);
        let average = whole.largest();
        self.unflag(|family| average.is_none_or(|average| average.family != family));
        let slope_lead = self.slope_lead.map_or(String::new(), |lead| self.measured_names()[lead].to_owned());
        // Only one thread can write, so the others work out the last tables meanwhile.
        let (sink, maker, beats) = (&mut *self.sink, &self.maker, &self.beats);
        let write_the_rest = || -> Result<()> {
            for first in (0..beats.len().max(1)).step_by(BEAT_ROWS) {
                sink.append(&beat_tables::beats(&beats[first..beats.len().min(first + BEAT_ROWS)], first))?;
            }
            let (example, curves) = beat_tables::example(self.example.as_ref(), views, recording.rate_hz);
            sink.put(&example)?;
            curves.iter().try_for_each(|curves| sink.put_curves(curves))?;
            recording_tables::average_beat(average, pipeline, sink)?;
            recording_tables::family_templates(&self.families, names, sink)
        };
        let bands = || {
            let (results, mut hfqrs) = (BandResults::of(average, pipeline, maker), HFQRS.table_for(names));
            results.push_rows(&mut hfqrs, &[], &self.quality.problems());
            (hfqrs, average.map(|average| results.curves(average)).unwrap_or_default())
        };
        let late = || recording_tables::late_potentials(average, pipeline, maker);
        let modulation =
            || recording_tables::modulation(beats, &self.quality.gaps_s, &slope_lead, &self.slopes, settings);
        let ((written, late), (modulation, bands)) =
            join(|| join(write_the_rest, late), || join(modulation, bands));
        written?;
        for (table, curves) in [&bands, &late, &modulation] {
            self.sink.put(table)?;
            curves.iter().try_for_each(|curves| self.sink.put_curves(curves))?;
        }
        let hfqrs = bands.0;

        let duration_s = span_s.end - span_s.start;
        let (leads, quality) = (
            names[..pipeline.leads.recorded].to_vec(),
            (self.quality.sound_share(duration_s) * 1e4).round() / 1e4,
        );
        let mut summary =
            Summary { duration_s, rate_hz: recording.rate_hz, leads, quality, ..Summary::default() };
        summary.count_beats(&self.beats);
        summary.take_headlines(&hfqrs);
        let mut warnings = self.warnings(&summary, &hfqrs, &slope_lead);
        if let Some((lead, why)) =
            average.and_then(|average| recording_tables::suspected_reversal(average, pipeline))
        {
            warnings.push(format!("suspected limb-lead reversal, not corrected: lead {} {why}", names[lead]));
            self.quality.flag(lead, "lead_reversal", span_s);
        }
        self.sink.append(&self.quality.take_rows(true))?;
        Ok(Outcome { summary, warnings })
    }

    fn warnings(&self, summary: &Summary, hfqrs: &Table, slope_lead: &str) -> Vec<String> {
        let (recording, settings) = (self.pipeline.recording, self.pipeline.context.settings);
        let mut warnings = recording.warnings.clone();
        let mut warn_if = |condition: bool, warning: String| warnings.extend(condition.then_some(warning));
        let (swing_uv, averaged) = (median(self.swings_uv.iter().copied()), summary.averaged_beats);
        warn_if(
            summary.beats == 0,
            "no beats were found; check that this is an ECG, and its rate and unit".into(),
        );
        warn_if(
            summary.beats > 0 && (averaged as f64) < settings.min_beats,
            format!("only {averaged} beats were averaged; the method asks for {}", settings.min_beats),
        );
        warn_if(
            10 * self.other_families_averaged > averaged,
            format!(
                "the beats change shape: hfqrs is of the commonest family, and {} beats of others are in trend only",
                self.other_families_averaged
            ),
        );
        let mut unusable: Vec<&str> = hfqrs
            .rows()
            .filter(|row| row.text("status").starts_with("no beats"))
            .map(|row| row.text("lead"))
            .collect();
        unusable.dedup();
        warn_if(
            averaged > 0 && !unusable.is_empty(),
            format!("no usable beats in {}; see the quality table", list(&unusable)),
        );
        let drowned: Vec<&str> =
            summary.bands.iter().filter(|band| band.is_only_noise()).map(|band| band.band.as_str()).collect();
        warn_if(
            !drowned.is_empty(),
            format!(
                "the QRS does not stand above the noise in {}: those parameters describe noise",
                list(&drowned)
            ),
        );
        warn_if(
            summary.duration_s > settings.segment_s && !["", VCG].contains(&slope_lead),
            format!(
                "there is no VCG lead, so the modulation of the slopes is that of {slope_lead}, the lead with the tallest R"
            ),
        );
        warnings.extend(self.quality.mains_warning(settings.mains_hz));
        warnings.extend(crate::recording::units::implausibility(swing_uv.into()));
        warnings.extend(self.pipeline.context.engine.warning());
        warnings
    }
}
