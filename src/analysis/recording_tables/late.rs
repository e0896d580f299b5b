//! The `late_potentials` table and its curve.

use crate::analysis::averages::FamilyAverage;
use crate::checks::Checked;
use crate::checks::voids::{ALWAYS_S, Values, Voids};
use crate::measures::band_average::CurveMaker;
use crate::measures::late_potentials::{FilteredQrs, LatePotentials};
use crate::parallel;
use crate::pipeline::Pipeline;
use crate::recording::leads::VCG;
use crate::results::Table;
use crate::results::file::Curves;
use crate::results::labels::AxesSource;
use crate::results::statuses::{Doubt, LateStatus};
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

    fn doubt(&self, leads: &LeadSet, voids: &Voids) -> Option<Doubt> {
        let of = |lead: &str| voids.doubt(lead, &ALWAYS_S, Values::LatePotentials);
        match self.source {
            AxesSource::Derived => of(VCG),
            _ => self.leads.iter().find_map(|&lead| of(&leads.names[lead])),
        }
    }

    fn are_in(&self, average: &FamilyAverage) -> bool {
        self.leads.iter().all(|&lead| average.leads.get(lead).is_some_and(|sums| sums.average.beats() > 0))
    }

    /// X, Y and Z of the average, and of the beats with alternating signs.
    fn signals_uv(&self, average: &FamilyAverage, maker: &CurveMaker) -> (Vec<Vec<f32>>, Vec<Vec<f32>>) {
        let leads = || self.leads.iter().map(|&lead| &average.leads[lead].average);
        let axes = parallel::map(vcg::INVERSE_DOWER.iter().enumerate(), |(axis, factors)| {
            let terms: Vec<_> = match self.source {
                AxesSource::Recorded => leads().nth(axis).map(|lead| (lead, 1.0)).into_iter().collect(),
                _ => leads().zip(factors.iter().copied()).collect(),
            };
            maker.broadband_mix(&terms)
        });
        axes.into_iter().map(|[coherent, alternating]| (coherent, alternating)).unzip()
    }
}

pub fn late_potentials(
    average: Option<&FamilyAverage>,
    Checked { bandwidths, voids, .. }: &Checked,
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

    let doubt = axes.as_ref().and_then(|axes| axes.doubt(&pipeline.leads, voids)).map(LateStatus::Doubted);

    let void =
        |status: LateStatus| (Table::of([row_of(source, None, f64::NAN, status, settings)]), Vec::new());
    let found = match (measure(axes, average, pipeline, maker), doubt, limit) {
        (Err(status), ..) => return void(status),
        (_, Some(doubt), _) if !voids.keeps_values => return void(doubt),
        (.., Some(limit)) if !settings.keeps_band_limited() => return void(limit),
        (Ok(found), ..) => found,
    };
    let mut row = row(source, &found, settings);
    row.status = doubt.or(limit).filter(|_| row.status == LateStatus::Ok).unwrap_or(row.status);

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
    let (coherent, alternating) = axes.signals_uv(average, maker);
    Ok(LatePotentials::of(&coherent, &alternating, onset_ms, maker, settings))
}

fn row(source: AxesSource, found: &LatePotentials, settings: &Settings) -> LateRow {
    let (qrs, status) = match found.qrs {
        _ if found.noise_uv > settings.late_max_noise_uv && !found.is_clear_of_noise => {
            (None, LateStatus::Noisy(settings.late_max_noise_uv))
        }
        Some(_) if found.rings => (None, LateStatus::Ringing),
        Some(_) if !found.ends_repeat => (None, LateStatus::Unrepeated),
        None if found.is_clear_of_noise => (None, LateStatus::UnderFixedLevel(settings.late_fixed_uv)),
        None => (None, LateStatus::UnderNoise),
        qrs => (qrs, LateStatus::Ok),
    };
    row_of(source, qrs, found.noise_uv, status, settings)
}

fn row_of(
    source: AxesSource,
    qrs: Option<FilteredQrs>,
    noise_uv: f64,
    status: LateStatus,
    settings: &Settings,
) -> LateRow {
    let cell = |value: fn(FilteredQrs) -> f64| qrs.map_or(f64::NAN, value) as f32;
    LateRow {
        source,
        fqrs_ms: cell(|qrs| qrs.fqrs_ms),
        rms40_uv: cell(|qrs| qrs.rms40_uv),
        las40_ms: cell(|qrs| qrs.las40_ms),
        noise_uv: noise_uv as f32,
        positive: qrs.map_or(f32::NAN, |qrs| qrs.is_positive(settings).into()),
        onset_ms: cell(|qrs| qrs.onset_ms),
        status,
    }
}
