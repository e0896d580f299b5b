//! Statistics over subjects, from stored results alone.

mod bands;
mod groups;
pub mod listings;
mod modulation;
mod occlusion;
mod subjects;

use std::path::{Path, PathBuf};

use serde_json::json;

use super::statistics::{Supported, holm};
use crate::error::Result;
use crate::results::file::Sink;
use crate::results::tables::OK;
use crate::results::{Provenance, Table};

/// The name under which all subjects are taken together.
const ALL: &str = "all";

/// Stores every table. Returns the provenance that the inputs give, and the result files that were used.
pub fn study(
    results: &[PathBuf],
    groups_file: &Path,
    sink: &mut dyn Sink,
) -> Result<(Provenance, Vec<PathBuf>)> {
    let cohort = subjects::Cohort::gather(results, groups::Groups::read(groups_file)?)?;
    let tables = [
        bands::tables(&cohort),
        modulation::tables(&cohort),
        occlusion::tables(&cohort),
        vec![cohort.left_out.clone()],
    ];
    tables.iter().flatten().try_for_each(|table| sink.put(table))?;
    let sizes: serde_json::Map<_, _> = cohort
        .by_group()
        .into_iter()
        .map(|(group, subjects)| (group.to_owned(), subjects.len().into()))
        .collect();
    let summary = json!({ "subjects": cohort.subjects.len(), "groups": sizes, "left_out": cohort.left_out.len(), "synthetic": cohort.has_synthetic });
    Ok((
        Provenance { settings: cohort.settings, summary, warnings: cohort.warnings, ..Provenance::default() },
        cohort.used,
    ))
}

/// The values of statistics for a row, NaN where unsupported, and the row's status.
fn settled<const N: usize>(statistics: [Supported<f64>; N]) -> ([f64; N], &'static str) {
    (
        statistics.map(|value| value.unwrap_or(f64::NAN)),
        statistics.iter().find_map(|value| value.err()).unwrap_or(OK),
    )
}

/// The same for a statistic with several parts.
fn settled_together<const N: usize>(statistic: Supported<[f64; N]>) -> ([f64; N], &'static str) {
    (statistic.unwrap_or([f64::NAN; N]), statistic.err().unwrap_or(OK))
}

/// The mean and the SD, and the status.
fn mean_and_sd(values: &[f64]) -> ([f64; 2], &'static str) {
    let status =
        ["no subject has a value", "an SD needs 2 subjects"].get(values.len()).copied().unwrap_or(OK);
    ([crate::dsp::summary::mean(values.iter().copied()), crate::dsp::summary::sd(values)], status)
}

/// Fills `p_holm` from another column.
fn with_holm(mut table: Table, raw: &str) -> Table {
    let adjusted = holm(&table.rows().map(|row| row.value(raw)).collect::<Vec<_>>());
    table.fill_column("p_holm", &adjusted);
    table
}
