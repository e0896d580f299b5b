//! Finding that a lead was resampled by holding its samples, or by drawing lines between them.
//!
//! Held samples make steps and lines make corners, at the old rate. So the squares of the first or
//! second differences beat at that rate. A QRS's own steps and corners are alike in every beat, and
//! those of interference are as large between the beats; neither counts.

use std::f32::consts::TAU;

use num_complex::Complex32;

use super::evidence::{FEWEST_BEATS, QUIET_FROM_S, spread};
use super::spectrum::{PairTransform, WINDOW_S};
use crate::signal::Block;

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

/// One bin of one kind of difference, summed over the beats.
#[derive(Clone, Copy, Default)]
struct Sums {
    aligned: Complex32,
    power: f32,
    quiet_power: f32,
}

pub fn rate_hz(transform: &PairTransform, block: &Block, lead: usize, times_s: &[f64]) -> Option<f64> {
    if times_s.len() < FEWEST_BEATS {
        return None;
    }
    let counts = &block.traces[lead].counts;
    let spectrum_from = |first: usize| {
        transform.of(counts[first..].array_windows().map(|&[a, b, c]| {
            let step = c.wrapping_sub(b) as f32;
            let corner = step - b.wrapping_sub(a) as f32;
            Complex32::new(step * step, corner * corner)
        }))
    };

    // `[bin][step or corner]`
    let mut sums = vec![[Sums::default(); 2]; transform.bins()];
    let beats = spread(times_s, BEATS);
    let count = beats.len() as f32;
    for &time_s in beats {
        let position = block.position(time_s - WINDOW_S / 2.0);
        let qrs = spectrum_from(position as usize);
        let quiet = spectrum_from(block.position(time_s + QUIET_FROM_S) as usize);
        // Squares of large counts are scaled, or their powers would not fit.
        let scale = qrs.apart().next()?.map(|total| total.re.max(1.0).recip());
        let turn = Complex32::cis(TAU * (position.fract() * transform.bin_hz / block.rate_hz) as f32);
        let mut phasor = Complex32::ONE;
        for (sums, (qrs, quiet)) in sums.iter_mut().zip(qrs.apart().zip(quiet.apart())) {
            for (kind, sums) in sums.iter_mut().enumerate() {
                sums.aligned += qrs[kind] * scale[kind] * phasor;
                sums.power += (qrs[kind] * scale[kind]).norm_sqr();
                sums.quiet_power += (quiet[kind] * scale[kind]).norm_sqr();
            }
            phasor *= turn;
        }
    }

    let lines_hz = (0..2).filter_map(|kind| {
        let sums: Vec<Sums> = sums.iter().map(|both| both[kind]).collect();
        lowest_line_hz(&depths(&sums, count)?, transform.bin_hz)
    });
    let hz = lines_hz.reduce(f64::min)?;
    let nearest = COMMON_HZ.into_iter().min_by(|a, b| (a - hz).abs().total_cmp(&(b - hz).abs()));
    Some(nearest.filter(|common_hz| (common_hz - hz).abs() < COMMON_WITHIN_HZ).unwrap_or(hz.round()))
}

pub fn is_common_rate(hz: f64) -> bool {
    COMMON_HZ.contains(&hz)
}

/// For each bin, how deeply the QRS's differences beat at it, from 0 to about 1.
fn depths(sums: &[Sums], beats: f32) -> Option<Vec<f32>> {
    let total = (sums[0].power / beats).sqrt();
    let quiet_total = (sums[0].quiet_power / beats).sqrt();
    let depth = |sums: &Sums| {
        let variance = (sums.power - sums.aligned.norm_sqr() / beats).max(0.0) / (beats - 1.0);
        (variance.sqrt() - (sums.quiet_power / beats).sqrt()) / (total - quiet_total)
    };
    (total > LEAST_QRS_POWER * quiet_total).then(|| sums.iter().map(depth).collect())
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
