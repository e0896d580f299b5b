//! The comparison of two groups as a paper prints it: rounded, with units and n.

use super::Listing;
use super::cohort::parameter_label;
use crate::error::Result;
use crate::results::ResultReader;
use crate::results::marks::COHORT_TABLE;
use crate::results::tables::cohort::{
    AdjustedRow, ComparisonRow, Contrast, DifferenceRow, GroupPair, ModelRow,
};
use crate::results::words::{lead_label, with_unit};
use crate::studies::cohort::Design;
use crate::studies::features::{Measure, Source};
use crate::studies::unique;
use crate::text::{NO_VALUE, fixed};

/// Journals print no smaller p-value.
const LEAST_SHOWN_P: f64 = 0.001;

/// Which measures a table has.
#[derive(Clone, Copy, PartialEq)]
pub enum Rows {
    All,
    /// For where the band parameters have tables of their own.
    Chosen,
}

struct Line<'a> {
    heading: String,
    /// That of its measure, by which its adjusted difference is found.
    label: String,
    contrast: Contrast<'a>,
}

/// One for each pair of groups.
pub fn listings(result: &ResultReader, shown: Rows) -> Result<Vec<Listing>> {
    let design = Design::of(&result.about);
    let differences = result.rows::<DifferenceRow>()?;
    let comparisons = result.rows_if_any::<ComparisonRow>()?;
    let adjusted = result.rows_if_any::<AdjustedRow>()?;
    let adjusted: Vec<AdjustedRow> = adjusted.iter().flat_map(|rows| rows.iter()).collect();
    let models = result.rows_if_any::<ModelRow>()?;

    let mut lines = Vec::new();
    // The band tables have no room for adjusted differences.
    let has_bands = shown == Rows::All || !adjusted.is_empty();
    for row in differences.iter().filter(|row| has_bands && row.of.averaging == design.averaging()) {
        let source = Source::Band { band: row.of.band.to_owned(), averaging: row.of.averaging };
        lines.push(Line {
            heading: format!("{} {}", row.of.band, parameter_label(row.parameter)),
            label: Measure::new(&source, row.parameter, &design.lead).label(),
            contrast: row.contrast,
        });
    }
    lines.retain(|line| line.contrast.groups.n_a + line.contrast.groups.n_b > 0);
    let band_note = (!lines.is_empty()).then(|| {
        format!("Band parameters are of the {} average, {}.", design.averaging, lead_label(&design.lead))
    });
    for ComparisonRow { of, contrast } in comparisons.iter().flat_map(|rows| rows.iter()) {
        let is_wanted = contrast.groups.n_a + contrast.groups.n_b > 0 || !design.measures.is_empty();
        lines.extend(is_wanted.then(|| Line {
            heading: with_unit(of.label, of.unit),
            label: of.label.into(),
            contrast,
        }));
    }

    let pair_of = |groups: &GroupPair| (groups.group_a.to_owned(), groups.group_b.to_owned());
    let mut all = Vec::new();
    for pair in unique(lines.iter().map(|line| pair_of(&line.contrast.groups))) {
        let own: Vec<&Line> = lines.iter().filter(|line| pair_of(&line.contrast.groups) == pair).collect();
        let own_adjusted: Vec<&AdjustedRow> =
            adjusted.iter().filter(|row| pair_of(&row.groups) == pair).collect();
        let mut listing = listing(&own, &own_adjusted);
        listing.notes.splice(0..0, [footnote(&design)].into_iter().chain(band_note.clone()));

        for model in models.iter().flat_map(|rows| rows.iter()).filter(|row| pair_of(&row.groups) == pair) {
            let area = fixed(model.auc_penalised_leave_one_out, 2);
            listing.notes.push(format!(
                "ROC area of the chosen measures together, penalised and leave-one-out: {area}."
            ));
            listing.note_status(model.status);
        }
        all.push(listing);
    }
    Ok(all)
}

fn footnote(design: &Design) -> String {
    let adjusted = match design.adjust.join(", ") {
        names if names.is_empty() => names,
        names => format!(" Adjusted: by least squares, for {names}."),
    };
    format!(
        "Mean ± SD. Differences and p by Welch; Holm's adjustment takes the bands and the other measures apart. \
         A ROC area, with DeLong's interval, is under 0.5 where the first group is lower.{adjusted}"
    )
}

fn listing(lines: &[&Line], adjusted: &[&AdjustedRow]) -> Listing {
    let GroupPair { group_a, group_b, .. } = lines[0].contrast.groups;
    let mut headings =
        vec!["Measure", group_a, "n", group_b, "n", COHORT_TABLE, "p", "p Holm", "ROC area (95 % CI)"];
    if !adjusted.is_empty() {
        headings.extend(["Adjusted difference (95 % CI)", "p adjusted"]);
    }
    let mut listing = Listing::new(format!("{group_a} against {group_b}"), headings);

    for Line { heading, label, contrast: own } in lines {
        let decimals = decimals_for(own.sd_a.max(own.sd_b));
        let spread = |mean: f64, sd: f64| match mean.is_nan() {
            true => NO_VALUE.into(),
            false => format!("{} ± {}", signed(mean, decimals), fixed(sd, decimals)),
        };
        let mut row = vec![
            heading.clone(),
            spread(own.mean_a, own.sd_a),
            own.groups.n_a.to_string(),
            spread(own.mean_b, own.sd_b),
            own.groups.n_b.to_string(),
            interval([own.difference, own.difference_low, own.difference_high], decimals),
            p_value(own.p_welch),
            p_value(own.p_holm),
            interval([own.auc, own.auc_low, own.auc_high], 2),
        ];
        listing.note_status(own.status);

        if let Some(own) = adjusted.iter().find(|row| row.of.label == label) {
            let mut difference =
                interval([own.difference, own.difference_low, own.difference_high], decimals);
            if [own.groups.n_a, own.groups.n_b].map(|n| n.to_string()) != [&*row[2], &*row[4]] {
                difference += &format!(", n = {} and {}", own.groups.n_a, own.groups.n_b);
            }
            row.extend([difference, p_value(own.p)]);
            listing.note_status(own.status);
        }
        row.resize(listing.headings.len(), NO_VALUE.into());
        listing.rows.push(row);
    }
    listing
}

/// So many that an SD has two significant digits.
fn decimals_for(sd: f64) -> usize {
    if sd > 0.0 { (1.0 - sd.log10().floor()).clamp(0.0, 6.0) as usize } else { 2 }
}

/// With a true minus sign, which a spreadsheet does not take for a formula.
fn signed(value: f64, decimals: usize) -> String {
    let size = fixed(value.abs(), decimals);
    let is_zero = size.chars().all(|digit| matches!(digit, '0' | '.'));
    if value < 0.0 && !is_zero { format!("−{size}") } else { size }
}

fn interval(values: [f64; 3], decimals: usize) -> String {
    let [estimate, low, high] = values.map(|value| signed(value, decimals));
    if values[1].is_nan() { estimate } else { format!("{estimate} ({low} to {high})") }
}

fn p_value(p: f64) -> String {
    if p < LEAST_SHOWN_P { format!("<{LEAST_SHOWN_P}") } else { fixed(p, 3) }
}
