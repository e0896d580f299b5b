//! The phases that a vector of harmonics reach at equal steps of time.

use std::f64::consts::TAU;

use fearless_simd::prelude::*;
use num_complex::{Complex32, Complex64};

use crate::dsp::complexes::Complexes;
use crate::dsp::lanes::width;

/// A phasor is the product of one from each of two tables. Unlike turning in `f32`, that gathers no error.
const FINE_STEPS: usize = 32;

pub struct Phasors<S: Simd> {
    fine: Vec<Complexes<S>>,
    coarse: Vec<Complexes<S>>,
}

impl<S: Simd> Phasors<S> {
    /// For the `group`-th vector of harmonics, over so many steps. `cycles` is the fundamental's in one step.
    pub fn new(simd: S, group: usize, cycles: f64, steps: usize) -> Self {
        let table = |cycles: f64, count: usize| {
            let mut table = vec![Complexes::splat(simd, Complex32::ONE); count];
            for lane in 0..width::<S>() {
                let number = group * width::<S>() + lane + 1;
                let turn = Complex64::cis(TAU * (number as f64 * cycles).fract());
                let mut phasor = Complex64::ONE;
                for entry in &mut table[1..] {
                    phasor *= turn;
                    entry.re[lane] = phasor.re as f32;
                    entry.im[lane] = phasor.im as f32;
                }
            }
            table
        };
        Self {
            fine: table(cycles, FINE_STEPS),
            coarse: table(cycles * FINE_STEPS as f64, steps / FINE_STEPS + 1),
        }
    }

    #[inline(always)]
    pub fn at(&self, step: usize) -> Complexes<S> {
        self.coarse[step / FINE_STEPS] * self.fine[step % FINE_STEPS]
    }
}

/// A Hann window of two hops, so many samples from its middle.
pub fn hann(hop: usize) -> Vec<f32> {
    (0..=hop).map(|away| (0.5 + 0.5 * (TAU * away as f64 / (2 * hop) as f64).cos()) as f32).collect()
}
