//! Short spectra of tapered windows, and the level of a spectrum between two frequencies.

use std::ops::Range;
use std::sync::Arc;

use fearless_simd::prelude::*;
use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use crate::dsp::complexes::Complexes;
use crate::dsp::fourier::transform;
use crate::dsp::interpolate::kaiser;
use crate::dsp::lanes::{Floats, ints};
use crate::dsp::lanes::{MOST_LANES, floats, splat, width};
use crate::dsp::summary::quantile_of;

/// The noise is taken from this long after R. The taper hides what is left of a wide QRS.
pub(super) const QUIET_FROM_S: f64 = 0.11;

/// Fewer beats give no spectrum worth judging.
pub const FEWEST_BEATS: usize = 4;

/// It fits between two QRS complexes up to 170 a minute, and sets mains lines 15 Hz wide apart.
pub const WINDOW_S: f64 = 0.2;
/// Side lobes at −66 dB keep even a millivolt of hum out of the noise beside it.
const TAPER_BETA: f64 = 9.0;

/// Power at equally spaced frequencies from 0.
#[derive(Debug, Clone, Default)]
pub struct Spectrum {
    pub power: Vec<f32>,
    pub bin_hz: f64,
}

impl Spectrum {
    /// A quantile of the bins, which narrow lines do not move. NaN if the spectrum ends too soon.
    pub fn level(&self, hz: &Range<f64>, quantile: f32) -> f32 {
        let bins = (hz.start / self.bin_hz).ceil() as usize..=(hz.end / self.bin_hz) as usize;
        self.power.get(bins).map_or(f32::NAN, |power| quantile_of(power.iter().copied(), quantile))
    }

    /// Moves a share of the way to another.
    pub fn blend(&mut self, other: &Self, share: f32) {
        self.bin_hz = other.bin_hz;
        self.power.resize(other.power.len(), 0.0);
        self.power.iter_mut().zip(&other.power).for_each(|(own, other)| *own += share * (other - *own));
    }
}

/// Transforms two real windows at a time, as the real and imaginary parts of one.
pub struct PairTransform {
    fft: Arc<dyn Fft<f32>>,
    /// With zeros up to whole vectors.
    pub taper: Vec<f32>,
    pub bin_hz: f64,
}

impl PairTransform {
    pub fn new(rate_hz: f64) -> Self {
        let samples = (WINDOW_S * rate_hz) as usize;
        let length = samples.next_power_of_two().max(2 * MOST_LANES);
        let taper =
            (0..samples).map(|n| kaiser((2 * n + 1) as f64 / samples as f64 - 1.0, TAPER_BETA) as f32);
        Self {
            fft: FftPlanner::new().plan_fft_forward(length),
            taper: taper.chain(std::iter::repeat(0.0)).take(samples.next_multiple_of(MOST_LANES)).collect(),
            bin_hz: rate_hz / length as f64,
        }
    }

    /// Up to half the rate.
    pub fn bins(&self) -> usize {
        self.fft.len() / 2 + 1
    }

    /// The same in whole vectors.
    pub fn padded_bins(&self) -> usize {
        self.bins().next_multiple_of(MOST_LANES)
    }

    /// The joint spectrum of two windows. `pairs` gives a vector of both from a sample on.
    #[inline(always)]
    pub fn of<S: Simd>(&self, simd: S, pairs: impl Fn(usize) -> Complexes<S>, out: &mut PairSpectrum) {
        let (length, PairSpectrum(bins)) = (self.fft.len(), out);
        bins.resize(length + 1, Complex32::ZERO);
        bins[self.taper.len()..].fill(Complex32::ZERO);
        for at in (0..self.taper.len()).step_by(width::<S>()) {
            pairs(at).scaled(floats(simd, &self.taper, at)).store_joined(bins, at);
        }
        transform(&*self.fft, &mut bins[..length]);
        bins[length] = bins[0];
    }
}

/// Bin 0 stands again after the last, so that they can be read backwards.
#[derive(Default)]
pub struct PairSpectrum(Vec<Complex32>);

impl PairSpectrum {
    /// A vector of bins of each window, from `bin` on.
    #[inline(always)]
    pub fn apart<S: Simd>(&self, simd: S, bin: usize) -> [Complexes<S>; 2] {
        let direct = Complexes::load_joined(simd, &self.0, bin);
        let mirror = Complexes::load_joined(simd, &self.0, self.0.len() - bin - width::<S>()).mirrored();
        let half = splat(simd, 0.5);
        [(direct + mirror).scaled(half), (direct - mirror).quarter_turned().scaled(half)]
    }
}

/// From each of a vector of counts to the next.
#[inline(always)]
pub(super) fn steps<S: Simd>(simd: S, counts: &[i32], at: usize) -> Floats<S> {
    (ints(simd, counts, at + 1) - ints(simd, counts, at)).to_float()
}

/// At most `count` of some items, from all along them.
pub(super) fn spread<T>(items: &[T], count: usize) -> impl ExactSizeIterator<Item = &T> {
    let count = count.min(items.len());
    (0..count).map(move |index| &items[index * items.len() / count])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{on_each_level, vectorised};

    fn check<S: Simd>(simd: S, rate_hz: f64) {
        let transform = PairTransform::new(rate_hz);
        let windows = [7, 11].map(|modulus| (0..256).map(|n| (n * n % modulus) as f32).collect::<Vec<_>>());
        let mut spectrum = PairSpectrum::default();
        transform.of(simd, |at| Complexes::load(simd, &windows[0], &windows[1], at), &mut spectrum);
        for bin in 0..transform.bins() {
            let lane = bin % width::<S>();
            for (window, found) in windows.iter().zip(spectrum.apart(simd, bin - lane)) {
                let turn = |n: usize| {
                    -std::f32::consts::TAU * ((n * bin) as f64 * transform.bin_hz / rate_hz).fract() as f32
                };
                let terms = transform.taper.iter().zip(window).enumerate();
                let plain: Complex32 =
                    terms.map(|(n, (taper, value))| Complex32::cis(turn(n)) * taper * value).sum();
                assert!((Complex32::new(found.re[lane], found.im[lane]) - plain).norm() < 1e-3, "bin {bin}");
            }
        }
    }

    #[test]
    fn each_window_has_its_plain_spectrum() {
        on_each_level(|| {
            for rate_hz in [100.0, 1000.0] {
                vectorised!(simd => check(simd, rate_hz));
            }
        });
    }
}
