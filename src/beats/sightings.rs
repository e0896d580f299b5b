//! A block's detected beats, made ready to be compared with any template.

use super::beat::Class;
use super::correlator::Correlator;
use super::marks::Mark;
use super::shape::Usable;
use crate::dsp::vector::prefetch;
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
    pub given_class: Option<Class>,
}

pub struct Sightings {
    pub(super) beats: Vec<Sighting>,
    /// Each beat's window, as the correlation kernel takes it.
    pub(super) windows: Vec<f32>,
}

impl Sightings {
    pub fn new(block: &Block, marks: &[Mark], correlator: &Correlator) -> Self {
        let beats: Vec<Sighting> = marks.iter().map(|&mark| Sighting::at(block, mark)).collect();
        let mut windows = Vec::with_capacity(beats.len() * correlator.beat_values());
        for (index, beat) in beats.iter().enumerate() {
            if let Some(&Sighting { sample, .. }) = beats.get(index + 1) {
                let half = correlator.half + correlator.reach;
                block
                    .recorded_traces()
                    .iter()
                    .for_each(|trace| prefetch(&trace.fine[sample - half..=sample + half]));
            }
            correlator.push_beat(&mut windows, &beat.usable.signals(block), beat.sample);
        }
        Self { beats, windows }
    }
}

impl Sighting {
    /// It takes the undamaged leads; failing any, those that are not blank; and failing those, all.
    fn at(block: &Block, Mark { time_s: mark_s, class: given_class }: Mark) -> Self {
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
            given_class,
        }
    }
}
