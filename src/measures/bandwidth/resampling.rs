//! Finding that a lead was resampled by holding its samples, or by drawing lines between them.
//!
//! Held samples make steps and lines make corners, at the old rate. So the squares of the first or
//! second differences beat at that rate. A QRS's own steps and corners are alike in every beat, and
//! those of interference are as large between the beats; neither counts.

use std::f32::consts::TAU;

use fearless_simd::prelude::*;
use num_complex::Complex32;

use super::spectrum::{FEWEST_BEATS, QUIET_FROM_S, spread, steps};
use super::spectrum::{PairSpectrum, PairTransform, WINDOW_S};
use crate::dsp::complexes::Complexes;
use crate::dsp::lanes::{Floats, splat, width};
use crate::signal::Block;
use crate::simd::vectorised;

/// With so many beats, chance leaves the depth within a fifth of its true value.
const BEATS: usize = 8;
/// Under the lowest sampling rate that is accepted, and above the QRS's own rises and falls.
const LOWEST_HZ: f64 = 90.0;
/// Steps beat with a depth of 1 and corners with 0.7 or more; untouched leads stay under 0.3.
const LEAST_DEPTH: f32 = 0.5;
/// The lowest line is the old rate, unless it is under this share of the deepest, as side lobes are.
const FUNDAMENTAL_SHARE: f32 = 0.85;
/// Below a line the depth falls under this share of it. A lone spike has one depth at all rates.
const VALLEY_SHARE: f32 = 0.65;
/// The QRS must make the differences this many times as strong as they are between the beats.
const LEAST_QRS_POWER: f32 = 1.5;
/// Rates are known to about a hertz, so a common one that is this near is taken to be meant.
const COMMON_HZ: [f64; 12] = [100.0, 125.0, 128.0, 200.0, 250.0, 256.0, 360.0, 400.0, 500.0, 512.0, 1e3, 2e3];
const COMMON_WITHIN_HZ: f64 = 2.5;

/// A vector of bins of one kind of difference, summed over the beats.
#[derive(Clone, Copy)]
struct Sums<S: Simd> {
    aligned: Complexes<S>,
    power: Floats<S>,
    quiet_power: Floats<S>,
}

pub fn rate_hz(transform: &PairTransform, block: &Block, lead: usize, times_s: &[f64]) -> Option<f64> {
    if times_s.len() < FEWEST_BEATS {
        return None;
    }
    let beats = BEATS.min(times_s.len()) as f32;
    let both = vectorised!(simd => {
        let [steps, corners] = sums(simd, transform, block, lead, times_s);
        [depths(&steps, beats), depths(&corners, beats)]
    });
    let lines_hz = both
        .iter()
        .flatten()
        .filter_map(|depths| lowest_line_hz(&depths[..transform.bins()], transform.bin_hz));
    let hz = lines_hz.reduce(f64::min)?;
    let nearest = COMMON_HZ.into_iter().min_by(|a, b| (a - hz).abs().total_cmp(&(b - hz).abs()));
    Some(nearest.filter(|common_hz| (common_hz - hz).abs() < COMMON_WITHIN_HZ).unwrap_or(hz.round()))
}

pub fn is_common_rate(hz: f64) -> bool {
    COMMON_HZ.contains(&hz)
}

/// Those of the steps, and those of the corners.
#[inline(always)]
fn sums<S: Simd>(
    simd: S,
    transform: &PairTransform,
    block: &Block,
    lead: usize,
    times_s: &[f64],
) -> [Vec<Sums<S>>; 2] {
    let zeros = Complexes::splat(simd, Complex32::ZERO);
    let none = Sums { aligned: zeros, power: zeros.re, quiet_power: zeros.re };
    let mut sums = [0, 1].map(|_| vec![none; transform.bins().div_ceil(width::<S>())]);
    let (mut qrs, mut quiet) = (PairSpectrum::default(), PairSpectrum::default());
    for &time_s in spread(times_s, BEATS) {
        let position = block.position(time_s - WINDOW_S / 2.0);
        for (first, spectrum) in [(position, &mut qrs), (block.position(time_s + QUIET_FROM_S), &mut quiet)] {
            let counts = &block.traces[lead].counts[first as usize..];
            transform.of(
                simd,
                #[inline(always)]
                |at| {
                    let step = steps(simd, counts, at + 1);
                    let corner = step - steps(simd, counts, at);
                    Complexes { re: step * step, im: corner * corner }
                },
                spectrum,
            );
        }

        let turn = TAU * (position.fract() * transform.bin_hz / block.rate_hz) as f32;
        let (mut phasors, mut phasor, one_bin) = (zeros, Complex32::ONE, Complex32::cis(turn));
        for lane in 0..width::<S>() {
            Complex32 { re: phasors.re[lane], im: phasors.im[lane] } = phasor;
            phasor *= one_bin;
        }
        // Squares of large counts are scaled, or their powers would not fit.
        let scales = qrs.apart(simd, 0).map(|total| total.re[0].max(1.0).recip());
        for vector in 0..sums[0].len() {
            let (qrs, quiet) =
                (qrs.apart(simd, vector * width::<S>()), quiet.apart(simd, vector * width::<S>()));
            for kind in 0..2 {
                let (sums, scale) = (&mut sums[kind][vector], splat(simd, scales[kind]));
                sums.aligned = qrs[kind].scaled(scale).times_plus(phasors, sums.aligned);
                sums.power += qrs[kind].scaled(scale).power();
                sums.quiet_power += quiet[kind].scaled(scale).power();
            }
            phasors = phasors * Complexes::splat(simd, phasor);
        }
    }
    sums
}

/// For each bin, how deeply the QRS's differences beat at it, from 0 to about 1.
#[inline(always)]
fn depths<S: Simd>(sums: &[Sums<S>], beats: f32) -> Option<Vec<f32>> {
    let total = (sums[0].power[0] / beats).sqrt();
    let quiet_total = (sums[0].quiet_power[0] / beats).sqrt();
    let mut depths = Vec::with_capacity(sums.len() * width::<S>());
    for sums in sums {
        let variance = (sums.power - sums.aligned.power() / beats).max(0.0) / (beats - 1.0);
        let depth = (variance.sqrt() - (sums.quiet_power / beats).sqrt()) / (total - quiet_total);
        depths.extend_from_slice(depth.as_slice());
    }
    (total > LEAST_QRS_POWER * quiet_total).then_some(depths)
}

fn lowest_line_hz(depths: &[f32], bin_hz: f64) -> Option<f64> {
    let first = (LOWEST_HZ / bin_hz) as usize;
    let deepest = depths.get(first..)?.iter().copied().fold(0.0, f32::max);
    // The spectrum mirrors itself at half the rate.
    let next = |bin: usize| depths.get(bin + 1).unwrap_or(&depths[bin - 1]);
    let is_line = |&bin: &usize| {
        depths[bin] >= LEAST_DEPTH.max(FUNDAMENTAL_SHARE * deepest)
            && depths[bin] >= depths[bin - 1].max(*next(bin))
            && depths[bin / 2..bin].iter().any(|&below| below < VALLEY_SHARE * depths[bin])
    };
    let bin = (first..depths.len()).find(is_line)?;
    let (place, _) = crate::dsp::interpolate::refined_peak(&[depths[bin - 1], depths[bin], *next(bin)], 1);
    Some(((bin - 1) as f64 + f64::from(place)) * bin_hz)
}
