//! The report of one recording.

use indexmap::IndexMap;

use super::page::Section;
use super::{Page, bands, beat, late, modulation, strip, trends};
use crate::analysis::summary::Summary;
use crate::error::Result;
use crate::recording::leads::in_usual_order;
use crate::results::ResultReader;
use crate::results::tables::analysis::QualityRow;
use crate::results::words::{lead_label, plain};
use crate::settings::Settings;
use crate::text::{duration, list};
use crate::wording::unmeasured::Unmeasured;
use crate::wording::{Listing, episodes, sentences};

pub fn page(result: &ResultReader, settings: &Settings) -> Result<Page> {
    let summary = Summary::of(&result.about);
    let mut findings = findings(result, &summary, settings)?;
    let mut unmeasured = Unmeasured::of_analysis(&summary);
    let shading = trends::Shading::of(result, &summary, settings)?;
    let strips = strip::Stored::of(result)?;
    let episodes =
        Section::new("ST episodes", trends::st_deviation(result, &shading)?.into_iter().chain(strips.peaks))
            .with_listings([episodes::listing(result)?]);
    let has_episodes = !episodes.listings.is_empty();

    let mut sections = vec![strips.start];
    sections.extend(bands::sections(result, &summary, settings)?);
    sections.insert(if has_episodes { 1 } else { sections.len() }, episodes);
    sections.extend([
        Section::new("Quality and beats", trends::heart_rate(result, &shading)?)
            .with_listings([damage(result)?]),
        strips.doubts,
    ]);
    if result.about.has_only_bands() {
        findings.push("Only the bands were analysed.".into());
    } else if summary.beats > 0 {
        sections.extend([
            Section::new("Families of like beats", beat::families(result)?),
            Section::new("The averaged beat", beat::average(result)?),
            Section::new("Slopes and angles", beat::example(result, settings)?),
            Section::new("Trends", trends::indices(result, &shading)?),
            modulation::section(result, settings, &mut unmeasured)?,
            late::section(result, settings, &mut unmeasured)?,
        ]);
    }
    let subtitle = summary.describe_recording(&result.about);
    Ok(Page { subtitle, findings, unmeasured: unmeasured.line(), sections, ..Page::default() })
}

/// What the recording shows: episodes first if it has any, and last if it has none.
fn findings(result: &ResultReader, summary: &Summary, settings: &Settings) -> Result<Vec<String>> {
    let sound_percent = 100.0 * summary.quality;
    let mut findings = Vec::from_iter(bands::headline(summary, settings));
    findings.push(format!("{}. {sound_percent:.1} % of the signal is undamaged", summary.describe_beats()));
    findings.extend(sentences::rhythm(result)?);
    match (episodes::headline(summary), episodes::largest(result)?) {
        (Some(count), Some(largest)) => findings.insert(0, format!("{count}. {largest}")),
        (count, _) => findings.extend(count),
    }
    Ok(findings.into_iter().map(|sentence| sentence + ".").collect())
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
        let leads = list(in_usual_order(&leads).into_iter().map(lead_label));
        listing.rows.push(vec![plain(problem), spans.to_string(), duration(worst_s), leads]);
    }
    Ok(listing)
}
