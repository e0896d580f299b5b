//! The transform that the band kernels are built on. It is quicker than RustFFT's because the real and
//! imaginary parts stay apart, and the caller's next step runs on each result while that is in a register.
//!
//! The points form a matrix of 32 rows. Transforming down its columns, turning each value, transposing,
//! and transforming down the columns again gives the bins in order. A vector holds neighbouring columns,
//! so only the transposing moves anything between lanes.

use std::f32::consts::FRAC_1_SQRT_2;
use std::f64::consts::TAU;

use fearless_simd::prelude::*;
use num_complex::{Complex32, Complex64};

use crate::compute::plan::BASE_LENGTH;
use crate::dsp::complexes::Complexes;
use crate::dsp::lanes::{each_lane, eight, for_each_lane, store, transposed_tile, width};
use crate::simd::with_vectors;

pub const ROWS: usize = 32;
pub const COLUMNS: usize = BASE_LENGTH / ROWS;

/// Complex values with their parts apart, on cache lines of their own.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub struct Split<const LENGTH: usize> {
    pub re: [f32; LENGTH],
    pub im: [f32; LENGTH],
}

// SAFETY: it holds only floats, and 32 of each fill whole cache lines, which leaves no padding.
unsafe impl bytemuck::Zeroable for Column {}
// SAFETY: as above.
unsafe impl bytemuck::Pod for Column {}

/// A matrix, row by row.
pub type Points = Split<BASE_LENGTH>;
/// One of its columns.
pub type Column = Split<ROWS>;

impl<const LENGTH: usize> Split<LENGTH> {
    pub const ZEROS: Self = Self { re: [0.0; LENGTH], im: [0.0; LENGTH] };

    pub fn of(value: impl Fn(usize) -> Complex64) -> Self {
        let values: [Complex64; LENGTH] = std::array::from_fn(value);
        Self { re: values.map(|z| z.re as f32), im: values.map(|z| z.im as f32) }
    }

    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S, at: usize) -> Complexes<S> {
        Complexes::load(simd, &self.re, &self.im, at)
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, at: usize, values: Complexes<S>) {
        values.store(&mut self.re, &mut self.im, at);
    }
}

/// What [`first_half`] turns the columns by, for those from `first_column` on in a transform of `length`.
pub fn twiddles(first_column: usize, length: usize) -> Points {
    Points::of(|at| {
        Complex64::cis(-TAU * (at / COLUMNS * (first_column + at % COLUMNS)) as f64 / length as f64)
    })
}

/// Transforms down the columns of a matrix, and hands each over. `input` gives a vector of it by its row
/// and its first column, and `room` is overwritten.
#[inline(always)]
pub fn first_half<S: Simd>(
    simd: S,
    input: impl Fn(usize, usize) -> Complexes<S>,
    room: &mut Points,
    twiddles: &Points,
    columns: &mut [Column; COLUMNS],
) {
    // 32 points do not fit the registers, so they go as four times eight, and then eight times four.
    for part in 0..4 {
        for first in (0..COLUMNS / width::<S>()).map(|vector| vector * width::<S>()) {
            let bins = eight_points(eight!(n => input(4 * n + part, first)));
            eight!(k => room.store((4 * k + part) * COLUMNS + first, bins[k]));
        }
    }
    join_fours(simd, room, twiddles);
    transpose(simd, room, columns);
}

/// Leaves bin `k + 8 n` of each column in row `4 k + n`.
fn join_fours<S: Simd>(simd: S, points: &mut Points, twiddles: &Points) {
    with_vectors!(simd, {
        for first in (0..COLUMNS / width::<S>()).map(|vector| vector * width::<S>()) {
            eight!(k => {
                let part = eight!(n => points.load(simd, (4 * k + n % 4) * COLUMNS + first));
                let bins = four_points([
                    part[0],
                    turned(simd, part[1], k),
                    turned(simd, part[2], 2 * k),
                    turned(simd, part[3], 3 * k),
                ]);
                eight!(n => if n < 4 {
                    let twiddle = twiddles.load(simd, (k + 8 * (n % 4)) * COLUMNS + first);
                    let bin = if k + n == 0 { bins[0] } else { bins[n % 4] * twiddle };
                    points.store((4 * k + n) * COLUMNS + first, bin);
                });
            });
        }
    })
}

fn transpose<S: Simd>(simd: S, points: &Points, columns: &mut [Column; COLUMNS]) {
    with_vectors!(simd, {
        let start_of = |bin: usize| (bin % 8 * 4 + bin / 8) * COLUMNS;
        for bin in (0..ROWS / width::<S>()).map(|tile| tile * width::<S>()) {
            for first in (0..COLUMNS / width::<S>()).map(|tile| tile * width::<S>()) {
                let re = transposed_tile(simd, each_lane!(S, n => &points.re[start_of(bin + n)..]), first);
                for_each_lane!(S, n => store(re[n], &mut columns[first + n].re, bin));
                let im = transposed_tile(simd, each_lane!(S, n => &points.im[start_of(bin + n)..]), first);
                for_each_lane!(S, n => store(im[n], &mut columns[first + n].im, bin));
            }
        }
    })
}

/// Transforms across every `stride`-th of the columns, and gives `take` each vector of bins with its start.
#[inline(always)]
pub fn second_half<S: Simd>(
    simd: S,
    columns: &[Column],
    stride: usize,
    mut take: impl FnMut(usize, Complexes<S>),
) {
    let columns = &columns[..(COLUMNS - 1) * stride + 1];
    for vector in 0..ROWS / width::<S>() {
        let row = vector * width::<S>();
        macro_rules! every_fourth_column {
            ($from:literal) => {
                four_points([
                    columns[$from * stride].load(simd, row),
                    columns[($from + 4) * stride].load(simd, row),
                    columns[($from + 8) * stride].load(simd, row),
                    columns[($from + 12) * stride].load(simd, row),
                ])
            };
        }
        let parts = [
            every_fourth_column!(0),
            every_fourth_column!(1),
            every_fourth_column!(2),
            every_fourth_column!(3),
        ];
        macro_rules! finish {
            ($($k:literal)*) => {$(
                let bins = four_points([
                    parts[0][$k],
                    turned(simd, parts[1][$k], 2 * $k),
                    turned(simd, parts[2][$k], 4 * $k),
                    turned(simd, parts[3][$k], 6 * $k),
                ]);
                take($k * ROWS + row, bins[0]);
                take(($k + 4) * ROWS + row, bins[1]);
                take(($k + 8) * ROWS + row, bins[2]);
                take(($k + 12) * ROWS + row, bins[3]);
            )*};
        }
        finish!(0 1 2 3);
    }
}

/// Turned clockwise by so many 32nds of a circle. They are a constant, so only one arm is compiled.
#[inline(always)]
fn turned<S: Simd>(simd: S, value: Complexes<S>, steps: usize) -> Complexes<S> {
    const COSINES: [f32; 9] = [
        1.0,
        0.980_785_25,
        0.923_879_5,
        0.831_469_6,
        FRAC_1_SQRT_2,
        0.555_570_24,
        0.382_683_43,
        0.195_090_32,
        0.0,
    ];
    let rest = steps % 8;
    let within_quarter = match rest {
        0 => value,
        _ => value * Complexes::splat(simd, Complex32::new(COSINES[rest], -COSINES[8 - rest])),
    };
    match steps / 8 {
        0 => within_quarter,
        1 => within_quarter.quarter_turned(),
        _ => within_quarter.quarter_turned().quarter_turned(),
    }
}

#[inline(always)]
fn eight_points<S: Simd>([a, b, c, d, e, f, g, h]: [Complexes<S>; 8]) -> [Complexes<S>; 8] {
    let even = four_points([a, c, e, g]);
    let odd = four_points([b, d, f, h]);
    let first = odd[1] + odd[1].quarter_turned();
    let second = odd[2].quarter_turned();
    let third = odd[3].quarter_turned() - odd[3];
    [
        even[0] + odd[0],
        first.scaled_plus(FRAC_1_SQRT_2, even[1]),
        even[2] + second,
        third.scaled_plus(FRAC_1_SQRT_2, even[3]),
        even[0] - odd[0],
        first.scaled_plus(-FRAC_1_SQRT_2, even[1]),
        even[2] - second,
        third.scaled_plus(-FRAC_1_SQRT_2, even[3]),
    ]
}

#[inline(always)]
fn four_points<S: Simd>([a, b, c, d]: [Complexes<S>; 4]) -> [Complexes<S>; 4] {
    let turned = (b - d).quarter_turned();
    [(a + c) + (b + d), (a - c) + turned, (a + c) - (b + d), (a - c) - turned]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{on_each_level, vectorised};

    fn transformed<S: Simd>(simd: S, input: Points) -> Points {
        let mut points = Points::ZEROS;
        let mut columns = [Column::ZEROS; COLUMNS];
        let input = |row: usize, column: usize| input.load(simd, row * COLUMNS + column);
        first_half(simd, input, &mut points, &twiddles(0, BASE_LENGTH), &mut columns);
        second_half(simd, &columns, 1, |at, bins| points.store(at, bins));
        points
    }

    #[test]
    fn it_is_the_plain_fourier_transform_with_any_instruction_set() {
        let point = |n: usize| Complex64::new((n * n % 17) as f64 - 8.0, (n * n * n % 23) as f64 - 11.0);
        let bin = |k: usize| -> Complex64 {
            (0..BASE_LENGTH)
                .map(|n| point(n) * Complex64::cis(-TAU * (n * k) as f64 / BASE_LENGTH as f64))
                .sum()
        };
        let expected: Vec<Complex64> = (0..BASE_LENGTH).map(bin).collect();
        on_each_level(|| {
            let bins = vectorised!(simd => transformed(simd, Points::of(point)));
            for (k, expected) in expected.iter().enumerate() {
                assert!(
                    (Complex64::new(bins.re[k].into(), bins.im[k].into()) - expected).norm() < 1e-3,
                    "bin {k}"
                );
            }
        });
    }
}
