//! Self-contained HTML reports, made from a result file alone.

mod bands;
mod beat;
mod cohort;
mod exercise;
pub mod index;
mod ischemia;
mod late;
mod modulation;
mod page;
mod picture;
mod plot;
mod recording;
pub mod strip;
mod trends;

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::results::labels::ResultKind;
use crate::results::names::EXTENSION;
use crate::results::{Provenance, ResultReader};
use crate::warning::Cause;
use crate::wording::sentences;
pub use page::Page;
pub use picture::Format;

/// Where a result's report goes, unless the user says.
pub fn page_beside(result: &Path) -> PathBuf {
    let file = result.file_name().unwrap_or_default().to_string_lossy();
    file.strip_suffix(EXTENSION)
        .map_or(result.with_extension("html"), |stem| result.with_file_name(format!("{stem}.html")))
}

impl Page {
    pub fn of(result: &ResultReader) -> Result<Self> {
        result.all_curves()?;
        let about = &result.about;
        let settings = about.typed_settings();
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
        let warnings = about.warnings.iter().filter(|warning| warning.cause != Cause::NotAssessed);
        for warning in warnings {
            if warning.is_note() { &mut page.notes } else { &mut page.warnings }.push(warning.to_string());
        }
        page.sections.retain(|section| !section.is_empty());
        page.is_in_counts = about.is_uncalibrated();
        for figure in page.sections.iter_mut().flat_map(|section| &mut section.figures) {
            figure.svg = about.in_own_unit(std::mem::take(&mut figure.svg));
        }
        page.provenance = vec![describe_making(about)];
        Ok(page)
    }
}

fn describe_making(about: &Provenance) -> String {
    let changed = crate::wording::methods::changed_settings(&about.settings);
    let changes = if changed.is_empty() { String::new() } else { format!(" and {}", changed.join(", ")) };

    format!("Made by hfecg {} on {}, with default settings{changes}.", about.program_version, about.device)
}
