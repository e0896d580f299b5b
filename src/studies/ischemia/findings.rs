//! The `totals` and `findings` tables, both drawn from `changes`.

use super::series::Resting;
use super::track::Track;
use crate::results::Table;
use crate::results::labels::{Finding, Index, Scale};
use crate::results::statuses::ChangeStatus;
use crate::results::tables::ischemia::{ChangeRow, FindingRow, TotalRow};
use crate::settings::Settings;
use crate::studies::{counted_leads, unique};

/// One index in one lead, step by step. There is at least one step.
pub type Steps<'r, 'a> = &'r [ChangeRow<'a>];

/// One index in each lead that counts.
pub fn by_lead<'r, 'a>(changes: &'r [ChangeRow<'a>], index: Index) -> Vec<Steps<'r, 'a>> {
    let all = changes.chunk_by(|a, b| a.lead == b.lead && a.index == b.index);
    let mut leads: Vec<Steps> = all.filter(|steps| steps[0].index == index).collect();

    let counted = counted_leads(leads.iter().map(|steps| steps[0].lead));
    leads.retain(|steps| counted.contains(&steps[0].lead));
    leads
}

fn last_steps<'r, 'a>(changes: &'r [ChangeRow<'a>], index: Index) -> Vec<&'r ChangeRow<'a>> {
    by_lead(changes, index).into_iter().filter_map(<[_]>::last).collect()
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

/// The first step at which a finding held.
pub struct Raised {
    pub finding: Finding,
    time_s: f64,
    leads: String,
}

impl Raised {
    pub fn row(&self) -> FindingRow<'_> {
        FindingRow { finding: self.finding, time_s: self.time_s, leads: &self.leads }
    }
}

pub fn findings(changes: &[ChangeRow], control: &Track, settings: &Settings) -> Vec<Raised> {
    let hf = by_lead(changes, Index::hf_rms());
    let drop = first_raised(Finding::HfqrsDrop, &hf, settings.drop_leads, |from_now| {
        has_dropped(&from_now[0], control, settings)
    });

    let angles = [by_lead(changes, Index::AngleU), by_lead(changes, Index::AngleD)].concat();
    let step = first_raised(Finding::AngleStep, &angles, settings.angle_step_leads, |from_now| {
        has_stepped(from_now, settings)
    });
    drop.into_iter().chain(step).collect()
}

/// `holds` gets a lead's steps from the one in question on.
fn first_raised(
    finding: Finding,
    series: &[Steps],
    needed_leads: f64,
    holds: impl Fn(Steps) -> bool,
) -> Option<Raised> {
    series.first()?.iter().enumerate().find_map(|(step, row)| {
        let leads = unique(series.iter().filter(|steps| holds(&steps[step..])).map(|steps| steps[step].lead));
        let is_raised = leads.len() as f64 >= needed_leads;
        is_raised.then(|| Raised { finding, time_s: row.time_s, leads: leads.join(" ") })
    })
}

fn has_dropped(row: &ChangeRow, control: &Track, settings: &Settings) -> bool {
    let fall_uv = -row.delta;
    fall_uv >= settings.drop_uv
        && fall_uv >= settings.drop_fraction * Resting::of(control.find(row.lead, row.index)).mean
}

fn has_stepped(from_now: Steps, settings: &Settings) -> bool {
    let Some(run) = from_now.get(..settings.angle_step_steps as usize) else { return false };
    let direction = from_now[0].delta.signum();
    run.iter().all(|row| {
        row.relative >= settings.angle_step_sds && row.delta * direction >= settings.angle_step_deg
    })
}

/// A warning where `hfqrs_drop` could not have been raised, so that its absence is not taken for health.
pub fn blind_spot(changes: &[ChangeRow], settings: &Settings) -> Option<String> {
    let leads = last_steps(changes, Index::hf_rms()).iter().filter(|row| !row.delta.is_nan()).count();
    let needed = settings.drop_leads;
    ((leads as f64) < needed).then(|| {
        format!("hfqrs_drop needs {needed} leads, and {leads} have an HF value at the end; see the status in changes")
    })
}
