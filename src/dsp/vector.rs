//! Loops over `f32` slices, written so that they vectorise, with the instruction set chosen at run
//! time. Sums run in a fixed order and nothing is fused, so every instruction set gives the same bits.

use multiversion::multiversion;

pub const LANES: usize = 8;

#[inline(always)]
pub fn lane_sum(lanes: [f32; LANES]) -> f32 {
    let halves: [f32; 4] = std::array::from_fn(|i| lanes[i] + lanes[i + 4]);
    (halves[0] + halves[2]) + (halves[1] + halves[3])
}

/// The sum of `term` over the pairs of two slices, for use inside other vectorised functions.
#[inline(always)]
pub fn sum_of(a: &[f32], b: &[f32], term: impl Fn(f32, f32) -> f32) -> f32 {
    let length = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..length].as_chunks::<LANES>(), b[..length].as_chunks::<LANES>());
    let mut lanes = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        lanes = std::array::from_fn(|i| lanes[i] + term(a[i], b[i]));
    }
    a_rest.iter().zip(b_rest).fold(lane_sum(lanes), |sum, (&a, &b)| sum + term(a, b))
}

#[multiversion(targets = "simd")]
pub fn dot(a: &[f32], b: &[f32]) -> f32 {
    sum_of(a, b, |a, b| a * b)
}

#[multiversion(targets = "simd")]
pub fn sum(values: &[f32]) -> f32 {
    sum_of(values, values, |value, _| value)
}

/// `out += scale × values`
#[multiversion(targets = "simd")]
pub fn add_scaled(out: &mut [f32], values: &[f32], scale: f32) {
    out.iter_mut().zip(values).for_each(|(out, value)| *out += scale * value);
}

/// Subtracts the mean.
pub fn centre(values: &mut [f32]) {
    let mean = sum(values) / values.len() as f32;
    values.iter_mut().for_each(|value| *value -= mean);
}

/// `out[n] = Σ taps[k] × input[n + k × spacing]`
#[multiversion(targets = "simd")]
pub fn correlate(input: &[f32], taps: &[f32], spacing: usize, out: &mut [f32]) {
    #[inline(always)]
    fn run<const WIDTH: usize>(input: &[f32], taps: &[f32], spacing: usize, out: &mut [f32]) {
        // The last run overlaps the one before, which spares a scalar remainder.
        for first in (0..out.len()).step_by(WIDTH) {
            let first = first.min(out.len() - WIDTH);
            let mut sums = [0.0; WIDTH];
            for (index, tap) in taps.iter().enumerate() {
                let values = &input[first + index * spacing..][..WIDTH];
                sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += tap * value);
            }
            out[first..first + WIDTH].copy_from_slice(&sums);
        }
    }
    match out.len() {
        48.. => run::<48>(input, taps, spacing, out),
        24.. => run::<24>(input, taps, spacing, out),
        8.. => run::<8>(input, taps, spacing, out),
        _ => run::<1>(input, taps, spacing, out),
    }
}

/// `correlate` centred on each sample, with an odd number of taps; the ends hold their nearest value.
pub fn filter(input: &[f32], taps: &[f32]) -> Vec<f32> {
    let (half, mut out) = (taps.len() / 2, vec![0.0; input.len()]);
    if input.len() >= taps.len() {
        let end = input.len() - half;
        correlate(input, taps, 1, &mut out[half..end]);
        let (first, last) = (out[half], out[end - 1]);
        out[..half].fill(first);
        out[end..].fill(last);
    }
    out
}

/// `out = (counts − offset) × scale`. The offset goes in integers, since counts may not fit an `f32`.
#[multiversion(targets = "simd")]
pub fn from_counts(counts: &[i32], offset: i32, scale: f32, out: &mut [f32]) {
    out.iter_mut().zip(counts).for_each(|(out, count)| *out = count.wrapping_sub(offset) as f32 * scale);
}

/// The index of the largest of `sign × values`, the first if there are several; 0 if there is none.
#[multiversion(targets = "simd")]
pub fn arg_extreme(values: &[f32], sign: f32) -> usize {
    // Floats are compared as integers of the same order, whose maximum vectorises.
    let key = |value: f32| {
        let bits = (value * sign).to_bits() as i32;
        bits ^ ((bits >> 31) & i32::MAX)
    };
    let top = values.iter().fold(i32::MIN, |top, &value| top.max(key(value)));
    let first = |(index, &value): (usize, &f32)| if key(value) == top { index as u32 } else { u32::MAX };
    values.iter().enumerate().map(first).min().unwrap_or(0) as usize
}

#[multiversion(targets = "simd")]
pub fn largest_magnitude(values: &[f32]) -> f32 {
    f32::from_bits(values.iter().fold(0, |top, value| top.max(value.abs().to_bits())))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fast_loops_match_the_obvious_ones_at_every_length() {
        let input: Vec<f32> = (0..200).map(|n| (n as f32 * 0.7).sin() * n as f32).collect();
        let taps = [0.5, -1.0, 2.0];
        for length in 0..120 {
            let mut out = vec![f32::NAN; length];
            correlate(&input, &taps, 2, &mut out);
            for (n, got) in out.iter().enumerate() {
                assert_eq!(*got, 0.5 * input[n] - input[n + 2] + 2.0 * input[n + 4]);
            }
            let plain: f32 = input[..length].iter().map(|v| v * v).sum();
            assert!((dot(&input[..length], &input) - plain).abs() <= 1e-5 * plain);
            let lowest = input[..=length].iter().copied().fold(f32::MAX, f32::min);
            assert_eq!(input[arg_extreme(&input[..=length], -1.0)], lowest);
        }
    }
}
