//! The heart rate over time.

use std::ops::Range;

use super::series::median;
use crate::beats::{Beat, Class};
use crate::error::Result;
use crate::pipeline::{Course, Pipeline};

/// A median of fewer intervals does not withstand a missed beat.
const FEWEST_INTERVALS: usize = 3;

/// The beats of a span, from a run that keeps nothing else.
pub fn find_beats(pipeline: &Pipeline, span_s: &Range<f64>) -> Result<Vec<Beat>> {
    let course = Course::new(span_s.clone(), pipeline.blocks(span_s.clone()).collect());

    let mut beats = Vec::new();
    pipeline.run(&course, |steps| {
        steps.in_order(|step| {
            beats.extend(step.beats);
            Ok(())
        })
    })?;
    Ok(beats)
}

/// The median rate in a span; NaN where the beats do not tell it.
pub fn rate_bpm(beats: &[Beat], span_s: &Range<f64>) -> f64 {
    let place = |time_s: f64| beats.partition_point(|beat| beat.time_s < time_s);
    let within = &beats[place(span_s.start)..place(span_s.end)];

    // Over two intervals, an early beat and its pause cancel, even in bigeminy.
    let between_normals = within.windows(3).filter(|three| {
        three[1].class != Class::Noisy && three[0].class == Class::Normal && three[2].class == Class::Normal
    });
    let intervals_s: Vec<f64> =
        between_normals.map(|three| (three[2].time_s - three[0].time_s) / 2.0).collect();
    if intervals_s.len() < FEWEST_INTERVALS { f64::NAN } else { 60.0 / median(intervals_s) }
}

/// The rate in each whole step of a span.
pub fn by_step(beats: &[Beat], span_s: &Range<f64>, step_s: f64) -> Vec<f64> {
    super::track::steps(span_s, step_s).map(|step| rate_bpm(beats, &step)).collect()
}
