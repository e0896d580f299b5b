//! Fitting the harmonics of a nearly steady frequency to the quiet parts of a signal.
//!
//! The signal is cut into cells that are two hops long and start a hop apart, each under a Hann window.
//! A harmonic's amplitude in a cell is a product with its carrier, so all harmonics in all cells are
//! one product of matrices, and so is the way back. A vector's lanes are harmonics.

mod amplitudes;
mod cells;
mod phasors;
mod synthesis;
#[cfg(test)]
mod tests;
mod tuning;

use crate::simd::vectorised;
pub use cells::Cells;
pub use synthesis::Sinusoids;

/// A harmonic is kept if its power is this many times what noise alone would give it.
const SIGNIFICANCE: f32 = 4.0;

impl Cells<'_> {
    /// The frequency within `wander_hz` of the nominal one at which the first harmonics add up best.
    pub fn fundamental_hz(self, nominal_hz: f64, wander_hz: f64, harmonics: usize) -> f64 {
        nominal_hz + vectorised!(simd => tuning::deviation_hz(simd, self, nominal_hz, wander_hz, harmonics))
    }

    /// Those of the first harmonics that are more than noise.
    pub fn sinusoids(self, fundamental_hz: f64, harmonics: usize) -> Sinusoids {
        vectorised!(simd => Sinusoids::fitted(simd, self, fundamental_hz, harmonics, SIGNIFICANCE))
    }
}
