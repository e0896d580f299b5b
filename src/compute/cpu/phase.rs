//! From a window's spectrum to a band's envelope.

use std::f64::consts::TAU;
use std::ops::Range;

use fearless_simd::prelude::*;
use num_complex::{Complex32, Complex64};

use super::fft::{COLUMNS, Column, Points, ROWS, first_half, second_half};
use super::spectrum::{Run, runs_of};
use crate::compute::plan::BASE_LENGTH;
use crate::compute::{Level, PlannedBand};
use crate::dsp::complexes::Complexes;
use crate::dsp::lanes::{MOST_LANES, floats, store, width};
use crate::dsp::vector::quick_sum;
use crate::simd::with_vectors;

// A run of bins is a row of the transform.
const _: () = assert!(MOST_LANES == COLUMNS);

/// A value for each point of a phase.
#[derive(Clone)]
#[repr(C, align(64))]
pub struct Envelope(pub [f32; BASE_LENGTH]);

impl Envelope {
    pub const ZEROS: Self = Self([0.0; BASE_LENGTH]);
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

/// The room for an inverse transform.
pub struct Inverse {
    points: Points,
    columns: [Column; COLUMNS],
    envelope: Envelope,
}

impl Inverse {
    pub const EMPTY: Self =
        Self { points: Points::ZEROS, columns: [Column::ZEROS; COLUMNS], envelope: Envelope::ZEROS };
}

/// One phase of a band's inverse transform: the points `index`, `index + count`, … As in the
/// shaders, each is a transform of the base length.
pub struct Phase {
    /// The run of bins at which `gains` begin.
    first: usize,
    /// The band's gains times this phase's twiddles, of which the first phase has none.
    gains: Vec<Run>,
    is_first: bool,
    /// Among the transform's points, those that are kept, and those of the noise window.
    kept: Range<usize>,
    noise: Range<usize>,
    /// Where its first kept point is in the plan's layout, and the step to the next.
    place: (usize, usize),
}

impl Phase {
    pub fn all_of(band: &PlannedBand) -> Vec<Self> {
        let count = band.length / BASE_LENGTH;
        let skipped = band.first_bin % MOST_LANES;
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
            Self {
                first: band.first_bin / MOST_LANES,
                gains: runs_of(skipped + band.gains.len(), gain),
                is_first: index == 0,
                noise: own(&band.noise),
                place: (band.offset + kept.start * count + index - band.kept.start, count),
                kept,
            }
        };
        (0..count).map(phase).collect()
    }

    /// Adds the envelope of a spectrum to `sums`, with a weight. Returns the sums of the points that make a level.
    pub fn add<S: Simd>(
        &self,
        simd: S,
        spectrum: &[Run],
        twiddles: &Points,
        room: &mut Inverse,
        sums: &mut PhaseSums,
        weight: f32,
    ) -> Level {
        with_vectors!(simd, {
            let Inverse { points, columns, envelope: Envelope(envelope) } = room;
            let bins = &spectrum[self.first..][..self.gains.len()];
            if self.is_first {
                first_half(
                    simd,
                    #[inline(always)]
                    |row, column| self.folded::<S, true>(simd, bins, row, column),
                    points,
                    twiddles,
                    columns,
                );
            } else {
                first_half(
                    simd,
                    #[inline(always)]
                    |row, column| self.folded::<S, false>(simd, bins, row, column),
                    points,
                    twiddles,
                    columns,
                );
            }
            let needed = self.kept.start.saturating_sub(width::<S>() - 1)..self.kept.end;
            second_half(
                simd,
                columns,
                1,
                #[inline(always)]
                |at, values| {
                    if !needed.contains(&at) {
                        return;
                    }
                    let powers = values.power();
                    let magnitudes = powers.sqrt();
                    store(magnitudes, envelope, at);
                    store(
                        magnitudes.mul_add(weight, floats(simd, &sums.envelope.0, at)),
                        &mut sums.envelope.0,
                        at,
                    );
                    store(powers.mul_add(weight, floats(simd, &sums.power.0, at)), &mut sums.power.0, at);
                },
            );
            Level {
                noise: quick_sum(simd, &envelope[self.noise.clone()]),
                whole: quick_sum(simd, &envelope[self.kept.clone()]),
            }
        })
    }

    /// The band's bins times their gains, wrapped around the transform. Starting them at 0 only
    /// moves the band in frequency, which leaves its envelope as it is. The parts change places,
    /// which makes the forward transform an inverse.
    #[inline(always)]
    fn folded<S: Simd, const IS_REAL: bool>(
        &self,
        simd: S,
        bins: &[Run],
        row: usize,
        column: usize,
    ) -> Complexes<S> {
        let mut sum = Complexes::splat(simd, Complex32::ZERO);
        let mut run = row;
        while let Some(gains) = self.gains.get(run) {
            let (bins, gains) = (bins[run].load(simd, column), gains.load(simd, column));
            sum = if IS_REAL { bins.scaled_plus(gains.re, sum) } else { bins.times_plus(gains, sum) };
            run += ROWS;
        }
        sum.swapped()
    }

    /// Puts the kept points in their places in the plan's layout.
    pub fn lay_out(&self, envelope: &Envelope, all_points: &mut [f32]) {
        let (first, step) = self.place;
        for (places, &value) in all_points[first..].chunks_mut(step).zip(&envelope.0[self.kept.clone()]) {
            places[0] = value;
        }
    }
}
