//! Episodes in drawn trends of one lead.

use super::trend::Slice;
use super::*;

/// `st_uv` and `r_uv` give the ST level and the R amplitude at a time in minutes.
fn episodes(minutes: f64, st_uv: impl Fn(f64) -> f64, r_uv: impl Fn(f64) -> f64) -> Vec<Episode> {
    let mut trend = Trend::new(0.0..60.0 * minutes, 1);
    for bin in 0..trend.rr_s.len() {
        let minute = trend.time_s(bin as f64) / 60.0;
        let scatter = (bin as f32 * 2.4).sin();
        let measured = Bin {
            beats: 12.0,
            st_uv: st_uv(minute) as f32 + 6.0 * scatter,
            st_error_uv: 6.0,
            r_uv: r_uv(minute) as f32 + 15.0 * scatter,
            s_uv: -300.0,
            ..Bin::EMPTY
        };
        trend.add(&Slice { bin, rr_s: 0.8, leads: vec![measured] });
    }
    find(&trend, &Settings::default()).remove(0).map_or_else(Vec::new, |found| found.episodes)
}

/// From 0 to 1 and back, with ramps of `ramp` minutes inside the span.
fn plateau(minute: f64, span: Range<f64>, ramp: f64) -> f64 {
    ((minute - span.start).min(span.end - minute) / ramp).clamp(0.0, 1.0)
}

fn kinds(episodes: &[Episode]) -> Vec<Kind> {
    episodes.iter().map(|episode| episode.kind).collect()
}

#[test]
fn an_episode_starts_and_ends_at_50_uv() {
    let found = episodes(30.0, |minute| 40.0 - 200.0 * plateau(minute, 10.0..16.0, 2.0), |_| 1000.0);
    assert_eq!(kinds(&found), [Kind::Depression]);
    let Episode { span_s, peak_s, size_uv, .. } = &found[0];
    assert!((span_s.start - 630.0).abs() < 10.0 && (span_s.end - 930.0).abs() < 10.0, "{span_s:?}");
    assert!((720.0..840.0).contains(peak_s) && (size_uv + 200.0).abs() < 15.0);
}

#[test]
fn a_small_or_a_brief_deviation_is_none() {
    assert!(episodes(30.0, |minute| 85.0 * plateau(minute, 10.0..16.0, 1.0), |_| 1000.0).is_empty());
    assert!(episodes(30.0, |minute| 300.0 * plateau(minute, 10.0..10.35, 0.01), |_| 1000.0).is_empty());
}

#[test]
fn the_reference_follows_drift_and_not_an_episode_of_twenty_minutes() {
    let drift_uv = |minute: f64| 150.0 * (minute / 60.0).sin();
    assert!(episodes(360.0, drift_uv, |_| 1000.0).is_empty());

    let found =
        episodes(360.0, |minute| drift_uv(minute) - 160.0 * plateau(minute, 170.0..192.0, 1.0), |_| 1000.0);
    assert_eq!(kinds(&found), [Kind::Depression]);
    assert!(found[0].span_s.end - found[0].span_s.start > 1200.0);
}

#[test]
fn an_episode_may_fill_most_of_a_recording_or_begin_before_it() {
    let found = episodes(30.0, |minute| -250.0 * plateau(minute, 4.0..26.0, 1.0), |_| 1000.0);
    assert_eq!(kinds(&found), [Kind::Depression]);

    let found = episodes(15.0, |minute| 250.0 * plateau(minute, -5.0..4.0, 1.0), |_| 1000.0);
    assert_eq!(kinds(&found), [Kind::Elevation]);
    assert!(found[0].span_s.start == 0.0 && found[0].before.is_none());
}

#[test]
fn a_step_is_posture_only_where_the_qrs_turns_with_it() {
    let lying = |minute: f64| plateau(minute, 10.0..15.0, 0.1);
    let turned = episodes(30.0, |minute| 180.0 * lying(minute), |minute| 1000.0 - 450.0 * lying(minute));
    assert_eq!(kinds(&turned), [Kind::AxisShift; 2]);
    assert!(turned[0].span_s.contains(&603.0) && (turned[1].size_uv + 180.0).abs() < 15.0);

    assert_eq!(kinds(&episodes(30.0, |minute| 180.0 * lying(minute), |_| 1000.0)), [Kind::Elevation]);
    let slowly = |minute: f64| plateau(minute, 10.0..15.0, 1.0);
    let ischemic = episodes(30.0, |minute| 180.0 * slowly(minute), |minute| 1000.0 - 450.0 * slowly(minute));
    assert_eq!(kinds(&ischemic), [Kind::Elevation]);
}

#[test]
fn a_deviation_that_comes_with_a_turn_is_posture_even_if_it_does_not_hold() {
    let lying = |minute: f64| plateau(minute, 10.0..15.0, 0.1);
    let restless_uv = |minute: f64| lying(minute) * (220.0 + 70.0 * (5.0 * (minute - 10.0)).cos());
    let found = episodes(30.0, restless_uv, |minute| 1000.0 - 450.0 * lying(minute));
    assert!(!found.is_empty() && found.iter().all(|episode| episode.kind == Kind::AxisShift));
}

#[test]
fn a_short_gap_does_not_split_an_episode() {
    let gapped = |minute: f64| {
        if (12.0..13.0).contains(&minute) { f64::NAN } else { 200.0 * plateau(minute, 10.0..16.0, 1.0) }
    };
    assert_eq!(kinds(&episodes(30.0, gapped, |_| 1000.0)), [Kind::Elevation]);
}
