//! The `findings` and `verdicts` tables: what was raised, and what could have been.

use std::ops::Range;

use indexmap::IndexMap;

use super::series::SAME_TIME_S;
use super::steps::{Steps, judged_leads};
use crate::results::labels::{Finding, Index, Verdict};
use crate::results::statuses::{ChangeStatus, Gap, VerdictStatus};
use crate::results::tables::ischemia::{ChangeRow, FindingRow, VerdictRow};
use crate::settings::Settings;
use crate::studies::unique;

/// A finding counts as not raised only if it was ruled out for this share of the time. That allows
/// for a burst of noise or of ectopic beats, but not for a lost minute of a usual occlusion.
const LEAST_ASSESSED_SHARE: f64 = 0.8;

/// What one step of one series says of a finding.
#[derive(Clone, Copy, PartialEq)]
enum Sign {
    Rise,
    Fall,
    Quiet,
    Unknown,
}

impl Sign {
    fn of(row: &ChangeRow, is_large: bool) -> Self {
        match is_large {
            _ if row.delta.is_nan() => Self::Unknown,
            false => Self::Quiet,
            true if row.delta > 0.0 => Self::Rise,
            true => Self::Fall,
        }
    }

    /// For a change that must also be so many control SDs.
    fn beyond(sds: f64, row: &ChangeRow, is_large: bool) -> Self {
        if row.relative.is_nan() { Self::Unknown } else { Self::of(row, is_large && row.relative >= sds) }
    }
}

fn st_shift(row: &ChangeRow, settings: &Settings) -> Sign {
    Sign::of(row, row.delta.abs() >= settings.st_shift_uv)
}

fn slope_change(row: &ChangeRow, settings: &Settings) -> Sign {
    Sign::beyond(settings.slope_change_sds, row, lost_share(row) >= settings.slope_change_fraction)
}

fn hfqrs_drop(row: &ChangeRow, settings: &Settings) -> Sign {
    Sign::of(row, -row.delta >= settings.drop_uv && lost_share(row) >= settings.drop_fraction)
}

fn angle_step(row: &ChangeRow, settings: &Settings) -> Sign {
    Sign::beyond(settings.angle_step_sds, row, row.delta.abs() >= settings.angle_step_deg)
}

/// How far a value has gone from its reference towards zero.
fn lost_share(row: &ChangeRow) -> f64 {
    -row.delta / (row.value - row.delta)
}

/// A finding is raised by a run of steps with one sign, in enough leads at once.
struct Rule {
    finding: Finding,
    indices: Vec<Index>,
    steps: usize,
    leads: f64,
    sign: fn(&ChangeRow, &Settings) -> Sign,
}

fn rules(settings: &Settings) -> [Rule; 4] {
    [
        Rule {
            finding: Finding::StShift,
            indices: vec![Index::StLevel],
            steps: (settings.st_shift_s / settings.step_s - SAME_TIME_S).ceil() as usize,
            leads: 1.0,
            sign: st_shift,
        },
        Rule {
            finding: Finding::SlopeChange,
            indices: vec![Index::SlopeUp, Index::SlopeDown],
            steps: settings.slope_change_steps as usize,
            leads: settings.slope_change_leads,
            sign: slope_change,
        },
        Rule {
            finding: Finding::HfqrsDrop,
            indices: vec![Index::hf_rms()],
            steps: 1,
            leads: settings.drop_leads,
            sign: hfqrs_drop,
        },
        Rule {
            finding: Finding::AngleStep,
            indices: vec![Index::AngleU, Index::AngleD],
            steps: settings.angle_step_steps as usize,
            leads: settings.angle_step_leads,
            sign: angle_step,
        },
    ]
}

/// What each step of a series says of the finding that goes by it.
pub struct Signs<'a> {
    lead: &'a str,
    index: Index,
    signs: Vec<Sign>,
    /// Each step at which the status changes, with the new one.
    statuses: Vec<(usize, ChangeStatus)>,
}

impl<'a> Signs<'a> {
    /// `None` where no finding does.
    pub fn of(steps: Steps<'_, 'a>, settings: &Settings) -> Option<Self> {
        let ChangeRow { lead, index, .. } = *steps.first()?;
        let rule = rules(settings).into_iter().find(|rule| rule.indices.contains(&index))?;
        let changed =
            steps.iter().enumerate().filter(|&(step, row)| step == 0 || row.status != steps[step - 1].status);
        Some(Self {
            lead,
            index,
            signs: steps.iter().map(|row| (rule.sign)(row, settings)).collect(),
            statuses: changed.map(|(step, row)| (step, row.status)).collect(),
        })
    }

    fn status_at(&self, step: usize) -> ChangeStatus {
        self.statuses[self.statuses.partition_point(|(from, _)| *from <= step) - 1].1
    }
}

/// What a run of steps says. Of a lead's two indices, the later variant counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Run {
    Undecided,
    RuledOut,
    Holds,
}

impl Run {
    fn of(signs: &[Sign]) -> Self {
        if signs.contains(&Sign::Quiet) || signs.contains(&Sign::Rise) && signs.contains(&Sign::Fall) {
            Self::RuledOut
        } else if signs.contains(&Sign::Unknown) {
            Self::Undecided
        } else {
            Self::Holds
        }
    }
}

/// A lead's runs, by their first step.
struct LeadRuns<'a> {
    lead: &'a str,
    runs: Vec<Run>,
}

impl LeadRuns<'_> {
    fn is_assessed(&self) -> bool {
        let decided = self.runs.iter().filter(|&&run| run != Run::Undecided).count();
        decided > 0 && decided as f64 >= LEAST_ASSESSED_SHARE * self.runs.len() as f64
    }
}

/// The first step of the run that raised a finding.
struct Raised {
    time_s: f64,
    leads: String,
}

/// What became of a possible finding.
pub struct Assessment {
    finding: Finding,
    raised: Option<Raised>,
    assessed_share: f64,
    unassessed_leads: String,
    status: VerdictStatus,
}

impl Assessment {
    pub fn finding_row(&self) -> Option<FindingRow<'_>> {
        let Raised { time_s, leads } = self.raised.as_ref()?;
        Some(FindingRow { finding: self.finding, time_s: *time_s, leads })
    }

    pub fn verdict_row(&self) -> VerdictRow<'_> {
        let verdict = match self.status {
            _ if self.raised.is_some() => Verdict::Raised,
            VerdictStatus::Ok => Verdict::NotRaised,
            _ => Verdict::NotAssessed,
        };
        VerdictRow {
            finding: self.finding,
            verdict,
            assessed_share: self.assessed_share,
            unassessed_leads: &self.unassessed_leads,
            status: self.status,
        }
    }
}

/// `climax_s` is when ischemia should be greatest: a finding that cannot be ruled out then is not assessed.
pub fn assess(signs: &[Signs], climax_s: f64, settings: &Settings) -> [Assessment; 4] {
    rules(settings).map(|rule| Evidence::new(rule, signs, settings).assess(climax_s))
}

/// The series that a rule goes by, and what they say.
struct Evidence<'r, 'a> {
    rule: Rule,
    settings: &'r Settings,
    series: Vec<&'r Signs<'a>>,
    leads: Vec<LeadRuns<'a>>,
    /// As many in each lead.
    run_count: usize,
}

impl<'r, 'a> Evidence<'r, 'a> {
    fn new(rule: Rule, all: &'r [Signs<'a>], settings: &'r Settings) -> Self {
        let mut series: Vec<&Signs> = Vec::new();
        for &index in &rule.indices {
            let of_index = all.iter().filter(|signs| signs.index == index);
            let judged = judged_leads(index, of_index.clone().map(|signs| signs.lead));
            series.extend(of_index.filter(|signs| judged.contains(&signs.lead)));
        }
        let run_count = series.first().map_or(0, |first| first.signs.windows(rule.steps).len());

        let mut leads = Vec::new();
        for lead in unique(series.iter().map(|signs| signs.lead)) {
            let mut runs = vec![Run::Undecided; run_count];
            for Signs { signs, .. } in series.iter().filter(|signs| signs.lead == lead) {
                for (run, signs) in runs.iter_mut().zip(signs.windows(rule.steps)) {
                    *run = Run::of(signs).max(*run);
                }
            }
            leads.push(LeadRuns { lead, runs });
        }
        Self { rule, settings, series, leads, run_count }
    }

    fn assess(&self, climax_s: f64) -> Assessment {
        let raised = (0..self.run_count).find_map(|run| self.raised_by(run));
        let decided = (0..self.run_count).filter(|&run| self.is_decided(run)).count();
        let assessed_share = decided as f64 / self.run_count.max(1) as f64;
        let unassessed: Vec<&str> =
            self.leads.iter().filter(|lead| !lead.is_assessed()).map(|lead| lead.lead).collect();

        Assessment {
            finding: self.rule.finding,
            status: if raised.is_some() { VerdictStatus::Ok } else { self.doubt(assessed_share, climax_s) },
            raised,
            assessed_share,
            unassessed_leads: unassessed.join(" "),
        }
    }

    fn raised_by(&self, run: usize) -> Option<Raised> {
        let holding = self.leads.iter().filter(|lead| lead.runs[run] == Run::Holds);
        let leads: Vec<&str> = holding.map(|lead| lead.lead).collect();
        let is_raised = leads.len() as f64 >= self.rule.leads;
        is_raised.then(|| Raised { time_s: self.end_s(run), leads: leads.join(" ") })
    }

    fn end_s(&self, step: usize) -> f64 {
        (step + 1) as f64 * self.settings.step_s
    }

    /// Whether enough leads had values for a run to raise the finding.
    fn is_decided(&self, run: usize) -> bool {
        self.leads.iter().filter(|lead| lead.runs[run] != Run::Undecided).count() as f64 >= self.rule.leads
    }

    /// Why a finding that was not raised might have been missed, or `Ok`.
    fn doubt(&self, assessed_share: f64, climax_s: f64) -> VerdictStatus {
        let Some(first) = self.series.first() else { return VerdictStatus::NoBand };
        if let ChangeStatus::Gap(Gap::Skipped(refusal)) = first.status_at(0) {
            return VerdictStatus::Skipped(refusal);
        }
        if (self.leads.len() as f64) < self.rule.leads {
            return VerdictStatus::FewLeads(self.rule.leads.ceil());
        }
        if self.run_count == 0 {
            return VerdictStatus::TooShort(self.rule.steps as f64 * self.settings.step_s);
        }
        if assessed_share < LEAST_ASSESSED_SHARE {
            return VerdictStatus::FewValues(self.commonest_lack(0..first.signs.len()));
        }

        let steps_to_climax =
            (0..first.signs.len()).take_while(|&step| self.end_s(step) <= climax_s + SAME_TIME_S).count();
        let run = steps_to_climax.saturating_sub(self.rule.steps);
        if self.is_decided(run) {
            return VerdictStatus::Ok;
        }
        VerdictStatus::NoLateValues(self.commonest_lack(run..run + self.rule.steps))
    }

    fn commonest_lack(&self, steps: Range<usize>) -> ChangeStatus {
        let mut counts: IndexMap<String, usize> = IndexMap::new();
        for series in &self.series {
            for step in steps.clone().filter(|&step| series.signs[step] == Sign::Unknown) {
                *counts.entry(series.status_at(step).to_string()).or_default() += 1;
            }
        }
        let commonest = counts.iter().max_by_key(|(_, count)| **count);
        commonest.map_or(ChangeStatus::FewValues, |(text, _)| text.as_str().into())
    }
}
