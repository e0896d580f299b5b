//! What is printed of one result.

use super::movers::what_moved;
use super::paper_table::{self, Rows};
use super::terminal::{listing_lines, table_lines};
use super::unmeasured::Unmeasured;
use super::{Listing, cohort, episodes, ischemia, sentences};
use crate::analysis::summary::Summary;
use crate::error::Result;
use crate::results::ResultReader;
use crate::results::labels::{MEAN_LEAD, Parameter, ResultKind};
use crate::results::statuses::BandStatus;
use crate::results::tables::analysis::HfqrsRow;
use crate::studies::unique;
use crate::text::fixed;

pub fn describe(result: &ResultReader) -> Result<Vec<String>> {
    let lines = match result.about.result_kind() {
        ResultKind::Ischemia => ischemia(result),
        ResultKind::Cohort => cohort(result),
        _ => analysis(result),
    };
    Ok(lines?.into_iter().map(|line| result.about.in_own_unit(line)).collect())
}

fn analysis(result: &ResultReader) -> Result<Vec<String>> {
    let summary = Summary::of(&result.about);
    let mut lines = vec![format!("{}: {}", result.about.name, summary.describe_recording(&result.about))];
    let mut episode_count = episodes::headline(&summary);
    let listing = episodes::listing(result)?;
    if !listing.is_empty() {
        lines.extend(episode_count.take());
        lines.extend(listing_lines(&listing));
        lines.push(String::new());
    }
    lines.push(summary.describe_beats());
    lines.extend(sentences::corrections(&result.about));
    lines.extend(sentences::rhythm(result)?);
    lines.extend(episode_count);

    let bands = bands(&summary, &result.rows::<HfqrsRow>()?.to_vec());
    if !bands.is_empty() {
        lines.push(String::new());
        lines.extend(table_lines(&bands));
    }
    lines.extend(Unmeasured::of_analysis(&summary).line());
    Ok(lines)
}

/// Those that were measured.
fn bands(summary: &Summary, hfqrs: &[HfqrsRow]) -> Listing {
    let headings = ["Band", "Average"].map(String::from).into_iter();
    let mut listing = Listing::new("", headings.chain(Parameter::HEADLINE.map(cohort::parameter_label)));
    let mut remarks = Vec::new();
    for band in summary.bands.iter().filter(|band| band.has_values()) {
        for row in hfqrs.iter().filter(|row| row.lead == MEAN_LEAD && row.band == band.band) {
            if !row.amax_uv.is_nan() {
                let names = [row.band.to_owned(), row.averaging.to_string()].into_iter();
                let values = Parameter::HEADLINE.map(|parameter| fixed(row.get(parameter).into(), 2));
                listing.rows.push(names.chain(values).collect());
            }
            if row.status != BandStatus::Ok {
                remarks.push(format!("{} {}", row.band, row.status));
            }
        }
    }
    listing.notes.extend(summary.describe_mean());
    listing.notes.extend(sentences::least_changes(hfqrs));
    listing.notes.extend(unique(remarks));
    listing
}

fn ischemia(result: &ResultReader) -> Result<Vec<String>> {
    let synthetic = if result.about.is_synthetic() { " (synthetic)" } else { "" };
    let mut lines = vec![format!("{}{synthetic}: {}", result.about.name, ischemia::overview(&result.about))];
    lines.extend(sentences::corrections(&result.about));
    lines.extend(ischemia::finding_lines(result)?);
    lines.extend(ischemia::phase_listings(result)?.iter().flat_map(listing_lines));
    lines.extend(listing_lines(&what_moved(result)?));
    Ok(lines)
}

fn cohort(result: &ResultReader) -> Result<Vec<String>> {
    let shown =
        [cohort::of_bands(result)?, paper_table::listings(result, Rows::Chosen)?, cohort::others(result)?];
    let mut lines = vec![cohort::overview(result)];
    lines.extend(cohort::unmeasured_bands(result)?);
    lines.extend(shown.iter().flatten().flat_map(listing_lines));
    Ok(lines)
}
