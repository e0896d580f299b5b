//! The occlusions that a recording's annotations mark.

use std::ops::Range;

use crate::recording::Event;

/// Each event whose text holds `onset_text` starts one. It lasts until the next deflation, or else
/// the next start, or else the end of the recording.
pub fn annotated(events: &[Event], onset_text: &str, duration_s: f64) -> Vec<Range<f64>> {
    let times_of = |text: &str| {
        let mut times_s: Vec<f64> = events
            .iter()
            .filter(|e| e.text.to_lowercase().contains(&text.to_lowercase()))
            .map(|e| e.time_s)
            .collect();
        times_s.sort_by(f64::total_cmp);
        times_s.dedup();
        times_s
    };
    let (mut onsets, ends) = (times_of(onset_text), times_of("deflation"));
    // "balloon" matches a deflation too.
    onsets.retain(|&onset| {
        onset >= 0.0
            && !events.iter().any(|e| e.time_s == onset && e.text.to_lowercase().contains("deflation"))
    });
    let end_after = |onset: f64| {
        ends.iter().chain(&onsets).copied().filter(|&time_s| time_s > onset).fold(duration_s, f64::min)
    };
    onsets.iter().map(|&onset| onset..end_after(onset)).collect()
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
    }
}
