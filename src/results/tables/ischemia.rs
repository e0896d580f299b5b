//! The tables of `hfecg ischemia`. It stores the occlusion's `beats` and `quality` too.

use super::common::{INDEX, LEAD, STATUS};
use crate::results::cells::{Text, count, number, text};
use crate::results::labels::{Finding, Index, Scale, Verdict};
use crate::results::row::{Row, rows};
use crate::results::statuses::{ChangeStatus, VerdictStatus};
use crate::results::table::Schema;

const OWN: &str = "the index's";
pub const PHASE_BYTES: usize = 24;
const FINDING: Text = text(16, "`st_shift`, `slope_change`, `hfqrs_drop` or `angle_step`");

rows! {
    pub struct ChangeRow<'a> as "changes" per "lead, index and 10 s step" {
        lead: &'a str = LEAD,
        index: Index = INDEX,
        time_s: f64 = number("s", "from the onset"),
        value: f64 = number(OWN, "mean over the 5 s that end then; for `st_level_uv`, the step's median; for band RMS, the running average"),
        delta: f64 =
            number(OWN, "`value` less the mean of the first 5 s; for `st_level_uv`, for band RMS, in a stress test and with no onset, less the control's level"),
        relative: f64 = number("control SDs", "abs(`delta`) over `control_sd`"),
        delta_fit: f64 = number(OWN, "`time_s` times the slope of the line fitted to all values so far; it needs an onset"),
        ics: f64 = number("control SDs", "`delta_fit` over `control_sd`, the ischemic changes sensor"),
        control_sd: f64 = number(OWN, "SD in the control: between beats, or for band RMS between blocks; band RMS and `qrs_ms` have a floor"),
        status: ChangeStatus = STATUS,
    }

    pub struct TotalRow as "totals" per "index and scale, at the last step" {
        index: Index = INDEX,
        scale: Scale = text(8, "`absolute` takes `delta`; `relative` takes `delta` over `control_sd`"),
        max_rise: f64 = number("by scale", "largest positive change among the 12 leads; 0 if none rose"),
        sum_rise: f64 = number("by scale", "sum of the positive changes"),
        max_fall: f64 = number("by scale", "most negative change; 0 if none fell"),
        sum_fall: f64 = number("by scale", "sum of the negative changes"),
        leads: usize = count("leads that had a value"),
        status: ChangeStatus = STATUS,
    }

    pub struct FindingRow<'a> as "findings" per "finding that occurred" {
        finding: Finding = FINDING,
        time_s: f64 = number("s", "when it first held, from the onset"),
        leads: &'a str = text(1024, "the leads in which it held then, with spaces between"),
    }

    pub struct VerdictRow<'a> as "verdicts" per "possible finding" {
        finding: Finding = FINDING,
        verdict: Verdict = text(16, "`raised`, `not_raised` or `not_assessed`"),
        assessed_share: f64 = number("", "share of the time in which enough leads had values"),
        unassessed_leads: &'a str = text(1024, "the leads that had too few values, with spaces between"),
        status: VerdictStatus = text(160, "`ok`, or why it was not assessed"),
    }

    pub struct PeakChangeRow<'a> as "peaks" per "lead and index" {
        lead: &'a str = LEAD,
        index: Index = INDEX,
        time_s: f64 = number("s", "the step whose `delta` is largest in size, from the onset"),
        delta: f64 = number(OWN, "`delta` then"),
        relative: f64 = number("control SDs", "`relative` then"),
        last_delta: f64 = number(OWN, "`delta` at the last step"),
        status: ChangeStatus = STATUS,
    }

    pub struct PhaseRow<'a> as "phases" per "phase of a stress test, lead and index" {
        phase: &'a str = text(PHASE_BYTES, "`rest`, `peak` or `recovery`, or a name from `--phase`"),
        start_s: f64 = number("s", "from the start of the recording"),
        end_s: f64 = number("s", "likewise"),
        lead: &'a str = LEAD,
        index: Index = INDEX,
        value: f64 = number(OWN, "median of the phase's beats; for band RMS, the mean of its steps"),
        delta: f64 = number(OWN, "`value` less that of the control"),
        relative: f64 = number("control SDs", "abs(`delta`) over the `control_sd` of `changes`"),
        heart_rate_bpm: f64 = number("1/min", "median heart rate of the phase"),
        status: ChangeStatus = STATUS,
    }

    pub struct ControlRow<'a> as "control" per "lead and index" {
        lead: &'a str = LEAD,
        index: Index = INDEX,
        values: usize = count("beats, or for band RMS blocks"),
        mean: f64 = number(OWN, "mean in the control"),
        sd: f64 = number(OWN, "SD in the control, without the floor of `control_sd`"),
        noise_uv: f64 = number("µV", "for band RMS, the mean noise of the blocks' averages"),
    }
}

pub const ALL: &[Schema] = &[
    ChangeRow::SCHEMA,
    TotalRow::SCHEMA,
    FindingRow::SCHEMA,
    VerdictRow::SCHEMA,
    PeakChangeRow::SCHEMA,
    PhaseRow::SCHEMA,
    ControlRow::SCHEMA,
];
