//! Adding up the blocks of an analysis. The large tables stream through; some 100 bytes a beat stay.

use std::collections::VecDeque;
use std::ops::Range;

use super::averages::Averages;
use super::band_tables::{self, BandResults, Extent};
use super::{beat_tables, recording_tables};
use crate::beats::{Beat, FamilyTemplate};
use crate::checks::Checks;
use crate::checks::bandwidths::BandwidthLog;
use crate::measures::band_average::CurveMaker;
use crate::measures::episodes::trend::{Slice, Trend};
use crate::measures::normalize::{Neighbourhood, Normalizer};
use crate::measures::slopes::MeasuredBeat;
use crate::pipeline::step::Example;
use crate::pipeline::{Pipeline, Step};
use crate::results::Table;
use crate::signal::damage::Problem;

pub struct Collector<'a> {
    pipeline: &'a Pipeline<'a>,
    /// The epochs that have not ended. None where the only one is the whole recording.
    epochs_s: VecDeque<Range<f64>>,
    epoch: Averages,
    epoch_bandwidths: BandwidthLog,
    pub is_one_epoch: bool,
    normalizer: Normalizer,
    pub whole: Averages,
    pub beats: Vec<Beat>,
    pub trend: Trend,
    /// Beats that were averaged, but in another family than the recording's.
    pub other_families_averaged: usize,
    /// The measured lead whose slopes' modulation is analysed, and those slopes.
    slope_lead: Option<usize>,
    pub slopes: Vec<(f64, [f32; 2])>,
    pub families: Vec<FamilyTemplate>,
    pub example: Option<Example>,
}

/// What a block adds to the streamed tables. Making its rows needs no other block.
pub struct Instalment {
    step: Step,
    measures: Neighbourhood,
    ended: Option<Epoch>,
}

struct Epoch {
    span_s: Range<f64>,
    averages: Averages,
    bandwidths: BandwidthLog,
    bandwidths_so_far: BandwidthLog,
    problems: Vec<Option<Problem>>,
    quality: Table,
}

impl<'a> Collector<'a> {
    pub fn new(pipeline: &'a Pipeline, epochs_s: Vec<Range<f64>>, trend: Trend) -> Self {
        Self {
            pipeline,
            trend,
            is_one_epoch: epochs_s.len() == 1,
            epochs_s: if epochs_s.len() > 1 { epochs_s.into() } else { VecDeque::new() },
            epoch: Averages::default(),
            epoch_bandwidths: BandwidthLog::new(pipeline),
            normalizer: Normalizer::new(pipeline.context.settings.normalize_half_s),
            whole: Averages::default(),
            beats: Vec::new(),
            other_families_averaged: 0,
            slope_lead: None,
            slopes: Vec::new(),
            families: Vec::new(),
            example: None,
        }
    }

    /// Takes blocks in order.
    pub fn add(&mut self, mut step: Step, slices: &[Slice], checks: &mut Checks) -> Instalment {
        slices.iter().for_each(|slice| self.trend.add(slice));
        checks.add(&step);
        if !self.epochs_s.is_empty() {
            self.epoch_bandwidths.add(&step);
            self.epoch.add(&step, &self.pipeline.plan);
        }
        if let Some(dropped) = self.whole.add(&step, &self.pipeline.plan) {
            self.unflag(|family| family == dropped);
        }
        self.beats.extend(&step.beats);
        std::mem::swap(&mut self.families, &mut step.families);
        self.example = self.example.take().or(step.example.take());

        let measures = self.normalizer.advance(std::mem::take(&mut step.measures), step.own_s.end);
        self.note_slopes(measures.unscaled());
        let ended = self.epochs_s.pop_front_if(|epoch_s| epoch_s.end == step.own_s.end).map(|span_s| Epoch {
            span_s,
            averages: std::mem::take(&mut self.epoch),
            bandwidths: self.epoch_bandwidths.take(),
            bandwidths_so_far: checks.bandwidths.clone(),
            problems: checks.quality.take_epoch_problems(),
            quality: checks.quality.take_rows(false),
        });
        Instalment { step, measures, ended }
    }

    /// After the last block: the rows of `measures` that were held back. From here on, only the
    /// beats of the recording's own average count as averaged.
    pub fn close(&mut self) -> Table {
        let family = self.whole.largest().map(|average| average.id);
        self.unflag(|other| Some(other) != family);

        let measures = self.normalizer.finish();
        self.note_slopes(measures.unscaled());
        measures_table(measures, self.pipeline)
    }

    /// Empty where no lead has an R wave.
    pub fn slope_lead_name(&self) -> &'a str {
        self.slope_lead.map_or("", |lead| self.measured_names()[lead])
    }

    fn measured_names(&self) -> Vec<&'a str> {
        let views = &self.pipeline.delineator.views;
        views.measured().into_iter().map(|view| views.names[view].as_str()).collect()
    }

    fn note_slopes(&mut self, beats: &[MeasuredBeat]) {
        self.slope_lead =
            self.slope_lead.or_else(|| recording_tables::modulation_lead(&self.measured_names(), beats));
        let Some(lead) = self.slope_lead else { return };
        for beat in beats {
            let measure = &beat.leads[lead];
            self.slopes.push((beat.time_s, [measure.up.slope, measure.down.slope]));
        }
    }

    /// Takes the beats of some families out of the recording's average.
    fn unflag(&mut self, is_left_out: impl Fn(u32) -> bool) {
        for beat in self.beats.iter_mut().filter(|beat| beat.averaged && is_left_out(beat.family)) {
            beat.averaged = false;
            self.other_families_averaged += 1;
        }
    }
}

impl Instalment {
    pub fn tables(self, pipeline: &Pipeline, maker: &CurveMaker) -> Vec<Table> {
        let mut tables = Vec::new();
        if !self.step.beats.is_empty() && pipeline.context.measures_each_beat() {
            tables.push(beat_tables::waves(Some(&self.step), &pipeline.delineator.views));
        }
        if !self.measures.unscaled().is_empty() {
            tables.push(measures_table(self.measures, pipeline));
        }
        if let Some(Epoch { span_s, averages, bandwidths, bandwidths_so_far, problems, quality }) = self.ended
        {
            let bandwidths = bandwidths.of_epoch(bandwidths_so_far, pipeline);
            let results = BandResults::of(averages.largest(), Extent::Epoch, &bandwidths, pipeline, maker);
            tables.push(band_tables::trend(&results.hfqrs(&problems), &span_s, &pipeline.leads.names));
            tables.push(quality);
        }
        tables
    }
}

fn measures_table(measures: Neighbourhood, pipeline: &Pipeline) -> Table {
    beat_tables::measures(
        &measures.scaled(),
        &pipeline.delineator.views,
        pipeline.context.settings.angle_scale,
    )
}
