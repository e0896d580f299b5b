//! The tables of `hfecg ischemia`. It stores the occlusion's `beats` and `quality` too.

use super::{INDEX, LEAD, STATUS, count, double, text};
use crate::results::table::Schema;

const OWN: &str = "the index's";

pub const CHANGES: Schema = Schema {
    name: "changes",
    row: "lead, index and 10 s step",
    parts: &[&[
        LEAD,
        INDEX,
        double("time_s", "s", "from the onset"),
        double("value", OWN, "mean over the 5 s that end then; for band RMS, the running average"),
        double("delta", OWN, "`value` less the mean of the first 5 s; for band RMS, less the control's mean"),
        double("relative", "control SDs", "abs(`delta`) over `control_sd`"),
        double("delta_fit", OWN, "`time_s` times the slope of the line fitted to all values so far"),
        double("ics", "control SDs", "`delta_fit` over `control_sd`, the ischemic changes sensor"),
        double("control_sd", OWN, "SD in the control: between beats, or for band RMS between blocks"),
        STATUS,
    ]],
};

pub const TOTALS: Schema = Schema {
    name: "totals",
    row: "index and scale, at the last step",
    parts: &[&[
        INDEX,
        text("scale", 8, "`absolute` takes `delta`; `relative` takes `delta` over `control_sd`"),
        double("max_rise", "by scale", "largest positive change among the 12 leads; 0 if none rose"),
        double("sum_rise", "by scale", "sum of the positive changes"),
        double("max_fall", "by scale", "most negative change; 0 if none fell"),
        double("sum_fall", "by scale", "sum of the negative changes"),
        count("leads", "leads that had a value"),
        STATUS,
    ]],
};

pub const FINDINGS: Schema = Schema {
    name: "findings",
    row: "finding that occurred",
    parts: &[&[
        text("finding", 16, "`hfqrs_drop` or `angle_step`"),
        double("time_s", "s", "when it first held, from the onset"),
        text("leads", 1024, "the leads in which it held then, with spaces between"),
    ]],
};

pub const CONTROL: Schema = Schema {
    name: "control",
    row: "lead and index",
    parts: &[&[
        LEAD,
        INDEX,
        count("values", "beats, or for band RMS blocks"),
        double("mean", OWN, "mean in the control"),
        double("sd", OWN, "SD in the control"),
        double("noise_uv", "µV", "for band RMS, the mean noise of the blocks' averages"),
    ]],
};

pub const ALL: [&Schema; 4] = [&CHANGES, &TOTALS, &FINDINGS, &CONTROL];
