//! Change during an occlusion or a stress test, against a control.

mod bandwidths;
mod changes;
mod episodes;
mod exercise;
mod findings;
mod heart_rate;
mod occlusions;
pub mod phases;
pub mod plan;
pub mod protocol;
mod running;
mod series;
pub mod steps;
mod totals;
mod track;
mod wiring;

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::analysis::beat_tables;
use crate::analysis::episodes::survey;
use crate::analysis::strips::{Moment, Strips};
use crate::error::{Error, Result};
use crate::pipeline::{Context, Pipeline};
use crate::recording::Recording;
use crate::results::file::{Curves, Sink};
use crate::results::labels::{Index, Verdict};
use crate::results::tables::checks::{EditRow, EditStatus, StripKind};
use crate::results::tables::ischemia::{ChangeRow, VerdictRow};
use crate::results::tally::Tally;
use crate::results::words::within_sentence;
use crate::results::{Provenance, Table};
use crate::settings::Settings;
use crate::signal::FINE_HZ;
use crate::studies::ischemia::plan::Reference;
use crate::text::list;
use crate::warning::{Cause, Warning};
use crate::waves::BEFORE_MS;
use changes::Changes;
use findings::Assessment;
use phases::HEART_RATE;
use plan::{Occasion, Plan};
use protocol::{PEAK, Phase, Protocol};
use series::SAME_TIME_S;
use track::Track;

/// What is compared with what.
pub struct Comparison<'a> {
    pub recording: &'a Recording<'a>,
    pub plan: &'a Plan,
    pub control: &'a Recording<'a>,
    pub control_s: Range<f64>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct IschemiaSummary {
    pub protocol: Occasion,
    pub onset_s: f64,
    pub end_s: f64,
    pub control_s: f64,
    /// 0 in a result from before it was stored.
    pub rate_hz: f64,
    pub beats: usize,
    pub normal_beats: usize,
    pub averaged_beats: usize,
    pub findings: Vec<String>,
    /// Empty in a result that has no `verdicts` table.
    pub verdicts: Vec<SummaryVerdict>,
    /// No onset was known, so every change counts from the control's mean.
    pub counts_from_control: bool,
    pub phases: Vec<Phase>,
}

/// A row of `verdicts`.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct SummaryVerdict {
    pub finding: String,
    pub verdict: String,
    pub status: String,
}

impl From<&VerdictRow<'_>> for SummaryVerdict {
    fn from(row: &VerdictRow) -> Self {
        Self {
            finding: row.finding.to_string(),
            verdict: row.verdict.to_string(),
            status: row.status.to_string(),
        }
    }
}

impl IschemiaSummary {
    pub fn of(about: &Provenance) -> Self {
        serde_json::from_value(about.summary.clone()).unwrap_or_default()
    }

    /// The findings that have a verdict.
    pub fn findings_with(&self, verdict: Verdict) -> Vec<&str> {
        let matching = self.verdicts.iter().filter(|row| Verdict::from(row.verdict.as_str()) == verdict);
        matching.map(|row| row.finding.as_str()).collect()
    }
}

/// What there is to compare in a recording: at least one thing. Where the protocol and the
/// annotations do not say, finding out takes a pass over the signal.
pub fn plans(
    recording: &Recording,
    protocol: &Protocol,
    has_control: bool,
    context: Context,
) -> Result<Vec<Plan>> {
    protocol.check()?;
    context.settings.validate()?;

    let mut plans = if protocol.is_exercise() {
        vec![exercise::plan(recording, protocol, has_control, context)?]
    } else {
        occlusions::find(recording, protocol, has_control)
    };
    if plans.is_empty() {
        plans = episode_plans(recording, protocol, context)?;
    }
    if plans.is_empty() {
        return Err(occlusions::no_onset(recording));
    }

    let duration_s = recording.duration_s();
    let overrun = protocol.end_s.filter(|&end_s| end_s > duration_s);
    let warning = overrun.map(|end_s| {
        Cause::Protocol
            .warning(format!("the recording ends at {duration_s:.1} s, before the end at {end_s} s"))
    });
    for plan in &mut plans {
        plan.normalize = protocol.normalize;
        plan.warnings.extend(warning.clone());
    }
    Ok(plans)
}

fn episode_plans(recording: &Recording, protocol: &Protocol, context: Context) -> Result<Vec<Plan>> {
    let episodes_s = survey(recording, context)?;
    let mut plans = episodes::plans(&episodes_s, &recording.span_s(), context.settings);
    if let Some(end_s) = protocol.end_s {
        plans.retain(|plan| plan.span_s.start + context.settings.step_s <= end_s);
        plans.iter_mut().for_each(|plan| plan.span_s.end = plan.span_s.end.min(end_s));
    }
    Ok(plans)
}

pub struct Outcome {
    pub summary: IschemiaSummary,
    pub warnings: Vec<Warning>,
    pub corrected: Tally,
}

/// Stores the tables.
pub fn compare(comparison: &Comparison, context: Context, sink: &mut dyn Sink) -> Result<Outcome> {
    let Comparison { recording, plan, control, control_s } = comparison;
    let settings = context.settings;
    comparison.check_lengths(settings)?;

    let context = Context { progress: &|share| (context.progress)(share / 2.0), ..context };
    let mut before = Track::control(&Pipeline::new(control, context)?, control_s.clone(), plan.normalize)?;
    let mut during = Track::occlusion(
        &Pipeline::new(recording, context)?,
        plan.span_s.clone(),
        plan.normalize,
        &before,
        sink,
    )?;
    if during.leads_beyond(&before).len() == during.leads.len() {
        let cure = format_args!("give a control with the leads {}", list(&during.leads));
        return Err(Error::file(&control.path, "it shares no lead with the recording", cure));
    }

    let miswired = wiring::void_mismatches(&before, &mut during, settings.step_s);
    let unlike_warning = bandwidths::void_unlike(&mut before, &mut during, settings);

    let filter_warning = bandwidths::void_unlike_filters(&before, &mut during);

    let Changes { landmarks, signs } = changes::store(&before, &during, plan.reference, settings, sink)?;
    let peak = plan.phases.iter().find(|phase| phase.is_named(PEAK));
    let climax_s = peak.map_or(during.length_s, |peak| peak.span_s.end - during.start_s);
    let assessments = findings::assess(&signs, climax_s, settings);
    let raised: Vec<_> = assessments.iter().filter_map(Assessment::finding_row).collect();
    let verdicts: Vec<_> = assessments.iter().map(Assessment::verdict_row).collect();
    sink.put(&totals::totals(&landmarks))?;
    sink.put(&totals::peaks(&landmarks, &during.leads))?;
    sink.put(&Table::of(raised.iter().copied()))?;
    sink.put(&Table::of(verdicts.iter().copied()))?;
    store_tracks(&before, &during, settings, sink)?;
    let strips = Strips {
        recording,
        span_s: during.start_s..during.start_s + during.length_s,
        beats: &during.beats,
        gaps_s: &during.checked.gaps_s,
        unusable_leads: Vec::new(),
    };
    strips.store(vec![st_peak(&landmarks, &during, climax_s)], sink)?;
    comparison.store_edits(&before, &during, sink)?;
    if plan.occasion == Occasion::Exercise {
        store_phases(&plan.phases, &before, &during, settings, sink)?;
    }

    let mut warnings = of_both(&recording.warnings, &control.warnings);
    warnings.extend(of_both(&during.checked.warnings, &before.checked.warnings));
    warnings.extend(miswired);
    warnings.extend(track_warnings(&before, &during, plan.occasion));
    warnings.extend(unlike_warning.into_iter().chain(filter_warning));
    warnings.extend(unassessed_warning(&verdicts));
    warnings.extend(context.kernels.warning());
    warnings.extend_from_slice(&plan.warnings);

    let summary = IschemiaSummary {
        protocol: plan.occasion,
        onset_s: plan.span_s.start,
        end_s: plan.span_s.end,
        control_s: control_s.end - control_s.start,
        rate_hz: recording.rate_hz,
        beats: during.beats.len(),
        normal_beats: during.normal_beats(),
        averaged_beats: during.beats.iter().filter(|beat| beat.averaged).count(),
        findings: raised.iter().map(|raised| raised.finding.to_string()).collect(),
        verdicts: verdicts.iter().map(SummaryVerdict::from).collect(),
        counts_from_control: plan.reference == Reference::ControlMean,
        phases: plan.phases.clone(),
    };
    let mut corrected = during.corrected;
    corrected += before.corrected;
    Ok(Outcome { summary, warnings, corrected })
}

impl Comparison<'_> {
    fn check_lengths(&self, settings: &Settings) -> Result<()> {
        let Plan { occasion, span_s, .. } = self.plan;

        let control_s = self.control_s.end - self.control_s.start;
        if control_s < settings.min_control_s - SAME_TIME_S {
            let problem = format_args!(
                "the control lasts {control_s:.1} s, and {} s are needed",
                settings.min_control_s
            );
            let cure = match occasion {
                Occasion::Occlusion => "give a longer ‹--control›, or a later ‹--onset›",
                Occasion::Episode => {
                    "too little is quiet between its ST episodes, so give ‹--control› and ‹--onset›"
                }
                Occasion::Exercise => "give a longer rest phase or ‹--control›",
            };
            return Err(Error::file(&self.control.path, problem, cure));
        }

        let length_s = span_s.end - span_s.start;
        if length_s < settings.step_s - SAME_TIME_S {
            let problem = format_args!(
                "the {} at {} s lasts {:.1} s, less than a step of {} s",
                occasion.noun(),
                span_s.start,
                length_s.max(0.0),
                settings.step_s
            );
            return Err(Error::file(&self.recording.path, problem, "check ‹--onset› and ‹--end›"));
        }
        Ok(())
    }

    fn store_edits(&self, before: &Track, during: &Track, sink: &mut dyn Sink) -> Result<()> {
        let of_control = before.edits.own_rows::<EditRow>();
        let mut rows = during.edits.own_rows::<EditRow>();
        if std::ptr::eq(self.recording, self.control) {
            // Both runs had the same edits, and each saw a part of them.
            let outside =
                rows.iter_mut().zip(of_control).filter(|(row, _)| row.status == EditStatus::Outside);
            outside.for_each(|(row, of_control)| row.status = of_control.status);
        } else {
            rows.extend(of_control);
        }
        if rows.is_empty() { Ok(()) } else { sink.put(&Table::of(rows)) }
    }
}

/// Of the control's warnings, those that say more. A note says no more than another of its cause.
fn of_both(own: &[Warning], of_control: &[Warning]) -> Vec<Warning> {
    let is_said = |warning: &Warning| {
        own.iter().any(|said| said == warning || said.is_note() && said.cause == warning.cause)
    };
    own.iter()
        .cloned()
        .chain(of_control.iter().filter(|warning| !is_said(warning)).map(Warning::of_control))
        .collect()
}

/// The step in which the ST level has moved most; or the climax, where no level is known.
fn st_peak(changes: &[ChangeRow], during: &Track, climax_s: f64) -> Moment {
    let leads = steps::by_lead(changes, Index::StLevel);
    let mut peaks: Vec<&ChangeRow> = leads.iter().filter_map(|steps| steps::peak(steps)).collect();
    peaks.sort_by(|a, b| b.delta.abs().total_cmp(&a.delta.abs()));

    let largest = |row: &&ChangeRow| format!("the largest ST change, {:+.0} µV in {}", row.delta, row.lead);
    Moment {
        kind: StripKind::Peak,
        time_s: during.start_s + peaks.first().map_or(climax_s, |row| row.time_s),
        reason: peaks.first().map_or("where the change should be largest".into(), largest),
        leads: peaks.iter().map(|row| row.lead.to_owned()).collect(),
    }
}

fn store_tracks(before: &Track, during: &Track, settings: &Settings, sink: &mut dyn Sink) -> Result<()> {
    sink.put(&changes::control(before))?;
    beat_tables::store_beats(&during.beats, sink)?;
    sink.put(&during.checked.quality)?;
    for curves in changes::control_curves(before, settings) {
        sink.put_curves(&curves)?;
    }

    let axis = ("time_ms", -f64::from(BEFORE_MS), 1e3 / FINE_HZ);
    for (name, track) in [("beat_before", before), ("beat_at_end", during)] {
        if !track.last_beat.is_empty() {
            sink.put_curves(&Curves::new(name.into(), "uV", axis, track.last_beat.clone()))?;
        }
    }
    Ok(())
}

fn store_phases(
    phases: &[Phase],
    before: &Track,
    during: &Track,
    settings: &Settings,
    sink: &mut dyn Sink,
) -> Result<()> {
    let step_s = settings.step_s;
    sink.put(&phases::phases(phases, before, during, settings))?;
    sink.put_curves(&phases::rate_curve(HEART_RATE.into(), during, step_s, settings))?;
    sink.put_curves(&phases::rate_curve(
        format!("control/{HEART_RATE}"),
        before,
        step_s - before.length_s,
        settings,
    ))
}

/// So that the absence of a finding is not taken for health.
fn unassessed_warning(verdicts: &[VerdictRow]) -> Option<Warning> {
    let unassessed = verdicts.iter().filter(|row| row.verdict == Verdict::NotAssessed);
    let names = list(unassessed.map(|row| within_sentence(row.finding)));
    (!names.is_empty())
        .then(|| Cause::NotAssessed.warning(format!("not assessed: {names}; the verdicts table says why")))
}

fn track_warnings(before: &Track, during: &Track, occasion: Occasion) -> Vec<Warning> {
    let mut warnings = Vec::new();
    let unmatched = during.leads_beyond(before);
    if !unmatched.is_empty() {
        warnings.push(
            Cause::UnsharedLeads
                .warning(format!("not in the control, and so without relative changes: {}", list(unmatched))),
        );
    }
    let unused = before.leads_beyond(during);
    if !unused.is_empty() {
        warnings.push(Cause::UnsharedLeads.warning(format!("only in the control: {}", list(unused))));
    }

    for (part, track) in [("control", before), (occasion.noun(), during)] {
        let normal = track.normal_beats();
        let all = track.beats.len();
        if 2 * normal <= all {
            warnings.push(
                Cause::FewNormal
                    .warning(format!("only {normal} of the {all} beats in the {part} are normal")),
            );
        }
    }
    warnings
}
