//! The `phases` table of a stress test, and its heart rate.

use super::changes::Course;
use super::heart_rate;
use super::protocol::Phase;
use super::series::SAME_TIME_S;
use super::track::Track;
use crate::parallel;
use crate::results::Table;
use crate::results::file::Curves;
use crate::results::tables::ischemia::PhaseRow;
use crate::settings::Settings;
use crate::studies::ischemia::plan::Reference;

/// The name of the heart rate's curve, and of its one row.
pub const HEART_RATE: &str = "heart_rate";

pub fn phases(phases: &[Phase], control: &Track, test: &Track, settings: &Settings) -> Table {
    let rows = parallel::map_in_runs(phases, 1, |phase| {
        let is_control = phase.span_s.start < test.start_s - SAME_TIME_S;
        rows_of(phase, if is_control { control } else { test }, control, settings)
    });
    Table::of_leads(&test.leads, rows.into_iter().flatten())
}

/// `track` is the one that holds the phase.
fn rows_of<'a>(
    phase: &'a Phase,
    track: &'a Track,
    control: &'a Track,
    settings: &'a Settings,
) -> Vec<PhaseRow<'a>> {
    let Phase { name, span_s } = phase;
    let heart_rate_bpm =
        if track.has_rhythm() { heart_rate::rate_bpm(&track.beats, span_s) } else { f64::NAN };

    let mut rows = Vec::new();
    for series in &track.series {
        let in_control = control.find(&series.lead, series.index);
        let course = Course::new(series, in_control, Reference::ControlLevel, settings);
        let measured = course.level_between(span_s.start - track.start_s, span_s.end - track.start_s);
        let value = measured.unwrap_or(f64::NAN);
        let delta = value - course.reference;

        rows.push(PhaseRow {
            phase: name,
            start_s: span_s.start,
            end_s: span_s.end,
            lead: &series.lead,
            index: series.index,
            value,
            delta,
            relative: delta.abs() / course.resting.trusted_sd,
            heart_rate_bpm,
            status: measured.err().unwrap_or(course.status_of_control),
        });
    }
    rows
}

/// The rate in each step of a track, on an axis where its first step ends at `first_s`.
pub fn rate_curve(name: String, track: &Track, first_s: f64, settings: &Settings) -> Curves {
    let span_s = track.start_s..track.start_s + track.length_s;
    let rates_bpm = heart_rate::by_step(&track.beats, &span_s, settings.step_s);
    let row = (
        HEART_RATE.to_owned(),
        rates_bpm.into_iter().map(|rate| if track.has_rhythm() { rate as f32 } else { f32::NAN }).collect(),
    );
    Curves::new(name, "1/min", ("time_s", first_s, settings.step_s), [row])
}
