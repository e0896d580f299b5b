//! The `totals` and `findings` tables, both drawn from `changes`.

use super::changes::Resting;
use super::track::Track;
use crate::results::tables::OK;
use crate::results::tables::ischemia::{FINDINGS, TOTALS};
use crate::results::{Record, Table};
use crate::settings::Settings;
use crate::studies::{counted_leads, distinct};

const HF_RMS: &str = "hf_rms_uv";

/// One index in each lead that counts: the lead's rows, step by step.
pub fn by_lead<'a>(changes: &'a Table, index: &str) -> Vec<Vec<Record<'a>>> {
    let rows: Vec<Record> = changes.rows().filter(|row| row.text("index") == index).collect();
    let leads = counted_leads(&distinct(rows.iter().copied(), "lead"));
    rows.chunk_by(|a, b| a.text("lead") == b.text("lead"))
        .filter(|rows| leads.contains(&rows[0].text("lead")))
        .map(<[_]>::to_vec)
        .collect()
}

pub fn totals(changes: &Table) -> Table {
    let mut table = TOTALS.table();
    for index in distinct(changes.rows(), "index") {
        let last: Vec<Record> =
            by_lead(changes, index).iter().filter_map(|rows| rows.last().copied()).collect();
        for scale in ["absolute", "relative"] {
            let change = |row: &Record| {
                row.value("delta") / if scale == "relative" { row.value("control_sd") } else { 1.0 }
            };
            let changes: Vec<f64> = last.iter().map(change).filter(|change| change.is_finite()).collect();
            let of_sign = |sign: f64| {
                let sizes = || changes.iter().map(|change| (sign * change).max(0.0));
                // Adding 0 turns −0 into 0.
                [sizes().fold(0.0, f64::max), sizes().sum()]
                    .map(|size| if changes.is_empty() { f64::NAN } else { sign * size + 0.0 })
            };
            let status = last.first().filter(|_| changes.is_empty()).map_or(OK, |row| row.text("status"));
            table
                .push()
                .texts([index, scale])
                .numbers(of_sign(1.0))
                .numbers(of_sign(-1.0))
                .count(changes.len())
                .text(status);
        }
    }
    table
}

pub fn findings(changes: &Table, control: &Track, settings: &Settings) -> Table {
    let has_dropped = |rows: &[Record], step: usize| {
        let (fall_uv, resting) =
            (-rows[step].value("delta"), Resting::of(control.find(rows[step].text("lead"), HF_RMS)));
        fall_uv >= settings.drop_uv && fall_uv >= settings.drop_fraction * resting.mean
    };
    let has_stepped = |rows: &[Record], step: usize| {
        let holds = |row: &Record| {
            row.value("relative") >= settings.angle_step_sds
                && row.value("delta") * rows[step].value("delta").signum() >= settings.angle_step_deg
        };
        rows.get(step..step + settings.angle_step_steps as usize).is_some_and(|run| run.iter().all(holds))
    };
    let angles = [by_lead(changes, "angle_u_deg"), by_lead(changes, "angle_d_deg")].concat();
    let mut table = FINDINGS.table();
    let mut look_for =
        |name: &str, series: &[Vec<Record>], needed: f64, holds: &dyn Fn(&[Record], usize) -> bool| {
            for step in 0..series.first().map_or(0, Vec::len) {
                let leads =
                    distinct(series.iter().filter(|rows| holds(rows, step)).map(|rows| rows[step]), "lead");
                if leads.len() as f64 >= needed {
                    table.push().text(name).number(series[0][step].value("time_s")).text(&leads.join(" "));
                    return;
                }
            }
        };
    look_for("hfqrs_drop", &by_lead(changes, HF_RMS), settings.drop_leads, &has_dropped);
    look_for("angle_step", &angles, settings.angle_step_leads, &has_stepped);
    table
}

/// A warning where `hfqrs_drop` could not have been raised, so that its absence is not taken for health.
pub fn blind_spot(changes: &Table, settings: &Settings) -> Option<String> {
    let leads = by_lead(changes, HF_RMS)
        .iter()
        .filter(|rows| rows.last().is_some_and(|row| row.number("delta").is_some()))
        .count();
    ((leads as f64) < settings.drop_leads).then(|| {
        format!(
            "hfqrs_drop needs {} leads, and {leads} have an HF value at the end; see the status in changes",
            settings.drop_leads
        )
    })
}
