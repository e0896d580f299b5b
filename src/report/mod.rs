//! Self-contained HTML reports, made from a result file alone.

mod bands;
mod beat;
mod cohort;
pub mod index;
mod ischemia;
mod plot;
mod recording;
mod trends;

use serde::Serialize;

use crate::error::{Error, Result};
use crate::results::ResultReader;
use crate::settings::Settings;
use crate::studies::Listing;
pub use plot::Figure;

const TEMPLATE: &str = include_str!("../../templates/report.html");

#[derive(Default, Serialize)]
pub struct Page {
    title: String,
    subtitle: String,
    findings: Vec<String>,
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
        Self {
            listings: listings
                .into_iter()
                .filter(|listing| !listing.rows.is_empty() || !listing.notes.is_empty())
                .collect(),
            ..self
        }
    }
}

impl Page {
    pub fn of(result: &ResultReader) -> Result<Self> {
        let about = &result.about;
        let settings: Settings = serde_json::from_value(about.settings.clone()).unwrap_or_default();
        let mut page = match about.kind.as_str() {
            "analysis" => recording::page(result, &settings)?,
            "ischemia" => ischemia::page(result, &settings)?,
            "cohort" => cohort::page(result)?,
            kind => {
                return Err(Error::file(
                    &result.path,
                    format_args!("{kind} have no report"),
                    "give a result of analyze, ischemia or cohort",
                ));
            }
        };
        let needs_mark = about.is_synthetic() && !about.name.contains("synthetic");
        page.title = format!("{}{}", about.name, if needs_mark { " (synthetic)" } else { "" });
        page.warnings.clone_from(&about.warnings);
        page.sections.retain(|section| {
            !(section.text.is_empty() && section.listings.is_empty() && section.figures.is_empty())
        });
        let defaults = serde_json::json!(Settings::default());
        let changed = about
            .settings
            .as_object()
            .into_iter()
            .flatten()
            .filter(|(name, value)| defaults[name] != **value);
        let changed: Vec<String> = changed.map(|(name, value)| format!("{name} = {value}")).collect();
        let settings = if changed.is_empty() {
            "default settings".to_owned()
        } else {
            format!("default settings and {}", changed.join(", "))
        };
        page.provenance =
            vec![format!("Made by hfecg {} on {}, with {settings}.", about.program_version, about.device)];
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

/// Leads in their usual order, the standard ones first.
fn in_usual_order<T: AsRef<str>>(leads: &[T]) -> Vec<&str> {
    let mut leads: Vec<&str> = leads.iter().map(AsRef::as_ref).collect();
    leads.sort_by_key(|lead| crate::recording::leads::standard_index(lead).unwrap_or(usize::MAX));
    leads
}

/// A lead's name in a plot.
fn lead_label(lead: &str) -> String {
    if lead == crate::recording::leads::INVERTED_AVR { "−aVR".into() } else { lead.into() }
}
