//! The index page of a batch, with the doubtful recordings first.

use std::path::Path;

use super::{Page, Section};
use crate::error::Error;
use crate::pipeline::summary::Summary;
use crate::results::Provenance;
use crate::studies::Listing;
use crate::studies::ischemia::IschemiaSummary;
use crate::text::{duration, rounded};

const TITLE: &str = "Recordings";

pub struct Entry {
    pub name: String,
    /// The result, with the path of its report from the index page.
    pub outcome: Result<(Provenance, String), Error>,
}

/// How doubtful a result is, and its headline.
fn appraise(about: &Provenance) -> (f64, String) {
    let warnings = about.warnings.len() as f64;
    match about.kind.as_str() {
        "analysis" => {
            let summary = Summary::of(about);
            let amax = summary.bands.iter().filter_map(|band| {
                Some(format!(
                    ", {}\u{a0}Amax\u{a0}{}\u{a0}µV",
                    band.band,
                    rounded((*band.values.get("amax_uv")?).into())
                ))
            });
            let (length, quality) = (duration(summary.duration_s), 100.0 * summary.quality);
            let headline = format!(
                "{length}, {} of {} beats averaged, {quality:.0} % undamaged",
                summary.averaged_beats, summary.beats
            );
            let lost = 1.0 - summary.averaged_beats as f64 / summary.beats.max(1) as f64;
            (warnings + 5.0 * (1.0 - summary.quality) + 5.0 * lost, headline + &amax.collect::<String>())
        }
        "ischemia" => {
            let summary = IschemiaSummary::of(about);
            let findings = if summary.findings.is_empty() {
                "no finding".to_owned()
            } else {
                summary.findings.join(", ")
            };
            let lost = 1.0 - summary.normal_beats as f64 / summary.beats.max(1) as f64;
            (
                warnings + 5.0 * lost,
                format!("{} of occlusion, {findings}", duration(summary.end_s - summary.onset_s)),
            )
        }
        kind => (warnings, kind.to_owned()),
    }
}

fn as_link(path: &str) -> String {
    const KEPT: &percent_encoding::AsciiSet =
        &percent_encoding::NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_');
    percent_encoding::utf8_percent_encode(path, KEPT).to_string()
}

pub fn page(entries: &[Entry]) -> Page {
    let row = |entry: &Entry| match &entry.outcome {
        Ok((about, path)) => {
            let (doubt, headline) = appraise(about);
            let synthetic = if about.is_synthetic() { "synthetic, " } else { "" };
            (
                doubt,
                Some(as_link(path)),
                vec![entry.name.clone(), format!("{synthetic}{headline}"), about.warnings.join(" · ")],
            )
        }
        Err(error) => (f64::INFINITY, None, vec![entry.name.clone(), "failed".into(), error.to_string()]),
    };
    let mut rows: Vec<_> = entries.iter().map(row).collect();
    rows.sort_by(|a, b| b.0.total_cmp(&a.0));
    let failed = rows.iter().filter(|row| row.1.is_none()).count();
    let warned = rows.iter().filter(|row| row.1.is_some() && !row.2[2].is_empty()).count();
    let mut listing = Listing::new("The most doubtful first", ["Recording", "Result", "Warnings"]);
    let links;
    (links, listing.rows) = rows.into_iter().map(|(_, link, cells)| (link, cells)).unzip();
    Page {
        title: TITLE.into(),
        findings: vec![match failed {
            0 => format!("Of {} results, {warned} have warnings.", entries.len()),
            _ => format!("Of {} recordings, {failed} failed and {warned} have warnings.", entries.len()),
        }],
        sections: vec![Section { links, ..Section::new("Reports", []).with_listings([listing]) }],
        ..Page::default()
    }
}

/// Whether a file is there, and is no index page of ours.
pub fn is_other_page(path: &Path) -> bool {
    let title = format!("<title>{TITLE} · hfecg</title>");
    path.exists() && !std::fs::read_to_string(path).is_ok_and(|page| page.contains(&title))
}
