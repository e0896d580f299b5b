//! The report of one occlusion or stress test.

use std::ops::Range;

use plotters::style::RGBColor;

use super::page::{FROM_R_LABEL, Section};
use super::plot::{Figure, GREY, Grid, Mark, Panel, colour, legend};
use super::{Page, strip};
use crate::error::Result;
use crate::recording::leads::in_usual_order;
use crate::results::ResultReader;
use crate::results::labels::Index;
use crate::results::tables::ischemia::ChangeRow;
use crate::results::words::{lead_label, plain};
use crate::settings::Settings;
use crate::studies::ischemia::IschemiaSummary;
use crate::studies::ischemia::plan::Occasion;
use crate::studies::ischemia::steps::shown_lead;
use crate::studies::ischemia::steps::{Steps, by_lead, last, peak};
use crate::studies::unique;
use crate::wording::ischemia;
use crate::wording::movers::what_moved;

pub const TIME_LABEL: &str = "Time from the onset, s";
/// A heat map has room for so many leads,
const MAPPED_LEADS: usize = 12;
/// and for so many steps; a long stress test shows every second or third.
const MAPPED_STEPS: f64 = 120.0;
/// A little under half a row, so that a white line parts the leads.
const CELL_HALF_HEIGHT: f64 = 0.46;
/// From the PR segment to the end of most T waves.
const BEAT_SHOWN_MS: Range<f64> = -150.0..450.0;

/// A class of relative change.
struct Shade {
    from_sds: f64,
    colour: RGBColor,
}

/// The colours darken steadily.
const SHADES: [Shade; 5] = [
    Shade { from_sds: 0.0, colour: RGBColor(240, 244, 248) },
    Shade { from_sds: 2.0, colour: RGBColor(189, 215, 231) },
    Shade { from_sds: 5.0, colour: RGBColor(107, 174, 214) },
    Shade { from_sds: 10.0, colour: RGBColor(33, 113, 181) },
    Shade { from_sds: 30.0, colour: RGBColor(8, 48, 107) },
];

pub fn page(result: &ResultReader, settings: &Settings) -> Result<Page> {
    let changes = result.rows::<ChangeRow>()?;
    let changes = changes.to_vec();
    let summary = IschemiaSummary::of(&result.about);
    let noun = summary.protocol.noun();

    let mut sections = Vec::new();
    if summary.protocol == Occasion::Exercise {
        sections = super::exercise::sections(result, &summary, &changes)?;
    }
    let strips = strip::Stored::of(result)?;
    let mut signal = strips.start;
    signal.figures.extend(strips.peaks);
    sections.extend([
        Section::new("What moved", []).with_listings([what_moved(result)?]),
        signal,
        Section::new("Each measure over time", courses(result, &changes, noun)),
        Section::new("Relative change by lead", heat_maps(&changes, settings)),
        Section::new("The beat before and at the end", overlaid_beats(result, noun)),
        Section::new(&format!("Quality during the {noun}"), [])
            .with_listings([super::recording::damage(result)?]),
        strips.doubts,
    ]);
    let findings = ischemia::finding_lines(result)?;
    Ok(Page { subtitle: ischemia::overview(&result.about), findings, sections, ..Page::default() })
}

fn courses(result: &ResultReader, changes: &[ChangeRow], noun: &str) -> Option<Figure> {
    let indices = unique(changes.iter().map(|row| row.index));
    let panels = indices.into_iter().filter_map(|index| shown_lead(changes, index));

    let mut legend = legend(["The measure, with its peak change", &format!("During the {noun}")]);
    legend.push(("Control".into(), GREY));
    let caption = "Each in the lead where it moved most. \
        The control is drawn up to the onset, whenever it was recorded.";
    Figure::new("courses", caption, Grid::THIRDS, &legend, panels.map(|steps| course_panel(result, steps)))
}

fn course_panel(result: &ResultReader, steps: Steps) -> Panel {
    let ChangeRow { lead, index, time_s: end_s, .. } = *last(steps);
    let control = result.curves(&format!("control/{index}")).and_then(|curves| curves.points(lead));
    let point = |row: &ChangeRow| (row.time_s, row.value);

    Panel::new(format!("{} in {}", plain(index), lead_label(lead)), TIME_LABEL, index.unit())
        .with(Mark::Shade(0.0..end_s), colour(1))
        .with(Mark::Line(control.unwrap_or_default()), GREY)
        .with(Mark::Line(steps.iter().map(point).collect()), colour(0))
        .with(Mark::Dots(peak(steps).map(point).into_iter().collect()), colour(0))
}

fn heat_maps(changes: &[ChangeRow], settings: &Settings) -> Option<Figure> {
    let indices =
        [Index::hf_rms(), Index::SlopeUp, Index::SlopeDown, Index::AngleR, Index::AngleU, Index::StJ];
    let panels = indices.map(|index| heat_map(changes, index, settings.step_s));

    let legend = SHADES.map(|shade| (format!("from {} SDs", shade.from_sds), shade.colour));
    let caption = "Change in control SDs. A cell is white where there is no value.";
    Figure::new("relative-change", caption, Grid { columns: 3, row_px: 270 }, &legend, panels)
}

fn heat_map(changes: &[ChangeRow], index: Index, step_s: f64) -> Panel {
    let rows: Vec<&ChangeRow> = by_lead(changes, index).into_iter().flatten().collect();
    let counted = unique(rows.iter().map(|row| row.lead));
    let leads: Vec<&str> = in_usual_order(&counted).into_iter().take(MAPPED_LEADS).rev().collect();
    let end_s = rows.last().map_or(1.0, |row| row.time_s);
    let stride = (end_s / step_s / MAPPED_STEPS).ceil();

    let shown = rows.iter().filter(|row| (row.time_s / step_s).round() % stride == 0.0);
    let cells = shown.filter_map(|row| {
        let y = leads.iter().position(|lead| *lead == row.lead)? as f64;
        let shade = SHADES.iter().rfind(|shade| row.relative >= shade.from_sds)?;
        let start_s = row.time_s - stride * step_s;
        Some((Mark::Cell((start_s, y - CELL_HALF_HEIGHT), (row.time_s, y + CELL_HALF_HEIGHT)), shade.colour))
    });

    let names = leads.iter().map(|lead| lead_label(lead)).collect();
    Panel::new(plain(index), TIME_LABEL, "").x_range(0.0..end_s).y_names(names).with_all(cells)
}

fn overlaid_beats(result: &ResultReader, noun: &str) -> Option<Figure> {
    let before = result.curves("beat_before")?;
    let at_end = result.curves("beat_at_end")?;
    let panels = in_usual_order(&at_end.labels).into_iter().filter_map(|lead| {
        let panel = Panel::new(lead_label(lead), FROM_R_LABEL, "µV")
            .x_range(BEAT_SHOWN_MS)
            .with(Mark::Line(before.points(lead)?), colour(0))
            .with(Mark::Line(at_end.points(lead)?), colour(1));
        Some(panel)
    });

    let legend = legend(["End of the control", &format!("End of the {noun}")]);
    Figure::new("beats-overlaid", "The averaged beat of the last step of each.", Grid::LEADS, &legend, panels)
}
