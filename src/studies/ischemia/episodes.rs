//! ST episodes as occlusions, each with a quiet stretch as its control.

use std::ops::Range;

use super::plan::{Occasion, Plan};
use crate::settings::Settings;
use crate::studies::ischemia::plan::Reference;
use crate::warning::Cause;

/// An episode starts when the ST level has already moved, and is over before that is quite back.
/// So much on each side of it is not taken as quiet.
const MARGIN_S: f64 = 30.0;
/// Enough for an SD. A longer control would take in more of the slow drift.
const LONGEST_CONTROL_S: f64 = 180.0;

/// `episodes_s` are in order, and lie within `span_s`.
pub fn plans(episodes_s: &[Range<f64>], span_s: &Range<f64>, settings: &Settings) -> Vec<Plan> {
    let starts_s =
        std::iter::once(span_s.start).chain(episodes_s.iter().map(|episode_s| episode_s.end + MARGIN_S));
    let ends_s = episodes_s.iter().map(|episode_s| episode_s.start - MARGIN_S).chain([span_s.end]);
    // Stretch n lies before episode n.
    let quiet_s: Vec<Range<f64>> = starts_s.zip(ends_s).map(|(start_s, end_s)| start_s..end_s).collect();

    let mut plans = Vec::new();
    for (number, episode_s) in episodes_s.iter().enumerate() {
        let earliest_s = episodes_s[..number].last().map_or(span_s.start, |previous_s| previous_s.end);
        let onset_s = quiet_s[number].end.max(earliest_s);
        let found_s = control_for(number, &quiet_s, settings);

        let mut plan =
            Plan::new(Occasion::Episode, onset_s..episode_s.end, found_s.clone().unwrap_or(onset_s..onset_s));
        if quiet_s[number].is_empty() {
            plan.reference = Reference::ControlLevel;
        }
        if let Some(Range { start, end }) = found_s.filter(|control_s| control_s.end != onset_s) {
            plan.warnings.push(Cause::Protocol.warning(format!(
                "too little is quiet just before this episode, so the control is from {start:.0} to {end:.0} s"
            )));
        }
        plans.push(plan);
    }
    plans
}

/// The quiet stretch just before an episode; or else the first after it, or the last before it.
fn control_for(number: usize, quiet_s: &[Range<f64>], settings: &Settings) -> Option<Range<f64>> {
    let longest_s = LONGEST_CONTROL_S.max(settings.min_control_s);
    let mut candidates = (number..quiet_s.len()).chain((0..number).rev());
    let chosen = candidates.find(|&n| quiet_s[n].end - quiet_s[n].start >= settings.min_control_s)?;

    let Range { start, end } = quiet_s[chosen];
    Some(if chosen > number { start..end.min(start + longest_s) } else { start.max(end - longest_s)..end })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_control_touches_an_episode() {
        let episodes_s = [10.0..100.0, 500.0..600.0, 640.0..990.0];
        let plans = plans(&episodes_s, &(0.0..1000.0), &Settings::default());

        let spans_s: Vec<_> = plans.iter().map(|plan| plan.span_s.clone()).collect();
        let controls_s: Vec<_> = plans.iter().map(|plan| plan.control_s.clone()).collect();
        assert_eq!(spans_s, [0.0..100.0, 470.0..600.0, 610.0..990.0]);
        assert_eq!(controls_s, [130.0..310.0, 290.0..470.0, 290.0..470.0]);
        assert!(plans.iter().map(|plan| plan.reference == Reference::ControlLevel).eq([true, false, true]));
        assert!(plans.iter().map(|plan| plan.warnings.len()).eq([1, 0, 1]));
    }
}
