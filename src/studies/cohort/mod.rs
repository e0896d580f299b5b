//! Statistics over subjects, from stored results alone.

mod bands;
mod bandwidths;
mod cells;
mod gather;
mod groups;
pub mod listings;
mod modulation;
mod occlusion;
mod subjects;

use std::path::{Path, PathBuf};

use serde_json::json;

use crate::error::Result;
use crate::results::file::Sink;
use crate::results::{Provenance, Table};
use gather::{Gathered, LeftOut};

/// The name under which all subjects are taken together.
pub const ALL: &str = "all";

/// Stores every table. Returns the provenance that the inputs give, and the result files that were used.
pub fn study(
    results: &[PathBuf],
    groups_file: &Path,
    sink: &mut dyn Sink,
) -> Result<(Provenance, Vec<PathBuf>)> {
    let Gathered { cohort, left_out, settings, warnings, used, has_synthetic } =
        gather::gather(results, &groups::Groups::read(groups_file)?)?;

    for tables in [bands::tables, modulation::tables, occlusion::tables] {
        tables(&cohort).iter().try_for_each(|table| sink.put(table))?;
    }
    sink.put(&Table::of(left_out.iter().map(LeftOut::row)))?;

    let sizes: serde_json::Map<_, _> =
        cohort.by_group().iter().map(|group| (group.name.to_owned(), group.subjects.len().into())).collect();
    let summary = json!({
        "subjects": cohort.subjects.len(),
        "groups": sizes,
        "left_out": left_out.len(),
        "synthetic": has_synthetic,
    });
    Ok((Provenance { settings, summary, warnings, ..Provenance::default() }, used))
}
