//! Finding the fundamental's exact frequency. Here a vector's lanes are the frequencies that are tried.

use std::f64::consts::TAU;

use fearless_simd::prelude::*;
use num_complex::{Complex32, Complex64};

use super::amplitudes::{Amplitudes, as_rows};
use super::cells::Cells;
use crate::dsp::complexes::{Complexes, narrowed};
use crate::dsp::lanes::{splat, width};
use crate::dsp::summary::highest_by;
use crate::simd::with_vectors;

/// The search goes over the whole wander in coarse steps, then a coarse step each way in fine ones.
pub(super) const COARSE_STEP_HZ: f64 = 0.01;
pub(super) const FINE_STEP_HZ: f64 = 0.0005;
pub(super) const FINE_STEPS: i32 = 20;
/// Stretches that are summed together, since each sum must wait for its last step.
const TOGETHER: usize = 4;

/// One harmonic of the nominal frequency, cell by cell, and on with zeros to whole runs of stretches.
struct Harmonic {
    re: Vec<f32>,
    im: Vec<f32>,
    noise_power: f32,
}

struct Search {
    harmonics: Vec<Harmonic>,
    hop_s: f64,
    /// The cells that are added up in phase: as many as the fit takes in.
    stretch: usize,
}

pub fn deviation_hz<S: Simd>(
    simd: S,
    cells: Cells,
    nominal_hz: f64,
    wander_hz: f64,
    harmonics: usize,
) -> f64 {
    let mut search =
        Search { harmonics: Vec::new(), hop_s: cells.hop as f64 / cells.rate_hz, stretch: 2 * cells.reach };
    let length = cells.quiet.len().next_multiple_of(TOGETHER * search.stretch);
    for group in Amplitudes::of(simd, cells, nominal_hz, harmonics) {
        let lanes = width::<S>().min(harmonics - search.harmonics.len());
        let (re, im) = (as_rows(simd, &group.re, length), as_rows(simd, &group.im, length));
        let rows = re.chunks(length).zip(im.chunks(length));
        for ((re, im), noise_power) in rows.zip(group.noise_powers(simd, cells.quiet, lanes)) {
            search.harmonics.push(Harmonic { re: re.to_vec(), im: im.to_vec(), noise_power });
        }
    }

    let coarse_hz = search.best_hz(simd, 0.0, COARSE_STEP_HZ, (wander_hz / COARSE_STEP_HZ) as i32);
    search.best_hz(simd, coarse_hz, FINE_STEP_HZ, FINE_STEPS)
}

impl Search {
    /// The best deviation from the nominal frequency, among so many steps on each side of `centre_hz`.
    fn best_hz<S: Simd>(&self, simd: S, centre_hz: f64, step_hz: f64, steps: i32) -> f64 {
        let tried_hz: Vec<f64> = (-steps..=steps).map(|step| centre_hz + f64::from(step) * step_hz).collect();
        let scores = tried_hz.chunks(width::<S>()).flat_map(|tried_hz| self.scores(simd, tried_hz));
        highest_by(tried_hz.iter().zip(scores), |&(_, score)| score).map_or(centre_hz, |(&hz, _)| hz)
    }

    /// The harmonics' power over their noise, at each of up to a vector of deviations.
    fn scores<S: Simd>(&self, simd: S, deviations_hz: &[f64]) -> Vec<f32> {
        with_vectors!(simd, {
            let firsts: Vec<Complex64> =
                deviations_hz.iter().map(|hz| Complex64::cis(TAU * hz * self.hop_s)).collect();
            let mut turns = firsts.clone();
            let mut scores = splat(simd, 0.0);
            for harmonic in &self.harmonics {
                let mut turn = Complexes::splat(simd, Complex32::ZERO);
                for (lane, (own, first)) in turns.iter_mut().zip(&firsts).enumerate() {
                    Complex32 { re: turn.re[lane], im: turn.im[lane] } = narrowed(*own);
                    *own *= first;
                }
                scores += self.power(simd, harmonic, turn) / harmonic.noise_power;
            }
            scores.as_slice()[..deviations_hz.len()].to_vec()
        })
    }

    /// Over all stretches, each of which is added up by Horner's rule.
    #[inline(always)]
    fn power<S: Simd>(&self, simd: S, harmonic: &Harmonic, turn: Complexes<S>) -> S::f32s {
        let stretch = self.stretch;
        let mut power = splat(simd, 0.0);
        for (re, im) in harmonic.re.chunks(TOGETHER * stretch).zip(harmonic.im.chunks(TOGETHER * stretch)) {
            let re: [&[f32]; TOGETHER] = std::array::from_fn(|n| &re[n * stretch..][..stretch]);
            let im: [&[f32]; TOGETHER] = std::array::from_fn(|n| &im[n * stretch..][..stretch]);
            let mut sums = [Complexes::splat(simd, Complex32::ZERO); TOGETHER];
            for cell in 0..stretch {
                for (n, sum) in sums.iter_mut().enumerate() {
                    *sum = sum
                        .times_plus(turn, Complexes::splat(simd, Complex32::new(re[n][cell], im[n][cell])));
                }
            }
            for sum in sums {
                power += sum.power();
            }
        }
        power
    }
}
