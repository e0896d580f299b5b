//! The report of a cohort.

mod bands;
mod occlusions;

use super::{Page, Section, lead_label};
use crate::error::Result;
use crate::results::ResultReader;
use crate::results::labels::Averaging;
use crate::results::tables::cohort::{
    BandAverage, DifferenceRow, EllipseRow, LeadProfileRow, PeakRow, SubjectRow, TimeCourseRow,
};
use crate::studies::cohort::ALL;
use crate::studies::cohort::listings::{self, p_value, parameter_label};
use crate::studies::unique;
use crate::text::rounded;
use bands::BandPlots;

/// The customary level of significance.
const SIGNIFICANT_P: f64 = 0.05;

pub fn page(result: &ResultReader) -> Result<Page> {
    let averaging = result.about.summary["averaging"].as_str().map_or(Averaging::Coherent, Averaging::from);
    let peaks = result.rows::<PeakRow>()?;
    let peaks = peaks.to_vec();

    let tables = listings::listings(result, &averaging.to_string())?;
    let mut sections = vec![Section::new("Tables", []).with_listings(tables)];
    sections.extend(band_sections(result, averaging)?);
    let courses = occlusions::time_courses(&result.rows::<TimeCourseRow>()?.to_vec(), &peaks);
    let profiles = occlusions::lead_profiles(&result.rows::<LeadProfileRow>()?.to_vec());
    sections.push(Section::new("Occlusions", courses.into_iter().chain(profiles)));

    let subtitle = listings::overview(result);
    let mut findings = Vec::new();
    findings.extend(clearest_difference(&result.rows::<DifferenceRow>()?.to_vec(), averaging));
    findings.extend(largest_change(&peaks));
    if findings.is_empty() {
        findings.push(format!("{subtitle}. There is nothing to compare."));
    }
    Ok(Page { findings, subtitle, sections, ..Page::default() })
}

fn band_sections(result: &ResultReader, averaging: Averaging) -> Result<Vec<Section>> {
    let subjects = result.rows::<SubjectRow>()?;
    let subjects = subjects.to_vec();
    let ellipses = result.rows::<EllipseRow>()?;
    let ellipses = ellipses.to_vec();
    let sizes = result.about.summary["groups"].as_object().into_iter().flatten();
    let groups: Vec<&str> = sizes.map(|(group, _)| group.as_str()).collect();

    let sections = unique(subjects.iter().map(|row| row.of.band)).into_iter().map(|band| {
        let plots = BandPlots::new(BandAverage { band, averaging }, &groups, &subjects);
        let figures = [plots.points(), plots.ellipses(&ellipses), plots.roc_curves()];
        Section::new(&format!("{band} band, {averaging} average"), figures.into_iter().flatten())
    });
    Ok(sections.collect())
}

fn clearest_difference(differences: &[DifferenceRow], averaging: Averaging) -> Option<String> {
    let tested = differences.iter().filter(|row| row.of.averaging == averaging && !row.p_student.is_nan());
    let row = tested.min_by(|a, b| a.p_student.total_cmp(&b.p_student))?;

    let verdict = if row.p_holm < SIGNIFICANT_P {
        "The clearest difference"
    } else {
        "No difference is significant after Holm's adjustment. The clearest"
    };
    let what = format!("{} {}", row.of.band, parameter_label(row.parameter));
    let a = format!("{} in {}", rounded(row.mean_a), row.groups.group_a);
    let b = format!("{} in {}", rounded(row.mean_b), row.groups.group_b);
    let p = p_value(row.p_student);
    Some(format!("{verdict} is in {what}: {a} against {b} (p {p}, adjusted {}).", p_value(row.p_holm)))
}

fn largest_change(peaks: &[PeakRow]) -> Option<String> {
    let overall = peaks.iter().filter(|row| row.group == ALL && !row.mean_relative.is_nan());
    let row = overall.max_by(|a, b| a.mean_relative.total_cmp(&b.mean_relative))?;

    let lead = lead_label(row.lead);
    let size = rounded(row.mean_relative);
    Some(format!("During occlusion, {} in {lead} moves most: {size} control SDs on average.", row.index))
}
