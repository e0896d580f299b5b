//! Filters with a finite response. A vector's lanes are outputs, so nothing is summed across one.

use fearless_simd::{f32x4, prelude::*};

use super::lanes::{Floats, floats, for_each_vector, load, splat, store, width};
use crate::simd::vectorised;

/// `out[n] = Σ taps[k] × input[n + k]`
pub fn correlate(input: &[f32], taps: &[f32], out: &mut [f32]) {
    vectorised!(simd => correlate_with(simd, input, taps, out))
}

#[inline(always)]
fn correlate_with<S: Simd>(simd: S, input: &[f32], taps: &[f32], out: &mut [f32]) {
    if out.len() < f32x4::<S>::LEN {
        for (first, out) in out.iter_mut().enumerate() {
            *out = taps.iter().zip(&input[first..]).map(|(tap, value)| tap * value).sum();
        }
        return;
    }
    let mut done = 0;
    // Each sum must wait for its last step, so as many as fit are advanced together.
    while done < out.len() {
        done = match (out.len() - done).div_ceil(width::<S>()) {
            _ if out.len() < width::<S>() => run::<S, f32x4<S>, 1>(simd, input, taps, out, done),
            1 => run::<S, Floats<S>, 1>(simd, input, taps, out, done),
            2 => run::<S, Floats<S>, 2>(simd, input, taps, out, done),
            3 => run::<S, Floats<S>, 3>(simd, input, taps, out, done),
            4..=7 => run::<S, Floats<S>, 4>(simd, input, taps, out, done),
            _ => run::<S, Floats<S>, 8>(simd, input, taps, out, done),
        };
    }
}

/// So many vectors of outputs from `first` on; the last moves back if it would overrun. Returns where they end.
#[inline(always)]
fn run<S: Simd, V: SimdFloat<S, Element = f32>, const VECTORS: usize>(
    simd: S,
    input: &[f32],
    taps: &[f32],
    out: &mut [f32],
    first: usize,
) -> usize {
    let leading = (VECTORS - 1) * V::LEN;
    let last = (first + leading).min(out.len() - V::LEN);
    let windows = |from: usize, width: usize| input[from..][..taps.len() + width - 1].windows(width);

    let mut sums = [V::splat(simd, 0.0); VECTORS];
    for ((&tap, values), last_values) in
        taps.iter().zip(windows(first, leading.max(1))).zip(windows(last, V::LEN))
    {
        for (index, sum) in sums[..VECTORS - 1].iter_mut().enumerate() {
            *sum = load::<S, V>(simd, values, index * V::LEN).mul_add(tap, *sum);
        }
        sums[VECTORS - 1] = load::<S, V>(simd, last_values, 0).mul_add(tap, sums[VECTORS - 1]);
    }

    for (index, &sum) in sums[..VECTORS - 1].iter().enumerate() {
        store(sum, &mut out[first..first + leading], index * V::LEN);
    }
    store(sums[VECTORS - 1], out, last);
    last + V::LEN
}

/// [`correlate`] centred on each sample, with an odd number of taps; the ends hold their nearest value.
pub fn filter(input: &[f32], taps: &[f32]) -> Vec<f32> {
    let half = taps.len() / 2;
    let mut out = vec![0.0; input.len()];
    if input.len() >= taps.len() {
        correlate(input, taps, &mut out[half..input.len() - half]);
        hold_ends(&mut out, half);
    }
    out
}

/// Gives so many values at each end that of their inner neighbour.
pub fn hold_ends(values: &mut [f32], count: usize) {
    let end = values.len() - count;
    let (first, last) = (values[count], values[end - 1]);
    values[..count].fill(first);
    values[end..].fill(last);
}

/// `values[n] = Σ taps[k] × values[n + k × spacing]`, as far as the values reach. Returns how far that is.
pub fn correlate_in_place<const TAPS: usize>(values: &mut [f32], taps: [f32; TAPS], spacing: usize) -> usize {
    let outputs = values.len() - (TAPS - 1) * spacing;
    vectorised!(simd => {
        let done = correlate_whole_vectors(simd, values, taps, spacing, outputs);
        for at in done..outputs {
            values[at] = (0..TAPS).map(|k| taps[k] * values[at + k * spacing]).sum();
        }
    });
    outputs
}

#[inline(always)]
fn correlate_whole_vectors<S: Simd, const TAPS: usize>(
    simd: S,
    values: &mut [f32],
    taps: [f32; TAPS],
    spacing: usize,
    outputs: usize,
) -> usize {
    let mut at = 0;
    while at + width::<S>() <= outputs {
        let near = &mut values[at..][..(TAPS - 1) * spacing + width::<S>()];
        let mut sum = splat(simd, 0.0);
        for (k, tap) in taps.into_iter().enumerate() {
            sum = floats(simd, near, k * spacing).mul_add(tap, sum);
        }
        store(sum, near, 0);
        at += width::<S>();
    }
    at
}

/// Halves the rate with the half-band filter (−1, 0, 9, 16, 9, 0, −1) / 32. The ends are only thinned.
pub fn halve(input: &[f32], out: &mut Vec<f32>) {
    const REACH: usize = 3;
    let pairs = input.as_chunks::<2>().0;
    out.resize(pairs.len(), 0.0);
    let inner = pairs.len().min(2)..pairs.len().saturating_sub(1).max(pairs.len().min(2));
    for at in (0..inner.start).chain(inner.end..pairs.len()) {
        out[at] = pairs[at][0];
    }
    if inner.is_empty() {
        return;
    }
    let input = &input[2 * inner.start - REACH - 1..];
    let out = &mut out[inner];
    vectorised!(simd => halve_with(simd, input, out))
}

/// Output 0 lies at the fifth input.
#[inline(always)]
fn halve_with<S: Simd>(simd: S, input: &[f32], out: &mut [f32]) {
    let width = width::<S>();
    if out.len() < width {
        for (out, w) in out.iter_mut().zip(input.windows(8).step_by(2)) {
            *out = 0.5 * w[4] + 0.28125 * (w[3] + w[5]) - 0.03125 * (w[1] + w[7]);
        }
        return;
    }
    for_each_vector!(at in out.len(), width => {
        let near = &input[2 * at..][..2 * width + 6];
        macro_rules! unzipped {
            ($part:ident, $from:literal) => {
                floats(simd, near, $from).$part(floats(simd, near, $from + width))
            };
        }
        let inner = unzipped!(unzip_high, 2) + unzipped!(unzip_high, 4);
        let outer = unzipped!(unzip_high, 0) + unzipped!(unzip_high, 6);
        store(unzipped!(unzip_low, 4) * 0.5 + inner * 0.28125 - outer * 0.03125, out, at);
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::on_each_level;

    /// Whole numbers, whose sums are exact in any order.
    fn signal() -> Vec<f32> {
        (0..400).map(|n| (n * n % 61 - 30) as f32).collect()
    }

    fn plain(input: &[f32], taps: &[f32], spacing: usize) -> f32 {
        taps.iter().zip(input.iter().step_by(spacing)).map(|(tap, value)| tap * value).sum()
    }

    #[test]
    fn each_filter_is_its_plain_sum_at_every_length() {
        let (input, taps) = (signal(), [0.5, -1.0, 2.0]);
        on_each_level(|| {
            for length in 0..150 {
                let mut out = vec![f32::NAN; length];
                correlate(&input, &taps, &mut out);
                assert!((0..length).all(|n| out[n] == plain(&input[n..], &taps, 1)));

                let mut values = input[..length + 8].to_vec();
                assert_eq!(correlate_in_place(&mut values, taps, 4), length);
                assert!((0..length).all(|n| values[n] == plain(&input[n..], &taps, 4)));
            }
        });
    }

    #[test]
    fn halving_is_the_half_band_filter_at_every_length() {
        let input = signal();
        let taps = [-1.0, 0.0, 9.0, 16.0, 9.0, 0.0, -1.0].map(|tap| tap / 32.0);
        on_each_level(|| {
            for length in 0..100 {
                let mut halved = vec![f32::NAN; 7];
                halve(&input[..length], &mut halved);
                let is_inner = |n: usize| n >= 2 && n + 1 < length / 2;
                let expected =
                    |n| if is_inner(n) { plain(&input[2 * n - 3..], &taps, 1) } else { input[2 * n] };
                assert_eq!(halved, (0..length / 2).map(expected).collect::<Vec<_>>());
            }
        });
    }
}
