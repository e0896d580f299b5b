//! The course of every index through a control or an occlusion.

use std::ops::Range;

use crate::beats::Beat;
use crate::error::Result;
use crate::measures::band_average::{CurveMaker, LeadAverage};
use crate::measures::band_parameters::filtered_rms;
use crate::measures::normalize::Normalizer;
use crate::measures::slopes::{Measure, MeasuredBeat, triangle_deg};
use crate::pipeline::quality::QualityLog;
use crate::pipeline::{Pipeline, Step};
use crate::results::Table;

const BEAT_INDICES: [&str; 12] = [
    "slope_up",
    "slope_down",
    "slope_terminal",
    "angle_r_deg",
    "angle_u_deg",
    "angle_d_deg",
    "r_uv",
    "s_uv",
    "t_uv",
    "st_j_uv",
    "st60_uv",
    "qrs_ms",
];
/// Signal before the onset from which families, rhythm and usual noise are learned.
const WARM_UP_S: f64 = 30.0;

#[derive(Debug, Clone, Copy)]
pub struct Point {
    /// From the start of the control or of the occlusion.
    pub time_s: f64,
    pub value: f64,
    /// For band RMS.
    pub noise_uv: f64,
}

/// One index in one lead: a point for each normal beat, or for band RMS at the end of each block.
pub struct Series {
    pub lead: String,
    pub index: String,
    pub is_band: bool,
    pub points: Vec<Point>,
    /// The time of each normal beat that had no value, and why.
    gaps: Vec<(f64, &'static str)>,
    /// Why there is no value where no beat says so.
    lack: String,
}

impl Series {
    /// Why there is no value between two times.
    pub fn reason(&self, from_s: f64, to_s: f64) -> &str {
        let so_far = &self.gaps[..self.gaps.partition_point(|gap| gap.0 <= to_s)];
        so_far.last().filter(|gap| gap.0 > from_s).map_or(&self.lack, |gap| gap.1)
    }
}

pub struct Track {
    /// Every lead that has a series.
    pub leads: Vec<String>,
    pub series: Vec<Series>,
    pub length_s: f64,
    pub beats: Vec<Beat>,
    pub quality: Table,
    pub mains_warning: Option<String>,
    /// Each view's latest template.
    pub last_beat: Vec<(String, Vec<f32>)>,
}

impl Track {
    /// Band RMS comes from plain averages of blocks.
    pub fn control(pipeline: &Pipeline, span_s: Range<f64>, normalize: bool) -> Result<Self> {
        let blocks = steps(&span_s, pipeline.context.settings.step_s).collect();
        Tracker::new(pipeline, span_s.clone(), normalize, f64::INFINITY).run(span_s, blocks)
    }

    /// Band RMS comes from the running average, which starts as the plain one of a short first block.
    pub fn occlusion(pipeline: &Pipeline, span_s: Range<f64>, normalize: bool) -> Result<Self> {
        let settings = pipeline.context.settings;
        let readable_s = (span_s.start - WARM_UP_S).max(0.0)..pipeline.recording.duration_s();
        let running_from_s = span_s.start + settings.value_window_s;
        let warm_up =
            pipeline.blocks(readable_s.start..span_s.start).filter(|block| block.end - block.start >= 2.0);
        let split = |step: Range<f64>| {
            [step.start..step.end.min(running_from_s), step.start.max(running_from_s)..step.end]
        };
        let blocks = warm_up
            .chain(steps(&span_s, settings.step_s).flat_map(split).filter(|block| !block.is_empty()))
            .collect();
        Tracker::new(pipeline, span_s, normalize, running_from_s).run(readable_s, blocks)
    }

    pub fn find(&self, lead: &str, index: &str) -> Option<&Series> {
        self.series.iter().find(|series| series.lead == lead && series.index == index)
    }
}

/// The whole steps in a span.
fn steps(span_s: &Range<f64>, step_s: f64) -> impl Iterator<Item = Range<f64>> + use<> {
    let start_s = span_s.start;
    (0..((span_s.end - start_s) / step_s + 1e-6) as u32)
        .map(move |n| start_s + f64::from(n) * step_s..start_s + f64::from(n + 1) * step_s)
}

struct Tracker<'a> {
    pipeline: &'a Pipeline<'a>,
    span_s: Range<f64>,
    normalize: bool,
    running_from_s: f64,
    maker: CurveMaker<'a>,
    normalizer: Normalizer,
    quality: QualityLog<'a>,
    /// `[measured view][index]` and `[lead][band of the settings]`
    beat_series: Vec<Vec<Series>>,
    band_series: Vec<Vec<Series>>,
    averages: Vec<RunningAverage>,
    family: Option<u32>,
    beats: Vec<Beat>,
    last_beat: Vec<(String, Vec<f32>)>,
}

#[derive(Clone)]
struct RunningAverage {
    sums: LeadAverage,
    qrs_ms: (f64, f64),
    last_beat_s: f64,
}

impl<'a> Tracker<'a> {
    fn new(pipeline: &'a Pipeline, span_s: Range<f64>, normalize: bool, running_from_s: f64) -> Self {
        let (settings, views, leads) =
            (pipeline.context.settings, &pipeline.delineator.views, &pipeline.leads.names);
        let series = |lead: &String, index: String, is_band, lack| Series {
            lead: lead.clone(),
            index,
            is_band,
            points: Vec::new(),
            gaps: Vec::new(),
            lack,
        };
        let of_view = |view: usize| {
            BEAT_INDICES
                .map(|index| series(&views.names[view], index.into(), false, "no normal beats".into()))
                .into()
        };
        let of_band = |lead: &String, band: &crate::settings::Band| {
            let lack = settings
                .band_refusal(band, pipeline.recording.rate_hz)
                .unwrap_or(format!("rejected: no beat averaged for {} s", settings.stale_s));
            series(lead, format!("{}_rms_uv", band.name.to_lowercase()), true, lack)
        };
        let average = RunningAverage {
            sums: LeadAverage::new(&pipeline.plan),
            qrs_ms: (f64::NAN, f64::NAN),
            last_beat_s: f64::MIN,
        };
        Self {
            pipeline,
            span_s,
            normalize,
            running_from_s,
            maker: CurveMaker::new(&pipeline.plan),
            normalizer: Normalizer::new(settings.normalize_half_s),
            quality: QualityLog::new(&pipeline.leads),
            beat_series: views.measured().into_iter().map(of_view).collect(),
            band_series: leads
                .iter()
                .map(|lead| settings.bands.iter().map(|band| of_band(lead, band)).collect())
                .collect(),
            averages: vec![average; leads.len()],
            family: None,
            beats: Vec::new(),
            last_beat: Vec::new(),
        }
    }

    fn run(mut self, readable_s: Range<f64>, blocks: Vec<Range<f64>>) -> Result<Track> {
        let pipeline = self.pipeline;
        pipeline.run(&readable_s, &blocks, self.running_from_s, |step| {
            self.add(step);
            Ok(())
        })?;
        let last = self.normalizer.advance(Vec::new(), f64::INFINITY);
        self.add_measures(&last);
        let series: Vec<Series> = self.beat_series.into_iter().chain(self.band_series).flatten().collect();
        let leads = series
            .iter()
            .map(|series| series.lead.clone())
            .collect::<indexmap::IndexSet<_>>()
            .into_iter()
            .collect();
        let length_s = blocks.last().map_or(0.0, |last| last.end - self.span_s.start);
        Ok(Track {
            leads,
            series,
            length_s,
            beats: self.beats,
            quality: self.quality.take_rows(true),
            mains_warning: self.quality.mains_warning(pipeline.context.settings.mains_hz),
            last_beat: self.last_beat,
        })
    }

    fn add(&mut self, mut step: Step) {
        let ready = self.normalizer.advance(std::mem::take(&mut step.measures), step.own_s.end);
        self.add_measures(&ready);
        if step.own_s.start < self.span_s.start {
            return;
        }
        self.quality.add(&step);
        self.beats.extend(&step.beats);
        self.update_averages(&step);
        self.read_averages(step.own_s.end);
        let views = &self.pipeline.delineator.views;
        let shown = views
            .measured()
            .into_iter()
            .filter(|&view| step.templates.get(view).is_some_and(|template| template.beats > 0));
        let last_beat: Vec<_> =
            shown.map(|view| (views.names[view].clone(), step.templates[view].fine.clone())).collect();
        if last_beat.len() >= self.last_beat.len() / 2 && !last_beat.is_empty() {
            self.last_beat = last_beat;
        }
    }

    fn add_measures(&mut self, beats: &[MeasuredBeat]) {
        let angle_scale = self.pipeline.context.settings.angle_scale as f32;
        let values = |m: &Measure| {
            let factor = if self.normalize { m.normalizer } else { 1.0 };
            let [r, u, d] = triangle_deg(m.up, m.down, angle_scale * factor);
            [
                m.up.slope * factor,
                m.down.slope * factor,
                m.slope_terminal * factor,
                r,
                u,
                d,
                m.r_uv,
                m.s_uv,
                m.t_uv,
                m.st_j_uv,
                m.st60_uv,
                m.qrs_ms,
            ]
        };
        for beat in beats.iter().filter(|beat| beat.time_s >= self.span_s.start) {
            for (measure, series) in beat.leads.iter().zip(&mut self.beat_series) {
                for (value, series) in values(measure).into_iter().zip(series) {
                    if !value.is_nan() {
                        series.points.push(Point {
                            time_s: beat.time_s - self.span_s.start,
                            value: value.into(),
                            noise_uv: f64::NAN,
                        });
                    } else if measure.status != crate::results::tables::OK {
                        series.gaps.push((beat.time_s - self.span_s.start, measure.status));
                    }
                }
            }
        }
    }

    fn update_averages(&mut self, step: &Step) {
        let is_running = step.own_s.start >= self.running_from_s;
        // Another family has another R point, and would cancel the average rather than continue it.
        let family = step.bands.as_ref().map(|bands| bands.family).or(self.family);
        if !is_running || family != self.family {
            self.averages.iter_mut().for_each(|average| average.sums = LeadAverage::new(&self.pipeline.plan));
        }
        self.family = family;
        let sums = step.bands.iter().flat_map(|bands| &bands.sums);
        for ((average, sums), template) in self.averages.iter_mut().zip(sums).zip(&step.templates) {
            let weight: f32 = sums.weights.iter().sum();
            if weight > 0.0 {
                average.sums.add(sums, if is_running { f64::from(1.0 - weight) } else { 0.0 });
                average.sums.normalize();
                average.qrs_ms = (template.marks.qrs_on.into(), template.marks.qrs_off.into());
                average.last_beat_s =
                    step.beats.iter().rfind(|beat| beat.averaged).map_or(step.own_s.end, |beat| beat.time_s);
            }
        }
    }

    fn read_averages(&mut self, now_s: f64) {
        let (settings, plan) = (self.pipeline.context.settings, &self.pipeline.plan);
        let is_fresh = |average: &RunningAverage| {
            average.sums.weight > 0.0 && now_s - average.last_beat_s <= settings.stale_s
        };
        for (average, series) in
            self.averages.iter().zip(&mut self.band_series).filter(|(average, _)| is_fresh(average))
        {
            for (band, series) in settings.bands.iter().zip(series) {
                let Some(planned) = plan.bands.iter().position(|planned| planned.band == *band) else {
                    continue;
                };
                let analytic = self.maker.coherent(&average.sums, planned);
                let [value, noise_uv] = [average.qrs_ms, (settings.noise_from_ms, settings.noise_to_ms)]
                    .map(|ms| filtered_rms(&self.maker, &analytic, ms));
                series.points.extend((!value.is_nan()).then_some(Point {
                    time_s: now_s - self.span_s.start,
                    value,
                    noise_uv,
                }));
            }
        }
    }
}
