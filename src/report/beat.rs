//! The beats themselves in a recording's report.

use std::collections::BTreeMap;

use super::plot::{Figure, Grid, Mark, Panel, Point, colour, legend};
use super::{in_usual_order, lead_label};
use crate::error::Result;
use crate::measures::slopes::{Steepest, Triangle};
use crate::recording::leads::INVERTED_AVR;
use crate::results::{Record, ResultReader};
use crate::settings::Settings;

const SHOWN_FAMILIES: usize = 8;

/// Up to three leads that see the heart from different sides.
pub fn telling_leads<'a>(leads: &[&'a str]) -> Vec<&'a str> {
    let preferred =
        ["II", "V2", "V5"].into_iter().filter_map(|lead| leads.iter().copied().find(|known| *known == lead));
    preferred.chain(leads.iter().copied()).collect::<indexmap::IndexSet<_>>().into_iter().take(3).collect()
}

pub fn families(result: &ResultReader) -> Result<Option<Figure>> {
    let mut classes: BTreeMap<u64, BTreeMap<String, usize>> = BTreeMap::new();
    for row in result.table("beats")?.rows() {
        *classes
            .entry(row.value("family") as u64)
            .or_default()
            .entry(row.text("class").to_owned())
            .or_default() += 1;
    }
    let stored = classes
        .iter()
        .filter_map(|(id, classes)| Some((id, classes, result.curves(&format!("families/{id}"))?)));
    let mut stored: Vec<_> = stored.collect();
    stored.sort_by_key(|(_, classes, _)| std::cmp::Reverse(classes.values().sum::<usize>()));
    let Some((.., largest)) = stored.first() else { return Ok(None) };
    let leads = telling_leads(&in_usual_order(&largest.labels));
    let panels = stored.iter().take(SHOWN_FAMILIES).map(|(id, classes, curves)| {
        let commonest = classes.iter().max_by_key(|class| class.1).map_or("", |class| class.0);
        let title = format!("{id}: {commonest}, n = {}", classes.values().sum::<usize>());
        let lines = leads
            .iter()
            .enumerate()
            .filter_map(|(index, lead)| Some((Mark::Line(curves.points(lead)?), colour(index))));
        Panel::new(title, "Time from R, ms", "µV").with_all(lines)
    });
    let caption = format!(
        "The latest template of the largest families, with their commonest class. Families in all: {}.",
        classes.len()
    );
    Ok(Figure::new(
        "families",
        &caption,
        Grid::LEADS,
        &legend(leads.iter().map(|lead| lead_label(lead))),
        panels,
    ))
}

fn point_at(points: &[Point], ms: f64) -> Option<Point> {
    points
        .iter()
        .filter(|_| !ms.is_nan())
        .min_by(|a, b| (a.0 - ms).abs().total_cmp(&(b.0 - ms).abs()))
        .copied()
}

pub fn average(result: &ResultReader) -> Result<Option<Figure>> {
    let (marks, Some(curves)) = (result.table("average_waves")?, result.curves("average_beat")) else {
        return Ok(None);
    };
    let waves: [&[&str]; 3] =
        [&["qrs_on_ms", "qrs_off_ms"], &["p_on_ms", "p_peak_ms", "p_off_ms"], &["t_peak_ms", "t_off_ms"]];
    let end_ms = marks.rows().map(|row| row.value("t_off_ms") + 80.0).fold(300.0, f64::max);
    let panel = |lead: &str| {
        let (points, row) = (curves.points(lead)?, marks.rows().find(|row| row.text("lead") == lead)?);
        let dots = |(index, columns): (usize, &&[&str])| {
            (
                Mark::Dots(
                    columns.iter().filter_map(|column| point_at(&points, row.value(column))).collect(),
                ),
                colour(index + 1),
            )
        };
        let panel = Panel::new(lead_label(lead), "Time from R, ms", "µV").x_range(-320.0..end_ms);
        Some(panel.with(Mark::Line(points.clone()), colour(0)).with_all(waves.iter().enumerate().map(dots)))
    };
    let has_avr = curves.labels.iter().any(|lead| lead == "aVR");
    let leads = in_usual_order(&curves.labels).into_iter().filter(|lead| !(has_avr && *lead == INVERTED_AVR));
    let legend = legend(["Averaged beat", "QRS limits", "P wave", "T peak and end"]);
    Ok(Figure::new(
        "average-beat",
        "The averaged family without its baseline, with its mean marks.",
        Grid::LEADS,
        &legend,
        leads.filter_map(panel),
    ))
}

pub fn example(result: &ResultReader, settings: &Settings) -> Result<Option<Figure>> {
    let (table, Some(curves)) = (result.table("example_beat")?, result.curves("example_beat")) else {
        return Ok(None);
    };
    let panel = |lead: &str| {
        let (points, row) = (curves.points(lead)?, table.rows().find(|row| row.text("lead") == lead)?);
        let steepest = |row: Record, columns: [&str; 3]| {
            let [slope, ms, uv] = columns.map(|column| row.value(column) as f32);
            Steepest { slope, ms, uv }
        };
        let (up, down) =
            (steepest(row, ["slope_up", "u_ms", "u_uv"]), steepest(row, ["slope_down", "d_ms", "d_uv"]));
        let Triangle { r_deg: r, u_deg: u, d_deg: d } = Triangle::of(up, down, settings.angle_scale as f32);
        let angles =
            if r.is_nan() { "no R angles".to_owned() } else { format!("R {r:.1}°, U {u:.0}°, D {d:.0}°") };
        let on = |line: Steepest, ms: f32| (f64::from(ms), f64::from(line.uv + line.slope * (ms - line.ms)));
        let apex_ms = (down.uv - up.uv + up.slope * up.ms - down.slope * down.ms) / (up.slope - down.slope);
        let half_ms = settings.slope_window_ms as f32 / 2.0;
        let panel = Panel::new(format!("{}: {angles}", lead_label(lead)), "Time from R, ms", "µV")
            .x_range(-80.0..90.0);
        Some(panel.with_all([
            (Mark::Line(points), colour(0)),
            (
                Mark::Line(vec![on(up, up.ms - half_ms), on(up, apex_ms), on(down, down.ms + half_ms)]),
                colour(1),
            ),
            (Mark::Line(vec![on(up, up.ms), on(down, down.ms)]), colour(2)),
            (Mark::Dots(vec![on(up, up.ms), on(down, down.ms)]), colour(2)),
        ]))
    };
    let Some(first) = table.rows().next() else { return Ok(None) };
    let caption = format!(
        "Beat {} at {:.2} s, unfiltered. The two steepest lines and the line between their points make the triangle; its angles are at paper scale, not this plot's.",
        first.value("beat"),
        first.value("time_s")
    );
    let legend = legend(["One beat", "Up and down lines", "U to D"]);
    Ok(Figure::new(
        "slopes-and-angles",
        &caption,
        Grid::LEADS,
        &legend,
        in_usual_order(&curves.labels).into_iter().filter_map(panel),
    ))
}
