//! The slow and the breathing rhythms of heart rate and slopes, in a recording's report.

use super::page::Section;
use super::plot::{Figure, Grid, Mark, Panel, colour, legend};
use crate::error::Result;
use crate::results::ResultReader;
use crate::results::labels::{Quantity, Series};
use crate::results::tables::analysis::ModulationRow;
use crate::results::words::{lead_label, plain, within_sentence};
use crate::settings::Settings;
use crate::text::rounded;
use crate::wording::Listing;
use crate::wording::unmeasured::Unmeasured;

/// Spectra are drawn this far beyond the breathing band, so that its edge shows.
const SPECTRUM_MARGIN_HZ: f64 = 0.1;

pub fn section(result: &ResultReader, settings: &Settings, unmeasured: &mut Unmeasured) -> Result<Section> {
    let rows = result.rows::<ModulationRow>()?;
    let (measured, lacking): (Vec<_>, Vec<_>) = rows.iter().partition(|row| row.segments > 0);
    for row in lacking {
        let series =
            if measured.is_empty() { "heart rate and slopes".into() } else { within_sentence(row.series) };
        unmeasured.add(format!("spectra of the {series}"), row.status);
    }

    let explanation = format!(
        "How much the heart rate and the slopes swing in the slow modulation band ({}–{} Hz) \
         and in the breathing band ({}–{} Hz).",
        settings.mb_low_hz, settings.mb_high_hz, settings.breathing_low_hz, settings.breathing_high_hz
    );
    let section = Section::new("Modulation", spectra(result, settings)).explained([explanation]);
    Ok(section.with_listings([powers(&measured)]))
}

fn powers(rows: &[ModulationRow]) -> Listing {
    let headings = [
        "Series",
        "Lead",
        "Unit",
        "Modulation power",
        "Breathing power",
        "Breathing over modulation",
        "Alpha",
        "Coherence with heart rate",
        "By chance, up to",
        "Segments",
    ];
    let mut listing = Listing::new("Power in each band", headings);
    for row in rows {
        let unit = if row.series == Series::Hrv { "ms²" } else { "(µV/ms)²" };
        let mut cells = vec![plain(row.series), lead_label(row.lead), unit.into()];
        cells.extend(Quantity::ALL.map(|quantity| rounded(row.get(quantity))));
        cells.extend([rounded(row.coherence_chance), row.segments.to_string()]);
        listing.rows.push(cells);
        listing.note_status(row.status);
    }
    listing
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
    let caption = "Welch spectra.";
    Figure::new("spectra", caption, Grid::THIRDS, &legend, panels)
}
