//! The part of a report that only a stress test has.

use super::page::Section;
use super::plot::{Figure, GREY, Grid, Mark, Panel, Point, colour, legend};
use crate::error::Result;
use crate::results::ResultReader;
use crate::results::labels::Index;
use crate::results::tables::ischemia::ChangeRow;
use crate::results::words::{lead_label, plain};
use crate::studies::ischemia::IschemiaSummary;
use crate::studies::ischemia::phases::HEART_RATE;
use crate::studies::ischemia::protocol::PEAK;
use crate::studies::ischemia::steps::{last, shown_lead};
use crate::wording::ischemia;

const TIME_LABEL: &str = "Time in the recording, s";
const RATE_LABEL: &str = "Heart rate, 1/min";

pub fn sections(
    result: &ResultReader,
    summary: &IschemiaSummary,
    changes: &[ChangeRow],
) -> Result<Vec<Section>> {
    let rate = Trace {
        title: "Heart rate".into(),
        unit: "1/min",
        control: curve(result, &format!("control/{HEART_RATE}"), HEART_RATE),
        test: curve(result, HEART_RATE, HEART_RATE),
    };

    let shown = [Index::StLevel, Index::SlopeUp, Index::SlopeDown, Index::hf_rms()];
    let traces: Vec<Trace> =
        shown.into_iter().filter_map(|index| Trace::of(result, changes, index)).collect();

    Ok(vec![
        Section::new("The stress test", []).with_listings(ischemia::phase_listings(result)?),
        Section::new("Against time", against_time(&rate, &traces, summary)),
        Section::new("Against heart rate", against_rate(&rate, &traces, summary)),
    ])
}

fn curve(result: &ResultReader, name: &str, row: &str) -> Vec<Point> {
    result.curves(name).and_then(|curves| curves.points(row)).unwrap_or_default()
}

/// One quantity, step by step, against the time from the onset.
struct Trace {
    title: String,
    unit: &'static str,
    control: Vec<Point>,
    test: Vec<Point>,
}

impl Trace {
    fn of(result: &ResultReader, changes: &[ChangeRow], index: Index) -> Option<Self> {
        let steps = shown_lead(changes, index)?;
        let lead = last(steps).lead;
        Some(Self {
            title: format!("{} in {}", plain(index), lead_label(lead)),
            unit: index.unit(),
            control: curve(result, &format!("control/{index}"), lead),
            test: steps.iter().map(|row| (row.time_s, row.value)).collect(),
        })
    }
}

fn against_time(rate: &Trace, traces: &[Trace], summary: &IschemiaSummary) -> Option<Figure> {
    let in_recording =
        |points: &[Point]| points.iter().map(|(time_s, y)| (summary.onset_s + time_s, *y)).collect();
    let shades =
        || summary.phases.iter().zip(0..).map(|(phase, n)| (Mark::Shade(phase.span_s.clone()), colour(n)));
    let panels = std::iter::once(rate).chain(traces).map(|trace| {
        Panel::new(&trace.title, TIME_LABEL, trace.unit)
            .with_all(shades())
            .with(Mark::Line(in_recording(&trace.control)), GREY)
            .with(Mark::Line(in_recording(&trace.test)), colour(0))
    });

    let legend = legend(summary.phases.iter().map(|phase| &phase.name));
    let caption =
        "Each measure in the lead where it moved most, with the phases shaded. The control is grey.";
    Figure::new("against-time", caption, Grid::HALVES, &legend, panels)
}

fn against_rate(rate: &Trace, traces: &[Trace], summary: &IschemiaSummary) -> Option<Figure> {
    let turn_s = turn_s(rate, summary);
    let loaded_steps = rate.test.partition_point(|(time_s, _)| *time_s <= turn_s);
    let panels = traces.iter().map(|trace| {
        let mut loaded = paired(&rate.test, &trace.test);
        let recovering = loaded.split_off(loaded_steps.min(loaded.len()));
        Panel::new(&trace.title, RATE_LABEL, trace.unit)
            .with(Mark::Dots(paired(&rate.control, &trace.control)), GREY)
            .with(Mark::Dots(loaded), colour(0))
            .with(Mark::Dots(recovering), colour(1))
    });

    let mut legend = legend(["Up to the peak", "After it"]);
    legend.push(("Control".into(), GREY));
    Figure::new("against-heart-rate", "A dot for each step.", Grid::HALVES, &legend, panels)
}

/// When the exercise ends, from the onset: with the peak phase, or else at the highest rate.
fn turn_s(rate: &Trace, summary: &IschemiaSummary) -> f64 {
    if let Some(peak) = summary.phases.iter().find(|phase| phase.is_named(PEAK)) {
        return peak.span_s.end - summary.onset_s;
    }
    let known = rate.test.iter().filter(|(_, rate_bpm)| !rate_bpm.is_nan());
    known.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(f64::INFINITY, |(time_s, _)| *time_s)
}

/// The values of two curves with the same steps, one against the other.
fn paired(across: &[Point], up: &[Point]) -> Vec<Point> {
    across.iter().zip(up).map(|((_, x), (_, y))| (*x, *y)).collect()
}
