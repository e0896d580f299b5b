//! The `changes` and `control` tables.

use super::track::{Point, Series, Track};
use crate::dsp::summary::{line_slope, mean, sd};
use crate::results::Table;
use crate::results::file::Curves;
use crate::results::tables::OK;
use crate::results::tables::ischemia::{CHANGES, CONTROL};
use crate::settings::Settings;

/// Times that differ by less are the same step.
const SAME_TIME_S: f64 = 1e-6;

/// An index in the control.
#[derive(Clone, Copy)]
pub struct Resting {
    pub mean: f64,
    sd: f64,
    noise_uv: f64,
}

impl Resting {
    pub fn of(series: Option<&Series>) -> Self {
        let points = series.map_or(&[][..], |series| &series.points);
        let values: Vec<f64> = points.iter().map(|point| point.value).collect();
        Self {
            mean: mean(values.iter().copied()),
            sd: sd(&values),
            noise_uv: mean(points.iter().map(|point| point.noise_uv)),
        }
    }
}

fn between(points: &[Point], from_s: f64, to_s: f64) -> &[Point] {
    let place = |time_s: f64| points.partition_point(|point| point.time_s <= time_s + SAME_TIME_S);
    &points[place(from_s)..place(to_s)]
}

fn mean_between(points: &[Point], from_s: f64, to_s: f64) -> f64 {
    mean(between(points, from_s, to_s).iter().map(|point| point.value))
}

/// Why a band's running average cannot be compared with the control, if it cannot.
fn rejection(point: &Point, resting: Resting, settings: &Settings) -> Option<String> {
    if point.noise_uv > settings.max_noise_uv {
        Some(format!("rejected: noise above {} µV", settings.max_noise_uv))
    } else if resting.noise_uv > settings.max_noise_uv {
        Some(format!("rejected: noise above {} µV in the control", settings.max_noise_uv))
    } else {
        let differs = (point.noise_uv - resting.noise_uv).abs() > settings.max_noise_change_uv;
        differs.then(|| {
            format!("rejected: noise differs from the control's by over {} µV", settings.max_noise_change_uv)
        })
    }
}

pub fn changes(control: &Track, occlusion: &Track, settings: &Settings) -> Table {
    let mut table = CHANGES.table_for(&occlusion.leads);
    for series in &occlusion.series {
        let in_control = control.find(&series.lead, &series.index);
        let resting = Resting::of(in_control);
        let accepted: Vec<Point> = series
            .points
            .iter()
            .filter(|p| !series.is_band || rejection(p, resting, settings).is_none())
            .copied()
            .collect();
        let (window_s, reference) = match series.is_band {
            true => (2.0 * SAME_TIME_S, resting.mean),
            false => (settings.value_window_s, mean_between(&accepted, -1.0, settings.value_window_s)),
        };
        let pairs: Vec<(f64, f64)> = accepted.iter().map(|point| (point.time_s, point.value)).collect();
        for time_s in (1..=(occlusion.length_s / settings.step_s).round() as u32)
            .map(|step| f64::from(step) * settings.step_s)
        {
            let value = mean_between(&accepted, time_s - window_s, time_s);
            let so_far = &pairs[..between(&accepted, -1.0, time_s).len()];
            let (delta, delta_fit) =
                (value - reference, if value.is_nan() { value } else { time_s * line_slope(so_far) });
            let status = if value.is_nan() {
                let rejected = between(&series.points, time_s - window_s, time_s)
                    .first()
                    .and_then(|p| rejection(p, resting, settings));
                rejected.unwrap_or_else(|| series.reason(time_s - window_s, time_s).to_owned())
            } else if resting.sd.is_nan() {
                in_control.map_or("not in the control".to_owned(), |series| {
                    format!("in the control: {}", series.reason(f64::MIN, f64::MAX))
                })
            } else if resting.sd == 0.0 {
                "it does not vary in the control".to_owned()
            } else if reference.is_nan() {
                format!("no value in the first {} s", settings.value_window_s)
            } else if !delta_fit.is_finite() {
                "too few values to fit a line".to_owned()
            } else {
                OK.to_owned()
            };
            let values = [
                time_s,
                value,
                delta,
                delta.abs() / resting.sd,
                delta_fit,
                delta_fit / resting.sd,
                resting.sd,
            ];
            table.push().texts([&series.lead, &series.index]).numbers(values).text(&status);
        }
    }
    table
}

pub fn control(control: &Track) -> Table {
    let mut table = CONTROL.table_for(&control.leads);
    for series in &control.series {
        let Resting { mean, sd, noise_uv } = Resting::of(Some(series));
        table
            .push()
            .texts([&series.lead, &series.index])
            .count(series.points.len())
            .numbers([mean, sd, noise_uv]);
    }
    table
}

/// Each index through the control, step by step, on an axis that ends at 0.
pub fn control_curves(control: &Track, settings: &Settings) -> Vec<Curves> {
    let steps = (control.length_s / settings.step_s).round() as u32;
    let course = |series: &Series| {
        let ends_s = (1..=steps).map(|step| f64::from(step) * settings.step_s);
        (
            series.lead.clone(),
            ends_s.map(|end_s| mean_between(&series.points, end_s - settings.step_s, end_s) as f32).collect(),
        )
    };
    let indices: indexmap::IndexSet<&str> =
        control.series.iter().map(|series| series.index.as_str()).collect();
    let curves = |index: &str| {
        let axis = ("time_s", settings.step_s - control.length_s, settings.step_s);
        Curves::new(
            format!("control/{index}"),
            "",
            axis,
            control.series.iter().filter(|series| series.index == index).map(course),
        )
    };
    indices.into_iter().map(curves).collect()
}
