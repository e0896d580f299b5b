//! Values between samples: windowed sinc for band-limited signals, and parabolas for peaks.

use std::f64::consts::PI;
use std::sync::LazyLock;

use super::fir;

/// Samples on each side that an interpolated value depends on.
pub const REACH: usize = 8;
const TAPS: usize = 2 * REACH;
/// Taps are tabled at so many fractions of a sample, and interpolated between them.
const PHASES: usize = 128;
/// A higher value is more exact at low frequencies, and less so near half the rate.
const SAMPLER_BETA: f64 = 7.0;
/// A peak lies within half a sample of its highest value, give or take rounding.
pub(super) const FURTHEST_PEAK: f32 = 0.501;

/// The Kaiser window at `position` in −1..1.
pub fn kaiser(position: f64, beta: f64) -> f64 {
    let bessel = |x: f64| (1..22).rev().fold(1.0, |sum, k| 1.0 + sum * (x / (2 * k) as f64).powi(2));
    if position.abs() > 1.0 { 0.0 } else { bessel(beta * (1.0 - position * position).sqrt()) / bessel(beta) }
}

/// The taps of a low-pass with unit gain, for samples at `offsets` from the output.
/// `cutoff` is in cycles a sample.
pub fn low_pass(offsets: impl Iterator<Item = f64>, cutoff: f64, half_width: f64, beta: f64) -> Vec<f32> {
    let sinc = |x: f64| if x.abs() < 1e-9 { 1.0 } else { (PI * x).sin() / (PI * x) };
    let taps: Vec<f64> = offsets.map(|at| sinc(2.0 * cutoff * at) * kaiser(at / half_width, beta)).collect();
    let gain: f64 = taps.iter().sum();
    taps.iter().map(|tap| (tap / gain) as f32).collect()
}

static TABLE: LazyLock<Vec<Vec<f32>>> = LazyLock::new(|| {
    let offsets =
        |phase: usize| (0..TAPS).map(move |k| k as f64 - (REACH - 1) as f64 - phase as f64 / PHASES as f64);
    (0..=PHASES).map(|phase| low_pass(offsets(phase), 0.5, REACH as f64, SAMPLER_BETA)).collect()
});

/// Reads a signal from a position that lies between samples.
pub struct Sampler {
    pub(super) first: usize,
    pub(super) taps: [f32; TAPS],
}

impl Sampler {
    /// `position` is at least [`REACH`] − 1.
    pub fn at(position: f64) -> Self {
        let phase = position.fract() * PHASES as f64;
        let below = &TABLE[phase as usize];
        let above = &TABLE[phase as usize + 1];
        let part = phase.fract() as f32;
        let mut taps = [0.0; TAPS];
        taps.iter_mut()
            .zip(below)
            .zip(above)
            .for_each(|((tap, below), above)| *tap = below + part * (above - below));
        Self { first: position as usize + 1 - REACH, taps }
    }

    /// What [`Self::fill`] reads for so many values.
    pub fn window<'a>(&self, signal: &'a [f32], values: usize) -> &'a [f32] {
        &signal[self.first..][..values + TAPS - 1]
    }

    /// Fills `out` with the values at the position and at whole samples after it.
    pub fn fill(&self, signal: &[f32], out: &mut [f32]) {
        fir::correlate(&signal[self.first..], &self.taps, out);
    }
}

/// The offset from the middle point, within ±0.5, and the height of the extreme of the parabola
/// through three equally spaced values.
#[inline]
pub fn parabola_peak(before: f32, middle: f32, after: f32) -> (f32, f32) {
    let curvature = before - 2.0 * middle + after;
    let offset = if curvature == 0.0 { 0.0 } else { 0.5 * (before - after) / curvature };
    if offset.abs() > FURTHEST_PEAK {
        (0.0, middle)
    } else {
        (offset, middle - 0.25 * (before - after) * offset)
    }
}

/// The position and height of the extreme at `index`, refined unless it lies at an end.
#[inline]
pub fn refined_peak(values: &[f32], index: usize) -> (f32, f32) {
    if index == 0 || index + 1 >= values.len() {
        return (index as f32, values[index]);
    }
    let (offset, height) = parabola_peak(values[index - 1], values[index], values[index + 1]);
    (index as u32 as f32 + offset, height)
}

/// Linear interpolation, holding the end values.
#[inline]
pub fn linear(values: &[f32], position: f32) -> f32 {
    let position = position.clamp(0.0, (values.len() - 1) as f32);
    let index = position as u32 as usize;
    let next = values[(index + 1).min(values.len() - 1)];
    values[index] + (position - index as u32 as f32) * (next - values[index])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sine_is_read_between_its_samples() {
        let signal: Vec<f32> = (0..100).map(|n| (n as f32 * 1.5).sin()).collect();
        for position in [20.0, 20.25, 31.5, 47.999] {
            let mut value = [0.0];
            Sampler::at(position).fill(&signal, &mut value);
            let error = f64::from(value[0]) - (position * 1.5).sin();
            assert!(error.abs() < 5e-4, "{error} at {position}");
        }
    }
}
