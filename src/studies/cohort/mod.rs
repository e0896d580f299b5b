//! Statistics over subjects, from stored results alone.

mod adjusting;
mod bands;
mod bandwidths;
mod cells;
mod gather;
pub mod listings;
mod measures;
mod modulation;
mod noise;
mod occlusion;
pub mod paper_table;
mod subjects;

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::groups::Groups;
use crate::error::Result;
use crate::results::file::Sink;
use crate::results::labels::{Averaging, MEAN_LEAD};
use crate::results::{Provenance, Table, causes};
use gather::{Gathered, LeftOut};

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
}

impl Default for Design {
    fn default() -> Self {
        Self {
            averaging: Averaging::Coherent.to_string(),
            lead: MEAN_LEAD.into(),
            measures: Vec::new(),
            adjust: Vec::new(),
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
}

/// Stores every table. Returns the provenance that the inputs give, and the result files that were used.
pub fn study(
    results: &[PathBuf],
    groups_file: &Path,
    design: &Design,
    sink: &mut dyn Sink,
) -> Result<(Provenance, Vec<PathBuf>)> {
    let Gathered { cohort, left_out, settings, mut warnings, used, has_synthetic } =
        gather::gather(results, &Groups::read(groups_file)?, design)?;
    let chosen = measures::chosen(&cohort, design)?;
    sink.put(&adjusting::table(&cohort, &chosen, &design.adjust)?)?;

    measures::tables(&cohort, &chosen, design).iter().try_for_each(|table| sink.put(table))?;
    for tables in [bands::tables, modulation::tables, occlusion::tables] {
        tables(&cohort).iter().try_for_each(|table| sink.put(table))?;
    }
    sink.put(&Table::of(left_out.iter().map(LeftOut::row)))?;
    warnings.extend(noise::warnings(&cohort));

    let sizes: serde_json::Map<_, _> =
        cohort.by_group().iter().map(|group| (group.name.to_owned(), group.subjects.len().into())).collect();
    let summary = json!({
        "subjects": cohort.subjects.len(),
        "groups": sizes,
        "left_out": left_out.len(),
        "synthetic": has_synthetic,
        "averaging": design.averaging,
        "lead": cohort.lead,
        "measures": design.measures,
        "adjust": design.adjust,
    });
    let warnings = causes::worst_first(&warnings);
    Ok((Provenance { settings, summary, warnings, ..Provenance::default() }, used))
}
