//! A block's detected beats, made ready to be compared with any template.

use super::correlator::Correlator;
use super::shape::Usable;
use crate::signal::damage::Problem;
use crate::signal::{Block, FINE_HZ};

/// Damage this near to a mark touches the part of the QRS that is compared.
const QRS_HALF_S: f64 = 0.07;

#[derive(Debug, Clone, Copy)]
pub(super) struct Sighting {
    /// The detector's mark, and the fine sample nearest to it.
    pub mark_s: f64,
    pub sample: usize,
    pub usable: Usable,
    /// No lead was undamaged.
    pub damaged: bool,
}

pub struct Sightings {
    pub(super) beats: Vec<Sighting>,
    /// Each beat's window, as the correlation kernel takes it.
    pub(super) windows: Vec<f32>,
}

impl Sightings {
    pub fn new(block: &Block, marks_s: &[f64], correlator: &Correlator) -> Self {
        let beats: Vec<Sighting> = marks_s.iter().map(|&mark_s| Sighting::at(block, mark_s)).collect();
        let mut windows = Vec::with_capacity(beats.len() * correlator.beat_values());
        for beat in &beats {
            correlator.push_beat(&mut windows, &beat.usable.signals(block), beat.sample);
        }
        Self { beats, windows }
    }
}

impl Sighting {
    /// It takes the undamaged leads; failing any, those that are not blank; and failing those, all.
    fn at(block: &Block, mark_s: f64) -> Self {
        let traces = block.recorded_traces().iter();
        let problems: Vec<Option<Problem>> =
            traces.map(|trace| trace.damage.within(mark_s - QRS_HALF_S, mark_s + QRS_HALF_S)).collect();
        let damaged = problems.iter().all(Option::is_some);
        let all_blank = problems.iter().all(|problem| problem.is_some_and(Problem::is_blank));

        let is_tolerated = |problem: Problem| damaged && (all_blank || !problem.is_blank());
        Self {
            mark_s,
            sample: ((mark_s - block.origin_s) * FINE_HZ).round() as usize,
            usable: Usable::of(problems.iter().map(|problem| problem.is_none_or(is_tolerated))),
            damaged,
        }
    }
}
