//! The report of a cohort.

mod bands;
mod measures;
mod occlusions;
mod points;

use super::Page;
use super::page::Section;
use crate::error::Result;
use crate::results::ResultReader;
use crate::results::labels::Averaging;
use crate::results::tables::cohort::{
    BandAverage, ComparisonRow, Contrast, DifferenceRow, EllipseRow, LeadProfileRow, PeakRow, SubjectRow,
    TimeCourseRow,
};
use crate::results::words::{lead_label, with_unit, within_sentence};
use crate::studies::cohort::Design;
use crate::studies::groups::ALL;
use crate::studies::unique;
use crate::text::rounded;
use crate::wording::cohort::{self, p_value, parameter_label};
use crate::wording::paper_table::{self, Rows};
use bands::BandPlots;

/// The customary level of significance.
const SIGNIFICANT_P: f64 = 0.05;

pub fn page(result: &ResultReader) -> Result<Page> {
    let averaging = Design::of(&result.about).averaging();
    let peaks = result.rows::<PeakRow>()?;
    let peaks = peaks.to_vec();
    let sizes = result.about.summary["groups"].as_object().into_iter().flatten();
    let groups: Vec<&str> = sizes.map(|(group, _)| group.as_str()).collect();

    let tables = cohort::of_bands(result)?.into_iter().chain(cohort::others(result)?);
    let mut sections = vec![
        Section::new("The comparison", measures::points(result, &groups)?)
            .with_listings(paper_table::listings(result, Rows::All)?),
        Section::new("Tables", []).with_listings(tables),
    ];
    sections.extend(band_sections(result, averaging, &groups)?);
    let courses = result.rows::<TimeCourseRow>()?;
    let profiles = result.rows::<LeadProfileRow>()?;
    sections
        .push(Section::new("Occlusions", occlusions::figures(&courses.to_vec(), &peaks, &profiles.to_vec())));

    let subtitle = cohort::overview(result);
    let mut findings = Vec::new();
    findings.extend(clearest_in_bands(result, averaging)?);
    findings.extend(clearest_in_measures(result)?);
    findings.extend(largest_change(&peaks));
    if findings.is_empty() {
        findings.push(format!("{subtitle}. There is nothing to compare."));
    }
    let unmeasured = cohort::unmeasured_bands(result)?;
    Ok(Page { findings, unmeasured, subtitle, sections, ..Page::default() })
}

fn band_sections(result: &ResultReader, averaging: Averaging, groups: &[&str]) -> Result<Vec<Section>> {
    let subjects = result.rows::<SubjectRow>()?;
    let subjects = subjects.to_vec();
    let ellipses = result.rows::<EllipseRow>()?;
    let ellipses = ellipses.to_vec();

    let sections = unique(subjects.iter().map(|row| row.of.band)).into_iter().map(|band| {
        let plots = BandPlots::new(BandAverage { band, averaging }, groups, &subjects);
        let figures = [plots.points(), plots.ellipses(&ellipses), plots.roc_curves()];
        Section::new(&format!("{band} band, {averaging} average"), figures.into_iter().flatten())
    });
    Ok(sections.collect())
}

fn clearest_in_bands(result: &ResultReader, averaging: Averaging) -> Result<Option<String>> {
    let differences = result.rows::<DifferenceRow>()?;
    let shown = differences.iter().filter(|row| row.of.averaging == averaging);
    let labelled =
        shown.map(|row| (format!("{} {}", row.of.band, parameter_label(row.parameter)), row.contrast));
    Ok(clearest("the bands", labelled))
}

fn clearest_in_measures(result: &ResultReader) -> Result<Option<String>> {
    let Some(comparisons) = result.rows_if_any::<ComparisonRow>()? else { return Ok(None) };
    let labelled = comparisons.iter().map(|row| (with_unit(row.of.label, row.of.unit), row.contrast));
    Ok(clearest("the chosen measures", labelled))
}

/// Among one family of tests, each with its measure's label.
fn clearest<'a>(family: &str, labelled: impl Iterator<Item = (String, Contrast<'a>)>) -> Option<String> {
    let tested = labelled.filter(|(_, row)| !row.p_holm.is_nan());
    let (what, row) = tested.min_by(|(_, a), (_, b)| a.p_welch.total_cmp(&b.p_welch))?;
    let Contrast { p_welch: p, p_holm, .. } = row;

    let verdict = if p_holm < SIGNIFICANT_P {
        format!("The clearest difference in {family}")
    } else {
        format!("No difference in {family} is significant after Holm's adjustment. The clearest")
    };
    let a = format!("{} in {}", rounded(row.mean_a), row.groups.group_a);
    let b = format!("{} in {}", rounded(row.mean_b), row.groups.group_b);
    let p = p_value(p);
    Some(format!("{verdict} is in {what}: {a} against {b} (p {p}, adjusted {}).", p_value(p_holm)))
}

fn largest_change(peaks: &[PeakRow]) -> Option<String> {
    let overall = peaks.iter().filter(|row| row.group == ALL && !row.mean_relative.is_nan());
    let row = overall.max_by(|a, b| a.mean_relative.total_cmp(&b.mean_relative))?;

    let lead = lead_label(row.lead);
    let size = rounded(row.mean_relative);
    Some(format!(
        "During occlusion, the {} in {lead} moves most: {size} control SDs on average.",
        within_sentence(row.index)
    ))
}
