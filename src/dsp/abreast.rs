//! Many short signals side by side, one in each lane. A *column* holds the same sample of them all.
//!
//! A loop along one short signal is mostly its own start and end. Here those are shared by all lanes.

use fearless_simd::prelude::*;

use super::interpolate::FURTHEST_PEAK;
use super::lanes::{
    Floats, Ints, LANES, MOST_LANES, each_lane, eight, for_each_lane, splat, store, transposed_tile, width,
};
use super::vector::lane_sum;
use crate::simd::with_vectors;

/// Fills `columns` from a row for each lane.
pub fn gather<S: Simd>(simd: S, rows: [&[f32]; MOST_LANES], columns: &mut [Floats<S>]) {
    with_vectors!(simd, {
        let rows = each_lane!(S, lane => &rows[lane][..columns.len()]);
        if columns.len() < width::<S>() {
            for (at, column) in columns.iter_mut().enumerate() {
                for_each_lane!(S, lane => column[lane] = rows[lane][at]);
            }
            return;
        }
        for first in (0..columns.len()).step_by(width::<S>()) {
            let at = first.min(columns.len() - width::<S>());
            let tile = transposed_tile(simd, rows, at);
            columns[at..at + width::<S>()].copy_from_slice(&tile[..width::<S>()]);
        }
    })
}

/// Writes each lane of the columns to `out`, from its own start on.
pub fn scatter<S: Simd>(simd: S, columns: &[Floats<S>], out: &mut [f32], starts: [usize; MOST_LANES]) {
    with_vectors!(simd, {
        if columns.len() < width::<S>() {
            for (at, column) in columns.iter().enumerate() {
                for_each_lane!(S, lane => out[starts[lane] + at] = column[lane]);
            }
            return;
        }
        for first in (0..columns.len()).step_by(width::<S>()) {
            let at = first.min(columns.len() - width::<S>());
            let tile = &columns[at..at + width::<S>()];
            let rows = transposed_tile(simd, each_lane!(S, column => tile[column].as_slice()), 0);
            for_each_lane!(S, lane => store(rows[lane], out, starts[lane] + at));
        }
    })
}

/// `out[n] += Σ taps[k] × columns[n × step + k]`
pub fn add_products<S: Simd>(
    simd: S,
    columns: &[Floats<S>],
    taps: &[f32],
    step: usize,
    out: &mut [Floats<S>],
) {
    with_vectors!(simd, {
        // Each sum must wait for its last step, so eight are advanced together.
        let last = out.len() - 1;
        for (run, out) in out.chunks_mut(8).enumerate() {
            let near = eight!(n => &columns[(8 * run + n).min(last) * step..][..taps.len()]);
            let mut sums = [splat(simd, 0.0); 8];
            for (k, &tap) in taps.iter().enumerate() {
                sums = eight!(n => near[n][k].mul_add(tap, sums[n]));
            }
            eight!(n => if let Some(out) = out.get_mut(n) {
                *out += sums[n];
            });
        }
    })
}

/// The sum of `term` over the columns. Each lane gets the bits that [`sum_of`](super::vector::sum_of) gives.
#[inline(always)]
pub fn total<S: Simd>(simd: S, columns: &[Floats<S>], term: impl Fn(Floats<S>) -> Floats<S>) -> Floats<S> {
    let (runs, rest) = columns.as_chunks::<LANES>();
    let mut sums = [splat(simd, 0.0); LANES];
    for run in runs {
        sums = eight!(n => sums[n] + term(run[n]));
    }
    let mut sum = lane_sum(sums);
    for &column in rest {
        sum += term(column);
    }
    sum
}

/// For each lane, the index of the largest `sign × value` among its first `length` columns; the first if
/// there are several.
#[inline(always)]
pub fn arg_extremes<S: Simd>(simd: S, columns: &[Floats<S>], lengths: Ints<S>, signs: Floats<S>) -> Ints<S> {
    let mut highest = splat(simd, f32::NEG_INFINITY);
    let mut index = Ints::<S>::splat(simd, 0);
    for (at, &column) in (0..).zip(columns) {
        let values = lengths.simd_gt(at).select(column * signs, splat(simd, f32::NEG_INFINITY));
        index = values.simd_gt(highest).select(Ints::<S>::splat(simd, at), index);
        highest = highest.max(values);
    }
    index
}

/// `out[n] = Σ term(columns[n + k])` over `length` columns.
///
/// A running sum would carry the rounding of what has left it. So each window is instead the end of
/// one run of that length and the start of the next.
#[inline(always)]
pub fn window_sums<S: Simd>(
    simd: S,
    columns: &[Floats<S>],
    length: usize,
    out: &mut [Floats<S>],
    term: impl Fn(Floats<S>) -> Floats<S>,
) {
    for (run, out) in out.chunks_mut(length).enumerate() {
        let (own, next) = columns[run * length..].split_at(length);
        let mut sum = splat(simd, 0.0);
        for &column in &own[out.len()..] {
            sum += term(column);
        }
        for (out, &column) in out.iter_mut().zip(own).rev() {
            sum += term(column);
            *out = sum;
        }

        sum = splat(simd, 0.0);
        for (out, &column) in out[1..].iter_mut().zip(next) {
            sum += term(column);
            *out += sum;
        }
    }
}

/// The highest score of each lane, the first if there are several.
pub struct Peaks<S: Simd> {
    /// That of its column.
    pub index: Floats<S>,
    /// As [`refined_peak`](super::interpolate::refined_peak) gives them.
    pub position: Floats<S>,
    pub height: Floats<S>,
}

#[inline(always)]
pub fn peaks<S: Simd>(simd: S, scores: &[Floats<S>]) -> Peaks<S> {
    let zero = splat(simd, 0.0);
    let last = scores.len() - 1;
    let mut index = zero;
    let [mut before, mut middle, mut after] = [scores[0]; 3];
    for at in 1..=last {
        let is_higher = scores[at].simd_gt(middle);
        index = is_higher.select(splat(simd, at as i32 as f32), index);
        before = is_higher.select(scores[at - 1], before);
        middle = is_higher.select(scores[at], middle);
        after = is_higher.select(scores[last.min(at + 1)], after);
    }

    let offset = (before - after) * 0.5 / (before - middle * 2.0 + after);
    let is_inner = index.simd_gt(0.0) & index.simd_lt(last as f32);
    // With no curvature the offset is not finite, and fails this too.
    let offset = (is_inner & offset.abs().simd_le(FURTHEST_PEAK)).select(offset, zero);
    Peaks { index, position: index + offset, height: middle - (before - after) * 0.25 * offset }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::interpolate::refined_peak;
    use crate::dsp::vector::{arg_extreme, sum_of};
    use crate::simd::{on_each_level, vectorised};

    fn check<S: Simd>(simd: S, length: usize, taps: &[f32]) {
        // Whole numbers, whose sums are exact in any order.
        let signal: Vec<f32> = (0..200).map(|n| (n * n % 53 - 26) as f32).collect();
        let rows: [&[f32]; MOST_LANES] = std::array::from_fn(|lane| &signal[7 * lane..][..length]);
        let mut columns = vec![splat(simd, 0.0); length];
        gather(simd, rows, &mut columns);
        let mut back = vec![f32::NAN; MOST_LANES * length];
        scatter(simd, &columns, &mut back, std::array::from_fn(|lane| lane * length));

        let mut products = vec![splat(simd, 1.0); length + 1 - taps.len()];
        add_products(simd, &columns, taps, 1, &mut products);
        let mut thinned = vec![splat(simd, 1.0); products.len().div_ceil(3)];
        add_products(simd, &columns, taps, 3, &mut thinned);
        assert!(thinned.iter().zip(products.iter().step_by(3)).all(|(a, b)| a.as_slice() == b.as_slice()));
        let mut squares = products.clone();
        window_sums(simd, &columns, taps.len(), &mut squares, |column| column * column);
        let peaks = peaks(simd, &columns);
        let thirds = total(simd, &columns, |column| column / 3.0);
        let lengths = Ints::<S>::from_fn(simd, |lane| (1 + lane % length) as i32);
        let lowest = arg_extremes(simd, &columns, lengths, splat(simd, -1.0));

        for (lane, row) in rows[..width::<S>()].iter().enumerate() {
            assert_eq!(&back[lane * length..][..length], *row);
            for (at, window) in row.windows(taps.len()).enumerate() {
                assert_eq!(
                    products[at][lane],
                    1.0 + window.iter().zip(taps).map(|(a, b)| a * b).sum::<f32>()
                );
                assert_eq!(squares[at][lane], window.iter().map(|a| a * a).sum::<f32>());
            }
            assert_eq!(thirds[lane], sum_of(row, row, |value, _| value / 3.0));
            assert_eq!(lowest[lane] as usize, arg_extreme(&row[..=lane % length], -1.0));
            let index = arg_extreme(row, 1.0);
            assert_eq!(peaks.index[lane], index as f32);
            assert_eq!((peaks.position[lane], peaks.height[lane]), refined_peak(row, index));
        }
    }

    #[test]
    fn each_lane_gets_what_its_signal_alone_would() {
        on_each_level(|| {
            for length in 3..60 {
                for taps in [&[2.0][..], &[1.0, -3.0, 2.0], &[1.0; 30][..length.min(30)]] {
                    vectorised!(simd => check(simd, length, taps));
                }
            }
        });
    }
}
