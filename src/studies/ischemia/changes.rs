//! The `changes` and `control` tables.

use super::series::{Point, Resting, SAME_TIME_S, Series, between, mean_between, median_error, median_of};
use super::track::Track;
use crate::dsp::summary::line_slope;
use crate::parallel;
use crate::results::Table;
use crate::results::file::Curves;
use crate::results::labels::Index;
use crate::results::statuses::ChangeStatus;
use crate::results::tables::ischemia::{ChangeRow, ControlRow};
use crate::settings::Settings;
use crate::studies::unique;

/// Series that one task compares: a short occlusion's take only microseconds each.
const SERIES_A_TASK: usize = 8;
/// A median of fewer beats does not withstand one bad one.
const FEWEST_LEVEL_BEATS: usize = 3;
/// With a standard error under this share of `st_shift_uv`, noise alone all but never holds that shift
/// for three steps.
const LEVEL_ERROR_SHARE: f64 = 0.5;
/// The ST level drifts by as much as a shift within an hour, so only the end of a long control gives it.
const RECENT_LEVEL_S: f64 = 300.0;
/// On a symmetric R wave the U and D angles flip between about 0° and 180° from beat to beat. With this
/// SD they are nearly as good as random, which gives 52°, and no change of theirs means anything.
const ILL_CONDITIONED_SD_DEG: f64 = 45.0;

/// The times at which a track's steps end.
fn step_ends_s(track: &Track, settings: &Settings) -> impl Iterator<Item = f64> + use<> {
    let step_s = settings.step_s;
    let steps = (track.length_s / step_s).round() as u32;
    (1..=steps).map(move |step| f64::from(step) * step_s)
}

pub fn changes(control: &Track, occlusion: &Track, counts_from_control: bool, settings: &Settings) -> Table {
    let rows = parallel::map_in_runs(&occlusion.series, SERIES_A_TASK, |series| {
        let in_control = control.find(&series.lead, series.index);
        let course = Course::new(series, in_control, counts_from_control, settings);
        step_ends_s(occlusion, settings).map(|time_s| course.row(time_s)).collect::<Vec<_>>()
    });
    Table::of_leads(&occlusion.leads, rows.into_iter().flatten())
}

/// A series in the occlusion, beside its control.
pub struct Course<'a> {
    series: &'a Series,
    in_control: Option<&'a Series>,
    settings: &'a Settings,
    pub resting: Resting,
    /// The points that can be compared with the control, and the same as times and values.
    accepted: Vec<Point>,
    accepted_pairs: Vec<(f64, f64)>,
    /// A step's value comes from this time before its end.
    window_s: f64,
    /// What `delta` counts from.
    pub reference: f64,
}

impl<'a> Course<'a> {
    pub fn new(
        series: &'a Series,
        in_control: Option<&'a Series>,
        counts_from_control: bool,
        settings: &'a Settings,
    ) -> Self {
        let resting = Resting::of(in_control);
        let mut accepted = series.points.clone();
        let has_level = !resting.trusted_sd.is_nan()
            && !in_control.is_some_and(|series| is_scattered_st(series, settings));
        let beat_level = if has_level { resting.level } else { f64::NAN };
        let window_s;
        let reference;
        if series.index.is_band_rms() {
            // The running average has one point at the end of each step.
            accepted.retain(|point| rejection(point, resting, settings).is_none());
            window_s = 2.0 * SAME_TIME_S;
            reference = resting.level;
        } else if series.index == Index::StLevel {
            // An onset that was read from the ST level already lies some way into the change.
            window_s = settings.step_s;
            let recent = in_control.filter(|_| has_level && !counts_from_control).map(recent_level);
            reference = recent.unwrap_or(beat_level);
        } else if is_ill_conditioned(series.index, resting) {
            window_s = settings.value_window_s;
            reference = f64::NAN;
        } else {
            window_s = settings.value_window_s;
            reference =
                if counts_from_control { beat_level } else { mean_between(&accepted, f64::MIN, window_s) };
        }

        let accepted_pairs = accepted.iter().map(|point| (point.time_s, point.value)).collect();
        Self { series, in_control, settings, resting, accepted, accepted_pairs, window_s, reference }
    }

    fn row(&self, time_s: f64) -> ChangeRow<'a> {
        let measured = self.value_at(time_s);
        let value = measured.unwrap_or(f64::NAN);
        let delta = value - self.reference;
        let so_far = &self.accepted_pairs[..between(&self.accepted, f64::MIN, time_s).len()];
        let has_trend = !value.is_nan() && !is_ill_conditioned(self.series.index, self.resting);
        let delta_fit = if has_trend { time_s * line_slope(so_far) } else { f64::NAN };

        ChangeRow {
            lead: &self.series.lead,
            index: self.series.index,
            time_s,
            value,
            delta,
            relative: delta.abs() / self.resting.trusted_sd,
            delta_fit,
            ics: delta_fit / self.resting.trusted_sd,
            control_sd: self.resting.trusted_sd,
            status: measured.err().unwrap_or_else(|| self.status_of_value(delta_fit)),
        }
    }

    fn value_at(&self, time_s: f64) -> Result<f64, ChangeStatus> {
        let from_s = time_s - self.window_s;
        match between(&self.accepted, from_s, time_s) {
            [] => Err(self.why_no_value(from_s, time_s)),
            points if self.series.index == Index::StLevel => sound_level(points, self.settings),
            _ => Ok(mean_between(&self.accepted, from_s, time_s)),
        }
    }

    /// The value of a longer stretch, taken as the control's level is.
    pub fn level_between(&self, from_s: f64, to_s: f64) -> Result<f64, ChangeStatus> {
        let points = between(&self.accepted, from_s, to_s);
        match self.series.index {
            _ if points.is_empty() => Err(self.why_no_value(from_s, to_s)),
            Index::BandRms(_) => Ok(mean_between(&self.accepted, from_s, to_s)),
            Index::StJ | Index::St60 | Index::StLevel => sound_level(points, self.settings),
            _ if points.len() < FEWEST_LEVEL_BEATS => Err(ChangeStatus::FewBeats(FEWEST_LEVEL_BEATS as f64)),
            _ => Ok(median_of(points)),
        }
    }

    fn why_no_value(&self, from_s: f64, time_s: f64) -> ChangeStatus {
        let point = between(&self.series.points, from_s, time_s).first();
        let rejected = point.and_then(|point| rejection(point, self.resting, self.settings));
        rejected.unwrap_or_else(|| ChangeStatus::Gap(self.series.gap(from_s, time_s)))
    }

    fn status_of_value(&self, delta_fit: f64) -> ChangeStatus {
        match self.status_of_control() {
            ChangeStatus::Ok if self.reference.is_nan() => {
                ChangeStatus::NoReference(self.settings.value_window_s)
            }
            ChangeStatus::Ok if !delta_fit.is_finite() => ChangeStatus::FewValues,
            status => status,
        }
    }

    pub fn status_of_control(&self) -> ChangeStatus {
        let Some(in_control) = self.in_control else { return ChangeStatus::NotInControl };
        if in_control.points.is_empty() {
            ChangeStatus::GapInControl(in_control.gap(f64::MIN, f64::MAX))
        } else if self.resting.trusted_sd.is_nan() {
            ChangeStatus::FewInControl
        } else if is_scattered_st(in_control, self.settings) {
            ChangeStatus::ScatteredInControl
        } else if is_ill_conditioned(self.series.index, self.resting) {
            ChangeStatus::IllConditioned
        } else if self.resting.trusted_sd == 0.0 {
            ChangeStatus::ConstantInControl
        } else {
            ChangeStatus::Ok
        }
    }
}

fn is_ill_conditioned(index: Index, resting: Resting) -> bool {
    matches!(index, Index::AngleU | Index::AngleD) && resting.trusted_sd > ILL_CONDITIONED_SD_DEG
}

/// The median ST level of some beats, unless noise could pass for a shift.
fn sound_level(points: &[Point], settings: &Settings) -> Result<f64, ChangeStatus> {
    let limit_uv = LEVEL_ERROR_SHARE * settings.st_shift_uv;
    if points.len() < FEWEST_LEVEL_BEATS {
        Err(ChangeStatus::FewBeats(FEWEST_LEVEL_BEATS as f64))
    } else if median_error(points) > limit_uv {
        Err(ChangeStatus::Scattered(limit_uv))
    } else {
        Ok(median_of(points))
    }
}

fn recent_level(series: &Series) -> f64 {
    let end_s = series.points.last().map_or(0.0, |point| point.time_s);
    median_of(between(&series.points, end_s - RECENT_LEVEL_S, end_s))
}

fn is_scattered_st(series: &Series, settings: &Settings) -> bool {
    series.index == Index::StLevel && sound_level(&series.points, settings).is_err()
}

/// Why a band's running average cannot be compared with the control, if it cannot.
fn rejection(point: &Point, resting: Resting, settings: &Settings) -> Option<ChangeStatus> {
    if point.noise_uv > settings.max_noise_uv {
        Some(ChangeStatus::Noisy(settings.max_noise_uv))
    } else if resting.noise_uv > settings.max_noise_uv {
        Some(ChangeStatus::NoisyControl(settings.max_noise_uv))
    } else if (point.noise_uv - resting.noise_uv).abs() > settings.max_noise_change_uv {
        Some(ChangeStatus::NoiseChanged(settings.max_noise_change_uv))
    } else {
        None
    }
}

pub fn control(control: &Track) -> Table {
    let rows = control.series.iter().map(|series| {
        let Resting { mean, sd, noise_uv, .. } = Resting::of(Some(series));
        ControlRow {
            lead: &series.lead,
            index: series.index,
            values: series.points.len(),
            mean,
            sd,
            noise_uv,
        }
    });
    Table::of_leads(&control.leads, rows)
}

/// Each index through the control, step by step, on an axis that ends at 0.
pub fn control_curves(control: &Track, settings: &Settings) -> Vec<Curves> {
    let axis = ("time_s", settings.step_s - control.length_s, settings.step_s);
    let mut all = Vec::new();
    for index in unique(control.series.iter().map(|series| series.index)) {
        let leads = control.series.iter().filter(|series| series.index == index);
        let rows = leads.map(|series| (series.lead.clone(), step_means(series, control, settings)));
        all.push(Curves::new(format!("control/{index}"), "", axis, rows));
    }
    all
}

fn step_means(series: &Series, track: &Track, settings: &Settings) -> Vec<f32> {
    let ends_s = step_ends_s(track, settings);
    ends_s.map(|end_s| mean_between(&series.points, end_s - settings.step_s, end_s) as f32).collect()
}
