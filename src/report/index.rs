//! The index page of a batch, with the doubtful recordings first.

use std::path::Path;

use super::Page;
use super::page::Section;
use crate::analysis::summary::Summary;
use crate::error::Error;
use crate::results::labels::{Parameter, ResultKind};
use crate::results::{Provenance, marks};
use crate::studies::ischemia::IschemiaSummary;
use crate::text::{duration, rounded};
use crate::warning::{Gravity, Warning};
use crate::wording::{Listing, ischemia};

const TITLE: &str = "Recordings";
/// Losing all of the signal, or all of the beats, makes a result as doubtful as so many cautions.
const CAUTIONS_PER_LOSS: f64 = 5.0;

/// In cautions.
fn weight(gravity: Gravity) -> f64 {
    match gravity {
        Gravity::Grave => CAUTIONS_PER_LOSS,
        Gravity::Caution => 1.0,
        Gravity::Note => 0.0,
    }
}

struct Appraisal {
    /// In cautions.
    doubt: f64,
    headline: String,
}

impl Appraisal {
    fn of(about: &Provenance) -> Self {
        let warnings = about.warnings.iter().map(|warning| weight(warning.gravity)).sum();
        match about.result_kind() {
            ResultKind::Analysis => {
                let Self { doubt, headline } = Self::of_analysis(&Summary::of(about), warnings);
                Self { doubt, headline: about.in_own_unit(headline) }
            }
            ResultKind::Ischemia => Self::of_occlusion(&IschemiaSummary::of(about), warnings),
            ResultKind::Cohort | ResultKind::Unknown(_) => {
                Self { doubt: warnings, headline: about.kind.clone() }
            }
        }
    }

    fn of_analysis(summary: &Summary, warnings: f64) -> Self {
        let mut headline = format!(
            "{}, {} of {} beats averaged, {:.0}\u{a0}% undamaged",
            duration(summary.duration_s),
            summary.averaged_beats,
            summary.beats,
            100.0 * summary.quality
        );
        if let Some(episodes) = crate::wording::episodes::headline(summary) {
            headline = format!("{episodes}. {headline}");
        }
        for band in &summary.bands {
            if let Some(amax_uv) = band.get(Parameter::Amax) {
                headline += &format!(", {}\u{a0}Amax\u{a0}{}\u{a0}µV", band.band, rounded(amax_uv.into()));
            }
        }

        let damaged = 1.0 - summary.quality;
        let lost = 1.0 - summary.averaged_beats as f64 / summary.beats.max(1) as f64;
        Self { doubt: warnings + CAUTIONS_PER_LOSS * damaged + CAUTIONS_PER_LOSS * lost, headline }
    }

    fn of_occlusion(summary: &IschemiaSummary, warnings: f64) -> Self {
        let verdicts = ischemia::verdicts_in_brief(summary);
        let length = duration(summary.end_s - summary.onset_s);
        let headline = format!("{length} of {}; {verdicts}", summary.protocol.noun());

        let lost = 1.0 - summary.normal_beats as f64 / summary.beats.max(1) as f64;
        Self { doubt: warnings + CAUTIONS_PER_LOSS * lost, headline }
    }
}

/// A recording's row of the page.
pub struct Line {
    doubt: f64,
    /// `None` where the recording failed.
    link: Option<String>,
    name: String,
    result: String,
    remarks: String,
    notes: String,
}

impl Line {
    /// `path` is that of the result's report, from the index page.
    pub fn of(name: &str, about: &Provenance, path: &str) -> Self {
        let Appraisal { doubt, headline } = Appraisal::of(about);
        let result = if about.is_synthetic() { format!("synthetic, {headline}") } else { headline };
        Self {
            doubt,
            link: Some(as_link(path)),
            name: name.to_owned(),
            result,
            remarks: joined(about.warnings.iter().filter(|warning| !warning.is_note())),
            notes: joined(about.warnings.iter().filter(|warning| warning.is_note())),
        }
    }

    pub fn of_failure(name: &str, error: &Error) -> Self {
        Self {
            doubt: f64::INFINITY,
            link: None,
            name: name.to_owned(),
            result: "failed".into(),
            remarks: error.for_sharing(),
            notes: String::new(),
        }
    }
}

fn joined<'a>(warnings: impl Iterator<Item = &'a Warning>) -> String {
    warnings.map(Warning::to_string).collect::<Vec<_>>().join(" · ")
}

fn as_link(path: &str) -> String {
    const KEPT: &percent_encoding::AsciiSet =
        &percent_encoding::NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_');
    percent_encoding::utf8_percent_encode(path, KEPT).to_string()
}

pub fn page(mut lines: Vec<Line>) -> Page {
    let count = lines.len();
    lines.sort_by(|a, b| b.doubt.total_cmp(&a.doubt));
    let failed = lines.iter().filter(|line| line.link.is_none()).count();
    let warned = lines.iter().filter(|line| line.link.is_some() && !line.remarks.is_empty()).count();

    let mut listing = Listing::new("The most doubtful first", ["Recording", "Result", "Warnings", "Notes"]);
    let mut links = Vec::new();
    for line in lines {
        listing.rows.push(vec![line.name, line.result, line.remarks, line.notes]);
        links.push(line.link);
    }

    Page {
        title: TITLE.into(),
        findings: vec![match failed {
            0 => format!("Of {count} results, {warned} have warnings."),
            _ => format!("Of {count} recordings, {failed} failed and {warned} have warnings."),
        }],
        sections: vec![Section { links, ..Section::new("Reports", []).with_listings([listing]) }],
        ..Page::default()
    }
}

/// Whether a file is there, and is no index page of ours.
pub fn is_other_page(path: &Path) -> bool {
    path.exists() && marks::title_of_page(path).is_none_or(|title| title != TITLE)
}
