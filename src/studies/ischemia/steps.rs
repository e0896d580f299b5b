//! The rows of `changes`, lead by lead.

use crate::recording::leads::VCG;
use crate::results::labels::Index;
use crate::results::tables::ischemia::ChangeRow;
use crate::studies::{counted_leads, unique};

/// With fewer standard leads, as in a Holter recording, the others cannot be spared.
const FEWEST_STANDARD_LEADS: usize = 3;

/// One index in one lead, step by step. There is at least one step.
pub type Steps<'r, 'a> = &'r [ChangeRow<'a>];

/// Every index in every lead.
pub fn all_series<'r, 'a>(changes: &'r [ChangeRow<'a>]) -> impl Iterator<Item = Steps<'r, 'a>> {
    changes.chunk_by(|a, b| a.lead == b.lead && a.index == b.index)
}

/// The leads that findings and listings go by: the standard ones, or all where those are few.
/// An ST shift counts in any lead.
pub fn judged_leads<'a>(index: Index, leads: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let all = unique(leads.filter(|&lead| lead != VCG));
    let counted = counted_leads(all.iter().copied());
    if counted.len() < FEWEST_STANDARD_LEADS || index == Index::StLevel { all } else { counted }
}

/// One index in each of the [`judged_leads`].
pub fn by_lead<'r, 'a>(changes: &'r [ChangeRow<'a>], index: Index) -> Vec<Steps<'r, 'a>> {
    let mut leads: Vec<Steps> = all_series(changes).filter(|steps| steps[0].index == index).collect();
    let judged = judged_leads(index, leads.iter().map(|steps| steps[0].lead));
    leads.retain(|steps| judged.contains(&steps[0].lead));
    leads
}

pub fn last<'r, 'a>(steps: Steps<'r, 'a>) -> &'r ChangeRow<'a> {
    &steps[steps.len() - 1]
}

/// The step with the largest change, if any has one.
pub fn peak<'r, 'a>(steps: Steps<'r, 'a>) -> Option<&'r ChangeRow<'a>> {
    steps.iter().filter(|row| !row.delta.is_nan()).max_by(|a, b| a.delta.abs().total_cmp(&b.delta.abs()))
}

/// Of some rows of one index, the one that has changed most: in control SDs, but for the ST level in µV.
pub fn most_changed<'r, 'a>(rows: impl Iterator<Item = &'r ChangeRow<'a>>) -> Option<&'r ChangeRow<'a>> {
    let sized = rows.map(|row| (row, change_size(row.index, row.delta, row.relative)));
    sized.filter(|(_, size)| !size.is_nan()).max_by(|a, b| a.1.total_cmp(&b.1)).map(|(row, _)| row)
}

/// What the leads of an index are ranked by.
pub fn change_size(index: Index, delta: f64, relative: f64) -> f64 {
    if index == Index::StLevel { delta.abs() } else { relative }
}

/// An index in the lead where it moved most, or else in any that has a value.
pub fn shown_lead<'r, 'a>(changes: &'r [ChangeRow<'a>], index: Index) -> Option<Steps<'r, 'a>> {
    let leads = by_lead(changes, index);
    let top = most_changed(leads.iter().filter_map(|steps| peak(steps)));
    let shown = top.or_else(|| leads.iter().copied().flatten().find(|row| !row.value.is_nan()))?;
    leads.into_iter().find(|steps| steps[0].lead == shown.lead)
}
