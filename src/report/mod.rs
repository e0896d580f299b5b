//! Self-contained HTML reports, made from a result file alone.

mod bands;
mod beat;
mod cohort;
mod exercise;
pub mod index;
mod ischemia;
mod late;
mod modulation;
mod picture;
mod plot;
mod recording;
pub mod strip;
mod trends;

use std::path::{Path, PathBuf};

use serde::Serialize;

use crate::error::{Error, Result};
use crate::recording::leads::in_usual_order;
use crate::results::file::EXTENSION;
use crate::results::labels::ResultKind;
use crate::results::{Provenance, ResultReader};
use crate::settings::Settings;
use crate::studies::ischemia::UNASSESSED_OPENING;
use crate::studies::words::lead_label;
use crate::studies::{Listing, sentences};
pub use picture::Format;
pub use plot::Figure;

const TEMPLATE: &str = include_str!("../../templates/report.html");
const FROM_R_LABEL: &str = "Time from R, ms";

/// Where a result's report goes, unless the user says.
pub fn page_beside(result: &Path) -> PathBuf {
    let file = result.file_name().unwrap_or_default().to_string_lossy();
    file.strip_suffix(EXTENSION)
        .map_or(result.with_extension("html"), |stem| result.with_file_name(format!("{stem}.html")))
}

#[derive(Default, Serialize)]
pub struct Page {
    title: String,
    subtitle: String,
    findings: Vec<String>,
    /// What could not be measured, and why.
    unmeasured: Option<String>,
    warnings: Vec<String>,
    sections: Vec<Section>,
    provenance: Vec<String>,
}

#[derive(Default, Serialize)]
struct Section {
    title: String,
    text: Vec<String>,
    listings: Vec<Listing>,
    /// Where each row of the listing leads, if anywhere.
    links: Vec<Option<String>>,
    figures: Vec<Figure>,
}

impl Section {
    fn new(title: &str, figures: impl IntoIterator<Item = Figure>) -> Self {
        Self { title: title.to_owned(), figures: figures.into_iter().collect(), ..Self::default() }
    }

    fn with_listings(self, listings: impl IntoIterator<Item = Listing>) -> Self {
        let filled = listings.into_iter().filter(|listing| !listing.is_empty());
        Self { listings: filled.map(Listing::without_empty_columns).collect(), ..self }
    }

    /// An explanation, which alone does not make a section.
    fn explained(mut self, text: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.text.extend(text.into_iter().map(Into::into));
        self
    }

    fn is_empty(&self) -> bool {
        self.listings.is_empty() && self.figures.is_empty()
    }
}

impl Page {
    pub fn of(result: &ResultReader) -> Result<Self> {
        result.all_curves()?;
        let about = &result.about;
        let settings: Settings = serde_json::from_value(about.settings.clone()).unwrap_or_default();
        let mut page = match about.result_kind() {
            ResultKind::Analysis => recording::page(result, &settings)?,
            ResultKind::Ischemia => ischemia::page(result, &settings)?,
            ResultKind::Cohort => cohort::page(result)?,
            ResultKind::Unknown(_) => {
                let problem = format_args!("{} have no report", about.kind);
                return Err(Error::file(
                    &result.path,
                    problem,
                    "give a result of analyze, ischemia or cohort",
                ));
            }
        };

        let needs_mark = about.is_synthetic() && !about.name.contains("synthetic");
        page.title = format!("{}{}", about.name, if needs_mark { " (synthetic)" } else { "" });
        page.findings.extend(sentences::corrections(about).map(|sentence| sentence + "."));
        // The findings say what was not assessed, and why.
        let warnings = about.warnings.iter().filter(|warning| !warning.starts_with(UNASSESSED_OPENING));
        page.warnings = warnings.cloned().collect();
        page.sections.retain(|section| !section.is_empty());
        page.provenance = vec![describe_making(about)];
        Ok(page)
    }

    /// The template escapes every value but the plots, whose text the plotting crate escapes.
    pub fn html(&self) -> String {
        let html = minijinja::Environment::new().render_named_str(
            "report.html",
            TEMPLATE,
            minijinja::value::Serde(self),
        );
        html.expect("the embedded template fits every page")
    }

    pub fn figures(&self) -> impl Iterator<Item = &Figure> {
        self.sections.iter().flat_map(|section| &section.figures)
    }
}

fn describe_making(about: &Provenance) -> String {
    let changed = crate::studies::methods::changed_settings(&about.settings);
    let changes = if changed.is_empty() { String::new() } else { format!(" and {}", changed.join(", ")) };

    format!("Made by hfecg {} on {}, with default settings{changes}.", about.program_version, about.device)
}
