//! Loops over `f32` slices, written so that they vectorise, with the instruction set chosen at run
//! time. Sums run in a fixed order, so a machine always gives the same bits.

use std::ops::Add;

use fearless_simd::{f32x4, i32x4, prelude::*};

pub use super::lanes::LANES;
use super::lanes::{
    Floats, Ints, floats, for_each_vector, ints, lane_numbers, load, splat, store, width, width_of,
};
use crate::simd::vectorised;

/// Eight running sums become one in this order, whether they are numbers or vectors.
#[inline(always)]
pub fn lane_sum<T: Add<Output = T>>(lanes: [T; LANES]) -> T {
    let [a, b, c, d, e, f, g, h] = lanes;
    ((a + e) + (c + g)) + ((b + f) + (d + h))
}

/// The sum of `term` over the pairs of two slices, for use inside other vectorised functions.
#[inline(always)]
pub fn sum_of(a: &[f32], b: &[f32], term: impl Fn(f32, f32) -> f32) -> f32 {
    let length = a.len().min(b.len());
    let (a, a_rest) = a[..length].as_chunks::<LANES>();
    let (b, b_rest) = b[..length].as_chunks::<LANES>();

    let mut lanes = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..LANES {
            lanes[lane] += term(a[lane], b[lane]);
        }
    }
    a_rest.iter().zip(b_rest).fold(lane_sum(lanes), |sum, (&a, &b)| sum + term(a, b))
}

/// The sum of `term` over values, in `f64`.
pub fn wide_sum_of(values: &[f32], term: impl Fn(f64) -> f64) -> f64 {
    vectorised!({
        let (runs, rest) = values.as_chunks::<LANES>();
        let mut lanes = [0.0; LANES];
        for run in runs {
            lanes.iter_mut().zip(run).for_each(|(sum, &value)| *sum += term(value.into()));
        }
        rest.iter().map(|&value| term(value.into())).chain(lanes).sum()
    })
}

pub fn dot(a: &[f32], b: &[f32]) -> f32 {
    vectorised!({ sum_of(a, b, |a, b| a * b) })
}

/// The correlation of two signals that are centred. NaN if either is all zeros.
pub fn correlation(a: &[f32], b: &[f32]) -> f32 {
    dot(a, b) / (dot(a, a).sqrt() * dot(b, b).sqrt())
}

pub fn sum(values: &[f32]) -> f32 {
    vectorised!({ sum_inline(values) })
}

#[inline(always)]
pub fn sum_inline(values: &[f32]) -> f32 {
    if values.len() < 16 * LANES {
        return sum_of(values, values, |value, _| value);
    }
    // Several running sums, since each must wait for the one before.
    let (runs, rest) = values.as_chunks::<{ 4 * LANES }>();
    let mut sums = [0.0; 4 * LANES];
    for run in runs {
        sums.iter_mut().zip(run).for_each(|(sum, value)| *sum += value);
    }
    sum_of(&sums, &sums, |sum, _| sum) + sum_of(rest, rest, |value, _| value)
}

/// The same in the widest vectors, so its last bits depend on the instruction set.
#[inline(always)]
pub fn quick_sum<S: Simd>(simd: S, values: &[f32]) -> f32 {
    let (length, width) = (values.len(), width::<S>());
    if length < width {
        return sum_inline(values);
    }
    // The last vector ends with the values, and counts only where no other reaches.
    let is_new = lane_numbers::<S, Ints<S>>(simd).simd_ge((width - length % width) as i32);
    let mut sums = [is_new.select(floats(simd, values, length - width), splat(simd, 0.0)), splat(simd, 0.0)];
    for run in values.chunks_exact(width) {
        sums = [sums[1], sums[0] + floats(simd, run, 0)];
    }
    (sums[0] + sums[1]).reduce_sum()
}

/// Replaces each vector of `out`, which holds at least one, by `new` of it and of its start.
#[inline(always)]
pub(super) fn update<S: Simd>(simd: S, out: &mut [f32], new: impl Fn(Floats<S>, usize) -> Floats<S>) {
    // The last vector overlaps the one before, so it is worked out while that is still as it was.
    let last = out.len() - width::<S>();
    let last_values = new(floats(simd, out, last), last);
    let mut at = 0;
    while at < last {
        store(new(floats(simd, out, at), at), out, at);
        at += width::<S>();
    }
    store(last_values, out, last);
}

/// `out += scale × values`
pub fn add_scaled(out: &mut [f32], values: &[f32], scale: f32) {
    let length = out.len().min(values.len());
    let (out, values) = (&mut out[..length], &values[..length]);
    vectorised!(simd => add_scaled_with(simd, out, values, scale))
}

#[inline(always)]
fn add_scaled_with<S: Simd>(simd: S, out: &mut [f32], values: &[f32], scale: f32) {
    if out.len() < width::<S>() {
        return out.iter_mut().zip(values).for_each(|(out, value)| *out += scale * value);
    }
    let values = &values[..out.len()];
    update(
        simd,
        out,
        #[inline(always)]
        |out, at| out + floats(simd, values, at) * scale,
    );
}

/// `each` of the values, which must be simple enough to be inlined.
pub fn mapped<T: Copy>(values: &[T], each: impl Fn(T) -> f32) -> Vec<f32> {
    vectorised!({
        let mut out = vec![0.0; values.len()];
        for (out, &value) in out.iter_mut().zip(values) {
            *out = each(value);
        }
        out
    })
}

/// The samples that are at least so high, above the one before, and not below the one after.
pub fn peaks_from(values: &[f32], least: f32) -> Vec<usize> {
    vectorised!(simd => peaks_with(simd, values, least))
}

#[inline(always)]
fn peaks_with<S: Simd>(simd: S, values: &[f32], least: f32) -> Vec<usize> {
    let mut peaks = Vec::new();
    let mut at = 1;
    while at + width::<S>() < values.len() {
        let own = floats(simd, values, at);
        let turns = own.simd_gt(floats(simd, values, at - 1)) & own.simd_ge(floats(simd, values, at + 1));
        let mut lanes = (turns & own.simd_ge(least)).to_bitmask();
        while lanes != 0 {
            peaks.push(at + lanes.trailing_zeros() as usize);
            lanes &= lanes - 1;
        }
        at += width::<S>();
    }
    let is_peak =
        |&at: &usize| values[at] > values[at - 1] && values[at] >= values[at + 1] && values[at] >= least;
    peaks.extend((at..values.len().saturating_sub(1)).filter(is_peak));
    peaks
}

/// `out = Σ factor × values`, in the order of the terms.
pub fn mix(terms: &[(&[f32], f32)], out: &mut [f32]) {
    vectorised!(simd => mix_floats(simd, terms, out))
}

#[inline(always)]
fn mix_floats<S: Simd>(simd: S, terms: &[(&[f32], f32)], out: &mut [f32]) {
    // Each sum must wait for its last step, so four are advanced together.
    let run = 4 * width::<S>();
    if out.len() < run {
        out.fill(0.0);
        for &(values, factor) in terms {
            add_scaled_with(simd, out, &values[..out.len()], factor);
        }
        return;
    }
    for_each_vector!(at in out.len(), run => {
        let mut sums = [splat(simd, 0.0); 4];
        for &(values, factor) in terms {
            let values = &values[at..at + run];
            for (vector, sum) in sums.iter_mut().enumerate() {
                *sum += floats(simd, values, vector * width::<S>()) * factor;
            }
        }
        for (vector, sum) in sums.into_iter().enumerate() {
            store(sum, out, at + vector * width::<S>());
        }
    });
}

/// Counts that stand for `(counts − offset) × scale`.
#[derive(Clone, Copy)]
pub struct Scaled<'a> {
    pub counts: &'a [i32],
    pub offset: i32,
    pub scale: f32,
}

/// The sum of some terms, less the line that is `start` at the first value and `end` one past the last.
pub fn mix_less_line(terms: &[Scaled], start: f32, end: f32, out: &mut [f32]) {
    let step = (end - start) / out.len() as f32;
    vectorised!(simd => mix_with(simd, terms, start, step, out))
}

#[inline(always)]
fn mix_with<S: Simd>(simd: S, terms: &[Scaled], start: f32, step: f32, out: &mut [f32]) {
    if out.len() < width::<S>() {
        for (at, out) in out.iter_mut().enumerate() {
            let values =
                terms.iter().map(|term| term.counts[at].wrapping_sub(term.offset) as f32 * term.scale);
            *out = values.sum::<f32>() - (start + at as f32 * step);
        }
        return;
    }
    let lanes: Ints<S> = lane_numbers(simd);
    let Some((first, others)) = terms.split_first() else { return };
    let (counts, offset, scale) = (&first.counts[..out.len()], first.offset, first.scale);
    for_each_vector!(at in out.len(), width::<S>() => {
        let mut sum = (ints(simd, counts, at) - offset).to_float::<Floats<S>>() * scale;
        for term in others {
            sum += (ints(simd, term.counts, at) - term.offset).to_float::<Floats<S>>() * term.scale;
        }
        store(sum - ((lanes + at as i32).to_float::<Floats<S>>() * step + start), out, at);
    });
}

/// Subtracts the line that is `start` at the first value and `end` one past the last.
pub fn subtract_line(values: &mut [f32], start: f32, end: f32) {
    let step = (end - start) / values.len() as f32;
    (0..).zip(values).for_each(|(n, value)| *value -= start + n as f32 * step);
}

/// Subtracts the mean.
pub fn centre(values: &mut [f32]) {
    vectorised!(simd => {
        let mean = sum_inline(values) / values.len() as f32;
        if values.len() < width_of(simd) {
            return values.iter_mut().for_each(|value| *value -= mean);
        }
        update(
            simd,
            values,
            #[inline(always)]
            |values, _| values - mean,
        );
    })
}

/// `out = (counts − offset) × scale`. The offset goes in integers, since counts may not fit an `f32`.
pub fn from_counts(counts: &[i32], offset: i32, scale: f32, out: &mut [f32]) {
    vectorised!({
        out.iter_mut().zip(counts).for_each(|(out, count)| *out = count.wrapping_sub(offset) as f32 * scale);
    })
}

/// The largest change from a count of `from` to the one in its place in `to`; 0 if there is none.
pub fn largest_change(from: &[i32], to: &[i32]) -> u32 {
    let length = from.len().min(to.len());
    vectorised!(simd => largest_change_with(simd, &from[..length], &to[..length]))
}

#[inline(always)]
pub fn largest_change_with<S: Simd>(simd: S, from: &[i32], to: &[i32]) -> u32 {
    if from.len() < width::<S>() {
        return from.iter().zip(to).fold(0, |top, (from, to)| top.max(from.abs_diff(*to)));
    }
    let to = &to[..from.len()];
    let mut top = S::u32s::splat(simd, 0);
    for_each_vector!(at in from.len(), width::<S>() => {
        let (from, to) = (ints(simd, from, at), ints(simd, to, at));
        top = top.max((from.max(to) - from.min(to)).cast_unsigned());
    });
    top.reduce_max()
}

/// Asks for values to be brought into the cache, where the processor can be asked. Stable Rust has no
/// portable way.
#[inline(always)]
pub fn prefetch<T>(values: &[T]) {
    #[cfg(target_arch = "x86_64")]
    for cache_line in values.chunks(64 / size_of::<T>()) {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        // SAFETY: every x86-64 processor has the instruction, and it reads nothing.
        unsafe { _mm_prefetch::<_MM_HINT_T1>(cache_line.as_ptr().cast()) };
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = values;
}

/// For a value that fits. Adding 1.5 × 2^52 leaves the integer in the low bits, and unlike a cast, that vectorises.
#[inline(always)]
pub fn nearest_integer(value: f64) -> i32 {
    (value + 6_755_399_441_055_744.0).to_bits() as i32
}

/// As `round`, within `±i32::MAX`: the lowest integer is kept for a sample that is missing.
#[inline(always)]
pub fn nearest_count(value: f64) -> i32 {
    const LARGEST: f64 = i32::MAX as f64;
    nearest_integer((value + 0.5f64.copysign(value)).clamp(-LARGEST, LARGEST).trunc())
}

/// The index nearest to a position, and 0 for one that is negative or NaN. `round` would be a call
/// to the maths library on plain x86-64.
#[inline(always)]
pub fn nearest_index(position: impl Into<f64>) -> usize {
    (position.into() + 0.5) as u32 as usize
}

/// From a float's bits to an integer of the same order, and back again.
#[inline(always)]
pub fn ordered_bits(bits: i32) -> i32 {
    bits ^ ((bits >> 31) & i32::MAX)
}

/// The index of the largest of `sign × values`, the first if there are several; 0 if there is none.
pub fn arg_extreme(values: &[f32], sign: f32) -> usize {
    vectorised!(simd => arg_extreme_with(simd, values, sign))
}

#[inline(always)]
fn arg_extreme_with<S: Simd>(simd: S, values: &[f32], sign: f32) -> usize {
    if values.len() >= width::<S>() {
        first_highest::<S, Floats<S>, Ints<S>>(simd, values, sign)
    } else if values.len() >= f32x4::<S>::LEN {
        first_highest::<S, f32x4<S>, i32x4<S>>(simd, values, sign)
    } else {
        (0..values.len())
            .rev()
            .max_by_key(|&at| ordered_bits((values[at] * sign).to_bits() as i32))
            .unwrap_or(0)
    }
}

/// The values are compared as integers, among which NaN has its place too.
#[inline(always)]
fn first_highest<S: Simd, F, I>(simd: S, values: &[f32], sign: f32) -> usize
where
    F: SimdFloat<S, Element = f32>,
    I: SimdInt<S, Element = i32, ByteVector = F::ByteVector>,
{
    let mut tops = I::splat(simd, i32::MIN);
    let mut starts = I::splat(simd, 0);
    for_each_vector!(at in values.len(), F::LEN => {
        let bits: I = (load::<S, F>(simd, values, at) * sign).bitcast();
        let keys = bits ^ ((bits >> 31) & i32::MAX);
        starts = keys.simd_gt(tops).select(I::splat(simd, at as i32), starts);
        tops = tops.max(keys);
    });
    let places = starts + lane_numbers::<S, I>(simd);
    tops.simd_eq(tops.reduce_max()).select(places, I::splat(simd, i32::MAX)).reduce_min() as usize
}

pub fn largest_magnitude(values: &[f32]) -> f32 {
    let [low, high] = extremes(values);
    if values.is_empty() { 0.0 } else { f32::from_bits(low.abs().to_bits().max(high.abs().to_bits())) }
}

/// From the lowest of some values to the highest.
pub fn swing(values: &[f32]) -> f32 {
    let [low, high] = extremes(values);
    high - low
}

/// The lowest and the highest. With a NaN among the values, or no value, one of them is NaN.
fn extremes(values: &[f32]) -> [f32; 2] {
    let bits: &[i32] = bytemuck::cast_slice(values);
    vectorised!(simd => extreme_keys(simd, bits)).map(|key| f32::from_bits(ordered_bits(key) as u32))
}

#[inline(always)]
fn extreme_keys<S: Simd>(simd: S, bits: &[i32]) -> [i32; 2] {
    if bits.len() < width::<S>() {
        let keys = bits.iter().map(|&bits| ordered_bits(bits));
        return keys.fold([i32::MAX, i32::MIN], |[low, high], key| [low.min(key), high.max(key)]);
    }
    let mut low = Ints::<S>::splat(simd, i32::MAX);
    let mut high = Ints::<S>::splat(simd, i32::MIN);
    for_each_vector!(at in bits.len(), width::<S>() => {
        let bits = ints(simd, bits, at);
        let keys = bits ^ ((bits >> 31) & i32::MAX);
        low = low.min(keys);
        high = high.max(keys);
    });
    [low.reduce_min(), high.reduce_max()]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mix_is_its_plain_sum() {
        let values: Vec<f32> = (0..200).map(|n| (n * n % 23) as f32 / 7.0).collect();
        crate::simd::on_each_level(|| {
            for length in 0..150 {
                let mut out = vec![f32::NAN; length];
                mix(&[(&values, 0.3), (&values[5..], -1.1)], &mut out);
                assert!((0..length).all(|at| out[at] == 0.3 * values[at] + -1.1 * values[at + 5]));
            }
        });
    }

    #[test]
    fn the_peaks_are_those_of_a_plain_search() {
        let values: Vec<f32> = (0..90).map(|n| (n * n % 23 / 2) as f32).collect();
        let is_peak = |&at: &usize| values[at] > values[at - 1] && values[at] >= values[at + 1].max(6.0);
        crate::simd::on_each_level(|| {
            for length in 0..values.len() {
                let expected: Vec<usize> = (1..length.saturating_sub(1)).filter(is_peak).collect();
                assert_eq!(peaks_from(&values[..length], 6.0), expected);
            }
        });
    }

    #[test]
    fn a_swing_spans_both_signs() {
        assert_eq!(swing(&[-1.0, 2.5, -3.0, 0.0]), 5.5);
        assert_eq!(swing(&[-1.0, -3.0]), 2.0);
    }

    #[test]
    fn fast_loops_match_the_obvious_ones_at_every_length() {
        // Whole numbers, whose sums are exact in any order, and which repeat.
        let counts: Vec<i32> = (0..150).map(|n| n * n % 41 - 20).collect();
        let all: Vec<f32> = counts.iter().map(|&count| count as f32).collect();
        crate::simd::on_each_level(|| {
            for length in 1..100 {
                let (values, others) = (&all[..length], &all[7..][..length]);
                assert_eq!(
                    [sum(values), vectorised!(simd => quick_sum(simd, values))],
                    [values.iter().sum::<f32>(); 2]
                );
                assert_eq!(
                    dot(values, &all[7..]),
                    values.iter().zip(others).map(|(a, b)| a * b).sum::<f32>()
                );

                let low = values.iter().copied().fold(f32::MAX, f32::min);
                let high = values.iter().copied().fold(f32::MIN, f32::max);
                assert_eq!(Some(arg_extreme(values, -1.0)), values.iter().position(|&value| value == low));
                assert_eq!(Some(arg_extreme(values, 1.0)), values.iter().position(|&value| value == high));
                assert_eq!((swing(values), largest_magnitude(values)), (high - low, high.max(-low)));
                let changes = (0..length).map(|n| counts[n].abs_diff(counts[n + 7]));
                assert_eq!(Some(largest_change(&counts[..length], &counts[7..])), changes.max());

                let mut out = values.to_vec();
                add_scaled(&mut out, &all[7..], 2.0);
                assert!((0..length).all(|n| out[n] == values[n] + 2.0 * others[n]));
                let terms = [(0, 3, 0.5), (7, 0, 2.0)].map(|(first, offset, scale)| Scaled {
                    counts: &counts[first..],
                    offset,
                    scale,
                });
                mix_less_line(&terms, 1.0, 1.0 + length as f32, &mut out);
                assert!(
                    (0..length).all(|n| out[n] == 0.5 * (values[n] - 3.0) + 2.0 * others[n] - (1 + n) as f32)
                );
                centre(&mut out);
                assert!(out.iter().sum::<f32>().abs() < 1e-2);
            }
        });
    }
}
