//! The occlusions of a recording: those that the user gives, or else those that its annotations mark.

use std::ops::Range;

use indexmap::IndexSet;

use crate::error::{Error, Result};
use crate::recording::{Event, Recording};
use crate::text::list;

/// What is known of a recording's occlusions. Start from `Protocol::default()`.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Protocol {
    /// The start of the occlusion. The default is each annotated one, or with a control the recording's start.
    pub onset_s: Option<f64>,
    /// Its end. The default is the annotated deflation, or the recording's end.
    pub end_s: Option<f64>,
    /// The text of the annotations that mark an onset: by default `inflation`.
    pub event: String,
    /// Whether slopes and angles are those of beats scaled to the R amplitude around them, as by default.
    pub normalize: bool,
}

impl Default for Protocol {
    fn default() -> Self {
        Self { onset_s: None, end_s: None, event: "inflation".into(), normalize: true }
    }
}

impl Protocol {
    pub(crate) fn check(&self) -> Result<()> {
        if self.onset_s.into_iter().chain(self.end_s).any(|time_s| !time_s.is_finite() || time_s < 0.0) {
            return Err(Error::usage("--onset and --end must be 0 or more seconds"));
        }
        if self.end_s.is_some_and(|end_s| end_s <= self.onset_s.unwrap_or(0.0)) {
            return Err(Error::usage("--end must be later than --onset"));
        }
        Ok(())
    }
}

#[derive(Debug, Clone)]
pub struct Occlusion {
    pub span_s: Range<f64>,
    /// The part of the recording before its first occlusion.
    pub before_s: Range<f64>,
    pub normalize: bool,
    pub warning: Option<String>,
}

/// The occlusions in a recording's span: at least one.
pub fn find(recording: &Recording, protocol: &Protocol, has_control: bool) -> Result<Vec<Occlusion>> {
    let span_s = recording.span_s();
    let end_s = protocol.end_s.map_or(span_s.end, |end_s| end_s.min(span_s.end));
    let annotated = annotated(&recording.events, &protocol.event, span_s.end);

    let mut found: Vec<Range<f64>> = Vec::new();
    match protocol.onset_s {
        Some(onset_s) if protocol.end_s.is_some() => found.push(onset_s..end_s),
        Some(onset_s) => found.push(onset_s..end_after(&recording.events, onset_s, end_s)),
        None if has_control && annotated.is_empty() => found.push(span_s.start..end_s),
        None => {
            let inside = annotated.iter().filter(|marked_s| (span_s.start..end_s).contains(&marked_s.start));
            found.extend(inside.map(|marked_s| marked_s.start..marked_s.end.min(end_s)));
        }
    }
    let first = found.first().ok_or_else(|| no_onset(recording))?;

    // An earlier occlusion is no part of the control.
    let others = annotated.iter().filter(|marked_s| marked_s.end > span_s.start);
    let rest_ends_s = others.map(|marked_s| marked_s.start).fold(first.start, f64::min);
    let before_s = span_s.start..rest_ends_s.clamp(span_s.start, span_s.end);

    let duration_s = recording.duration_s();
    let overrun = protocol.end_s.filter(|&end_s| end_s > duration_s);
    let warning =
        overrun.map(|end_s| format!("the recording ends at {duration_s:.1} s, before the end at {end_s} s"));
    let shared = Occlusion { span_s, before_s, normalize: protocol.normalize, warning };
    Ok(found.into_iter().map(|span_s| Occlusion { span_s, ..shared.clone() }).collect())
}

fn no_onset(recording: &Recording) -> Error {
    let notes = list(recording.events.iter().map(|event| &event.text).collect::<IndexSet<_>>());
    let others =
        if notes.is_empty() { notes } else { format!(", or choose an annotation with --event: {notes}") };
    let path = recording.path.display();
    Error::usage(format_args!("{path}: no onset is known; give --onset S or --control RECORDING{others}"))
}

fn is_deflation(event: &Event) -> bool {
    event.text.to_lowercase().contains("deflation")
}

/// The first deflation after a time, or else `latest_s`.
fn end_after(events: &[Event], onset_s: f64, latest_s: f64) -> f64 {
    let ends = events.iter().filter(|event| is_deflation(event) && event.time_s > onset_s);
    ends.map(|event| event.time_s).fold(latest_s, f64::min)
}

/// Each event whose text holds `onset_text` starts one. It lasts until the next deflation, or else
/// the next start, or else the end of the recording.
fn annotated(events: &[Event], onset_text: &str, duration_s: f64) -> Vec<Range<f64>> {
    // "balloon" matches a deflation too.
    let is_onset = |event: &&Event| {
        event.time_s >= 0.0
            && event.text.to_lowercase().contains(&onset_text.to_lowercase())
            && !is_deflation(event)
    };
    let mut onsets_s: Vec<f64> = events.iter().filter(is_onset).map(|event| event.time_s).collect();
    onsets_s.sort_by(f64::total_cmp);
    onsets_s.dedup();
    let latest_s = onsets_s.iter().skip(1).map(|next_s| next_s.min(duration_s)).chain([duration_s]);
    onsets_s
        .iter()
        .zip(latest_s)
        .map(|(&onset_s, latest_s)| onset_s..end_after(events, onset_s, latest_s))
        .collect()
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
        let events = notes.map(|(time_s, text)| Event { time_s, text: text.into() });
        assert_eq!(annotated(&events, "inflation", 300.0), [10.0..70.0, 200.0..300.0]);
        assert_eq!(annotated(&events, "balloon", 300.0), [10.0..70.0, 200.0..300.0]);
        let at_once = [&events[..3], &[Event { time_s: 70.0, ..events[3].clone() }]].concat();
        assert_eq!(annotated(&at_once, "inflation", 300.0), [10.0..70.0, 70.0..300.0]);
    }
}
