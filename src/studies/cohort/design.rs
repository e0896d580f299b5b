//! What a cohort compares.

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::recording::sheet::cells::heading_and_unit;
use crate::results::Provenance;
use crate::results::labels::{Averaging, MEAN_LEAD};
use crate::studies::groups::Groups;
use crate::text::{folded, list};

/// The columns of a groups file that are used without being named. Any other may identify a subject.
const USUAL_COVARIATES: [&str; 2] = ["age", "sex"];

/// What is compared, and how. A result's summary holds it.
#[derive(Clone, Serialize, Deserialize)]
#[serde(default)]
pub struct Design {
    /// The one whose band tables are shown; all are stored.
    pub averaging: String,
    /// That of the band parameters, and of the usual measures.
    pub lead: String,
    /// Names of measures, or patterns; the usual ones where there is none.
    pub measures: Vec<String>,
    /// Covariates to hold equal.
    pub adjust: Vec<String>,
    /// Further columns of the groups file to use.
    pub covariates: Vec<String>,
    /// In a result, the leads that its means take, where some recordings have others too.
    pub mean_leads: Vec<String>,
}

impl Default for Design {
    fn default() -> Self {
        Self {
            averaging: Averaging::Coherent.to_string(),
            lead: MEAN_LEAD.into(),
            measures: Vec::new(),
            adjust: Vec::new(),
            covariates: Vec::new(),
            mean_leads: Vec::new(),
        }
    }
}

impl Design {
    pub fn of(about: &Provenance) -> Self {
        serde_json::from_value(about.summary.clone()).unwrap_or_default()
    }

    pub fn averaging(&self) -> Averaging {
        self.averaging.as_str().into()
    }

    pub(super) fn read_groups(&self, path: &Path) -> Result<Groups> {
        let named = self.covariates.iter().chain(&self.adjust).chain(&self.measures).map(String::as_str);
        let wanted: Vec<&str> = named.chain(USUAL_COVARIATES).collect();
        let groups = Groups::read_only(path, |heading| wanted.iter().any(|name| stands_for(name, heading)))?;

        let columns = || groups.covariates.iter().chain(&groups.categories).chain(&groups.unused);
        match self.covariates.iter().find(|name| !columns().any(|heading| stands_for(name, heading))) {
            Some(name) => Err(Error::usage(format_args!(
                "{}: it has no column {name}; choose ‹--covariates› from {}",
                path.display(),
                list(columns())
            ))),
            None => Ok(groups),
        }
    }
}

/// A column goes by its heading, with or without its unit, or by its name in the wide table.
fn stands_for(name: &str, heading: &str) -> bool {
    folded(heading_and_unit(name).0) == folded(heading)
        || name.eq_ignore_ascii_case(&crate::studies::features::plain_name(heading))
}
