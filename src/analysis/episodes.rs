//! From each block's beats to the ST trend, and from that to the `episodes` table.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::checks::voids::{ALWAYS_S, Values, Voids};
use crate::checks::{Checked, Checks, Purpose};
use crate::dsp::summary::median;
use crate::error::{Error, Result};
use crate::measures::band_average::{CoherentSum, CurveMaker};
use crate::measures::band_parameters::filtered_rms;
use crate::measures::episodes::trend::{BIN_S, Bin, Slice, Trend, bin_at};
use crate::measures::episodes::{self, Episode, Findings, Kind};
use crate::parallel;
use crate::pipeline::{Context, Course, Pipeline, Step};
use crate::recording::Recording;
use crate::recording::leads::{INVERTED_AVR, VCG};
use crate::results::Table;
use crate::results::file::Curves;
use crate::results::tables::episodes::{EpisodeKind, EpisodeRow, EpisodeStatus};
use crate::settings::Band;
use crate::warning::Gravity;

const ST_KINDS: [Kind; 2] = [Kind::Elevation, Kind::Depression];
/// A lead of a block takes some twenty microseconds.
const LEADS_IN_A_TASK: usize = 3;

/// What a recording's episodes come to.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct EpisodeCounts {
    /// Those that overlap in several leads count once.
    pub st_episodes: usize,
    pub axis_shifts: usize,
    /// The time in which at least one lead's ST level was known. With none, nothing was looked for.
    pub assessed_s: f64,
    /// What has voided the ST level of every lead.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub doubt: Option<String>,
}

/// A lead in which episodes are looked for.
struct Watched<'a> {
    name: &'a str,
    /// Its place among a beat's measures.
    measured: usize,
    /// The lead whose band sums are its own.
    summed: Option<usize>,
}

/// Makes each block's part of the trend, and in the end the results.
pub struct Watcher<'a> {
    pipeline: &'a Pipeline<'a>,
    span_s: Range<f64>,
    leads: Vec<Watched<'a>>,
    /// With it, the bins get the HF band's RMS.
    maker: Option<&'a CurveMaker<'a>>,
}

pub struct EpisodeResults {
    pub table: Table,
    pub curves: Option<Curves>,
    pub counts: EpisodeCounts,
}

/// The spans of a recording's ST episodes, pooled over the leads, in order.
pub fn survey(recording: &Recording, context: Context) -> Result<Vec<Range<f64>>> {
    let pipeline = &Pipeline::new(recording, context)?;
    let span_s = recording.span_s();
    let watcher = Watcher::new(pipeline, span_s.clone(), None);
    let mut trend = watcher.trend();

    let mut checks = Checks::new(pipeline);
    let mut beats = Vec::new();

    let (course, _) = Course::by_epochs(pipeline, span_s.clone());
    pipeline.run(&course, |steps| {
        steps.parallel(|step: Step| Ok((watcher.slices(&step), step))).in_order(
            |(slices, step): (Vec<Slice>, Step)| {
                slices.iter().for_each(|slice| trend.add(slice));
                checks.add(&step);
                checks.quality.take_rows(false);
                beats.extend(step.beats);
                Ok(())
            },
        )
    })?;
    context.resources.workers.compute(|| {
        let Checked { voids, warnings, .. } = checks.conclude(&span_s, &beats, Purpose::Average);
        watcher.void(&mut trend, &voids);
        let findings = episodes::find(&trend, context.settings);
        let gravest = warnings.into_iter().next().filter(|_| findings.iter().all(Option::is_none));
        match gravest.filter(|warning| warning.gravity == Gravity::Grave && voids.voids_episodes()) {
            Some(warning) => {
                Err(Error::file(&recording.path, "no ST episode can be looked for", warning.text))
            }
            None => Ok(episodes::pooled(&findings, &ST_KINDS, context.settings)),
        }
    })
}

fn is_hf(band: &Band) -> bool {
    band.name.eq_ignore_ascii_case("HF")
}

impl<'a> Watcher<'a> {
    pub fn new(pipeline: &'a Pipeline, span_s: Range<f64>, maker: Option<&'a CurveMaker>) -> Self {
        let views = &pipeline.delineator.views;
        let mut leads = Vec::new();
        for (measured, view) in views.measured().into_iter().enumerate() {
            let name = views.names[view].as_str();
            let summed =
                pipeline.leads.index(name).or(pipeline.leads.index("aVR").filter(|_| name == INVERTED_AVR));
            // The VCG lead turns with each beat's QRS, so its ST level has no fixed meaning.
            if name != VCG {
                leads.push(Watched { name, measured, summed });
            }
        }
        Self { pipeline, span_s, leads, maker }
    }

    pub fn trend(&self) -> Trend {
        Trend::new(self.span_s.clone(), self.leads.len())
    }

    /// Empties the bins whose levels are void.
    pub fn void(&self, trend: &mut Trend, voids: &Voids) {
        for (lead, bins) in self.leads.iter().zip(&mut trend.leads) {
            if voids.voiding(lead.name, &ALWAYS_S, Values::Episodes).is_none() {
                continue;
            }
            for (place, bin) in bins.iter_mut().enumerate() {
                let start_s = self.span_s.start + place as f64 * BIN_S;
                if voids.voiding(lead.name, &(start_s..start_s + BIN_S), Values::Episodes).is_some() {
                    *bin = Bin::EMPTY;
                }
            }
        }
    }

    /// It needs no other block.
    pub fn slices(&self, step: &Step) -> Vec<Slice> {
        let bin = |time_s: f64| bin_at(time_s, self.span_s.start);
        let groups: Vec<_> = step.measures.chunk_by(|a, b| bin(a.time_s) == bin(b.time_s)).collect();
        if groups.is_empty() {
            return Vec::new();
        }
        let angle_scale = self.pipeline.context.settings.angle_scale as f32;
        let by_lead: Vec<Vec<Bin>> = parallel::map_in_runs(&self.leads, LEADS_IN_A_TASK, |lead| {
            let hf_rms_uv = self.hf_rms_uv(step, lead).unwrap_or(f32::NAN);
            groups.iter().map(|beats| Bin::of(beats, lead.measured, angle_scale, hf_rms_uv)).collect()
        });

        let mut slices = Vec::new();
        for (index, beats) in groups.iter().enumerate() {
            let own = bin(beats[0].time_s);
            let pairs = step.beats.windows(2).filter(|pair| bin(pair[1].time_s) == own);
            let rr_s = median(pairs.map(|pair| (pair[1].time_s - pair[0].time_s) as f32));
            slices.push(Slice { bin: own, rr_s, leads: by_lead.iter().map(|bins| bins[index]).collect() });
        }
        slices
    }

    /// Of the block's own average, unless that is too noisy.
    fn hf_rms_uv(&self, step: &Step, lead: &Watched) -> Option<f32> {
        let Pipeline { plan, context, .. } = self.pipeline;
        let maker = self.maker?;
        let band = plan.asked_bands().iter().position(|planned| is_hf(&planned.band))?;
        let mut average = CoherentSum::new(plan);
        let bands = step.bands.as_ref()?;
        average.add(bands.sums.get(lead.summed?)?, 1.0);
        let limit =
            bands.bandwidths.of_lead(self.pipeline, lead.summed?).cutting(plan.bands[band].band.high_hz);
        if average.beats == 0 || limit.is_some() && !context.settings.keeps_band_limited() {
            return None;
        }

        let analytic = maker.coherent(&average, band);
        let marks = step.templates.get(lead.summed?)?.marks;
        let rms_uv = filtered_rms(maker, &analytic, (marks.qrs_on.into(), marks.qrs_off.into()));
        let noise_uv =
            filtered_rms(maker, &analytic, (context.settings.noise_from_ms, context.settings.noise_to_ms));
        (noise_uv <= context.settings.max_noise_uv).then_some(rms_uv as f32)
    }

    pub fn results(&self, trend: &Trend, checked: &Checked) -> EpisodeResults {
        let settings = self.pipeline.context.settings;
        let findings = episodes::find(trend, settings);
        let assessed: Vec<(&str, &Findings)> = self
            .leads
            .iter()
            .zip(&findings)
            .filter_map(|(lead, found)| Some((lead.name, found.as_ref()?)))
            .collect();

        let mut rows = Vec::new();
        for (lead, found) in self.leads.iter().zip(&findings) {
            let episodes = found.iter().flat_map(|found| &found.episodes);
            rows.extend(episodes.map(|episode| self.row(lead, episode, checked)));
        }
        rows.sort_by(|a, b| a.start_s.total_cmp(&b.start_s));

        let is_known = |&bin: &usize| assessed.iter().any(|(_, found)| !found.deviation_uv[bin].is_nan());
        let known_bins = (0..trend.rr_s.len()).filter(is_known).count();
        let doubts: Option<Vec<_>> = self
            .leads
            .iter()
            .map(|lead| checked.voids.voiding(lead.name, &ALWAYS_S, Values::Episodes))
            .collect();
        let counts = EpisodeCounts {
            st_episodes: episodes::pooled(&findings, &ST_KINDS, settings).len(),
            axis_shifts: episodes::pooled(&findings, &[Kind::AxisShift], settings).len(),
            assessed_s: (known_bins as f64 * BIN_S).min(self.span_s.end - self.span_s.start),
            doubt: doubts.and_then(|doubts| Some(doubts.first()?.to_string())),
        };

        let deviations = assessed.iter().map(|&(lead, found)| (lead.to_owned(), found.deviation_uv.clone()));
        let curves =
            Curves::new("st_deviation".into(), "uV", ("time_s", trend.time_s(0.0), BIN_S), deviations);
        EpisodeResults {
            table: Table::of_leads(&self.pipeline.delineator.views.names, rows),
            curves: (!assessed.is_empty()).then_some(curves),
            counts,
        }
    }

    fn row(
        &self,
        lead: &Watched<'a>,
        episode: &Episode,
        Checked { bandwidths, voids, .. }: &Checked,
    ) -> EpisodeRow<'a> {
        let change =
            |value: fn(&Bin) -> f32| value(&episode.at_peak) - value(&episode.before.unwrap_or(Bin::EMPTY));
        let angle_r_change_deg = change(|bin| bin.angle_r_deg);
        let Pipeline { plan, context, .. } = self.pipeline;
        let hf = plan.asked_bands().iter().map(|planned| &planned.band).find(|band| is_hf(band));
        let limit = lead.summed.zip(hf).and_then(|(lead, hf)| bandwidths.leads[lead].cutting(hf.high_hz));
        let is_void = limit.is_some() && !context.settings.keeps_band_limited();
        let hf_rms_change_uv = if is_void { f32::NAN } else { change(|bin| bin.hf_rms_uv) };
        let status = if let Some(doubt) =
            voids.doubt(lead.name, &episode.span_s, Values::Episodes).filter(|_| voids.keeps_values)
        {
            EpisodeStatus::Doubted(doubt)
        } else if episode.before.is_none() {
            EpisodeStatus::NothingBefore
        } else if angle_r_change_deg.is_nan() {
            EpisodeStatus::NoSlopes
        } else if let Some(limit) = limit {
            EpisodeStatus::HfLimited(limit)
        } else if hf_rms_change_uv.is_nan() {
            self.lack_of_hf()
        } else {
            EpisodeStatus::Ok
        };

        // Bins of ten seconds place nothing more finely.
        let to_tenth = |time_s: f64| (time_s * 10.0).round() / 10.0;
        EpisodeRow {
            lead: lead.name,
            kind: match episode.kind {
                Kind::Elevation => EpisodeKind::Elevation,
                Kind::Depression => EpisodeKind::Depression,
                Kind::AxisShift => EpisodeKind::AxisShift,
            },
            start_s: to_tenth(episode.span_s.start),
            peak_s: to_tenth(episode.peak_s),
            end_s: to_tenth(episode.span_s.end),
            size_uv: episode.size_uv,
            slope_up_change: change(|bin| bin.slope_up),
            slope_down_change: change(|bin| bin.slope_down),
            angle_r_change_deg,
            hf_rms_change_uv,
            status,
        }
    }

    fn lack_of_hf(&self) -> EpisodeStatus {
        let settings = self.pipeline.context.settings;
        let Some(band) = settings.bands.iter().find(|band| is_hf(band)) else {
            return EpisodeStatus::NoHfBand;
        };
        let refusal = settings.rate_refusal(band.high_hz, self.pipeline.recording.rate_hz);
        refusal.map_or(EpisodeStatus::NoisyHf, EpisodeStatus::HfSkipped)
    }
}
