//! Statistics over subjects, from stored results alone.

mod adjusting;
mod bands;
mod cells;
mod design;
mod gather;
mod likeness;
mod measures;
mod modulation;
mod noise;
mod occlusion;
mod subjects;

use std::path::{Path, PathBuf};

use serde_json::json;

use super::stored::Stored;
use crate::error::Result;
use crate::results::file::Sink;
use crate::results::origin::Origin;
use crate::results::tally::{self, Tally};
use crate::results::{Provenance, Table};
use crate::text::list;
use crate::warning::Cause;
pub use design::Design;
use gather::{Gathered, LeftOut};

pub const USUAL_NAME: &str = "cohort";

/// Stores every table. Returns the provenance that the inputs give, and the results that were used.
pub fn study<'a>(
    results: &'a [PathBuf],
    groups_file: &Path,
    design: &Design,
    sink: &mut dyn Sink,
) -> Result<(Provenance, Vec<Stored<'a>>)> {
    let groups = design.read_groups(groups_file)?;
    let mut results = Stored::all_of(results)?;
    let Gathered { cohort, left_out, settings, mut warnings, used, mean_leads } =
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
        "mean_leads": mean_leads,
        "measures": design.measures,
        "adjust": design.adjust,
        "covariates": design.covariates,
    });
    let unused = list(&groups.unused);
    let remark = Cause::UnusedColumns.warning(format!(
        "these columns of the groups file are not used or stored: {unused}; ‹--covariates› takes them"
    ));
    let origin =
        Origin { remarks: Vec::from_iter((!unused.is_empty()).then_some(remark)), ..Origin::default() };
    Ok((
        Provenance { settings, summary, warnings: warnings.into(), origin, ..Provenance::default() },
        results,
    ))
}
