//! The `changes` and `control` tables.

use std::borrow::Cow;

use super::findings::Signs;
use super::series::{
    Point, Resting, SAME_TIME_S, Series, Trend, between, mean_between, median_error, median_of,
};
use super::steps;
use super::track::Track;
use crate::error::Result;
use crate::parallel;
use crate::results::Table;
use crate::results::file::{Curves, Sink};
use crate::results::labels::Index;
use crate::results::statuses::{BeatStatus, ChangeStatus, Gap};
use crate::results::tables::ischemia::{ChangeRow, ControlRow};
use crate::settings::Settings;
use crate::studies::ischemia::plan::Reference;
use crate::studies::unique;

/// Series that one task compares: a short occlusion's take only microseconds each.
const SERIES_A_TASK: usize = 8;
/// Rows that are in memory at a time, unless one series has more.
const ROWS_AT_A_TIME: usize = 8192;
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

/// A value, or why there is none.
type Measured = std::result::Result<f64, ChangeStatus>;

/// The times at which a track's steps end.
fn step_ends_s(track: &Track, settings: &Settings) -> impl Iterator<Item = f64> + use<> {
    let step_s = settings.step_s;
    let steps = (track.length_s / step_s).round() as u32;
    (1..=steps).map(move |step| f64::from(step) * step_s)
}

/// What the other tables need of `changes`.
#[derive(Default)]
pub struct Changes<'a> {
    /// Of each series, the step with the largest change, if there is one, and the last step.
    pub landmarks: Vec<ChangeRow<'a>>,
    pub signs: Vec<Signs<'a>>,
}

pub fn store<'a>(
    control: &'a Track,
    occlusion: &'a Track,
    counted_from: Reference,
    settings: &'a Settings,
    sink: &mut dyn Sink,
) -> Result<Changes<'a>> {
    let rows_of = |series: &'a Series| {
        let course = Course::new(series, control.find(&series.lead, series.index), counted_from, settings);
        let mut trend = Trend::default();
        step_ends_s(occlusion, settings).map(|time_s| course.row(time_s, &mut trend)).collect::<Vec<_>>()
    };
    let mut changes = Changes::default();
    let series_at_a_time = ROWS_AT_A_TIME.div_ceil(step_ends_s(occlusion, settings).count().max(1));
    for series in occlusion.series.chunks(series_at_a_time) {
        for rows in parallel::map_in_runs(series, SERIES_A_TASK, rows_of) {
            changes.landmarks.extend(steps::peak(&rows).into_iter().chain(rows.last()));
            changes.signs.extend(Signs::of(&rows, settings));
            sink.append(&Table::of_leads(&occlusion.leads, rows))?;
        }
    }
    Ok(changes)
}

/// A series in the occlusion, beside its control.
pub struct Course<'a> {
    series: &'a Series,
    settings: &'a Settings,
    pub resting: Resting,
    pub status_of_control: ChangeStatus,
    /// The points that can be compared with the control.
    accepted: Cow<'a, [Point]>,
    /// A step's value comes from this time before its end.
    window_s: f64,
    /// What `delta` counts from.
    pub reference: f64,
    has_onset: bool,
}

impl<'a> Course<'a> {
    pub fn new(
        series: &'a Series,
        in_control: Option<&'a Series>,
        counted_from: Reference,
        settings: &'a Settings,
    ) -> Self {
        let resting = Resting::of(in_control);
        let mut accepted = series.points();
        let has_level = !resting.trusted_sd.is_nan()
            && !in_control.is_some_and(|series| is_scattered_st(series, settings));
        let level = if counted_from == Reference::ControlMean { resting.mean } else { resting.level };
        let beat_level = if has_level { level } else { f64::NAN };
        let window_s;
        let reference;
        if series.index.is_band_rms() {
            // The running average has one point at the end of each step.
            accepted.to_mut().retain(|point| rejection(point, resting, settings).is_none());
            window_s = 2.0 * SAME_TIME_S;
            reference = resting.level;
        } else if series.index == Index::StLevel {
            // An onset that was read from the ST level already lies some way into the change.
            window_s = settings.step_s;
            let recent =
                in_control.filter(|_| has_level && counted_from == Reference::Onset).map(recent_level);
            reference = recent.unwrap_or(beat_level);
        } else if is_ill_conditioned(series.index, resting) {
            window_s = settings.value_window_s;
            reference = f64::NAN;
        } else {
            window_s = settings.value_window_s;
            reference = if counted_from != Reference::Onset {
                beat_level
            } else {
                mean_between(&accepted, f64::MIN, window_s)
            };
        }

        let doubt = series.doubt.or(in_control.and_then(|series| series.doubt));
        let status_of_control = match (status_of_control(in_control, resting, settings), doubt) {
            (ChangeStatus::Ok, Some(doubt)) => ChangeStatus::Gap(Gap::Beat(BeatStatus::Doubted(doubt))),
            (status, _) => status,
        };
        Self {
            series,
            settings,
            resting,
            status_of_control,
            accepted,
            window_s,
            reference,
            has_onset: counted_from != Reference::ControlMean,
        }
    }

    /// `trend` is that of the steps before. An infinite value is empty here as it is in the table.
    fn row(&self, time_s: f64, trend: &mut Trend) -> ChangeRow<'a> {
        let finite = |value: f64| if value.is_finite() { value } else { f64::NAN };
        let measured = self.value_at(time_s);
        let value = measured.unwrap_or(f64::NAN);
        let delta = value - self.reference;
        between(&self.accepted, f64::MIN, time_s)[trend.count..].iter().for_each(|point| trend.add(point));
        let has_trend =
            self.has_onset && !value.is_nan() && !is_ill_conditioned(self.series.index, self.resting);
        let delta_fit = if has_trend { time_s * trend.slope() } else { f64::NAN };

        ChangeRow {
            lead: &self.series.lead,
            index: self.series.index,
            time_s,
            value: finite(value),
            delta: finite(delta),
            relative: finite(delta.abs() / self.resting.trusted_sd),
            delta_fit: finite(delta_fit),
            ics: finite(delta_fit / self.resting.trusted_sd),
            control_sd: self.resting.trusted_sd,
            status: measured.err().unwrap_or_else(|| self.status_of_value(delta_fit)),
        }
    }

    fn value_at(&self, time_s: f64) -> Measured {
        let from_s = time_s - self.window_s;
        match between(&self.accepted, from_s, time_s) {
            [] => Err(self.why_no_value(from_s, time_s)),
            points if self.series.index == Index::StLevel => sound_level(points, self.settings),
            _ => Ok(mean_between(&self.accepted, from_s, time_s)),
        }
    }

    /// The value of a longer stretch, taken as the control's level is.
    pub fn level_between(&self, from_s: f64, to_s: f64) -> Measured {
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
        let point = between(&self.series.of_blocks, from_s, time_s).first();
        let rejected = point.and_then(|point| rejection(point, self.resting, self.settings));
        rejected.unwrap_or_else(|| ChangeStatus::Gap(self.series.gap(from_s, time_s)))
    }

    fn status_of_value(&self, delta_fit: f64) -> ChangeStatus {
        match self.status_of_control {
            ChangeStatus::Ok if self.reference.is_nan() => {
                ChangeStatus::NoReference(self.settings.value_window_s)
            }
            ChangeStatus::Ok if !self.has_onset => ChangeStatus::NoOnset,
            ChangeStatus::Ok if !delta_fit.is_finite() => ChangeStatus::FewValues,
            status => status,
        }
    }
}

fn status_of_control(in_control: Option<&Series>, resting: Resting, settings: &Settings) -> ChangeStatus {
    let Some(in_control) = in_control else { return ChangeStatus::NotInControl };
    if in_control.points().is_empty() {
        ChangeStatus::GapInControl(in_control.gap(f64::MIN, f64::MAX))
    } else if resting.trusted_sd.is_nan() {
        ChangeStatus::FewInControl
    } else if is_scattered_st(in_control, settings) {
        ChangeStatus::ScatteredInControl
    } else if is_ill_conditioned(in_control.index, resting) {
        ChangeStatus::IllConditioned
    } else if resting.trusted_sd == 0.0 {
        ChangeStatus::ConstantInControl
    } else {
        ChangeStatus::Ok
    }
}

fn is_ill_conditioned(index: Index, resting: Resting) -> bool {
    matches!(index, Index::AngleU | Index::AngleD) && resting.trusted_sd > ILL_CONDITIONED_SD_DEG
}

/// The median ST level of some beats, unless noise could pass for a shift.
fn sound_level(points: &[Point], settings: &Settings) -> Measured {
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
    let points = series.points();
    let end_s = points.last().map_or(0.0, |point| point.time_s);
    median_of(between(&points, end_s - RECENT_LEVEL_S, end_s))
}

fn is_scattered_st(series: &Series, settings: &Settings) -> bool {
    series.index == Index::StLevel && sound_level(&series.points(), settings).is_err()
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
            values: series.points().len(),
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
    let (ends_s, points) = (step_ends_s(track, settings), series.points());
    ends_s.map(|end_s| mean_between(&points, end_s - settings.step_s, end_s) as f32).collect()
}
