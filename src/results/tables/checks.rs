//! The tables by which a result is checked, and its beats are corrected.

use crate::results::Table;
use crate::results::cells::{count, number, text};
use crate::results::phrase::phrases;
use crate::results::row::{Row, rows};
use crate::results::table::Schema;
use crate::warning::Warnings;

/// The group of curves that holds the strips.
pub const STRIP_CURVES: &str = "strips";

phrases! {
    pub enum EditStatus {
        Ok = "ok",
        Replaced = "it replaced a beat too near it",
        AlreadyThere = "a beat is there already",
        Excluded = "within an excluded span",
        Outside = "outside what was analysed",
        NoBeat = "there is no such beat now",
        _ => Unknown[32],
    }

    pub enum StripKind {
        Start = "start",
        Episode = "episode",
        Peak = "peak",
        Doubt = "doubt",
        _ => Unknown[16],
    }
}

rows! {
    pub struct WarningRow<'a> as "warnings" per "warning, the gravest first" {
        cause: &'a str = text(16, "one of those in the list of [warnings](warnings.md)"),
        gravity: &'a str = text(8, "`grave` where values are void, `caution` or `note`"),
        text: &'a str = text(8, "what was found, and the cure"),
    }

    pub struct StripRow<'a> as "strips" per "moment whose signal a report shows" {
        kind: StripKind = text(8, "`start`; an `episode`'s peak; an occlusion's or a stress test's `peak`; or a beat in `doubt`"),
        time_s: f64 = number("s", "the moment"),
        reason: &'a str = text(96, "why it is shown"),
        strip: usize = count("its signal is `/curves/strips/` and this number"),
    }

    pub struct EditRow<'a> as "edits" per "edit, where there are any" {
        time_s: f64 = number("s", "as given"),
        action: &'a str = text(8, "`add`, `delete`, `class` or `exclude`"),
        end_s: f64 = number("s", "end of the span, where one is given"),
        value: &'a str = text(9, "the class, where one is given"),
        lead: &'a str = text(72, "the excluded lead; empty for all"),
        in_control: bool = count("1 for an edit of a control that is another recording"),
        status: EditStatus = text(32, "`ok`, or what happened instead"),
    }

    pub struct GivenBeatRow<'a> as "given_beats" per "beat of `--beats`, where that is given" {
        at: f64 = number("", "its place, as given"),
        unit: &'a str = text(6, "`s`, `sample`, or a WFDB record's `frame`"),
        class: &'a str = text(9, "its class, if it has one; `N` where that was every beat's label"),
        in_control: bool = count("1 for a beat of a control that is another recording"),
    }
}

pub const ALL: &[Schema] = &[WarningRow::SCHEMA, StripRow::SCHEMA, EditRow::SCHEMA, GivenBeatRow::SCHEMA];

pub fn warnings(warnings: &Warnings) -> Table {
    Table::of(warnings.iter().zip(warnings.texts()).map(|(warning, text)| WarningRow {
        cause: warning.cause.name(),
        gravity: warning.gravity.name(),
        text,
    }))
}
