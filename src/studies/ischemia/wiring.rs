//! Leads that are wired or scaled otherwise than in the control. Their change is the recorder's, so it is void.

use std::ops::Range;

use super::track::Track;
use crate::checks::polarity::{self, LeadPolarity};
use crate::checks::voids::ALWAYS_S;
use crate::recording::leads::{VCG, is_limb, standard_index};
use crate::results::statuses::BeatStatus;
use crate::signal::damage::Problem;
use crate::text::list;
use crate::warning::{Cause, Warning};

/// A lead differs by less between two recordings of one heart, and by 1000 in another unit.
const LARGEST_SIZE_RATIO: f32 = 100.0;

/// Takes the values that cannot be compared out of the occlusion, and returns the warnings.
pub fn void_mismatches(before: &Track, during: &mut Track, step_s: f64) -> Vec<Warning> {
    let leads = std::mem::take(&mut during.checked.polarity);
    let mut opposed = Vec::new();
    let mut rescaled = Vec::new();
    for lead in &leads {
        let Some(control) = before.checked.polarity.iter().find(|control| control.name == lead.name) else {
            continue;
        };
        if lead.starts_opposed_to(control) {
            opposed.push(&lead.name);
            let mismatched_s = polarity::widened(&polarity::outside(&lead.turned_s, &ALWAYS_S), step_s);
            void(during, &lead.name, &mismatched_s, Problem::Inverted);
        }
        if differ_in_unit(lead, control) {
            rescaled.push(&lead.name);
            void(during, &lead.name, &[ALWAYS_S], Problem::Unit);
        }
    }

    let mut warnings = Vec::new();
    for (names, how) in [(opposed, "of inverted polarity against"), (rescaled, "in another unit than")] {
        if !names.is_empty() {
            warnings.push(
                Cause::UnlikeControl.warning(format!(
                    "{how} the control, and not compared: {}; correct the file",
                    list(names)
                )),
            );
        }
    }
    warnings
}

fn differ_in_unit(lead: &LeadPolarity, control: &LeadPolarity) -> bool {
    let beats = lead.first_beat.as_ref().zip(control.first_beat.as_ref());
    let ratio = beats.map_or(1.0, |(own, controls)| own.size() / controls.size());
    ratio.max(1.0 / ratio) > LARGEST_SIZE_RATIO
}

/// The limb leads share their electrodes, and the VCG is made of the standard leads.
fn depends_on(series_lead: &str, recorded: &str) -> bool {
    series_lead == recorded
        || is_limb(series_lead) && is_limb(recorded)
        || series_lead == VCG && standard_index(recorded).is_some()
}

fn void(track: &mut Track, recorded: &str, spans_s: &[Range<f64>], problem: Problem) {
    let is_void = |time_s: f64| spans_s.iter().any(|span_s| span_s.contains(&(track.start_s + time_s)));
    for series in track.series.iter_mut().filter(|series| depends_on(&series.lead, recorded)) {
        series.void_where(|time_s| is_void(time_s).then_some(BeatStatus::Damaged(problem)));
    }
}
