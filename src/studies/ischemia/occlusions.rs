//! The occlusions that a recording's annotations mark.

use std::ops::Range;

use crate::recording::Event;

fn is_deflation(event: &Event) -> bool {
    event.text.to_lowercase().contains("deflation")
}

/// The first deflation after a time, or else `latest_s`.
pub fn end_after(events: &[Event], onset_s: f64, latest_s: f64) -> f64 {
    let ends = events.iter().filter(|event| is_deflation(event) && event.time_s > onset_s);
    ends.map(|event| event.time_s).fold(latest_s, f64::min)
}

/// Each event whose text holds `onset_text` starts one. It lasts until the next deflation, or else
/// the next start, or else the end of the recording.
pub fn annotated(events: &[Event], onset_text: &str, duration_s: f64) -> Vec<Range<f64>> {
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
