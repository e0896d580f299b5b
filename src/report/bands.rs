//! The band envelopes and their parameters in a recording's report.

use super::plot::{Figure, GREY, Grid, Mark, Panel, colour, legend};
use super::{in_usual_order, lead_label};
use crate::measures::band_parameters::raz;
use crate::pipeline::summary::{HEADLINE_PARAMETERS, Summary};
use crate::results::tables::OK;
use crate::results::{Record, ResultReader, Table};
use crate::settings::Settings;
use crate::studies::cohort::listings::parameter_label;
use crate::studies::{Listing, distinct};
use crate::text::{fixed, rounded};

/// Mean and SD of the five parameters in healthy subjects and in ischemic heart disease, for each
/// of the default bands (Leinveber et al., tables 1 to 3).
const PAPER: [[[(f64, f64); 5]; 2]; 3] = [
    [
        [(14.7, 6.6), (4.7, 1.9), (7.6, 3.4), (7.1, 1.2), (0.4, 0.2)],
        [(8.7, 3.3), (3.1, 1.1), (4.3, 1.7), (5.4, 1.5), (0.6, 0.3)],
    ],
    [
        [(7.0, 3.0), (2.2, 0.9), (3.6, 1.5), (7.2, 1.5), (0.3, 0.2)],
        [(4.0, 1.6), (1.4, 0.6), (2.0, 0.9), (5.2, 1.7), (0.6, 0.3)],
    ],
    [
        [(1.8, 0.8), (0.6, 0.3), (1.0, 0.5), (6.6, 1.1), (0.2, 0.2)],
        [(1.2, 0.5), (0.4, 0.2), (0.6, 0.3), (4.7, 1.5), (0.3, 0.2)],
    ],
];

fn find<'a>(hfqrs: &'a Table, lead: &str, band: &str, averaging: &str) -> Option<Record<'a>> {
    hfqrs
        .rows()
        .find(|row| (row.text("lead"), row.text("band"), row.text("averaging")) == (lead, band, averaging))
}

pub fn headline(summary: &Summary) -> Option<String> {
    let describe = |band: &crate::pipeline::summary::BandHeadline| {
        let [amax, noise] =
            ["amax_uv", "noise_uv"].map(|column| band.values.get(column).map(|&value| rounded(value.into())));
        Some(format!("{} {} µV (noise {})", band.band, amax?, noise?))
    };
    let measured: Vec<String> = summary.bands.iter().filter_map(describe).collect();
    match summary.bands.first() {
        _ if !measured.is_empty() => {
            Some(format!("Peak of the coherent average, mean of the leads: {}.", measured.join(", ")))
        }
        first => first.map(|band| format!("No band was measured ({}: {}).", band.band, band.status)),
    }
}

pub fn envelopes(result: &ResultReader, hfqrs: &Table, settings: &Settings) -> Vec<Figure> {
    const HALF_MS: f64 = 110.0;
    let figure = |band: &crate::settings::Band| {
        let [coherent, envelope] = ["coherent", "envelope"]
            .map(|averaging| result.curves(&format!("bands/{}/{averaging}", band.name)));
        let (coherent, envelope) = (coherent?, envelope?);
        let panel = |lead: &str| {
            let floor_uv = find(hfqrs, lead, &band.name, "envelope")?.value("noise_uv");
            let near = |points: Vec<(f64, f64)>, half_ms: f64| {
                points.into_iter().filter(|point| point.0.abs() <= half_ms + 1e-6).collect::<Vec<_>>()
            };
            let qrs = near(coherent.points(lead)?, settings.qrs_half_ms);
            let zone =
                raz(&qrs.iter().map(|point| point.1 as f32).collect::<Vec<_>>(), coherent.axis.2, settings);
            let valley =
                zone.filter(|zone| f64::from(zone.depth) > settings.raz_depth).map(|zone| qrs[zone.valley]);
            let panel = Panel::new(lead_label(lead), "Time from R, ms", "µV").x_range(-HALF_MS..HALF_MS);
            Some(panel.with_all([
                (Mark::Dashed(vec![(-HALF_MS, floor_uv), (HALF_MS, floor_uv)]), GREY),
                (Mark::Line(near(envelope.points(lead)?, HALF_MS)), colour(4)),
                (Mark::Line(near(coherent.points(lead)?, HALF_MS)), colour(0)),
                (Mark::Dots(valley.into_iter().collect()), colour(6)),
            ]))
        };
        let mut legend = legend([format!("{} coherent average", band.name)]);
        legend.extend(
            [("Envelope average less its floor", colour(4)), ("Noise floor", GREY), ("RAZ", colour(6))]
                .map(|(text, colour)| (text.to_owned(), colour)),
        );
        let caption = format!(
            "{}, {}–{} Hz. A dot marks the valley of a reduced-amplitude zone in the coherent average.",
            band.name, band.low_hz, band.high_hz
        );
        Figure::new(
            &format!("envelopes-{}", band.name),
            &caption,
            Grid::LEADS,
            &legend,
            in_usual_order(&coherent.labels).into_iter().filter_map(panel),
        )
    };
    settings.bands.iter().filter_map(figure).collect()
}

pub fn beside_the_paper(hfqrs: &Table, settings: &Settings) -> Listing {
    let headings = ["Band", "Parameter", "Coherent", "Envelope", "Paper: healthy", "Paper: ischemic"];
    let mut listing = Listing::new("Mean of the leads, beside the band paper's mean ± SD", headings);
    for band in &settings.bands {
        let [Some(coherent), Some(envelope)] =
            ["coherent", "envelope"].map(|averaging| find(hfqrs, "mean", &band.name, averaging))
        else {
            continue;
        };
        if coherent.text("status") != OK {
            listing.notes.push(format!("{} {}", band.name, coherent.text("status")));
            continue;
        }
        let same_edges = Settings::default()
            .bands
            .iter()
            .position(|known| (known.low_hz, known.high_hz) == (band.low_hz, band.high_hz));
        for (index, parameter) in HEADLINE_PARAMETERS.into_iter().enumerate() {
            let paper = [0, 1].map(|group| {
                same_edges.map_or("–".into(), |band| {
                    format!("{:.1} ± {:.1}", PAPER[band][group][index].0, PAPER[band][group][index].1)
                })
            });
            let own = [
                band.name.clone(),
                parameter_label(parameter).into(),
                fixed(coherent.value(parameter), 2),
                fixed(envelope.value(parameter), 2),
            ];
            listing.rows.push(own.into_iter().chain(paper).collect());
        }
    }
    let note = "Leinveber et al., 103 healthy subjects and 80 with ischemic heart disease. The groups overlap widely, so this is no diagnosis. \
        RAZ comes out higher than theirs on unsmoothed envelopes.";
    listing.notes.extend((!listing.rows.is_empty()).then(|| note.to_owned()));
    listing
}

pub fn by_lead(hfqrs: &Table) -> Listing {
    let bands = distinct(hfqrs.rows().filter(|row| row.text("status") == OK), "band");
    let columns = bands.iter().flat_map(|band| [format!("{band} Amax, µV"), format!("{band} noise, µV")]);
    let mut listing = Listing::new(
        "Coherent average by lead",
        ["Lead".to_owned(), "Beats".to_owned()].into_iter().chain(columns),
    );
    for lead in in_usual_order(&distinct(hfqrs.rows(), "lead")) {
        let rows: Vec<Record> = bands.iter().filter_map(|band| find(hfqrs, lead, band, "coherent")).collect();
        let Some(first) = rows.first() else { break };
        let values =
            rows.iter().flat_map(|row| ["amax_uv", "noise_uv"].map(|column| fixed(row.value(column), 2)));
        listing
            .rows
            .push([lead_label(lead), fixed(first.value("beats"), 0)].into_iter().chain(values).collect());
        listing.note_status(first.text("status"));
    }
    listing
}
