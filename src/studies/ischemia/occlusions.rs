//! The occlusions of a recording: those that the user gives, or else those that its annotations mark.

use std::ops::Range;

use indexmap::IndexSet;

use super::plan::{Occasion, Plan};
use super::protocol::Protocol;
use crate::error::{Error, Private};
use crate::recording::{Event, Recording};
use crate::studies::ischemia::plan::Reference;
use crate::text::list;

/// The occlusions in a recording's span.
pub fn find(recording: &Recording, protocol: &Protocol, has_control: bool) -> Vec<Plan> {
    let span_s = recording.span_s();
    let end_s = protocol.end_s.map_or(span_s.end, |end_s| end_s.min(span_s.end));
    let annotated = annotated(&recording.events, &protocol.event, span_s.end);

    let mut found: Vec<Range<f64>> = Vec::new();
    match protocol.onset_s {
        Some(onset_s) if protocol.end_s.is_some() => found.push(onset_s..end_s),
        Some(onset_s) => {
            let around = annotated
                .iter()
                .find(|marked_s| marked_s.contains(&onset_s) && has_duration(&recording.events, marked_s));
            let latest_s = around.map_or(end_s, |marked_s| marked_s.end.min(end_s));
            found.push(onset_s..end_after(&recording.events, onset_s, latest_s));
        }
        None if has_control && annotated.is_empty() => {
            let plan = Plan::new(Occasion::Occlusion, span_s.start..end_s, span_s.start..span_s.start);
            return vec![Plan { reference: Reference::ControlMean, ..plan }];
        }
        None => {
            let inside = annotated.iter().filter(|marked_s| (span_s.start..end_s).contains(&marked_s.start));
            found.extend(inside.map(|marked_s| marked_s.start..marked_s.end.min(end_s)));
        }
    }
    let Some(first) = found.first() else { return Vec::new() };

    // An earlier occlusion is no part of the control.
    let others = annotated.iter().filter(|marked_s| marked_s.end > span_s.start);
    let rest_ends_s = others.map(|marked_s| marked_s.start).fold(first.start, f64::min);
    let before_s = span_s.start..rest_ends_s.clamp(span_s.start, span_s.end);

    found.into_iter().map(|span_s| Plan::new(Occasion::Occlusion, span_s, before_s.clone())).collect()
}

pub fn no_onset(recording: &Recording) -> Error {
    let notes = list(recording.events.iter().map(|event| &event.text).collect::<IndexSet<_>>());
    let others = if notes.is_empty() {
        notes
    } else {
        format!(", or choose an annotation with ‹--event›: {}", Private(notes))
    };
    let path = Private(recording.path.display());
    Error::usage(format_args!(
        "{path}: no onset is known, and no ST episode was found; give ‹--onset S› or ‹--control RECORDING›{others}"
    ))
}

fn is_deflation(event: &Event) -> bool {
    event.text.to_lowercase().contains("deflation")
}

fn has_duration(events: &[Event], marked_s: &Range<f64>) -> bool {
    events.iter().any(|event| event.time_s == marked_s.start && event.duration_s.is_some())
}

/// The first deflation after a time, or else `latest_s`.
fn end_after(events: &[Event], onset_s: f64, latest_s: f64) -> f64 {
    let ends = events.iter().filter(|event| is_deflation(event) && event.time_s > onset_s);
    ends.map(|event| event.time_s).fold(latest_s, f64::min)
}

/// Each event whose text holds `onset_text` starts one. It lasts for its duration, but no longer than
/// until the next deflation, the next start or the end of the recording.
fn annotated(events: &[Event], onset_text: &str, duration_s: f64) -> Vec<Range<f64>> {
    // "balloon" matches a deflation too.
    let is_onset = |event: &&Event| {
        event.time_s >= 0.0
            && event.text.to_lowercase().contains(&onset_text.to_lowercase())
            && !is_deflation(event)
    };
    let mut onsets: Vec<&Event> = events.iter().filter(is_onset).collect();
    onsets.sort_by(|a, b| {
        a.time_s.total_cmp(&b.time_s).then(b.duration_s.is_some().cmp(&a.duration_s.is_some()))
    });
    onsets.dedup_by_key(|onset| onset.time_s);
    let latest_s = onsets.iter().skip(1).map(|next| next.time_s.min(duration_s)).chain([duration_s]);
    let span_s = |(onset, latest_s): (&&Event, f64)| {
        let stated_end_s = onset.time_s + onset.duration_s.unwrap_or(f64::INFINITY);
        onset.time_s..end_after(events, onset.time_s, latest_s.min(stated_end_s))
    };
    onsets.iter().zip(latest_s).map(span_s).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_inflation_lasts_to_its_deflation() {
        let notes = [
            (10.0, "Balloon inflation"),
            (15.0, "contrast"),
            (70.0, "balloon deflation"),
            (200.0, "balloon inflation"),
        ];
        let events = notes.map(|(time_s, text)| Event { time_s, duration_s: None, text: text.into() });
        assert_eq!(annotated(&events, "inflation", 300.0), [10.0..70.0, 200.0..300.0]);
        assert_eq!(annotated(&events, "balloon", 300.0), [10.0..70.0, 200.0..300.0]);
        let at_once = [&events[..3], &[Event { time_s: 70.0, ..events[3].clone() }]].concat();
        assert_eq!(annotated(&at_once, "inflation", 300.0), [10.0..70.0, 70.0..300.0]);
    }
}
