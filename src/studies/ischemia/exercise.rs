//! The phases of a stress test: those that the user gives, or else those that the heart rate shows.

use std::ops::Range;

use super::heart_rate;
use super::plan::{Occasion, Plan};
use super::protocol::{PEAK, Phase, Protocol, RECOVERY, REST};
use super::series::{SAME_TIME_S, median};
use crate::error::{Error, Result};
use crate::pipeline::{Context, Pipeline};
use crate::recording::Recording;
use crate::settings::Settings;
use crate::warning::{Cause, Warning};

/// The rate is smoothed over this time, which outlasts breathing and a short run of ectopic beats.
/// The peak phase is as long.
const SMOOTHING_S: f64 = 30.0;
/// At rest the smoothed rate wanders by less than this,
const LEAST_RISE_BPM: f64 = 20.0;
/// and rates as close as this are the same level.
const SAME_RATE_BPM: f64 = 2.0;
/// A rate that has gone this share of the way between rest and peak has left its level.
const DEPARTURE_SHARE: f64 = 0.1;
/// A longer rest would take in the fitting of the electrodes.
const LONGEST_REST_S: f64 = 300.0;
/// Recovery is read in the minute that ends this long after the peak, when a normal ST level is back.
const RECOVERY_END_S: f64 = 300.0;
const RECOVERY_S: f64 = 60.0;

pub fn plan(recording: &Recording, protocol: &Protocol, has_control: bool, context: Context) -> Result<Plan> {
    let whole_s = recording.span_s();
    let span_s =
        whole_s.start..protocol.end_s.map_or(whole_s.end, |end_s| end_s.clamp(whole_s.start, whole_s.end));

    let mut warnings = Vec::new();
    let mut phases = if protocol.phases.is_empty() {
        let beats = heart_rate::find_beats(&Pipeline::new(recording, context)?, &span_s)?;
        let rates_bpm = heart_rate::by_step(&beats, &span_s, context.settings.step_s);
        let course = RateCourse::new(&rates_bpm, span_s.start, context.settings);
        let cure = "if it is a stress test, give its phases with ‹--phase NAME=FROM:TO›";
        course
            .phases(protocol.onset_s, &mut warnings)
            .map_err(|problem| Error::file(&recording.path, problem, cure))?
    } else {
        given_phases(recording, &protocol.phases, &span_s, &mut warnings)?
    };
    phases.sort_by(|a, b| a.span_s.start.total_cmp(&b.span_s.start));

    let control_s = if has_control {
        span_s.start..span_s.start
    } else {
        resting_span(recording, &phases, &mut warnings)?
    };
    let plan = Plan::new(Occasion::Exercise, control_s.end..span_s.end, control_s);
    Ok(Plan { phases, warnings, ..plan })
}

/// The phases, cut to the span.
fn given_phases(
    recording: &Recording,
    phases: &[Phase],
    span_s: &Range<f64>,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<Phase>> {
    let read = format!("the part that is read, {:.1} to {:.1} s", span_s.start, span_s.end);
    let mut kept = Vec::new();
    for Phase { name, span_s: given_s } in phases {
        let inside_s = given_s.start.max(span_s.start)..given_s.end.min(span_s.end);
        if inside_s.is_empty() {
            return Err(Error::file(
                &recording.path,
                format_args!("phase {name} lies outside {read}"),
                "check ‹--phase›",
            ));
        }
        if inside_s != *given_s {
            warnings.push(Cause::Protocol.warning(format!("phase {name} is cut to {read}")));
        }
        kept.push(Phase::new(name, inside_s));
    }
    Ok(kept)
}

/// That of the phase which is the control. There is at least one phase.
fn resting_span(recording: &Recording, phases: &[Phase], warnings: &mut Vec<Warning>) -> Result<Range<f64>> {
    let rest = phases.iter().find(|phase| phase.is_named(REST)).unwrap_or(&phases[0]);
    let cure = "give a phase named rest and others after it, or ‹--control›";
    if phases.len() == 1 {
        return Err(Error::file(&recording.path, "one phase leaves nothing to compare", cure));
    }
    if let Some(early) = phases.iter().find(|phase| *phase != rest && phase.span_s.start < rest.span_s.end) {
        let problem = format_args!("phase {} starts before the end of {}", early.name, rest.name);
        return Err(Error::file(&recording.path, problem, cure));
    }

    if !rest.is_named(REST) {
        warnings.push(
            Cause::Protocol
                .warning(format!("no phase is named {REST}, so the first, {}, is the control", rest.name)),
        );
    }
    Ok(rest.span_s.clone())
}

/// The heart rate of a test, step by step; NaN where it is unknown.
struct RateCourse<'a> {
    settings: &'a Settings,
    start_s: f64,
    rates_bpm: &'a [f64],
    /// The median of the steps around each.
    smooth_bpm: Vec<f64>,
}

/// The greatest rise of the rate.
#[derive(Clone, Copy)]
struct Rise {
    low_bpm: f64,
    high_bpm: f64,
    top_step: usize,
}

impl Rise {
    fn size_bpm(self) -> f64 {
        self.high_bpm - self.low_bpm
    }
}

impl<'a> RateCourse<'a> {
    fn new(rates_bpm: &'a [f64], start_s: f64, settings: &'a Settings) -> Self {
        let reach = (SMOOTHING_S / settings.step_s / 2.0) as usize;
        let smooth_bpm = (0..rates_bpm.len()).map(|step| {
            let near = &rates_bpm[step.saturating_sub(reach)..rates_bpm.len().min(step + reach + 1)];
            // A step that stands alone among unknown ones is probably noise.
            let is_backed = known(near).count() > reach && !rates_bpm[step].is_nan();
            if is_backed { median(known(near)) } else { f64::NAN }
        });
        Self { settings, start_s, rates_bpm, smooth_bpm: smooth_bpm.collect() }
    }

    /// The error says why there are none.
    fn phases(
        &self,
        onset_s: Option<f64>,
        warnings: &mut Vec<Warning>,
    ) -> std::result::Result<Vec<Phase>, String> {
        let rise = self.greatest_rise().ok_or("it has too few normal beats for a heart rate")?;
        check_rise(rise.size_bpm())?;

        let rest_end_s = onset_s.unwrap_or_else(|| self.rest_end_s(rise, warnings));
        let longest_rest_s = LONGEST_REST_S.max(self.settings.min_control_s);
        let rest_s = self.start_s.max(rest_end_s - longest_rest_s)..rest_end_s;

        let peak_end = self.peak_end(rise);
        let peak_start = peak_end.saturating_sub(self.steps_in(SMOOTHING_S));
        let peak_s = self.time_s(peak_start)..self.time_s(peak_end);
        if rest_s.is_empty() || peak_s.start < rest_s.end {
            return Err(format!(
                "it has too little rest before the heart rate's peak at {:.0} s",
                peak_s.end
            ));
        }
        // The lowest rate may be that of a passing dip.
        let resting = &self.rates_bpm
            [self.steps_in(rest_s.start - self.start_s)..self.steps_in(rest_s.end - self.start_s)];
        check_rise(rise.high_bpm - median(known(resting)))?;

        let around_peak = peak_start.saturating_sub(1)..self.rates_bpm.len().min(peak_end + 1);
        if self.rates_bpm[around_peak].iter().any(|rate| rate.is_nan()) {
            warnings.push(
                Cause::Protocol.warning(
                    "the heart rate is unknown beside the peak phase, so the true peak may lie there",
                ),
            );
        }

        let mut phases = vec![Phase::new(REST, rest_s), Phase::new(PEAK, peak_s)];
        match self.recovery_s(rise, peak_end) {
            Some(recovery_s) => phases.push(Phase::new(RECOVERY, recovery_s)),
            None => warnings.push(
                Cause::Protocol
                    .warning("no recovery phase: the heart rate is not seen to fall after its peak"),
            ),
        }
        Ok(phases)
    }

    fn greatest_rise(&self) -> Option<Rise> {
        let mut low_bpm = f64::INFINITY;
        let rises = self.smooth_bpm.iter().enumerate().filter(|(_, rate)| !rate.is_nan()).map(
            |(top_step, &high_bpm)| {
                low_bpm = low_bpm.min(high_bpm);
                Rise { low_bpm, high_bpm, top_step }
            },
        );
        rises.max_by(|a, b| a.size_bpm().total_cmp(&b.size_bpm()))
    }

    /// When the rate last is at its resting level, but late enough for a control.
    fn rest_end_s(&self, rise: Rise, warnings: &mut Vec<Warning>) -> f64 {
        let departure =
            self.end_of_rates_up_to(rise.low_bpm + DEPARTURE_SHARE * rise.size_bpm(), rise.top_step);
        // A slow rise has begun well before that.
        let before = &self.rates_bpm[departure.saturating_sub(self.steps_in(LONGEST_REST_S))..departure];
        let end = self.end_of_rates_up_to(median(known(before)) + SAME_RATE_BPM, departure);

        let needed = self.steps_in(self.settings.min_control_s);
        if end < needed {
            warnings.push(Cause::Protocol.warning(format!(
                "the heart rate rises after only {:.0} s, so the rest phase holds the start of the exercise",
                self.time_s(end) - self.start_s
            )));
        }
        self.time_s(end.max(needed))
    }

    /// The end of the last of the first `steps` whose rate does not exceed a limit.
    fn end_of_rates_up_to(&self, limit_bpm: f64, steps: usize) -> usize {
        self.smooth_bpm[..steps].iter().rposition(|&rate| rate <= limit_bpm).map_or(0, |step| step + 1)
    }

    /// The end of the plateau at the top, since ischemia grows for as long as the exercise lasts.
    fn peak_end(&self, rise: Rise) -> usize {
        let fallen_bpm = rise.high_bpm - DEPARTURE_SHARE * rise.size_bpm();
        let from_top = self.smooth_bpm.iter().enumerate().skip(rise.top_step);
        let plateau = from_top.take_while(|(_, rate)| rate.is_nan() || **rate > fallen_bpm);
        let last = plateau.filter(|(_, rate)| **rate >= rise.high_bpm - SAME_RATE_BPM).last();
        last.map_or(rise.top_step, |(step, _)| step) + 1
    }

    fn recovery_s(&self, rise: Rise, peak_end: usize) -> Option<Range<f64>> {
        let end = self.rates_bpm.len().min(peak_end + self.steps_in(RECOVERY_END_S));
        let start = peak_end.max(end.saturating_sub(self.steps_in(RECOVERY_S)));
        let fall_bpm = rise.high_bpm - median(known(&self.rates_bpm[start..end]));
        (fall_bpm >= DEPARTURE_SHARE * rise.size_bpm()).then(|| self.time_s(start)..self.time_s(end))
    }

    fn steps_in(&self, duration_s: f64) -> usize {
        (duration_s / self.settings.step_s - SAME_TIME_S).ceil() as usize
    }

    fn time_s(&self, step: usize) -> f64 {
        self.start_s + step as f64 * self.settings.step_s
    }
}

fn check_rise(rise_bpm: f64) -> std::result::Result<(), String> {
    if rise_bpm < LEAST_RISE_BPM {
        return Err(format!(
            "its heart rate rises by {:.0} a minute, and exercise is recognised from {LEAST_RISE_BPM}",
            rise_bpm.floor().max(0.0)
        ));
    }
    Ok(())
}

fn known(rates_bpm: &[f64]) -> impl Iterator<Item = f64> {
    rates_bpm.iter().copied().filter(|rate| !rate.is_nan())
}
