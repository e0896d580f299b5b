//! The `late_potentials` table and its curve.

use crate::dsp::vector::add_scaled;
use crate::measures::band_average::CurveMaker;
use crate::measures::late_potentials::LatePotentials;
use crate::parallel;
use crate::pipeline::Pipeline;
use crate::pipeline::averages::FamilyAverage;
use crate::pipeline::bandwidths::Bandwidths;
use crate::results::Table;
use crate::results::file::Curves;
use crate::results::labels::AxesSource;
use crate::results::statuses::LateStatus;
use crate::results::tables::analysis::LateRow;
use crate::settings::Settings;
use crate::signal::LeadSet;
use crate::waves::vcg;

/// The leads that give X, Y and Z.
struct Axes {
    source: AxesSource,
    leads: Vec<usize>,
}

impl Axes {
    /// Recorded axes come before derived ones, unless only the derived have been averaged.
    fn choose(leads: &LeadSet, average: Option<&FamilyAverage>) -> Option<Self> {
        let recorded: Option<Vec<usize>> = ["X", "Y", "Z"].iter().map(|name| leads.index(name)).collect();
        let recorded = recorded.map(|leads| Self { source: AxesSource::Recorded, leads });
        let derived =
            vcg::sources(leads).map(|leads| Self { source: AxesSource::Derived, leads: leads.into() });

        let options = recorded.into_iter().chain(derived);
        options.min_by_key(|axes| !average.is_some_and(|average| axes.are_in(average)))
    }

    fn are_in(&self, average: &FamilyAverage) -> bool {
        self.leads.iter().all(|&lead| average.leads.get(lead).is_some_and(|sums| sums.beats > 0))
    }

    fn signals_uv(&self, average: &FamilyAverage, maker: &CurveMaker) -> Vec<Vec<f32>> {
        let leads_uv = parallel::map(&self.leads, |&lead| maker.broadband(&average.leads[lead]));
        if self.source == AxesSource::Recorded {
            return leads_uv;
        }

        let mut axes_uv = vec![vec![0.0; leads_uv[0].len()]; vcg::INVERSE_DOWER.len()];
        for (axis_uv, factors) in axes_uv.iter_mut().zip(&vcg::INVERSE_DOWER) {
            for (lead_uv, &factor) in leads_uv.iter().zip(factors) {
                add_scaled(axis_uv, lead_uv, factor);
            }
        }
        axes_uv
    }
}

pub fn late_potentials(
    average: Option<&FamilyAverage>,
    bandwidths: &Bandwidths,
    pipeline: &Pipeline,
    maker: &CurveMaker,
) -> (Table, Vec<Curves>) {
    let axes = Axes::choose(&pipeline.leads, average);
    let source = axes.as_ref().map_or(AxesSource::Absent, |axes| axes.source);
    let settings = pipeline.context.settings;
    let mut leads = axes.iter().flat_map(|axes| &axes.leads);
    let limit = leads
        .find_map(|&lead| bandwidths.leads[lead].cutting(settings.late_high_hz))
        .map(LateStatus::Limited);

    let void = |status: LateStatus| (Table::of([empty_row(source, status)]), Vec::new());
    let found = match (measure(axes, average, pipeline, maker), limit) {
        (Err(status), _) => return void(status),
        (_, Some(limit)) if !settings.keeps_band_limited() => return void(limit),
        (Ok(found), _) => found,
    };
    let mut row = row(source, &found, settings);
    row.status = limit.filter(|_| row.status == LateStatus::Ok).unwrap_or(row.status);

    let (start_ms, step_ms) = maker.axis_ms();
    let magnitude = ("magnitude".to_owned(), found.magnitude_uv.iter().map(|&value| value as f32).collect());
    let curves = Curves::new("late_potentials".into(), "uV", ("time_ms", start_ms, step_ms), [magnitude]);
    (Table::of([row]), vec![curves])
}

fn measure(
    axes: Option<Axes>,
    average: Option<&FamilyAverage>,
    pipeline: &Pipeline,
    maker: &CurveMaker,
) -> Result<LatePotentials, LateStatus> {
    let settings = pipeline.context.settings;
    let axes = axes.ok_or(LateStatus::NoAxes)?;
    if let Some(refusal) = settings.rate_refusal(settings.late_high_hz, pipeline.plan.rate_hz) {
        return Err(LateStatus::Skipped(refusal));
    }
    if pipeline.plan.bands.is_empty() {
        return Err(LateStatus::NoBand);
    }
    let average = average.filter(|average| axes.are_in(average)).ok_or(LateStatus::NoBeats)?;

    let onset_ms = axes.leads.iter().map(|&lead| average.views[lead].qrs_ms().0).fold(0.0, f64::min);
    Ok(LatePotentials::of(&axes.signals_uv(average, maker), onset_ms, maker, settings))
}

fn empty_row(source: AxesSource, status: LateStatus) -> LateRow {
    LateRow {
        source,
        fqrs_ms: f32::NAN,
        rms40_uv: f32::NAN,
        las40_ms: f32::NAN,
        noise_uv: f32::NAN,
        positive: f32::NAN,
        onset_ms: f32::NAN,
        status,
    }
}

fn row(source: AxesSource, found: &LatePotentials, settings: &Settings) -> LateRow {
    let noise_uv = found.noise_uv as f32;
    if found.noise_uv > settings.late_max_noise_uv {
        return LateRow { noise_uv, ..empty_row(source, LateStatus::Noisy(settings.late_max_noise_uv)) };
    }
    if found.fqrs_ms.is_nan() {
        return LateRow { noise_uv, ..empty_row(source, LateStatus::UnderNoise) };
    }

    LateRow {
        source,
        fqrs_ms: found.fqrs_ms as f32,
        rms40_uv: found.rms40_uv as f32,
        las40_ms: found.las40_ms as f32,
        noise_uv,
        positive: found.is_positive(settings).into(),
        onset_ms: found.onset_ms as f32,
        status: LateStatus::Ok,
    }
}
