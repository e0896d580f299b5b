//! A page and its sections.

use serde::Serialize;

use super::plot::Figure;
use crate::recording::units::in_arbitrary_units;
use crate::wording::Listing;

const TEMPLATE: &str = include_str!("../../templates/report.html");

pub const FROM_R_LABEL: &str = "Time from R, ms";

#[derive(Default, Serialize)]
pub struct Page {
    pub(super) title: String,
    pub(super) subtitle: String,
    pub(super) findings: Vec<String>,
    /// What could not be measured, and why.
    pub(super) unmeasured: Option<String>,
    pub(super) warnings: Vec<String>,
    pub(super) notes: Vec<String>,
    pub(super) sections: Vec<Section>,
    pub(super) provenance: Vec<String>,
    pub(super) is_in_counts: bool,
}

#[derive(Default, Serialize)]
pub struct Section {
    pub(super) title: String,
    pub(super) text: Vec<String>,
    pub(super) listings: Vec<Listing>,
    /// Where each row of the listing leads, if anywhere.
    pub(super) links: Vec<Option<String>>,
    pub(super) figures: Vec<Figure>,
}

impl Section {
    pub(super) fn new(title: &str, figures: impl IntoIterator<Item = Figure>) -> Self {
        Self { title: title.to_owned(), figures: figures.into_iter().collect(), ..Self::default() }
    }

    pub(super) fn with_listings(self, listings: impl IntoIterator<Item = Listing>) -> Self {
        let filled = listings.into_iter().filter(|listing| !listing.is_empty());
        Self { listings: filled.map(Listing::without_empty_columns).collect(), ..self }
    }

    /// An explanation, which alone does not make a section.
    pub(super) fn explained(mut self, text: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.text.extend(text.into_iter().map(Into::into));
        self
    }

    pub(super) fn is_empty(&self) -> bool {
        self.listings.is_empty() && self.figures.is_empty()
    }
}

impl Page {
    /// The template escapes every value but the plots, whose text the plotting crate escapes.
    pub fn html(&self) -> String {
        let html = minijinja::Environment::new().render_named_str(
            "report.html",
            TEMPLATE,
            minijinja::value::Serde(self),
        );
        let html = html.expect("the embedded template fits every page");
        if self.is_in_counts { in_arbitrary_units(&html) } else { html }
    }

    pub fn figures(&self) -> impl Iterator<Item = &Figure> {
        self.sections.iter().flat_map(|section| &section.figures)
    }
}
