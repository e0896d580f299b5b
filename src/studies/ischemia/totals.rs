//! The `totals` and `peaks` tables, both drawn from `changes`.

use super::steps::{all_series, last, peak};
use crate::results::Table;
use crate::results::labels::{Index, Scale};
use crate::results::statuses::ChangeStatus;
use crate::results::tables::ischemia::{ChangeRow, PeakChangeRow, TotalRow};
use crate::studies::{counted_leads, unique};

pub fn peaks(changes: &[ChangeRow], leads: &[String]) -> Table {
    let rows = all_series(changes).map(|steps| {
        let end = last(steps);
        let top = peak(steps).unwrap_or(end);
        PeakChangeRow {
            lead: top.lead,
            index: top.index,
            time_s: if top.delta.is_nan() { f64::NAN } else { top.time_s },
            delta: top.delta,
            relative: top.relative,
            last_delta: end.delta,
            status: if top.relative.is_nan() {
                top.status
            } else if end.delta.is_nan() {
                end.status
            } else {
                ChangeStatus::Ok
            },
        }
    });
    Table::of_leads(leads, rows)
}

/// An index's last step in each lead that is summed.
fn last_steps<'r, 'a>(changes: &'r [ChangeRow<'a>], index: Index) -> Vec<&'r ChangeRow<'a>> {
    let mut rows: Vec<&ChangeRow> = all_series(changes).map(last).filter(|row| row.index == index).collect();
    let counted = counted_leads(rows.iter().map(|row| row.lead));
    rows.retain(|row| counted.contains(&row.lead));
    rows
}

pub fn totals(changes: &[ChangeRow]) -> Table {
    let indices = unique(changes.iter().map(|row| row.index));
    Table::of(indices.into_iter().flat_map(|index| {
        let last = last_steps(changes, index);
        Scale::ALL.map(|scale| total(index, scale, &last))
    }))
}

fn total(index: Index, scale: Scale, last: &[&ChangeRow]) -> TotalRow {
    let changes: Vec<f64> = last
        .iter()
        .map(|row| if scale == Scale::Relative { row.delta / row.control_sd } else { row.delta })
        .filter(|change| change.is_finite())
        .collect();
    let rise = OneWay::of(&changes, 1.0);
    let fall = OneWay::of(&changes, -1.0);

    TotalRow {
        index,
        scale,
        max_rise: rise.largest,
        sum_rise: rise.sum,
        max_fall: fall.largest,
        sum_fall: fall.sum,
        leads: changes.len(),
        status: last.first().filter(|_| changes.is_empty()).map_or(ChangeStatus::Ok, |row| row.status),
    }
}

/// The changes of one sign.
struct OneWay {
    largest: f64,
    sum: f64,
}

impl OneWay {
    fn of(changes: &[f64], sign: f64) -> Self {
        if changes.is_empty() {
            return Self { largest: f64::NAN, sum: f64::NAN };
        }
        let sizes = changes.iter().map(|change| (sign * change).max(0.0));
        // Adding 0 turns −0 into 0.
        Self { largest: sign * sizes.clone().fold(0.0, f64::max) + 0.0, sum: sign * sizes.sum::<f64>() + 0.0 }
    }
}
