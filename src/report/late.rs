//! The late potentials in a recording's report.

use std::ops::Range;

use super::page::{FROM_R_LABEL, Section};
use super::plot::{Figure, GREY, Grid, Mark, Panel, Point, colour, legend};
use crate::error::Result;
use crate::results::ResultReader;
use crate::results::tables::analysis::LateRow;
use crate::settings::Settings;
use crate::text::fixed;
use crate::wording::Listing;
use crate::wording::unmeasured::Unmeasured;

/// The part of the filtered magnitude that is drawn, which holds even a long QRS.
const SHOWN_MS: Range<f64> = -120.0..200.0;

pub fn section(result: &ResultReader, settings: &Settings, unmeasured: &mut Unmeasured) -> Result<Section> {
    let Some(row) = result.rows::<LateRow>()?.iter().next() else { return Ok(Section::default()) };
    if row.positive.is_nan() {
        unmeasured.add("late potentials", row.status);
        return Ok(Section::default());
    }

    let magnitude = result.curves("late_potentials").and_then(|curves| curves.points("magnitude"));
    let figure = Figure::new(
        "late-potentials",
        "The filtered vector magnitude. The dashed line is the level of the low-amplitude signal.",
        Grid::HALVES,
        &legend(["Magnitude", "Terminal part", "Filtered QRS"]),
        [panel(&row, magnitude.unwrap_or_default(), settings)],
    );
    Ok(Section::new("Late potentials", figure).with_listings([listing(&row, settings)]))
}

fn panel(row: &LateRow, magnitude: Vec<Point>, settings: &Settings) -> Panel {
    let onset_ms = f64::from(row.onset_ms);
    let end_ms = onset_ms + f64::from(row.fqrs_ms);
    let low_level = vec![(SHOWN_MS.start, settings.late_low_uv), (SHOWN_MS.end, settings.late_low_uv)];
    Panel::new(format!("Of {} X, Y and Z", row.source), FROM_R_LABEL, "µV")
        .x_range(SHOWN_MS)
        .with(Mark::Shade(onset_ms..end_ms), colour(2))
        .with(Mark::Shade(end_ms - settings.late_terminal_ms..end_ms), colour(1))
        .with(Mark::Dashed(low_level), GREY)
        .with(Mark::Line(magnitude), colour(0))
}

fn listing(row: &LateRow, settings: &Settings) -> Listing {
    let Settings {
        late_fqrs_ms, late_rms_uv, late_las_ms, late_low_uv, late_terminal_ms, late_fixed_uv, ..
    } = settings;
    let headings = [
        "Verdict".into(),
        "Filtered QRS, ms".into(),
        format!("RMS of its last {late_terminal_ms} ms, µV"),
        format!("Time under {late_low_uv} µV, ms"),
    ];
    let mut listing = Listing::new("Positive where two of the three are abnormal", headings);
    listing.rows.push(vec![
        (if row.positive == 1.0 { "Positive" } else { "Negative" }).into(),
        fixed(row.fqrs_ms.into(), 0),
        fixed(row.rms40_uv.into(), 1),
        fixed(row.las40_ms.into(), 0),
    ]);
    listing.rows.push(vec![
        "Abnormal".into(),
        format!("above {late_fqrs_ms}"),
        format!("below {late_rms_uv}"),
        format!("above {late_las_ms}"),
    ]);

    let limits = match *late_fixed_uv > 0.0 {
        true => format!("The limits lie at no less than {late_fixed_uv} µV, which is not Simson's standard."),
        false => "The limits follow the noise, as Simson's do, so a very quiet healthy recording is often positive.".into(),
    };
    listing.notes.push(format!(
        "{limits} The verdict is not validated against arrhythmia here. Noise is {:.2} µV.",
        row.noise_uv
    ));
    listing.note_status(row.status);
    listing
}
