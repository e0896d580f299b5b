//! The report of one recording.

use indexmap::IndexMap;

use super::plot::{Figure, Grid, Mark, Panel, colour, legend};
use super::{Page, Section, bands, beat, in_usual_order, trends};
use crate::error::Result;
use crate::pipeline::summary::Summary;
use crate::results::ResultReader;
use crate::results::tables::OK;
use crate::settings::Settings;
use crate::studies::Listing;
use crate::text::{duration, fixed, list, rounded};

pub fn page(result: &ResultReader, settings: &Settings) -> Result<Page> {
    let (summary, hfqrs) = (Summary::of(&result.about), result.table("hfqrs")?);
    let mut findings = Vec::from_iter(bands::headline(&summary));
    findings.push(format!(
        "{}. {:.1} % of the signal is undamaged.",
        summary.describe_beats(),
        100.0 * summary.quality
    ));
    let mut sections =
        vec![Section::new("Quality and beats", trends::heart_rate(result)?).with_listings([damage(result)?])];
    if summary.beats > 0 {
        sections.extend([
            Section::new("Families", beat::families(result)?),
            Section::new("The averaged beat", beat::average(result)?),
            Section::new("Band envelopes", bands::envelopes(result, &hfqrs, settings)),
            Section::new("Band parameters", [])
                .with_listings([bands::beside_the_paper(&hfqrs, settings), bands::by_lead(&hfqrs)]),
            Section::new("Slopes and angles", beat::example(result, settings)?),
            Section::new("Trends", trends::indices(result)?),
            modulation(result, settings)?,
            late_potentials(result, settings)?,
        ]);
    }
    Ok(Page { subtitle: summary.describe_recording(&result.about), findings, sections, ..Page::default() })
}

pub fn damage(result: &ResultReader) -> Result<Listing> {
    // For each problem: its spans, and its seconds in each lead.
    let mut problems: IndexMap<String, (usize, IndexMap<String, f64>)> = IndexMap::new();
    for piece in result.stream("quality")?.1 {
        for row in piece?.rows() {
            let (spans, leads) = problems.entry(row.text("problem").to_owned()).or_default();
            *spans += 1;
            *leads.entry(row.text("lead").to_owned()).or_default() +=
                row.value("end_s") - row.value("start_s");
        }
    }
    let mut listing = Listing::new("Flagged spans", ["Problem", "Spans", "Total in the worst lead", "Leads"]);
    for (problem, (spans, leads)) in problems {
        let (worst_s, names) =
            (leads.values().copied().fold(0.0, f64::max), leads.keys().collect::<Vec<_>>());
        listing.rows.push(vec![problem, spans.to_string(), duration(worst_s), list(in_usual_order(&names))]);
    }
    listing.notes.extend(listing.rows.is_empty().then(|| "None.".to_owned()));
    Ok(listing)
}

fn modulation(result: &ResultReader, settings: &Settings) -> Result<Section> {
    let mut listing = Listing::new(
        "Band powers",
        ["Series", "Lead", "Modulation band", "Breathing band", "Ratio", "Alpha", "Coherence", "Segments"],
    );
    for row in result.table("modulation")?.rows() {
        let values =
            ["p_mb", "p_hf", "ratio_hf_mb", "alpha", "coherence_mb"].map(|column| rounded(row.value(column)));
        let cells = [row.text("series").to_owned(), row.text("lead").to_owned()].into_iter().chain(values);
        listing.rows.extend(
            (row.value("segments") > 0.0).then(|| cells.chain([fixed(row.value("segments"), 0)]).collect()),
        );
        listing.note_status(row.text("status"));
    }
    let spectra = result.curves("spectra");
    let panel = |(series, title, unit): (&str, &str, &str)| {
        let panel = Panel::new(title, "Frequency, Hz", unit).x_range(0.0..settings.breathing_high_hz + 0.1);
        let panel = panel.with(Mark::Shade(settings.mb_low_hz..settings.mb_high_hz), colour(1));
        let panel = panel.with(Mark::Shade(settings.breathing_low_hz..settings.breathing_high_hz), colour(2));
        Some(panel.with(Mark::Line(spectra.as_ref()?.points(series)?), colour(0)))
    };
    let series = [
        ("hrv", "Heart-rate variability", "ms²/Hz"),
        ("slope_up", "Up slope", "(µV/ms)²/Hz"),
        ("slope_down", "Down slope", "(µV/ms)²/Hz"),
    ];
    let legend = legend(["Power density", "Modulation band", "Breathing band"]);
    let figure = Figure::new(
        "spectra",
        "Welch spectra. Powers are in ms² for HRV and in (µV/ms)² for the slopes.",
        Grid::THIRDS,
        &legend,
        series.into_iter().filter_map(panel),
    );
    Ok(Section::new("Modulation", figure).with_listings([listing]))
}

fn late_potentials(result: &ResultReader, settings: &Settings) -> Result<Section> {
    let table = result.table("late_potentials")?;
    let Some(row) = table.rows().next() else { return Ok(Section::default()) };
    let noise = row.number("noise_uv").map_or(String::new(), |noise_uv| {
        format!(" Noise is {noise_uv:.2} µV, in {} X, Y and Z.", row.text("source"))
    });
    let text = match row.text("status") {
        OK => format!(
            "{}: the filtered QRS lasts {:.0} ms (abnormal above {}), its end has an RMS of {:.1} µV (below {}), and it stays under {} µV for {:.0} ms (above {}).{noise}",
            if row.value("positive") == 1.0 { "Positive" } else { "Negative" },
            row.value("fqrs_ms"),
            settings.late_fqrs_ms,
            row.value("rms40_uv"),
            settings.late_rms_uv,
            settings.late_low_uv,
            row.value("las40_ms"),
            settings.late_las_ms,
        ),
        status => format!("No result: {status}.{noise}"),
    };
    let (onset_ms, end_ms) = (row.value("onset_ms"), row.value("onset_ms") + row.value("fqrs_ms"));
    let panel =
        result.curves("late_potentials").and_then(|curves| curves.points("magnitude")).map(|points| {
            let shades =
                [(onset_ms..end_ms, colour(2)), (end_ms - settings.late_terminal_ms..end_ms, colour(1))];
            let panel =
                Panel::new("Filtered vector magnitude", "Time from R, ms", "µV").x_range(-120.0..200.0);
            let panel = panel.with_all(
                shades
                    .into_iter()
                    .filter(|_| !end_ms.is_nan())
                    .map(|(band, colour)| (Mark::Shade(band), colour)),
            );
            panel
                .with(
                    Mark::Dashed(vec![(-120.0, settings.late_low_uv), (200.0, settings.late_low_uv)]),
                    super::plot::GREY,
                )
                .with(Mark::Line(points), colour(0))
        });
    let legend = legend(["Magnitude", "Terminal part", "Filtered QRS"]);
    let figure = Figure::new(
        "late-potentials",
        "Simson's filtered QRS. The dashed line is the level of the low-amplitude signal.",
        Grid::HALVES,
        &legend,
        panel,
    );
    let caution = (row.text("status") == OK).then(|| {
        "These criteria are not validated here, and healthy subjects often meet two of them.".to_owned()
    });
    Ok(Section {
        text: [text].into_iter().chain(caution).collect(),
        ..Section::new("Late potentials", figure)
    })
}
