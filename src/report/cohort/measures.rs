//! The chosen measures in a cohort's report.

use super::points;
use crate::error::Result;
use crate::report::plot::{Figure, Grid, legend};
use crate::results::ResultReader;
use crate::results::tables::cohort::{DescriptiveRow, SubjectMeasureRow};
use crate::studies::unique;

/// More would not fit a page.
const MOST_PANELS: usize = 18;

pub fn points(result: &ResultReader, groups: &[&str]) -> Result<Option<Figure>> {
    let tables = result.rows_if_any::<SubjectMeasureRow>()?.zip(result.rows_if_any::<DescriptiveRow>()?);
    let Some((values, descriptives)) = tables else { return Ok(None) };
    let values: Vec<SubjectMeasureRow> = values.iter().filter(|row| !row.value.is_nan()).collect();

    let measures = unique(values.iter().map(|row| row.measure)).into_iter().take(MOST_PANELS);
    let panels = measures.filter_map(|measure| {
        let named = descriptives.iter().find(|row| row.of.measure == measure)?.of;
        let of_group = |group: &str| {
            values
                .iter()
                .filter(|row| row.measure == measure && row.group == group)
                .map(|row| row.value)
                .collect()
        };
        Some(points::panel(
            named.label,
            named.unit,
            groups.iter().map(|&group| (group, of_group(group))).collect(),
        ))
    });
    Ok(Figure::new("measures", points::CAPTION, Grid::THIRDS, &legend(groups), panels))
}
