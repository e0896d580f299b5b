//! The `late_potentials` table and its curve.

use crate::dsp::vector::add_scaled;
use crate::measures::band_average::CurveMaker;
use crate::measures::late_potentials::{FilteredQrs, LatePotentials};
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
        self.leads.iter().all(|&lead| average.leads.get(lead).is_some_and(|sums| sums.beats() > 0))
    }

    fn signals_uv(&self, average: &FamilyAverage, maker: &CurveMaker) -> Vec<Vec<f32>> {
        let leads_uv = parallel::map(&self.leads, |&lead| maker.broadband(&average.leads[lead].coherent));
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

    let void =
        |status: LateStatus| (Table::of([row_of(source, [None; 2], f64::NAN, status, settings)]), Vec::new());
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

fn row(source: AxesSource, found: &LatePotentials, settings: &Settings) -> LateRow {
    let is_noisy = found.noise_uv > settings.late_max_noise_uv;
    let standard = found.standard.filter(|_| !is_noisy);
    // Noise that voids the standard may still be far below the fixed level.
    let fixed = found.fixed.filter(|_| !is_noisy || found.is_fixed_clear);

    let status = match (standard, fixed) {
        _ if is_noisy => LateStatus::Noisy(settings.late_max_noise_uv),
        (None, _) => LateStatus::UnderNoise,
        (_, None) => LateStatus::UnderFixedLevel(settings.late_fixed_uv),
        _ => LateStatus::Ok,
    };
    row_of(source, [standard, fixed], found.noise_uv, status, settings)
}

fn row_of(
    source: AxesSource,
    [standard, fixed]: [Option<FilteredQrs>; 2],
    noise_uv: f64,
    status: LateStatus,
    settings: &Settings,
) -> LateRow {
    let cell = |qrs: Option<FilteredQrs>, value: fn(FilteredQrs) -> f64| qrs.map_or(f64::NAN, value) as f32;
    let verdict = |qrs: Option<FilteredQrs>| qrs.map_or(f32::NAN, |qrs| qrs.is_positive(settings).into());
    LateRow {
        source,
        fqrs_ms: cell(standard, |qrs| qrs.fqrs_ms),
        rms40_uv: cell(standard, |qrs| qrs.rms40_uv),
        las40_ms: cell(standard, |qrs| qrs.las40_ms),
        noise_uv: noise_uv as f32,
        positive: verdict(standard),
        onset_ms: cell(standard, |qrs| qrs.onset_ms),
        status,
        fixed_fqrs_ms: cell(fixed, |qrs| qrs.fqrs_ms),
        fixed_rms40_uv: cell(fixed, |qrs| qrs.rms40_uv),
        fixed_las40_ms: cell(fixed, |qrs| qrs.las40_ms),
        fixed_positive: verdict(fixed),
        fixed_onset_ms: cell(fixed, |qrs| qrs.onset_ms),
    }
}
