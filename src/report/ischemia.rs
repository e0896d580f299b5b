//! The report of one occlusion.

use plotters::style::RGBColor;

use super::plot::{Figure, GREY, Grid, Mark, Panel, colour, legend};
use super::{Page, Section, in_usual_order, lead_label};
use crate::error::Result;
use crate::results::{Record, ResultReader, Table};
use crate::settings::Settings;
use crate::studies::ischemia::listing::{self, unit_of};
use crate::studies::{counted_leads, distinct};

pub const TIME_LABEL: &str = "Time from the onset, s";
const MAPPED_INDICES: [&str; 6] =
    ["hf_rms_uv", "slope_up", "slope_down", "angle_r_deg", "angle_u_deg", "st_j_uv"];
/// The lower edge of each class of relative change, and its colour, which darkens steadily.
const CLASSES: [(f64, RGBColor); 5] = [
    (0.0, RGBColor(240, 244, 248)),
    (2.0, RGBColor(189, 215, 231)),
    (5.0, RGBColor(107, 174, 214)),
    (10.0, RGBColor(33, 113, 181)),
    (30.0, RGBColor(8, 48, 107)),
];

pub fn page(result: &ResultReader, settings: &Settings) -> Result<Page> {
    let changes = result.table("changes")?;
    let sections = vec![
        Section::new("What moved", []).with_listings([listing::movers(&changes)]),
        Section::new("Each index over time", courses(result, &changes)),
        Section::new("Relative change by lead", heat_maps(&changes, settings)),
        Section::new("The beat before and at the end", overlaid_beats(result)),
        Section::new("Quality during the occlusion", []).with_listings([super::recording::damage(result)?]),
    ];
    let findings = listing::findings(&result.table("findings")?);
    Ok(Page { subtitle: listing::overview(&result.about), findings, sections, ..Page::default() })
}

fn courses(result: &ResultReader, changes: &Table) -> Option<Figure> {
    let (end_s, leads) =
        (changes.rows().next_back()?.value("time_s"), counted_leads(&distinct(changes.rows(), "lead")));
    let panel = |index: &str| {
        let rows: Vec<Record> = changes
            .rows()
            .filter(|row| row.text("index") == index && leads.contains(&row.text("lead")))
            .collect();
        let merit = |row: &Record| (row.value("time_s"), row.number("relative").unwrap_or(-1.0));
        let top = rows
            .iter()
            .filter(|row| row.number("value").is_some())
            .max_by(|a, b| merit(a).partial_cmp(&merit(b)).unwrap_or(std::cmp::Ordering::Equal))?;
        let lead = top.text("lead");
        let control = result
            .curves(&format!("control/{index}"))
            .and_then(|curves| curves.points(lead))
            .unwrap_or_default();
        let during = rows
            .iter()
            .filter(|row| row.text("lead") == lead)
            .map(|row| (row.value("time_s"), row.value("value")))
            .collect();
        let panel = Panel::new(format!("{index} in {}", lead_label(lead)), TIME_LABEL, unit_of(index));
        Some(
            panel
                .with(Mark::Shade(0.0..end_s), colour(1))
                .with(Mark::Line(control), GREY)
                .with(Mark::Line(during), colour(0)),
        )
    };
    let mut legend = legend(["Index", "Occlusion"]);
    legend.push(("Control".into(), GREY));
    let caption = "Each index in the lead where it moved most. The control is drawn up to the onset, whenever it was recorded.";
    Figure::new(
        "courses",
        caption,
        Grid::THIRDS,
        &legend,
        distinct(changes.rows(), "index").into_iter().filter_map(panel),
    )
}

fn heat_maps(changes: &Table, settings: &Settings) -> Option<Figure> {
    let panel = |index: &str| {
        let rows: Vec<Record> = changes.rows().filter(|row| row.text("index") == index).collect();
        let counted = counted_leads(&distinct(rows.iter().copied(), "lead"));
        let leads: Vec<&str> = in_usual_order(&counted).into_iter().take(12).rev().collect();
        let end_s = rows.last().map_or(1.0, |row| row.value("time_s"));
        // A long stress test shows every so many steps.
        let stride = (end_s / settings.step_s / 120.0).ceil();
        let cell = |row: &Record| {
            let (y, time_s) =
                (leads.iter().position(|lead| *lead == row.text("lead"))? as f64, row.value("time_s"));
            let class = CLASSES
                .iter()
                .rfind(|class| row.value("relative") >= class.0)
                .filter(|_| (time_s / settings.step_s).round() % stride == 0.0)?;
            Some((Mark::Cell((time_s - stride * settings.step_s, y - 0.46), (time_s, y + 0.46)), class.1))
        };
        let names = leads.iter().map(|lead| lead_label(lead)).collect();
        Panel::new(index, TIME_LABEL, "")
            .x_range(0.0..end_s)
            .y_names(names)
            .with_all(rows.iter().filter_map(cell))
    };
    let legend = CLASSES.map(|(from, colour)| (format!("from {from} SDs"), colour));
    let caption = "Change in control SDs. A cell is white where the index has no value.";
    Figure::new(
        "relative-change",
        caption,
        Grid { columns: 3, row_px: 270 },
        &legend,
        MAPPED_INDICES.map(panel),
    )
}

fn overlaid_beats(result: &ResultReader) -> Option<Figure> {
    let (before, at_end) = (result.curves("beat_before")?, result.curves("beat_at_end")?);
    let panel = |lead: &str| {
        let panel = Panel::new(lead_label(lead), "Time from R, ms", "µV").x_range(-150.0..450.0);
        Some(
            panel
                .with(Mark::Line(before.points(lead)?), colour(0))
                .with(Mark::Line(at_end.points(lead)?), colour(1)),
        )
    };
    let (legend, panels) = (
        legend(["End of the control", "End of the occlusion"]),
        in_usual_order(&at_end.labels).into_iter().filter_map(panel),
    );
    Figure::new("beats-overlaid", "The averaged beat of the last step of each.", Grid::LEADS, &legend, panels)
}
