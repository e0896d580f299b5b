//! Change during an occlusion or a stress test, against a control.

mod changes;
mod findings;
pub mod listing;
pub mod occlusions;
mod track;

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::beats::Class;
use crate::error::{Error, Result};
use crate::pipeline::{Context, Pipeline, beat_tables};
use crate::recording::Recording;
use crate::results::file::{Curves, Sink};
use crate::signal::FINE_HZ;
use crate::text::list;
use crate::waves::BEFORE_MS;
use track::Track;

/// What is compared with what.
pub struct Comparison<'a> {
    pub recording: &'a Recording,
    pub occlusion_s: Range<f64>,
    pub control: &'a Recording,
    pub control_s: Range<f64>,
    /// Slopes and angles are those of beats scaled to the R amplitude around them.
    pub normalize: bool,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct IschemiaSummary {
    pub onset_s: f64,
    pub end_s: f64,
    pub control_s: f64,
    pub beats: usize,
    pub normal_beats: usize,
    pub averaged_beats: usize,
    pub findings: Vec<String>,
}

impl IschemiaSummary {
    pub fn of(about: &crate::results::Provenance) -> Self {
        serde_json::from_value(about.summary.clone()).unwrap_or_default()
    }
}

/// Stores the tables, and returns the summary and the warnings.
pub fn compare(
    comparison: &Comparison,
    context: Context,
    sink: &mut dyn Sink,
) -> Result<(IschemiaSummary, Vec<String>)> {
    let Comparison { recording, occlusion_s, control, control_s, normalize } = comparison;
    let settings = context.settings;
    let (control_length_s, length_s) = (control_s.end - control_s.start, occlusion_s.end - occlusion_s.start);
    if control_length_s < settings.min_control_s - 1e-6 {
        let problem = format_args!(
            "the control lasts {control_length_s:.1} s, and {} s are needed",
            settings.min_control_s
        );
        return Err(Error::file(&control.path, problem, "give a longer --control, or a later --onset"));
    }
    if length_s < settings.step_s - 1e-6 {
        let problem = format_args!(
            "the occlusion at {} s lasts {:.1} s, less than a step of {} s",
            occlusion_s.start,
            length_s.max(0.0),
            settings.step_s
        );
        return Err(Error::file(&recording.path, problem, "check --onset and --end"));
    }
    let context = Context { progress: &|share| (context.progress)(share / 2.0), ..context };
    let before = Track::control(&Pipeline::new(control, context)?, control_s.clone(), *normalize)?;
    let during = Track::occlusion(&Pipeline::new(recording, context)?, occlusion_s.clone(), *normalize)?;

    let mut warnings: Vec<String> = recording.warnings.clone();
    warnings.extend(
        control
            .warnings
            .iter()
            .filter(|w| !recording.warnings.contains(w))
            .map(|w| format!("in the control: {w}")),
    );
    let lacking = |a: &Track, b: &Track| {
        a.leads.iter().filter(|lead| !b.leads.contains(lead)).cloned().collect::<Vec<_>>()
    };
    let (unmatched, unused) = (lacking(&during, &before), lacking(&before, &during));
    if unmatched.len() == during.leads.len() {
        let cure = format_args!("give a control with the leads {}", list(&during.leads));
        return Err(Error::file(&control.path, "it shares no lead with the recording", cure));
    }
    warnings.extend(
        (!unmatched.is_empty())
            .then(|| format!("not in the control, and so without relative changes: {}", list(&unmatched))),
    );
    warnings.extend((!unused.is_empty()).then(|| format!("only in the control: {}", list(&unused))));

    let changes = changes::changes(&before, &during, settings);
    let findings = findings::findings(&changes, &before, settings);
    sink.put(&changes)?;
    sink.put(&findings::totals(&changes))?;
    sink.put(&findings)?;
    sink.put(&changes::control(&before))?;
    sink.put(&beat_tables::beats(&during.beats, 0))?;
    sink.put(&during.quality)?;
    changes::control_curves(&before, settings).iter().try_for_each(|curves| sink.put_curves(curves))?;
    for (name, track) in [("beat_before", &before), ("beat_at_end", &during)]
        .into_iter()
        .filter(|(_, track)| !track.last_beat.is_empty())
    {
        sink.put_curves(&Curves::new(
            name.into(),
            "uV",
            ("time_ms", -f64::from(BEFORE_MS), 1e3 / FINE_HZ),
            track.last_beat.clone(),
        ))?;
    }

    let normal_beats = |track: &Track| track.beats.iter().filter(|beat| beat.class == Class::Normal).count();
    for (part, track) in [("control", &before), ("occlusion", &during)] {
        let (normal, all) = (normal_beats(track), track.beats.len());
        warnings.extend(
            (2 * normal <= all).then(|| format!("only {normal} of the {all} beats in the {part} are normal")),
        );
    }
    warnings.extend(during.mains_warning.clone().or(before.mains_warning.clone()));
    warnings.extend(findings::blind_spot(&changes, settings));
    warnings.extend(context.engine.warning());
    let summary = IschemiaSummary {
        onset_s: occlusion_s.start,
        end_s: occlusion_s.end,
        control_s: control_length_s,
        beats: during.beats.len(),
        normal_beats: normal_beats(&during),
        averaged_beats: during.beats.iter().filter(|beat| beat.averaged).count(),
        findings: findings.rows().map(|row| row.text("finding").to_owned()).collect(),
    };
    Ok((summary, warnings))
}
