//! Leads that are wired or scaled otherwise than in the control. Their change is the recorder's, so it is void.

use std::ops::Range;

use super::track::Track;
use crate::pipeline::polarity::{self, LeadPolarity};
use crate::recording::leads::{VCG, is_limb, standard_index};
use crate::results::statuses::BeatStatus;
use crate::signal::damage::Problem;
use crate::text::list;

/// A lead differs by less between two recordings of one heart, and by 1000 in another unit.
const LARGEST_SIZE_RATIO: f32 = 100.0;
const ALWAYS_S: Range<f64> = f64::MIN..f64::MAX;

/// Takes the values that cannot be compared out of both tracks, and returns the warnings.
pub fn void_mismatches(before: &mut Track, during: &mut Track, step_s: f64) -> Vec<String> {
    let in_control = std::mem::take(&mut before.polarity);
    let leads = std::mem::take(&mut during.polarity);
    for lead in &in_control {
        void(before, &lead.name, &widened(&lead.turned_s, step_s), Problem::Inverted);
    }

    let mut opposed = Vec::new();
    let mut rescaled = Vec::new();
    for lead in &leads {
        let control = in_control.iter().find(|control| control.name == lead.name);
        let mut mismatched_s = lead.turned_s.clone();
        if control.is_some_and(|control| lead.starts_opposed_to(control)) {
            opposed.push(&lead.name);
            mismatched_s = polarity::outside(&lead.turned_s, &ALWAYS_S);
        }
        void(during, &lead.name, &widened(&mismatched_s, step_s), Problem::Inverted);

        if control.is_some_and(|control| differ_in_unit(lead, control)) {
            rescaled.push(&lead.name);
            void(during, &lead.name, &[ALWAYS_S], Problem::Unit);
        }
    }

    let mut warnings = polarity::warnings(&leads);
    let mut of_control = polarity::warnings(&in_control);
    of_control.retain(|warning| !warnings.contains(warning));
    warnings.extend(of_control.iter().map(|warning| format!("in the control: {warning}")));
    for (names, how) in [(opposed, "of inverted polarity against"), (rescaled, "in another unit than")] {
        if !names.is_empty() {
            warnings.push(format!("{how} the control, and not compared: {}; correct the file", list(names)));
        }
    }
    warnings
}

fn differ_in_unit(lead: &LeadPolarity, control: &LeadPolarity) -> bool {
    let beats = lead.first_beat.as_ref().zip(control.first_beat.as_ref());
    let ratio = beats.map_or(1.0, |(own, controls)| own.size() / controls.size());
    ratio.max(1.0 / ratio) > LARGEST_SIZE_RATIO
}

/// A turn shows in a step's average, so the step beside it may hold some of its beats.
fn widened(spans_s: &[Range<f64>], step_s: f64) -> Vec<Range<f64>> {
    spans_s.iter().map(|span_s| span_s.start - step_s..span_s.end + step_s).collect()
}

/// The limb leads share their electrodes, and the VCG is made of the standard leads.
fn depends_on(series_lead: &str, recorded: &str) -> bool {
    series_lead == recorded
        || is_limb(series_lead) && is_limb(recorded)
        || series_lead == VCG && standard_index(recorded).is_some()
}

fn void(track: &mut Track, recorded: &str, spans_s: &[Range<f64>], problem: Problem) {
    if spans_s.is_empty() {
        return;
    }
    let is_void = |time_s: f64| spans_s.iter().any(|span_s| span_s.contains(&(track.start_s + time_s)));
    for series in track.series.iter_mut().filter(|series| depends_on(&series.lead, recorded)) {
        series.void_where(is_void, BeatStatus::Damaged(problem));
    }
}
