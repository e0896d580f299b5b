//! The band envelopes and their parameters in a recording's report.

use std::fmt::Display;

use super::page::{FROM_R_LABEL, Section};
use super::plot::{Figure, GREY, Grid, Mark, Panel, Point, colour, legend};
use crate::analysis::summary::{BandHeadline, Summary};
use crate::error::Result;
use crate::measures::band_parameters::raz;
use crate::recording::leads::in_usual_order;
use crate::results::ResultReader;
use crate::results::file::Curves;
use crate::results::labels::{Averaging, MEAN_LEAD, Parameter};
use crate::results::statuses::BandStatus;
use crate::results::tables::analysis::HfqrsRow;
use crate::results::words::lead_label;
use crate::settings::{Band, Settings};
use crate::studies::unique;
use crate::text::{NO_VALUE, fixed, rounded};
use crate::wording::cohort::parameter_label;
use crate::wording::{Listing, sentences};

const ENVELOPES: &str = "The size of the signal in each band through the QRS, averaged over the beats.";
const PARAMETERS: &str = "Amax is an envelope's peak, and RMS its mean size within 80 ms of R, or where it is above \
    10 % of that peak. Kurtosis is high for a narrow peak. RAZ is the share of leads with a reduced-amplitude zone: \
    a valley between two peaks.";

/// Envelopes are drawn this far on each side of R, a little beyond the window of their parameters.
const SHOWN_HALF_MS: f64 = 110.0;
/// A sample on the edge of a window must not be lost to rounding.
const ROUNDING_MS: f64 = 1e-6;

/// Mean and SD of each of [`Parameter::OF_PAPER`].
struct PaperBand {
    healthy: [(f64, f64); 5],
    ischemic: [(f64, f64); 5],
}

/// For each of the default bands (Leinveber et al., tables 1 to 3).
const PAPER: [PaperBand; 3] = [
    PaperBand {
        healthy: [(14.7, 6.6), (4.7, 1.9), (7.6, 3.4), (7.1, 1.2), (0.4, 0.2)],
        ischemic: [(8.7, 3.3), (3.1, 1.1), (4.3, 1.7), (5.4, 1.5), (0.6, 0.3)],
    },
    PaperBand {
        healthy: [(7.0, 3.0), (2.2, 0.9), (3.6, 1.5), (7.2, 1.5), (0.3, 0.2)],
        ischemic: [(4.0, 1.6), (1.4, 0.6), (2.0, 0.9), (5.2, 1.7), (0.6, 0.3)],
    },
    PaperBand {
        healthy: [(1.8, 0.8), (0.6, 0.3), (1.0, 0.5), (6.6, 1.1), (0.2, 0.2)],
        ischemic: [(1.2, 0.5), (0.4, 0.2), (0.6, 0.3), (4.7, 1.5), (0.3, 0.2)],
    },
];

fn find<'a>(hfqrs: &[HfqrsRow<'a>], lead: &str, band: &str, averaging: Averaging) -> Option<HfqrsRow<'a>> {
    hfqrs.iter().find(|row| row.lead == lead && row.band == band && row.averaging == averaging).copied()
}

pub fn headline(summary: &Summary, settings: &Settings) -> Option<String> {
    let measured: Vec<String> =
        summary.bands.iter().filter_map(|band| describe_peak(band, settings)).collect();
    let opening = "High-frequency peak of the QRS (Amax), mean of the leads";
    (!measured.is_empty()).then(|| format!("{opening}: {}", measured.join(", ")))
}

fn describe_peak(band: &BandHeadline, settings: &Settings) -> Option<String> {
    let Band { name, low_hz, high_hz } = settings.bands.iter().find(|known| known.name == band.band)?;
    let amax = rounded(band.get(Parameter::Amax)?.into());
    let noise = rounded(band.get(Parameter::Noise)?.into());
    // A peak of noise must not pass for the heart's.
    let remark = if band.status() == BandStatus::OnlyNoise {
        "only noise".into()
    } else {
        format!("noise {noise} µV")
    };
    Some(format!("{amax} µV in {name} ({low_hz}–{high_hz} Hz, {remark})"))
}

pub fn sections(result: &ResultReader, summary: &Summary, settings: &Settings) -> Result<[Section; 2]> {
    let hfqrs = result.rows::<HfqrsRow>()?;
    let hfqrs = hfqrs.to_vec();
    let remarks = summary.describe_mean().into_iter().chain(sentences::least_changes(&hfqrs));
    Ok([
        Section::new("Band envelopes", envelopes(result, &hfqrs, settings)).explained([ENVELOPES]),
        Section::new("Band parameters", [])
            .explained([PARAMETERS])
            .explained(remarks.map(|sentence| sentence + "."))
            .with_listings([beside_the_paper(&hfqrs, settings), by_lead(&hfqrs)]),
    ])
}

fn envelopes(result: &ResultReader, hfqrs: &[HfqrsRow], settings: &Settings) -> Vec<Figure> {
    settings.bands.iter().filter_map(|band| band_figure(result, hfqrs, band, settings)).collect()
}

/// The curves of one band.
struct BandCurves {
    coherent: Curves,
    /// `None` in a result of an earlier release, or with too few beats.
    coherent_error: Option<Curves>,
    /// The averaging that keeps what is not phase-locked: `power`, or in an earlier result `envelope`.
    unlocked: Curves,
}

fn band_figure(
    result: &ResultReader,
    hfqrs: &[HfqrsRow],
    band: &Band,
    settings: &Settings,
) -> Option<Figure> {
    let stored = |kind: &dyn Display| result.curves(&format!("bands/{}/{kind}", band.name));
    let mut kinds = [Averaging::Power, Averaging::Envelope].into_iter();
    let (averaging, unlocked) = kinds.find_map(|averaging| Some((averaging, stored(&averaging)?)))?;
    let curves = BandCurves {
        coherent: stored(&Averaging::Coherent)?,
        coherent_error: stored(&"coherent_se"),
        unlocked,
    };
    let panels = in_usual_order(&curves.coherent.labels).into_iter().filter_map(|lead| {
        let floor_uv = find(hfqrs, lead, &band.name, averaging)?.noise_uv;
        lead_panel(lead, &curves, floor_uv.into(), settings)
    });

    let mut legend = legend([format!("{} coherent average", band.name)]);
    legend.push((format!("{} {averaging} average, less its floor", band.name), colour(4)));
    legend.push(("Noise floor".into(), GREY));
    legend.push(("RAZ".into(), colour(6)));
    let shade = curves.coherent_error.as_ref().map_or("", |_| ", and a pale band its 95 % interval");
    let caption = format!(
        "{}, {}–{} Hz. A dot marks the valley of a reduced-amplitude zone (RAZ) in the coherent average{shade}.",
        band.name, band.low_hz, band.high_hz
    );
    Figure::new(&format!("envelopes-{}", band.name), &caption, Grid::LEADS, &legend, panels)
}

fn lead_panel(lead: &str, curves: &BandCurves, floor_uv: f64, settings: &Settings) -> Option<Panel> {
    let qrs = near_r(&curves.coherent, lead, settings.qrs_half_ms)?;
    let qrs_uv: Vec<f32> = qrs.iter().map(|&(_, uv)| uv as f32).collect();
    let sample_ms = curves.coherent.step;
    let zone = raz(&qrs_uv, sample_ms, settings).filter(|zone| f64::from(zone.depth) > settings.raz_depth);

    let coherent = near_r(&curves.coherent, lead, SHOWN_HALF_MS)?;
    let errors = curves.coherent_error.as_ref().and_then(|errors| near_r(errors, lead, SHOWN_HALF_MS));
    let errors_uv = errors.into_iter().flatten().map(|(_, uv)| uv);

    let panel = Panel::new(lead_label(lead), FROM_R_LABEL, "µV").x_range(-SHOWN_HALF_MS..SHOWN_HALF_MS);
    Some(panel.with_all([
        (Mark::interval(coherent.iter().copied().zip(errors_uv)), colour(0)),
        (Mark::Dashed(vec![(-SHOWN_HALF_MS, floor_uv), (SHOWN_HALF_MS, floor_uv)]), GREY),
        (Mark::Line(near_r(&curves.unlocked, lead, SHOWN_HALF_MS)?), colour(4)),
        (Mark::Line(coherent), colour(0)),
        (Mark::Dots(zone.iter().map(|zone| qrs[zone.valley]).collect()), colour(6)),
    ]))
}

fn near_r(curves: &Curves, lead: &str, half_ms: f64) -> Option<Vec<Point>> {
    let mut points = curves.points(lead)?;
    points.retain(|(ms, _)| ms.abs() <= half_ms + ROUNDING_MS);
    Some(points)
}

/// The paper's values for a band with the same edges as one of its own.
fn in_paper(band: &Band) -> Option<&'static PaperBand> {
    let defaults = Settings::default().bands;
    PAPER.get(defaults.iter().position(|known| known.low_hz == band.low_hz && known.high_hz == band.high_hz)?)
}

fn paper_cell(values: Option<(f64, f64)>) -> String {
    values.map_or(NO_VALUE.into(), |(mean, sd)| format!("{mean:.1} ± {sd:.1}"))
}

/// A value, with its standard error where it has one.
fn with_error(value: f32, error: f32) -> String {
    let value = fixed(value.into(), 2);
    if error.is_nan() { value } else { format!("{value} ± {error:.2}") }
}

fn beside_the_paper(hfqrs: &[HfqrsRow], settings: &Settings) -> Listing {
    let headings = [
        "Band",
        "Parameter",
        "Coherent ± SE",
        "Power",
        "Envelope",
        "Published: healthy",
        "Published: ischemic",
    ];
    let mut listing =
        Listing::new("Mean of the leads, by each kind of average, beside the published mean ± SD", headings);

    for band in &settings.bands {
        let means = [Averaging::Coherent, Averaging::Power, Averaging::Envelope]
            .map(|averaging| find(hfqrs, MEAN_LEAD, &band.name, averaging));
        let Some(coherent) = means[0] else { continue };
        if coherent.amax_uv.is_nan() {
            continue;
        }
        if coherent.status != BandStatus::Ok {
            listing.notes.push(format!("{} {}", band.name, coherent.status));
        }

        let paper = in_paper(band);
        let mut add_row = |label: String, index: usize, cell: &dyn Fn(&HfqrsRow) -> String| {
            let mut row = vec![band.name.clone(), label];
            row.extend(means.iter().map(|mean| mean.as_ref().map_or(NO_VALUE.into(), cell)));
            row.push(paper_cell(paper.map(|paper| paper.healthy[index])));
            row.push(paper_cell(paper.map(|paper| paper.ischemic[index])));
            listing.rows.push(row);
        };
        for (index, parameter) in Parameter::OF_PAPER.into_iter().enumerate() {
            add_row(parameter_label(parameter), index, &|row| {
                with_error(row.get(parameter), row.errors.of(parameter))
            });
        }
    }

    if !listing.rows.is_empty() {
        let Settings { raz_depth, .. } = settings;
        listing.notes.extend([
            "Leinveber et al., 103 healthy subjects and 80 with ischemic heart disease. \
             The groups overlap widely, so this is no diagnosis."
                .into(),
            format!("RAZ counts a valley that drops by over {raz_depth} of the lower peak. Their words allow 0.3 or 0.7, and 0.7 comes nearer to their values."),
        ]);
    }
    listing
}

fn by_lead(hfqrs: &[HfqrsRow]) -> Listing {
    let bands = unique(hfqrs.iter().filter(|row| !row.amax_uv.is_nan()).map(|row| row.band));
    let mut listing = Listing::new("Coherent average by lead", ["Lead", "Beats"]);
    for band in &bands {
        listing.headings.extend([format!("{band} Amax ± SE, µV"), format!("{band} noise, µV")]);
    }

    for lead in in_usual_order(&unique(hfqrs.iter().map(|row| row.lead))) {
        let rows: Vec<_> =
            bands.iter().filter_map(|band| find(hfqrs, lead, band, Averaging::Coherent)).collect();
        let Some(first) = rows.first() else { break };

        let mut cells = vec![lead_label(lead), first.beats.to_string()];
        for row in &rows {
            cells.extend([with_error(row.amax_uv, row.errors.amax_se_uv), fixed(row.noise_uv.into(), 2)]);
        }
        listing.rows.push(cells);
        rows.iter().for_each(|row| listing.note_status(row.status));
    }
    listing
}
