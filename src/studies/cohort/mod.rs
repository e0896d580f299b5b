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
use super::stored::Stored;
use crate::error::{Error, Result};
use crate::recording::sheet::cells::heading_and_unit;
use crate::results::file::Sink;
use crate::results::labels::{Averaging, MEAN_LEAD};
use crate::results::origin::Origin;
use crate::results::tally::{self, Tally};
use crate::results::{Provenance, Table, causes};
use crate::text::{folded, list};
use gather::{Gathered, LeftOut};

pub const USUAL_NAME: &str = "cohort";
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
}

impl Default for Design {
    fn default() -> Self {
        Self {
            averaging: Averaging::Coherent.to_string(),
            lead: MEAN_LEAD.into(),
            measures: Vec::new(),
            adjust: Vec::new(),
            covariates: Vec::new(),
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

    fn read_groups(&self, path: &Path) -> Result<Groups> {
        let named = self.covariates.iter().chain(&self.adjust).chain(&self.measures).map(String::as_str);
        let wanted: Vec<&str> = named.chain(USUAL_COVARIATES).collect();
        let groups = Groups::read_only(path, |heading| wanted.iter().any(|name| stands_for(name, heading)))?;

        let columns = || groups.covariates.iter().chain(&groups.categories).chain(&groups.unused);
        match self.covariates.iter().find(|name| !columns().any(|heading| stands_for(name, heading))) {
            Some(name) => Err(Error::usage(format_args!(
                "{}: it has no column {name}; choose --covariates from {}",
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
        || name.eq_ignore_ascii_case(&super::features::plain_name(heading))
}

/// Stores every table. Returns the provenance that the inputs give, and the results that were used.
pub fn study<'a>(
    results: &'a [PathBuf],
    groups_file: &Path,
    design: &Design,
    sink: &mut dyn Sink,
) -> Result<(Provenance, Vec<Stored<'a>>)> {
    let groups = design.read_groups(groups_file)?;
    let mut results = Stored::all_of(results)?;
    let Gathered { cohort, left_out, settings, mut warnings, used } =
        gather::gather(&results, &groups, design)?;
    results.retain(|result| used.contains(result.path));
    let mut corrected = Tally::default();
    results.iter().for_each(|result| corrected += Tally::of(&result.about));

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
        "results": results.len(),
        tally::KEY: corrected,
        "synthetic": results.iter().any(|result| result.about.is_synthetic()),
        "averaging": design.averaging,
        "lead": cohort.lead,
        "measures": design.measures,
        "adjust": design.adjust,
        "covariates": design.covariates,
    });
    let warnings = causes::worst_first(&warnings);
    let unused = list(&groups.unused);
    let remark =
        format!("these columns of the groups file are not used or stored: {unused}; --covariates takes them");
    let origin =
        Origin { remarks: Vec::from_iter((!unused.is_empty()).then_some(remark)), ..Origin::default() };
    Ok((Provenance { settings, summary, warnings, origin, ..Provenance::default() }, results))
}
