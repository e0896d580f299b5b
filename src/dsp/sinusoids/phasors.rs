//! The phases that a sinusoid reaches at equal steps of time.

use std::f64::consts::TAU;

use num_complex::Complex64;

/// A phasor that starts after so many cycles, and turns by so many in each step.
pub fn turning(first_cycles: f64, step_cycles: f64) -> impl Iterator<Item = Complex64> {
    let [first, turn] = [first_cycles, step_cycles].map(|cycles| Complex64::cis(TAU * cycles.fract()));
    std::iter::successors(Some(first), move |phasor| Some(phasor * turn))
}

/// A Hann window of two hops, so many samples from its middle.
pub fn hann(hop: usize) -> Vec<f32> {
    turning(0.0, 0.5 / hop as f64).take(hop + 1).map(|phasor| (0.5 + 0.5 * phasor.re) as f32).collect()
}
