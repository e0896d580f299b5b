//! A smoothing spline through the samples outside some gaps, and the decay that a signal is smoothest without.
//!
//! The curve solves `(W + stiffness × DᵀD) curve = W signal`, where `W` is 0 in a gap and 1 elsewhere, and `D`
//! takes second differences. That matrix is factored as `L P Lᵀ`, with two diagonals under the ones of `L`.

use std::f64::consts::PI;
use std::ops::Range;

use crate::simd::vectorised;

/// The curve across a gap follows the signal up to about this frequency, and not its noise.
const SMOOTH_HZ: f64 = 200.0;
/// The time constants of a recharge that are tried: from this one,
const SHORTEST_DECAY_S: f64 = 0.001;
/// in steps of this factor,
const DECAY_FACTOR: f64 = 1.3;
/// so many, which ends at 30 ms.
const DECAYS: usize = 14;
/// They are the lanes of whole vectors.
const LANES: usize = DECAYS.next_power_of_two();

/// One sample's part of the equations.
#[derive(Clone, Copy, Default)]
struct Row {
    weight: f64,
    /// In `L`, on the samples one and two before.
    near: f64,
    far: f64,
    inverse_pivot: f64,
}

pub struct Smoother {
    rows: Vec<Row>,
    rate_hz: f64,
}

impl Smoother {
    pub fn new(length: usize, gaps: &[Range<usize>], rate_hz: f64) -> Self {
        let mut rows = vec![Row { weight: 1.0, ..Row::default() }; length];
        for gap in gaps {
            rows[gap.clone()].fill(Row::default());
        }

        let stiffness = (2.0 * PI * SMOOTH_HZ / rate_hz).powi(-4);
        let (mut last, mut before) = (Row::default(), Row::default());
        for (at, row) in rows.iter_mut().enumerate() {
            // The curve pays for each second difference that begins here, or one or two samples before.
            let [here, one, two] =
                [0, 1, 2].map(|back| f64::from(at >= back && at - back + 2 < length) * stiffness);
            let beside = -2.0 * (one + two) - two * last.near;
            row.far = two * before.inverse_pivot;
            row.near = beside * last.inverse_pivot;
            let pivot = row.weight + (here + 4.0 * one + two) - row.far * two - row.near * beside;
            row.inverse_pivot = pivot.recip();
            before = std::mem::replace(&mut last, *row);
        }
        Self { rows, rate_hz }
    }

    /// `L⁻¹ W values`
    fn forwards(&self, values: &[f64]) -> Vec<f64> {
        let (mut last, mut before) = (0.0, 0.0);
        let step = |(row, value): (&Row, &f64)| {
            let next = row.weight * value - row.far * before - row.near * last;
            before = std::mem::replace(&mut last, next);
            next
        };
        self.rows.iter().zip(values).map(step).collect()
    }

    pub fn curve(&self, values: &[f64]) -> Vec<f64> {
        let mut curve = self.forwards(values);
        // What the later samples take from this one, and from the one before it.
        let (mut taken, mut taken_next) = (0.0, 0.0);
        for (row, value) in self.rows.iter().zip(&mut curve).rev() {
            *value = *value * row.inverse_pivot - taken;
            taken = taken_next + row.near * *value;
            taken_next = row.far * *value;
        }
        curve
    }

    /// Subtracts the decay from sample `start` on without which the signal is smoothest.
    pub fn subtract_decay(&self, signal: &mut [f64], start: usize) {
        let decays = Decays::new(signal.len() - start, self.rate_hz);
        let [shared, own] = self.roughnesses(signal, start, &decays);

        let mut best = None;
        let mut best_gain = 0.0;
        for lane in 0..DECAYS {
            let size = shared[lane] / own[lane];
            if size * shared[lane] > best_gain {
                best = Some((lane, size));
                best_gain = size * shared[lane];
            }
        }
        let Some((lane, size)) = best else { return };
        let mut falling = 1.0;
        for value in &mut signal[start..] {
            *value -= size * (falling - decays.ends[lane]);
            falling *= decays.factors[lane];
        }
    }

    /// The products of what the curve does not follow of each decay with the signal, and with that decay.
    ///
    /// Such a product of `a` and `b` is `aᵀ W b − (L⁻¹ W a)ᵀ P⁻¹ (L⁻¹ W b)`, so one pass forwards gives it.
    fn roughnesses(&self, signal: &[f64], start: usize, decays: &Decays) -> [[f64; LANES]; 2] {
        let solved = self.forwards(signal);
        let samples = self.rows[start..].iter().zip(signal[start..].iter().zip(&solved[start..]));
        let Decays { factors, ends } = *decays;
        vectorised!({
            let [mut shared, mut own, mut last, mut before] = [[0.0; LANES]; 4];
            let mut falling = [1.0; LANES];
            for (row, (value, solved)) in samples {
                for lane in 0..LANES {
                    let decay = row.weight * (falling[lane] - ends[lane]);
                    let next = decay - row.far * before[lane] - row.near * last[lane];
                    let scaled = next * row.inverse_pivot;
                    shared[lane] += decay * value - scaled * solved;
                    own[lane] += decay * decay - scaled * next;
                    before[lane] = last[lane];
                    last[lane] = next;
                    falling[lane] *= factors[lane];
                }
            }
            [shared, own]
        })
    }
}

/// Exponentials that are lowered to end at zero, so that they leave no step.
#[derive(Clone, Copy)]
struct Decays {
    /// From one sample to the next.
    factors: [f64; LANES],
    ends: [f64; LANES],
}

impl Decays {
    fn new(length: usize, rate_hz: f64) -> Self {
        let factor =
            |step: usize| (-1.0 / (SHORTEST_DECAY_S * DECAY_FACTOR.powi(step as i32) * rate_hz)).exp();
        let factors: [f64; LANES] = std::array::from_fn(factor);
        Self { factors, ends: factors.map(|factor| factor.powi(length as i32)) }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};

    use super::*;

    #[test]
    fn it_solves_the_plain_equations_with_any_instruction_set() {
        const LENGTH: usize = 90;
        const GAP: Range<usize> = 30..41;
        let rate_hz = 2000.0;
        let weights =
            DMatrix::from_fn(LENGTH, LENGTH, |row, column| f64::from(row == column && !GAP.contains(&row)));
        let difference = |row: usize, column: usize| [1.0, -2.0, 1.0].get(column.wrapping_sub(row)).copied();
        let differences =
            DMatrix::from_fn(LENGTH - 2, LENGTH, |row, column| difference(row, column).unwrap_or(0.0));
        let stiffness = (2.0 * PI * SMOOTH_HZ / rate_hz).powi(-4);
        let equations = &weights + differences.transpose() * &differences * stiffness;
        let smoothing = equations.try_inverse().unwrap() * &weights;
        let roughening = &weights - &weights * &smoothing;

        let signal = DVector::from_fn(LENGTH, |n, _| 50.0 * (n as f64 / 9.0).sin() + (n * n % 7) as f64);
        let smoother = Smoother::new(LENGTH, &[GAP], rate_hz);
        assert!((DVector::from(smoother.curve(signal.as_slice())) - &smoothing * &signal).norm() < 1e-9);

        let decays = Decays::new(LENGTH - GAP.end, rate_hz);
        crate::simd::on_each_level(|| {
            let [shared, own] = smoother.roughnesses(signal.as_slice(), GAP.end, &decays);
            for lane in 0..DECAYS {
                let at = |since: usize| decays.factors[lane].powi(since as i32) - decays.ends[lane];
                let decay = DVector::from_fn(LENGTH, |n, _| n.checked_sub(GAP.end).map_or(0.0, at));
                let roughness = &roughening * &decay;
                assert!((shared[lane] - roughness.dot(&signal)).abs() < 1e-9);
                assert!((own[lane] - roughness.dot(&decay)).abs() < 1e-9);
            }
        });
    }
}
