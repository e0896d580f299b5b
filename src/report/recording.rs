//! The report of one recording.

use std::ops::Range;

use indexmap::IndexMap;

use super::plot::{Figure, GREY, Grid, Mark, Panel, Point, colour, legend};
use super::{FROM_R_LABEL, Page, Section, bands, beat, in_usual_order, trends};
use crate::error::Result;
use crate::pipeline::summary::Summary;
use crate::results::ResultReader;
use crate::results::labels::{Quantity, Series};
use crate::results::statuses::LateStatus;
use crate::results::tables::analysis::{HfqrsRow, LateRow, ModulationRow, QualityRow};
use crate::settings::Settings;
use crate::studies::{Listing, episodes};
use crate::text::{duration, list, rounded};

/// Spectra are drawn this far beyond the breathing band, so that its edge shows.
const SPECTRUM_MARGIN_HZ: f64 = 0.1;
/// The part of the filtered magnitude that is drawn, which holds even a long QRS.
const LATE_SHOWN_MS: Range<f64> = -120.0..200.0;

pub fn page(result: &ResultReader, settings: &Settings) -> Result<Page> {
    let summary = Summary::of(&result.about);
    let hfqrs = result.rows::<HfqrsRow>()?;
    let hfqrs = hfqrs.to_vec();

    let mut findings = Vec::from_iter(episodes::headline(&summary).map(|sentence| sentence + "."));
    findings.extend(bands::headline(&summary));
    findings.extend(summary.describe_mean().map(|sentence| sentence + "."));
    let sound_percent = 100.0 * summary.quality;
    findings.push(format!("{}. {sound_percent:.1} % of the signal is undamaged.", summary.describe_beats()));

    let shading = trends::Shading::of(result, &summary, settings)?;
    let mut sections = vec![
        Section::new("ST episodes", trends::st_deviation(result, &shading)?)
            .with_listings([episodes::listing(result)?]),
        Section::new("Quality and beats", trends::heart_rate(result, &shading)?)
            .with_listings([damage(result)?]),
    ];
    if summary.beats > 0 {
        sections.extend([
            Section::new("Families", beat::families(result)?),
            Section::new("The averaged beat", beat::average(result)?),
            Section::new("Band envelopes", bands::envelopes(result, &hfqrs, settings)),
            Section::new("Band parameters", [])
                .with_listings([bands::beside_the_paper(&hfqrs, settings), bands::by_lead(&hfqrs)]),
            Section::new("Slopes and angles", beat::example(result, settings)?),
            Section::new("Trends", trends::indices(result, &shading)?),
            Section::new("Modulation", spectra(result, settings)).with_listings([band_powers(result)?]),
            late_potentials(result, settings)?,
        ]);
    }
    Ok(Page { subtitle: summary.describe_recording(&result.about), findings, sections, ..Page::default() })
}

/// The spans of one problem.
#[derive(Default)]
struct Flagged {
    spans: usize,
    seconds_by_lead: IndexMap<String, f64>,
}

pub fn damage(result: &ResultReader) -> Result<Listing> {
    let mut problems: IndexMap<String, Flagged> = IndexMap::new();
    for piece in result.pieces::<QualityRow>()? {
        for row in piece?.iter() {
            let flagged = problems.entry(row.problem.to_string()).or_default();
            flagged.spans += 1;
            *flagged.seconds_by_lead.entry(row.lead.to_owned()).or_default() += row.end_s - row.start_s;
        }
    }

    let mut listing = Listing::new("Flagged spans", ["Problem", "Spans", "Total in the worst lead", "Leads"]);
    for (problem, Flagged { spans, seconds_by_lead }) in problems {
        let worst_s = seconds_by_lead.values().copied().fold(0.0, f64::max);
        let leads: Vec<&String> = seconds_by_lead.keys().collect();
        listing.rows.push(vec![problem, spans.to_string(), duration(worst_s), list(in_usual_order(&leads))]);
    }
    if listing.rows.is_empty() {
        listing.notes.push("None.".into());
    }
    Ok(listing)
}

fn band_powers(result: &ResultReader) -> Result<Listing> {
    let mut listing = Listing::new(
        "Band powers",
        ["Series", "Lead", "Modulation band", "Breathing band", "Ratio", "Alpha", "Coherence", "Segments"],
    );
    for row in result.rows::<ModulationRow>()?.iter() {
        if row.segments > 0 {
            let mut cells = vec![row.series.to_string(), row.lead.to_owned()];
            cells.extend(Quantity::ALL.map(|quantity| rounded(row.get(quantity))));
            cells.push(row.segments.to_string());
            listing.rows.push(cells);
        }
        listing.note_status(row.status);
    }
    Ok(listing)
}

fn spectra(result: &ResultReader, settings: &Settings) -> Option<Figure> {
    let spectra = result.curves("spectra")?;
    let shown = [
        (Series::Hrv, "Heart-rate variability", "ms²/Hz"),
        (Series::SlopeUp, "Up slope", "(µV/ms)²/Hz"),
        (Series::SlopeDown, "Down slope", "(µV/ms)²/Hz"),
    ];
    let panels = shown.into_iter().filter_map(|(series, title, unit)| {
        let panel = Panel::new(title, "Frequency, Hz", unit)
            .x_range(0.0..settings.breathing_high_hz + SPECTRUM_MARGIN_HZ)
            .with(Mark::Shade(settings.mb_low_hz..settings.mb_high_hz), colour(1))
            .with(Mark::Shade(settings.breathing_low_hz..settings.breathing_high_hz), colour(2));
        Some(panel.with(Mark::Line(spectra.points(&series.to_string())?), colour(0)))
    });

    let legend = legend(["Power density", "Modulation band", "Breathing band"]);
    let caption = "Welch spectra. Powers are in ms² for HRV and in (µV/ms)² for the slopes.";
    Figure::new("spectra", caption, Grid::THIRDS, &legend, panels)
}

fn late_potentials(result: &ResultReader, settings: &Settings) -> Result<Section> {
    let Some(row) = result.rows::<LateRow>()?.iter().next() else { return Ok(Section::default()) };

    let mut text = vec![late_verdict(&row, settings)];
    if row.status == LateStatus::Ok {
        text.push(
            "These criteria are not validated here, and healthy subjects often meet two of them.".into(),
        );
    }

    let magnitude = result.curves("late_potentials").and_then(|curves| curves.points("magnitude"));
    let figure = Figure::new(
        "late-potentials",
        "Simson's filtered QRS. The dashed line is the level of the low-amplitude signal.",
        Grid::HALVES,
        &legend(["Magnitude", "Terminal part", "Filtered QRS"]),
        magnitude.map(|points| late_panel(points, &row, settings)),
    );
    Ok(Section { text, ..Section::new("Late potentials", figure) })
}

fn late_verdict(row: &LateRow, settings: &Settings) -> String {
    let noise = match row.noise_uv {
        noise_uv if noise_uv.is_nan() => String::new(),
        noise_uv => format!(" Noise is {noise_uv:.2} µV, in {} X, Y and Z.", row.source),
    };
    if row.status != LateStatus::Ok {
        return format!("No result: {}.{noise}", row.status);
    }

    let verdict = if row.positive == 1.0 { "Positive" } else { "Negative" };
    let LateRow { fqrs_ms, rms40_uv, las40_ms, .. } = row;
    let Settings { late_fqrs_ms, late_rms_uv, late_low_uv, late_las_ms, .. } = settings;
    format!(
        "{verdict}: the filtered QRS lasts {fqrs_ms:.0} ms (abnormal above {late_fqrs_ms}), \
         its end has an RMS of {rms40_uv:.1} µV (below {late_rms_uv}), \
         and it stays under {late_low_uv} µV for {las40_ms:.0} ms (above {late_las_ms}).{noise}"
    )
}

fn late_panel(magnitude: Vec<Point>, row: &LateRow, settings: &Settings) -> Panel {
    let mut panel = Panel::new("Filtered vector magnitude", FROM_R_LABEL, "µV").x_range(LATE_SHOWN_MS);

    let onset_ms = f64::from(row.onset_ms);
    let end_ms = onset_ms + f64::from(row.fqrs_ms);
    if !end_ms.is_nan() {
        panel = panel
            .with(Mark::Shade(onset_ms..end_ms), colour(2))
            .with(Mark::Shade(end_ms - settings.late_terminal_ms..end_ms), colour(1));
    }

    let low_level =
        vec![(LATE_SHOWN_MS.start, settings.late_low_uv), (LATE_SHOWN_MS.end, settings.late_low_uv)];
    panel.with(Mark::Dashed(low_level), GREY).with(Mark::Line(magnitude), colour(0))
}
