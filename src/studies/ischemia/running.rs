//! Band RMS over time: each lead's average, read at the end of every block.

use super::series::{Miss, Point, Series};
use crate::measures::band_average::{CoherentSum, CurveMaker};
use crate::measures::band_parameters::filtered_rms;
use crate::parallel;
use crate::pipeline::{Pipeline, Step};
use crate::results::labels::Index;
use crate::results::statuses::{BeatStatus, Gap};
use crate::settings::{Band, Settings};
use crate::signal::damage::{Problem, Span};

pub struct RunningBands<'a> {
    pipeline: &'a Pipeline<'a>,
    maker: CurveMaker<'a>,
    /// The time that the series count from.
    start_s: f64,
    /// Blocks before this time are each averaged alone.
    running_from_s: f64,
    family: Option<u32>,
    leads: Vec<RunningLead>,
}

struct RunningLead {
    sums: CoherentSum,
    qrs_ms: (f64, f64),
    last_beat_s: f64,
    /// For each band of the settings.
    series: Vec<Series>,
}

impl<'a> RunningBands<'a> {
    pub fn new(pipeline: &'a Pipeline, start_s: f64, running_from_s: f64) -> Self {
        let bands = &pipeline.context.settings.bands;
        let leads = pipeline.leads.names.iter().map(|lead| RunningLead {
            sums: CoherentSum::new(&pipeline.plan),
            qrs_ms: (f64::NAN, f64::NAN),
            last_beat_s: f64::MIN,
            series: bands.iter().map(|band| empty_series(lead, band, pipeline)).collect(),
        });

        Self {
            pipeline,
            maker: CurveMaker::new(&pipeline.plan),
            start_s,
            running_from_s,
            family: None,
            leads: leads.collect(),
        }
    }

    pub fn add(&mut self, step: &Step) {
        self.update(step);
        self.end_at_gain_changes(step);

        let settings = self.pipeline.context.settings;
        let now_s = step.own_s.end;
        let fresh = (self.leads.iter_mut())
            .filter(|lead| lead.sums.weight > 0.0 && now_s - lead.last_beat_s <= settings.stale_s);
        parallel::for_each(fresh, |lead| lead.read(now_s - self.start_s, &self.maker, settings));
    }

    pub fn into_series(self) -> impl Iterator<Item = Series> {
        self.leads.into_iter().flat_map(|lead| lead.series)
    }

    /// An average of earlier beats says nothing of the time since the gain changed.
    fn end_at_gain_changes(&mut self, step: &Step) {
        let now_s = step.own_s.end;
        let is_changed = |span: &Span| span.problem == Problem::GainChange && span.holds(now_s, now_s);
        for (lead, _) in
            self.leads.iter_mut().zip(&step.damage).filter(|(_, spans)| spans.iter().any(is_changed))
        {
            lead.last_beat_s = f64::MIN;
            for series in lead.series.iter_mut().filter(|series| !series.is_skipped()) {
                let status = BeatStatus::Damaged(Problem::GainChange);
                series.misses.push(Miss { time_s: now_s - self.start_s, status });
            }
        }
    }

    fn update(&mut self, step: &Step) {
        let is_running = step.own_s.start >= self.running_from_s;

        // Another family has another R point, and would cancel the average rather than continue it.
        let family = step.bands.as_ref().map(|bands| bands.family).or(self.family);
        if !is_running || family != self.family {
            self.leads.iter_mut().for_each(|lead| lead.sums = CoherentSum::new(&self.pipeline.plan));
        }
        self.family = family;

        let last_beat_s =
            step.beats.iter().rfind(|beat| beat.averaged).map_or(step.own_s.end, |beat| beat.time_s);
        let block_sums = step.bands.iter().flat_map(|bands| &bands.sums);
        for ((lead, sums), template) in self.leads.iter_mut().zip(block_sums).zip(&step.templates) {
            let weight: f32 = sums.weights.iter().sum();
            if weight > 0.0 {
                lead.sums.add(sums, if is_running { f64::from(1.0 - weight) } else { 0.0 });
                lead.sums.normalize();
                lead.qrs_ms = (template.marks.qrs_on.into(), template.marks.qrs_off.into());
                lead.last_beat_s = last_beat_s;
            }
        }
    }
}

impl RunningLead {
    /// Adds a point to each band's series.
    fn read(&mut self, time_s: f64, maker: &CurveMaker, settings: &Settings) {
        for (band, series) in settings.bands.iter().zip(&mut self.series) {
            let Some(planned) = maker.plan.asked_bands().iter().position(|planned| planned.band == *band)
            else {
                continue;
            };

            let analytic = maker.coherent(&self.sums, planned);
            let value = filtered_rms(maker, &analytic, self.qrs_ms);
            let noise_uv = filtered_rms(maker, &analytic, (settings.noise_from_ms, settings.noise_to_ms));
            if !value.is_nan() {
                series.of_blocks.push(Point { time_s, value, noise_uv });
            }
        }
    }
}

fn empty_series(lead: &str, band: &Band, pipeline: &Pipeline) -> Series {
    let settings = pipeline.context.settings;
    let refusal = settings.rate_refusal(band.high_hz, pipeline.recording.rate_hz);
    Series::new(lead, Index::band_rms(&band.name), refusal.map_or(Gap::Stale(settings.stale_s), Gap::Skipped))
}
