//! Quantiles by counting. Unlike a selection, that moves no value and takes no branch that cannot be foreseen.

use std::hint::select_unpredictable;

use fearless_simd::prelude::*;

use super::lanes::{Ints, MOST_LANES, for_each_vector, ints, width};
use super::vector::ordered_bits;
use crate::simd::vectorised;

/// So many values need no memory but the stack's.
const STACK_KEYS: usize = 6 * MOST_LANES;
/// Up to so many vectors, ranking every value is quicker than searching.
const RANKED_VECTORS: usize = 3;
/// Fills the last vector. No value is counted as above it.
const PADDING: i32 = i32::MAX;

/// The value at a fraction of the way through the sorted values; NaN if there is none.
pub fn quantile(values: &[f32], fraction: f32) -> f32 {
    quantile_of(values.iter().copied(), fraction)
}

pub fn quantile_of(values: impl IntoIterator<Item = f32>, fraction: f32) -> f32 {
    // As integers of the same order, they compare in one instruction.
    let mut keys = values.into_iter().map(|value| ordered_bits(value.to_bits() as i32));
    let mut few = [PADDING; STACK_KEYS];
    let mut count = 0;
    for (slot, key) in few.iter_mut().zip(&mut keys) {
        *slot = key;
        count += 1;
    }
    if count < STACK_KEYS {
        return among(&few, count, fraction);
    }

    let mut many = Vec::with_capacity(STACK_KEYS + keys.size_hint().1.unwrap_or(0) + MOST_LANES);
    many.extend(few);
    many.extend(keys);
    let count = many.len();
    many.resize(count.next_multiple_of(MOST_LANES), PADDING);
    among(&many, count, fraction)
}

/// The first `count` keys are followed by padding.
fn among(keys: &[i32], count: usize, fraction: f32) -> f32 {
    if count == 0 {
        return f32::NAN;
    }
    let rank = (f64::from((count - 1) as f32 * fraction) + 0.5) as i32;
    let key = vectorised!(simd => select(simd, keys, count, rank));
    f32::from_bits(ordered_bits(key) as u32)
}

#[inline(always)]
fn select<S: Simd>(simd: S, keys: &[i32], count: usize, rank: i32) -> i32 {
    let vectors = count.div_ceil(width::<S>());
    match vectors {
        1 => by_ranking::<S, 1>(simd, keys, count, rank),
        2 => by_ranking::<S, 2>(simd, keys, count, rank),
        RANKED_VECTORS => by_ranking::<S, RANKED_VECTORS>(simd, keys, count, rank),
        _ => by_halving(simd, &keys[..vectors * width::<S>()], count, rank),
    }
}

/// The highest key that has no more than `rank` below it.
#[inline(always)]
fn by_ranking<S: Simd, const VECTORS: usize>(simd: S, keys: &[i32], count: usize, rank: i32) -> i32 {
    let lowest = Ints::<S>::splat(simd, i32::MIN);
    let mut own = [lowest; VECTORS];
    for (index, own) in own.iter_mut().enumerate() {
        *own = ints(simd, keys, index * width::<S>());
    }

    let mut below = [Ints::<S>::splat(simd, 0); VECTORS];
    for &key in &keys[..count] {
        for (below, own) in below.iter_mut().zip(&own) {
            *below -= own.simd_gt(key).to_vector();
        }
    }
    let mut found = lowest;
    for (below, own) in below.iter().zip(own) {
        found = found.max(below.simd_le(rank).select(own, lowest));
    }
    found.reduce_max()
}

/// Halves the range that holds the key. Its ends move on to keys, so a step leaves about half of those.
#[inline(always)]
fn by_halving<S: Simd>(simd: S, keys: &[i32], count: usize, rank: i32) -> i32 {
    let mut lowest = ints(simd, keys, 0);
    let mut highest = lowest;
    for_each_vector!(at in count, width::<S>() => {
        lowest = lowest.min(ints(simd, keys, at));
        highest = highest.max(ints(simd, keys, at));
    });

    let (mut low, mut high) = (lowest.reduce_min(), highest.reduce_max());
    while low < high {
        let middle = ((i64::from(low) + i64::from(high)) >> 1) as i32;
        let mut above = Ints::<S>::splat(simd, 0);
        let mut highest_under = Ints::<S>::splat(simd, low);
        let mut lowest_over = Ints::<S>::splat(simd, high);
        for keys in keys.chunks_exact(width::<S>()) {
            let keys = ints(simd, keys, 0);
            let is_over = keys.simd_gt(middle);
            above = is_over.select(above + 1, above);
            highest_under = is_over.select(highest_under, highest_under.max(keys));
            lowest_over = is_over.select(lowest_over.min(keys), lowest_over);
        }

        let up_to_middle = keys.len() as i32 - above.reduce_sum();
        let (under, over) = (highest_under.reduce_max(), lowest_over.reduce_min());
        if up_to_middle == rank || up_to_middle == rank + 1 {
            return select_unpredictable(up_to_middle == rank, over, under);
        }
        high = select_unpredictable(up_to_middle > rank, under, high);
        low = select_unpredictable(up_to_middle > rank, low, over);
    }
    low
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_the_value_that_sorting_gives() {
        let kinds: [fn(i32) -> f32; 5] = [
            |n| ((n * n) as f32).sin(),
            |n| (n * n % 7) as f32,
            |n| (n as f32 * 0.3).exp().min(1e30) * if n % 3 == 0 { -1.0 } else { 1.0 },
            |n| [f32::INFINITY, -0.0, 0.0, f32::NAN, f32::MIN][n as usize % 5],
            |_| 4.0,
        ];
        crate::simd::on_each_level(|| {
            for (kind, count) in kinds.iter().flat_map(|kind| (1..130).chain([1000]).map(move |n| (kind, n)))
            {
                let values: Vec<f32> = (0..count).map(kind).collect();
                let mut sorted = values.clone();
                sorted.sort_by(f32::total_cmp);
                for fraction in [0.0, 0.2, 0.35, 0.5, 0.9, 1.0] {
                    let expected = sorted[((count - 1) as f32 * fraction).round() as usize];
                    assert_eq!(
                        quantile(&values, fraction).to_bits(),
                        expected.to_bits(),
                        "{count} {fraction}"
                    );
                }
            }
            assert!(quantile(&[], 0.5).is_nan());
        });
    }
}
