//! The heart rate, its variability, and the intervals of the averaged beat.

use super::heart_timing::LONGEST_BRIDGE_S;
use crate::beats::{Beat, Class};
use crate::dsp::summary::{mean, median, rms, sd};
use crate::waves::Marks;

/// Each is NaN with too few beats.
pub struct Variability {
    pub mean_rr_s: f64,
    pub sdnn_ms: f64,
    pub rmssd_ms: f64,
    pub normal_intervals: usize,
}

impl Variability {
    /// `gaps_s` are the times at which the data break off, in order.
    pub fn of(beats: &[Beat], gaps_s: &[f64]) -> Self {
        let gaps_before = |beat: &Beat| gaps_s.partition_point(|&gap_s| gap_s < beat.time_s);
        let mut intervals_s = Vec::new();
        // NaN for each that is not between two normal beats, so that no difference spans it.
        let mut normal_ms = Vec::new();
        for [first, second] in beats.array_windows() {
            let rr_s = second.time_s - first.time_s;
            let is_whole = rr_s <= LONGEST_BRIDGE_S && gaps_before(first) == gaps_before(second);
            let is_normal = first.class == Class::Normal && second.class == Class::Normal;
            intervals_s.extend(is_whole.then_some(rr_s));
            normal_ms.push(if is_whole && is_normal { 1e3 * rr_s } else { f64::NAN });
        }

        let differences_ms = normal_ms.array_windows().map(|[first, second]| second - first);
        let rmssd_ms = rms(differences_ms.filter(|ms| !ms.is_nan()));
        normal_ms.retain(|ms| !ms.is_nan());
        Self {
            mean_rr_s: mean(intervals_s),
            sdnn_ms: sd(&normal_ms),
            rmssd_ms,
            normal_intervals: normal_ms.len(),
        }
    }
}

/// Of the time that has beats.
pub fn fibrillating_share(beats: &[Beat]) -> f64 {
    let mut total_s = 0.0;
    let mut fibrillating_s = 0.0;
    for [first, second] in beats.array_windows() {
        let rr_s = (second.time_s - first.time_s).min(LONGEST_BRIDGE_S);
        total_s += rr_s;
        if second.fibrillating {
            fibrillating_s += rr_s;
        }
    }
    if total_s > 0.0 { fibrillating_s / total_s } else { 0.0 }
}

/// From the earliest onset to the latest end in any lead; NaN where no lead has the wave.
pub struct Intervals {
    pub pr_ms: f64,
    pub qrs_ms: f64,
    pub qt_ms: f64,
}

impl Intervals {
    pub fn of(leads: &[Marks]) -> Self {
        let earliest = |mark: fn(&Marks) -> f32| f64::from(leads.iter().map(mark).fold(f32::NAN, f32::min));
        let latest = |mark: fn(&Marks) -> f32| f64::from(leads.iter().map(mark).fold(f32::NAN, f32::max));
        let qrs_on_ms = earliest(|marks| marks.qrs_on);
        Self {
            pr_ms: qrs_on_ms - earliest(|marks| marks.p_on),
            qrs_ms: latest(|marks| marks.qrs_off) - qrs_on_ms,
            qt_ms: latest(|marks| marks.t_off) - qrs_on_ms,
        }
    }
}

/// The heart rate is taken over this many intervals at a time, so that bigeminy gives the mean rate.
const RATE_INTERVALS: usize = 2;

/// The median rate, to a tenth.
pub fn heart_rate_bpm(beats: &[Beat]) -> Option<f64> {
    let intervals = beats.len().saturating_sub(1).clamp(1, RATE_INTERVALS);
    let spans_s = beats.windows(intervals + 1).map(|run| run[intervals].time_s - run[0].time_s);
    let rr_s = median(spans_s.map(|span_s| span_s as f32 / intervals as f32));
    (rr_s > 0.0).then(|| (600.0 / f64::from(rr_s)).round() / 10.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_difference_spans_a_left_out_beat_or_a_gap() {
        let times_s = [0.0, 1.0, 2.1, 2.6, 4.0, 4.7, 5.5, 9.0, 9.9];
        let beats = times_s.map(|time_s| Beat {
            time_s,
            family: 0,
            class: if time_s == 2.6 { Class::Premature } else { Class::Normal },
            correlation: 1.0,
            averaged: true,
            fibrillating: false,
        });
        let found = Variability::of(&beats, &[6.0]);

        assert_eq!(found.normal_intervals, 5);
        assert!((found.sdnn_ms - sd(&[1000.0, 1100.0, 700.0, 800.0, 900.0])).abs() < 1e-9);
        assert!((found.rmssd_ms - 100.0).abs() < 1e-9 && (found.mean_rr_s - 6.4 / 7.0).abs() < 1e-9);
    }
}
