//! The beats themselves in a recording's report.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Range;

use super::page::FROM_R_LABEL;
use super::plot::{Figure, Grid, Mark, Panel, Point, colour, legend};
use crate::error::Result;
use crate::measures::slopes::{Steepest, Triangle};
use crate::recording::leads::{INVERTED_AVR, in_usual_order, telling_leads};
use crate::results::ResultReader;
use crate::results::file::Curves;
use crate::results::tables::analysis::{AverageWaveRow, BeatRow, ExampleRow, MarkColumns};
use crate::results::words::lead_label;
use crate::settings::Settings;

const SHOWN_FAMILIES: usize = 8;
/// The averaged beat is drawn over this time at least, which holds the P wave,
const AVERAGE_SHOWN_MS: Range<f64> = -320.0..300.0;
/// and until this long after the latest T end.
const AFTER_T_MS: f64 = 80.0;
/// Of the example, little more than the QRS is drawn.
const EXAMPLE_SHOWN_MS: Range<f64> = -80.0..90.0;

/// A family whose template is stored.
struct Family {
    id: usize,
    beats: usize,
    commonest_class: String,
    template: Curves,
}

impl Family {
    fn read(result: &ResultReader, id: usize, classes: &BTreeMap<String, usize>) -> Option<Self> {
        let (commonest_class, _) = classes.iter().max_by_key(|(_, beats)| **beats)?;
        Some(Self {
            id,
            beats: classes.values().sum(),
            commonest_class: commonest_class.clone(),
            template: result.curves(&format!("families/{id}"))?,
        })
    }

    fn panel(&self, leads: &[&str]) -> Panel {
        let title = format!("Family {}: {}, n = {}", self.id, self.commonest_class, self.beats);
        let lines = (leads.iter().enumerate())
            .filter_map(|(index, lead)| Some((Mark::Line(self.template.points(lead)?), colour(index))));
        Panel::new(title, FROM_R_LABEL, "µV").with_all(lines)
    }
}

pub fn families(result: &ResultReader) -> Result<Option<Figure>> {
    let mut classes: BTreeMap<usize, BTreeMap<String, usize>> = BTreeMap::new();
    for row in result.rows::<BeatRow>()?.iter() {
        *classes.entry(row.family).or_default().entry(row.class.to_string()).or_default() += 1;
    }

    let mut stored: Vec<Family> =
        classes.iter().filter_map(|(&id, classes)| Family::read(result, id, classes)).collect();
    stored.sort_by_key(|family| Reverse(family.beats));
    let Some(largest) = stored.first() else { return Ok(None) };

    let leads = telling_leads(&in_usual_order(&largest.template.labels));
    let panels = stored.iter().take(SHOWN_FAMILIES).map(|family| family.panel(&leads));
    let legend = legend(leads.iter().map(|lead| lead_label(lead)));
    let caption = format!(
        "The latest template of the largest families, with their commonest class. Families in all: {}.",
        classes.len()
    );
    Ok(Figure::new("families", &caption, Grid::LEADS, &legend, panels))
}

pub fn average(result: &ResultReader) -> Result<Option<Figure>> {
    let rows = result.rows::<AverageWaveRow>()?;
    let Some(curves) = result.curves("average_beat") else { return Ok(None) };

    let ends_ms = rows.iter().map(|row| f64::from(row.marks.t_off_ms) + AFTER_T_MS);
    let shown_ms = AVERAGE_SHOWN_MS.start..ends_ms.fold(AVERAGE_SHOWN_MS.end, f64::max);
    let has_avr = curves.labels.iter().any(|lead| lead == "aVR");
    let leads = in_usual_order(&curves.labels).into_iter().filter(|lead| !(has_avr && *lead == INVERTED_AVR));
    let panels = leads.filter_map(|lead| {
        let row = rows.iter().find(|row| row.lead == lead)?;
        Some(marked_panel(lead, curves.points(lead)?, &row.marks).x_range(shown_ms.clone()))
    });

    let legend = legend(["Averaged beat", "QRS limits", "P wave", "T peak and end"]);
    let caption = "The averaged family without its baseline, with its mean marks.";
    Ok(Figure::new("average-beat", caption, Grid::LEADS, &legend, panels))
}

fn marked_panel(lead: &str, points: Vec<Point>, marks: &MarkColumns) -> Panel {
    let qrs = dots_at(&points, &[marks.qrs_on_ms, marks.qrs_off_ms]);
    let p_wave = dots_at(&points, &[marks.p_on_ms, marks.p_peak_ms, marks.p_off_ms]);
    let t_wave = dots_at(&points, &[marks.t_peak_ms, marks.t_off_ms]);

    Panel::new(lead_label(lead), FROM_R_LABEL, "µV")
        .with(Mark::Line(points), colour(0))
        .with(qrs, colour(1))
        .with(p_wave, colour(2))
        .with(t_wave, colour(3))
}

/// The point nearest to each mark that is present.
fn dots_at(points: &[Point], marks_ms: &[f32]) -> Mark {
    let present_ms = marks_ms.iter().map(|&ms| f64::from(ms)).filter(|ms| !ms.is_nan());
    let nearest =
        |ms: f64| points.iter().copied().min_by(|a, b| (a.0 - ms).abs().total_cmp(&(b.0 - ms).abs()));
    Mark::Dots(present_ms.filter_map(nearest).collect())
}

pub fn example(result: &ResultReader, settings: &Settings) -> Result<Option<Figure>> {
    let rows = result.rows::<ExampleRow>()?;
    let Some(curves) = result.curves("example_beat") else { return Ok(None) };
    let Some(first) = rows.iter().next() else { return Ok(None) };

    let panels = in_usual_order(&curves.labels).into_iter().filter_map(|lead| {
        let row = rows.iter().find(|row| row.lead == lead)?;
        Some(triangle_panel(curves.points(lead)?, &row, settings))
    });
    let legend = legend(["One beat", "Up and down lines", "U to D"]);
    let caption = format!(
        "Beat {} at {:.2} s, unfiltered. The two steepest lines and the line between their points \
         make the triangle; its angles are at paper scale, not this plot's.",
        first.at.beat, first.at.time_s
    );
    Ok(Figure::new("slopes-and-angles", &caption, Grid::LEADS, &legend, panels))
}

fn on_line(line: Steepest, ms: f32) -> Point {
    (ms.into(), (line.uv + line.slope * (ms - line.ms)).into())
}

fn triangle_panel(signal: Vec<Point>, row: &ExampleRow, settings: &Settings) -> Panel {
    let up = Steepest { slope: row.slope_up, ms: row.u_ms, uv: row.u_uv };
    let down = Steepest { slope: row.slope_down, ms: row.d_ms, uv: row.d_uv };
    let angles = match Triangle::of(up, down, settings.angle_scale as f32) {
        triangle if triangle.r_deg.is_nan() => "no R angles".to_owned(),
        Triangle { r_deg, u_deg, d_deg } => format!("R {r_deg:.1}°, U {u_deg:.0}°, D {d_deg:.0}°"),
    };

    let apex_ms = (down.uv - up.uv + up.slope * up.ms - down.slope * down.ms) / (up.slope - down.slope);
    let half_ms = settings.slope_window_ms as f32 / 2.0;
    let sides = vec![on_line(up, up.ms - half_ms), on_line(up, apex_ms), on_line(down, down.ms + half_ms)];
    let chord = vec![on_line(up, up.ms), on_line(down, down.ms)];

    Panel::new(format!("{}: {angles}", lead_label(row.lead)), FROM_R_LABEL, "µV")
        .x_range(EXAMPLE_SHOWN_MS)
        .with(Mark::Line(signal), colour(0))
        .with(Mark::Line(sides), colour(1))
        .with(Mark::Line(chord.clone()), colour(2))
        .with(Mark::Dots(chord), colour(2))
}
