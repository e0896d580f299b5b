//! The shape of a peak's top: how flat it is, and how sharp its corners are.

use std::ops::Range;

use super::upright::{Upright, highest};

/// A top is followed this far each way.
const REACH_S: f64 = 0.1;
/// Depths under the top at which its width is taken, as shares of its height. Noise or ringing hides
/// the shallow ones, and a short plateau shows only in them.
const DEPTHS: [f32; 9] = [0.001, 0.002, 0.004, 0.008, 0.016, 0.032, 0.064, 0.128, 0.256];
/// Each width is compared with that so many depths on, which is four times as deep.
const DEPTHS_APART: usize = 2;
/// The depths whose widths are compared: at the shallowest, chance makes a top wide.
const FLAT_DEPTHS: Range<usize> = 2..DEPTHS.len() - DEPTHS_APART;
/// Rounding flattens any top to a depth of so many grains.
const LEAST_DEPTH: f32 = 2.0;

/// A plateau has so many samples, or a line would fit it by chance.
const LEAST_PLATEAU: usize = 4;
/// Rounding hides a scatter of so many grains.
const LEAST_SCATTER: f32 = 0.5;
/// Round tops reach this squareness, so any less counts as none.
const ROUND_SQUARENESS: f32 = 30.0;
/// So many samples of each flank show whether the lead was upsampled.
const FLANK_SAMPLES: usize = 6;

/// The shares of its height that a plateau loses in a second, behind high-passes of 0.25 and 0.5 Hz.
const DROOPS_PER_S: [f32; 2] = [1.6, 3.2];
/// With the droop undone, the top may lie this much later.
const DROOP_REACH_S: f64 = 0.03;

#[derive(Debug, Clone, Copy, Default)]
pub struct Shape {
    /// The top's width over its width four times as deep: 0.25 for a point, 0.5 for a parabola and 1 for a box.
    pub flatness: f32,
    /// The fall within half a width on both sides of the top, over its scatter about a line. For a
    /// plateau it is as large as the noise allows.
    pub squareness: f32,
}

impl Shape {
    /// Of the peak at `sample`, with whichever droop undone makes it most like a plateau.
    pub fn of(lead: &Upright, sample: usize, height: f32) -> Self {
        let level = Top { lead, summit: sample, height, lift_per_sample: 0.0 };
        // A top that does not move when it is tilted has no slope to undo.
        let tilted = DROOPS_PER_S.map(|droop| level.tilted(droop));
        let moved = tilted.iter().filter(|top| top.summit > sample + lead.stride);

        moved.map(Top::shape).fold(level.shape(), |best, shape| Self {
            flatness: best.flatness.max(shape.flatness),
            squareness: best.squareness.max(shape.squareness),
        })
    }
}

/// The signal around a peak, with a droop undone.
struct Top<'a> {
    lead: &'a Upright<'a>,
    summit: usize,
    height: f32,
    lift_per_sample: f32,
}

impl Top<'_> {
    fn tilted(&self, droop_per_s: f32) -> Self {
        let lift_per_sample = droop_per_s * self.height / self.lead.rate_hz as f32;
        let later = self.summit..self.summit + self.lead.samples_in(DROOP_REACH_S);
        let level = |sample: usize| self.lead.level(sample) + lift_per_sample * (sample - self.summit) as f32;
        let summit = highest(later.step_by(self.lead.stride), level).unwrap_or(self.summit);
        Self { summit, lift_per_sample, ..*self }
    }

    /// The level so many strides after the summit.
    fn level(&self, strides: isize) -> f32 {
        let samples = strides * self.lead.stride as isize;
        self.lead.level(self.summit.wrapping_add_signed(samples)) + self.lift_per_sample * samples as f32
    }

    fn shape(&self) -> Shape {
        let left = self.half_widths(-1);
        let right = self.half_widths(1);
        let width = |depth: usize| left[depth] + right[depth];

        let mut shape = Shape::default();
        let mut last_plateau = 0..0;
        let mut is_held = None;
        for depth in (0..FLAT_DEPTHS.end).take_while(|&depth| !width(depth).is_nan()) {
            let plateau = -(left[depth] as isize)..right[depth] as isize + 1;
            // Held samples make every top flat, and lines drawn between samples make some straight.
            let flanks_are_held = || self.most_of_flanks(&plateau, |[a, b, _]| a == b);
            if plateau.len() > 1 && *is_held.get_or_insert_with(flanks_are_held) {
                continue;
            }

            if FLAT_DEPTHS.contains(&depth) && DEPTHS[depth] * self.height >= LEAST_DEPTH * self.lead.grain {
                // Two equal samples may straddle any peak, so one step of the width proves nothing.
                shape.flatness = shape.flatness.max((width(depth) - 1.0) / width(depth + DEPTHS_APART));
            }
            let is_straight = |[a, b, c]: [f32; 3]| (a - 2.0 * b + c).abs() <= self.lead.grain;
            let is_new = plateau.len() >= LEAST_PLATEAU && plateau != last_plateau;
            let squareness = if is_new { self.squareness(&plateau) } else { 0.0 };
            if squareness > shape.squareness.max(ROUND_SQUARENESS)
                && !self.most_of_flanks(&plateau, is_straight)
            {
                shape.squareness = squareness;
            }
            last_plateau = plateau;
        }
        shape
    }

    /// The strides that the signal takes in a direction to fall to each depth; NaN if it never does.
    fn half_widths(&self, direction: isize) -> [f32; DEPTHS.len()] {
        let top = self.level(0);
        let mut widths = [f32::NAN; DEPTHS.len()];
        let mut reached = 0;
        let mut last_fall = 0.0;
        for strides in 1..(self.lead.samples_in(REACH_S) / self.lead.stride) as isize {
            let fall = (top - self.level(direction * strides)) / self.height;
            while fall > DEPTHS[reached] {
                widths[reached] = (strides - 1) as f32 + (DEPTHS[reached] - last_fall) / (fall - last_fall);
                reached += 1;
                if reached == DEPTHS.len() {
                    return widths;
                }
            }
            last_fall = fall;
        }
        widths
    }

    /// Whether something holds for at least half of the runs of three samples beside a plateau.
    fn most_of_flanks(&self, plateau: &Range<isize>, holds: impl Fn([f32; 3]) -> bool) -> bool {
        let flank = FLANK_SAMPLES as isize;
        let middles = (plateau.start - flank..plateau.start).chain(plateau.end..plateau.end + flank);
        let untilted = Self { lift_per_sample: 0.0, ..*self };
        let triples = middles.map(|middle| [-1, 0, 1].map(|away| untilted.level(middle + away)));
        triples.filter(|&triple| holds(triple)).count() >= FLANK_SAMPLES
    }

    fn squareness(&self, plateau: &Range<isize>) -> f32 {
        let count = plateau.len() as f32;
        let middle = (plateau.start + plateau.end - 1) as f32 / 2.0;
        let mean = plateau.clone().map(|at| self.level(at)).sum::<f32>() / count;
        let points = plateau.clone().map(|at| (at as f32 - middle, self.level(at) - mean));
        let slope = points.clone().map(|(x, y)| x * y).sum::<f32>() / (count * (count * count - 1.0) / 12.0);
        let squares: f32 = points.map(|(x, y)| (y - slope * x).powi(2)).sum();
        let scatter = (squares / (count - 2.0)).sqrt().max(LEAST_SCATTER * self.lead.grain);

        let beyond = plateau.len().div_ceil(2) as isize;
        let shoulder = self.level(plateau.start - beyond).max(self.level(plateau.end - 1 + beyond));
        (mean - shoulder) / scatter
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::cells::Cells;

    /// Of a wave in the middle of two seconds, given its height at each millisecond from its centre.
    fn shape(wave: impl Fn(f32) -> f32) -> Shape {
        let counts: Vec<i32> = (-1000..1000).map(|ms| (1e4 * wave(ms as f32).max(0.0)) as i32).collect();
        let cells = Cells::scan(&counts, 1000.0);
        let [upright, flipped] = Upright::both_ways(&counts, &cells, 1, 1000.0);
        assert!(flipped.peaks().is_empty());
        upright.peaks()[0].shape
    }

    fn bell(ms: f32) -> f32 {
        (-0.5 * (ms / 8.0).powi(2)).exp()
    }

    #[test]
    fn flatness_tells_a_point_a_dome_and_a_plateau_that_droops() {
        let point = |ms: f32| 1.0 - ms.abs() / 40.0;
        assert!(shape(point).flatness < 0.25);
        assert!((0.4..0.55).contains(&shape(|ms| 1.0 - (ms / 40.0).powi(2)).flatness));
        assert!(shape(|ms| point(ms).min(0.7)).flatness > 0.9);
        assert!(shape(|ms| point(ms).min(0.7 * (1.0 - 0.0032 * ms))).flatness > 0.9);
    }

    #[test]
    fn squareness_shows_a_shallow_cut() {
        assert!(shape(bell).squareness < 15.0);
        assert!(shape(|ms| bell(ms).min(0.95)).squareness > 1000.0);
    }

    #[test]
    fn an_upsampled_peak_is_no_plateau() {
        let held = shape(|ms| bell((ms / 8.0).floor() * 8.0));
        assert_eq!([held.flatness, held.squareness], [0.0; 2]);

        // The knots straddle the peak, so the line between them is level.
        let linear = shape(|ms| {
            let knot = ((ms - 2.0) / 4.0).floor() * 4.0 + 2.0;
            bell(knot) + (bell(knot + 4.0) - bell(knot)) * (ms - knot) / 4.0
        });
        assert_eq!(linear.squareness, 0.0);
    }
}
