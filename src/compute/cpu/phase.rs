//! From a window's spectrum to a band's envelope.

use std::f64::consts::TAU;
use std::ops::Range;

use fearless_simd::{f32x8, prelude::*};
use num_complex::Complex64;

use super::fft::{EIGHTS, Fft, Points};
use crate::compute::plan::BASE_LENGTH;
use crate::compute::{Level, PlannedBand};
use crate::dsp::lanes::{Complexes, Eight};
use crate::dsp::vector::LANES;

/// A value for each point of a phase, and room to read eight from any of them.
#[derive(Clone)]
#[repr(C, align(32))]
pub struct Envelope([f32; BASE_LENGTH + LANES]);

impl Envelope {
    pub const ZEROS: Self = Self([0.0; BASE_LENGTH + LANES]);

    #[inline(always)]
    fn sum<S: Simd>(&self, simd: S, points: &Range<usize>) -> f32 {
        const FIRST_LANES: [f32; 2 * LANES] =
            [1., 1., 1., 1., 1., 1., 1., 1., 0., 0., 0., 0., 0., 0., 0., 0.];
        let (runs, rest) = self.0[points.clone()].as_chunks::<LANES>();
        let mut sum = f32x8::from_slice(simd, &self.0[points.end - rest.len()..][..LANES])
            * f32x8::from_slice(simd, &FIRST_LANES[LANES - rest.len()..][..LANES]);
        for run in runs {
            sum += f32x8::load_array_ref(simd, run);
        }
        sum.reduce_sum()
    }
}

/// The weighted sums of a phase's envelopes, and of their squares.
#[derive(Clone)]
pub struct PhaseSums {
    pub envelope: Envelope,
    pub power: Envelope,
}

impl PhaseSums {
    pub const ZEROS: Self = Self { envelope: Envelope::ZEROS, power: Envelope::ZEROS };
}

/// One phase of a band's inverse transform: the points `index`, `index + count`, … As in the
/// shaders, each is a transform of the base length.
pub struct Phase {
    /// The eight of bins at which `gains` begin.
    first: usize,
    /// The band's gains times this phase's twiddles.
    gains: Vec<Eight>,
    /// Among the transform's points: those that are kept, and those of the noise window.
    kept: Range<usize>,
    noise: Range<usize>,
    /// Where its first kept point is in the plan's layout, and the step to the next.
    place: (usize, usize),
}

impl Phase {
    pub fn all_of(band: &PlannedBand) -> Vec<Self> {
        let count = band.length / BASE_LENGTH;
        let skipped = band.first_bin % LANES;
        let phase = |index: usize| {
            let gain = |bin: usize| {
                let gain = bin.checked_sub(skipped).and_then(|bin| band.gains.get(bin)).unwrap_or(&0.0);
                Complex64::from_polar((*gain).into(), TAU * (index * bin) as f64 / band.length as f64)
            };
            let own = |points: &Range<usize>| {
                let first_from = |point: usize| {
                    (point - band.offset + band.kept.start).saturating_sub(index).div_ceil(count)
                };
                first_from(points.start)..first_from(points.end)
            };
            let kept = own(&band.points());
            let noise = own(&band.noise);
            let place = (band.offset + kept.start * count + index - band.kept.start, count);
            let gains = Eight::table(skipped + band.gains.len(), gain);
            Self { first: band.first_bin / LANES, gains, kept, noise, place }
        };
        (0..count).map(phase).collect()
    }

    /// The band's bins times their gains, wrapped around the transform. Starting them at 0 only
    /// moves the band in frequency, which leaves its envelope as it is. The parts change places,
    /// which makes the forward transform an inverse.
    #[inline(always)]
    pub fn fold<S: Simd>(&self, simd: S, spectrum: &[Eight], points: &mut Points) {
        let mut laps = spectrum[self.first..].chunks(EIGHTS).zip(self.gains.chunks(EIGHTS));
        let (bins, gains) = laps.next().expect("a band has bins");
        for ((point, bin), gain) in points.iter_mut().zip(bins).zip(gains) {
            let value = bin.load(simd) * gain.load(simd);
            point.store(Complexes { re: value.im, im: value.re });
        }
        points[gains.len()..].fill(Eight::default());
        for (bins, gains) in laps {
            for ((point, bin), gain) in points.iter_mut().zip(bins).zip(gains) {
                let so_far = point.load(simd);
                let value =
                    bin.load(simd).times_plus(gain.load(simd), Complexes { re: so_far.im, im: so_far.re });
                point.store(Complexes { re: value.im, im: value.re });
            }
        }
    }

    /// Turns folded points into `envelope`, adds that to `sums` with a weight, and returns the sums
    /// of its points that make a level.
    #[inline(always)]
    pub fn transform<S: Simd>(
        &self,
        simd: S,
        fft: &Fft,
        (points, envelope): &mut (Points, Envelope),
        weight: f32,
        sums: &mut PhaseSums,
    ) -> Level {
        let outs = envelope.0.as_chunks_mut().0;
        let magnitude_sums = sums.envelope.0.as_chunks_mut().0;
        let power_sums = sums.power.0.as_chunks_mut().0;
        fft.run(
            simd,
            points,
            #[inline(always)]
            |at, values| {
                let powers = values.power();
                let magnitudes = powers.sqrt();
                magnitudes.store_array(&mut outs[at]);
                for (terms, sums) in [(magnitudes, &mut magnitude_sums[at]), (powers, &mut power_sums[at])] {
                    terms.mul_add(weight, f32x8::load_array_ref(simd, sums)).store_array(sums);
                }
            },
        );
        Level { noise: envelope.sum(simd, &self.noise), whole: envelope.sum(simd, &self.kept) }
    }

    /// Puts the kept points in their places in the plan's layout.
    pub fn lay_out(&self, envelope: &Envelope, all_points: &mut [f32]) {
        let places = all_points.iter_mut().skip(self.place.0).step_by(self.place.1);
        places.zip(&envelope.0[self.kept.clone()]).for_each(|(place, value)| *place = *value);
    }
}
