//! Every table and column, declared once. `docs/results.md` is checked against these.

pub mod analysis;
pub mod cohort;
pub mod ischemia;

use super::table::{Column, Kind};

pub const OK: &str = "ok";

const fn single(name: &'static str, unit: &'static str, about: &'static str) -> Column {
    Column { name, kind: Kind::Single, unit, about }
}

const fn double(name: &'static str, unit: &'static str, about: &'static str) -> Column {
    Column { name, kind: Kind::Double, unit, about }
}

const fn count(name: &'static str, about: &'static str) -> Column {
    Column { name, kind: Kind::Count, unit: "", about }
}

const fn text(name: &'static str, bytes: usize, about: &'static str) -> Column {
    Column { name, kind: Kind::Text(bytes), unit: "", about }
}

const LEAD: Column = text("lead", 72, "lead");
const BAND: Column = text("band", 16, "band");
const AVERAGING: Column = text("averaging", 8, "`coherent` or `envelope`");
const INDEX: Column =
    text("index", 24, "a column of `measures`, or a band's `rms_qrs_uv` as `hf_rms_uv` and so on");
const STATUS: Column = text("status", 96, "`ok`, or why cells are empty");
