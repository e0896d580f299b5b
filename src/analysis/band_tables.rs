//! The rows of `hfqrs` and `trend`, and the curves behind them.

use std::ops::Range;

use super::averages::FamilyAverage;
use crate::checks::bandwidths::Bandwidths;
use crate::dsp::summary::mean;
use crate::measures::band_average::CurveMaker;
use crate::measures::band_errors::{self, Estimate, Grid, Pulls};
use crate::measures::band_parameters::{self, MeasuredBand, Parameters};
use crate::parallel;
use crate::pipeline::Pipeline;
use crate::results::Table;
use crate::results::file::Curves;
use crate::results::labels::Averaging;
use crate::results::lead_groups::{LeadGroup, lead_groups};
use crate::results::statuses::BandStatus;
use crate::results::tables::analysis::{BandErrors, HfqrsRow, TrendRow};
use crate::settings::{Band, Mains};
use crate::signal::damage::Problem;

/// Fewer beats are no average: one odd beat decides it, and its noise is hardly known.
const FEWEST_BEATS: usize = 5;

pub struct BandResults<'a> {
    pipeline: &'a Pipeline<'a>,
    maker: &'a CurveMaker<'a>,
    bandwidths: &'a Bandwidths,
    leads: Vec<LeadResults>,
}

#[derive(Default)]
struct LeadResults {
    beats: usize,
    /// Why its values are no measure of the heart, whatever the band.
    unfit: Option<BandStatus>,
    /// For each planned band; empty without beats.
    bands: Vec<LeadBand>,
}

struct LeadBand {
    measured: MeasuredBand,
    /// `None` with too few beats.
    pulls: Option<Pulls>,
    has_interference: bool,
}

/// What an average stands for.
#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    Epoch,
    /// Its curves are stored too.
    Recording,
}

impl<'a> BandResults<'a> {
    pub fn of(
        average: Option<&FamilyAverage>,
        extent: Extent,
        bandwidths: &'a Bandwidths,
        pipeline: &'a Pipeline,
        maker: &'a CurveMaker,
    ) -> Self {
        let leads = parallel::map(0..pipeline.leads.names.len(), |lead| {
            average
                .and_then(|average| measure_lead(average, extent, lead, pipeline, maker))
                .unwrap_or_default()
        });
        Self { pipeline, maker, bandwidths, leads }
    }

    /// `problems` holds each lead's commonest damage, which explains a lead without beats.
    pub fn hfqrs(&self, problems: &[Option<Problem>]) -> Table {
        Table::of_leads(&self.pipeline.leads.names, self.rows(problems))
    }

    fn rows(&self, problems: &[Option<Problem>]) -> Vec<HfqrsRow<'a>> {
        let mut rows = Vec::new();
        for group in lead_groups(&self.pipeline.leads.names) {
            for band in &self.pipeline.context.settings.bands {
                rows.extend(Averaging::ALL.map(|averaging| self.row(&group, band, averaging, problems)));
            }
        }
        rows
    }

    fn row(
        &self,
        group: &LeadGroup<'a>,
        band: &'a Band,
        averaging: Averaging,
        problems: &[Option<Problem>],
    ) -> HfqrsRow<'a> {
        let plan = &self.pipeline.plan;
        let planned = plan.asked_bands().iter().position(|planned| planned.band == *band);
        // Interference voids the leads where it is largest beside the QRS, and the rest are no fair sample.
        let has_interference = group.leads.iter().any(|&lead| match &self.leads[lead].bands[..] {
            [] => group.leads.len() > 1 && problems[lead] == Some(Problem::Interference),
            bands => planned.is_some_and(|planned| bands[planned].has_interference),
        });
        let has_values = |&lead: &usize| {
            !has_interference && planned.is_some_and(|planned| self.lead_band(lead, planned).is_some())
        };
        let mut members: Vec<usize> = group.leads.iter().copied().filter(has_values).collect();
        let has_fit_lead = members.iter().any(|&lead| self.leads[lead].unfit.is_none());
        let left_out =
            members.extract_if(.., |lead| has_fit_lead && self.leads[*lead].unfit.is_some()).count();

        let leads: Vec<&LeadBand> =
            members.iter().filter_map(|&lead| self.lead_band(lead, planned?)).collect();
        let usable: Vec<&MeasuredBand> = leads.iter().map(|lead| &lead.measured).collect();
        let judged = if members.is_empty() { &group.leads } else { &members };
        let limit = judged.iter().find_map(|&lead| self.bandwidths.leads[lead].cutting(band.high_hz));

        let mean_of = |value: fn(&Parameters) -> f64| {
            let values = usable.iter().map(|measured| value(&measured.curve(averaging).parameters));
            mean(values.filter(|value| !value.is_nan())) as f32
        };
        let kurtosis = mean_of(|lead| lead.kurtosis);
        let settings = self.pipeline.context.settings;
        let status = match settings.rate_refusal(band.high_hz, plan.rate_hz) {
            Some(refusal) => BandStatus::Skipped(refusal),
            None if let Some(limit) = limit => BandStatus::Limited(limit),
            None if has_interference => BandStatus::Interference,
            None if usable.is_empty() => match group.leads[..] {
                [lead] => problems[lead].map_or(BandStatus::NoBeats, BandStatus::NoBeatsDueTo),
                [lead, ..] if problems[lead] == Some(Problem::Pacing) => {
                    BandStatus::NoBeatsDueTo(Problem::Pacing)
                }
                _ => BandStatus::NoBeats,
            },
            None if let Some(unfit) = self.leads[members[0]].unfit => unfit,
            // Only a curve that is level throughout has no kurtosis.
            None if kurtosis.is_nan() => BandStatus::UnderNoiseFloor,
            None if band_parameters::is_only_noise(&usable, averaging, settings) => BandStatus::OnlyNoise,
            None if left_out > 0 => BandStatus::WithoutLeads,
            None if usable
                .iter()
                .any(|&lead| band_parameters::is_only_noise(&[lead], averaging, settings)) =>
            {
                BandStatus::WithNoisyLeads
            }
            None => BandStatus::Ok,
        };

        HfqrsRow {
            lead: group.name,
            band: &band.name,
            averaging,
            beats: members.iter().map(|&lead| self.leads[lead].beats).max().unwrap_or(0),
            amax_uv: mean_of(|lead| lead.amax_uv),
            rms80_uv: mean_of(|lead| lead.rms80_uv),
            rms10pct_uv: mean_of(|lead| lead.rms10pct_uv),
            kurtosis,
            raz: mean_of(|lead| lead.raz),
            raz_depth: mean_of(|lead| lead.raz_depth),
            rms_qrs_uv: mean_of(|lead| lead.rms_qrs_uv),
            noise_uv: mean_of(|lead| lead.noise_uv),
            status,
            errors: if averaging == Averaging::Coherent { errors_of(&leads) } else { BandErrors::EMPTY },
        }
    }

    /// `None` where the lead had no beats, does not hold the band, or has interference in it.
    fn lead_band(&self, lead: usize, band: usize) -> Option<&LeadBand> {
        let high_hz = self.pipeline.plan.bands[band].band.high_hz;
        let limit = self.bandwidths.voiding(lead, high_hz, self.pipeline.context.settings);
        self.leads[lead].bands.get(band).filter(|own| limit.is_none() && !own.has_interference)
    }

    /// The curves as they were measured, the coherent one's standard error, and the filtered average.
    pub fn curves(&self) -> Vec<Curves> {
        let mut all = Vec::new();
        for band in 0..self.pipeline.plan.asked_bands().len() {
            for averaging in Averaging::ALL {
                all.push(
                    self.band_curves(band, averaging, |lead| Some(lead.measured.curve(averaging).uv.clone())),
                );
            }
            all.push(self.band_curves(band, "filtered", |lead| Some(lead.measured.filtered_uv.clone())));
            all.push(self.band_curves(band, "coherent_se", |lead| {
                Some(self.maker.roots(&lead.pulls.as_ref()?.curve_variance, band))
            }));
        }
        all.retain(|curves| !curves.rows.is_empty());
        all
    }

    fn band_curves(
        &self,
        band: usize,
        kind: impl std::fmt::Display,
        curve: impl Fn(&LeadBand) -> Option<Vec<f32>>,
    ) -> Curves {
        let name = format!("bands/{}/{kind}", self.pipeline.plan.bands[band].band.name);
        let (start_ms, step_ms) = self.maker.axis_ms();
        let leads = self.pipeline.leads.names.iter().enumerate();
        let rows = leads.filter_map(|(lead, name)| Some((name.clone(), curve(self.lead_band(lead, band)?)?)));
        Curves::new(name, "uV", ("time_ms", start_ms, step_ms), rows)
    }
}

/// An epoch's rows of `trend`, from those that it would have in `hfqrs`.
pub fn trend(hfqrs: &Table, epoch_s: &Range<f64>, leads: &[String]) -> Table {
    let rows = hfqrs.own_rows::<HfqrsRow>().into_iter();
    Table::of_leads(leads, rows.map(|hfqrs| TrendRow { start_s: epoch_s.start, end_s: epoch_s.end, hfqrs }))
}

/// Those that have such a status in a `coherent` row of `hfqrs`.
pub fn leads_with(hfqrs: &Table, is_meant: fn(BandStatus) -> bool) -> Vec<&str> {
    let rows = hfqrs.own_rows::<HfqrsRow>().into_iter();
    let meant = rows.filter(|row| row.averaging == Averaging::Coherent && is_meant(row.status));
    let mut leads: Vec<&str> = meant.map(|row| row.lead).collect();
    leads.dedup();
    leads
}

fn measure_lead(
    average: &FamilyAverage,
    extent: Extent,
    lead: usize,
    pipeline: &Pipeline,
    maker: &CurveMaker,
) -> Option<LeadResults> {
    let own = average.leads.get(lead).filter(|own| own.average.beats() > 0)?;
    let sums = &own.average;
    let qrs_ms = average.views[lead].qrs_ms();
    let settings = pipeline.context.settings;
    let bands = parallel::map(0..pipeline.plan.asked_bands().len(), |band| {
        let measured = band_parameters::measure(maker, sums, band, qrs_ms, settings);
        let grid = Grid::new(maker, band, qrs_ms, settings, extent == Extent::Recording);
        let coherent = measured.curve(Averaging::Coherent);
        let has_interference =
            settings.mains != Mains::Off && own.has_interference(band, coherent.parameters.amax_uv);
        LeadBand { pulls: Pulls::of(&grid, sums, &coherent.uv), has_interference, measured }
    });
    let few = (sums.beats() < FEWEST_BEATS).then_some(BandStatus::FewBeats(FEWEST_BEATS as f64));
    Some(LeadResults {
        beats: sums.beats(),
        unfit: own.is_saturated().then_some(BandStatus::Saturated).or(few),
        bands,
    })
}

/// Those of the mean over some leads, which has none if one of the leads has none.
fn errors_of(leads: &[&LeadBand]) -> BandErrors {
    let pulls: Option<Vec<&Pulls>> = leads.iter().map(|lead| lead.pulls.as_ref()).collect();
    let Some(pulls) = pulls else { return BandErrors::EMPTY };

    let error = |estimate: Estimate| band_errors::standard_error(&pulls, estimate) as f32;
    let amax_se_uv = error(Estimate::Amax);
    let rms_qrs_se_uv = error(Estimate::RmsQrs);
    let least_change = band_errors::least_change_in_errors(&pulls) as f32;
    BandErrors {
        amax_se_uv,
        rms80_se_uv: error(Estimate::Rms80),
        rms10pct_se_uv: error(Estimate::Rms10Percent),
        kurtosis_se: error(Estimate::Kurtosis),
        rms_qrs_se_uv,
        amax_least_change_uv: least_change * amax_se_uv,
        rms_qrs_least_change_uv: least_change * rms_qrs_se_uv,
    }
}
