//! Explicit vectors, for the loops that the compiler does not vectorise by itself. Everything here is
//! inlined into a caller that `fearless_simd` has compiled for one instruction set.

use fearless_simd::{f32x4, f32x8, prelude::*};

/// The lanes of the loops that have one width on every processor.
pub const LANES: usize = 8;
/// The lanes of the widest vector. Every other width divides it.
pub const MOST_LANES: usize = 16;

/// A vector of the instruction set's own width.
pub type Floats<S> = <S as Simd>::f32s;
pub type Ints<S> = <S as Simd>::i32s;

#[inline(always)]
pub const fn width<S: Simd>() -> usize {
    Floats::<S>::LEN
}

/// The same where only the token has a name.
#[inline(always)]
pub fn width_of<S: Simd>(_: S) -> usize {
    width::<S>()
}

#[inline(always)]
pub fn load<S: Simd, V: SimdBase<S>>(simd: S, values: &[V::Element], at: usize) -> V {
    V::from_slice(simd, &values[at..at + V::LEN])
}

#[inline(always)]
pub fn floats<S: Simd>(simd: S, values: &[f32], at: usize) -> Floats<S> {
    load(simd, values, at)
}

#[inline(always)]
pub fn ints<S: Simd>(simd: S, values: &[i32], at: usize) -> Ints<S> {
    load(simd, values, at)
}

#[inline(always)]
pub fn store<S: Simd, V: SimdBase<S>>(vector: V, values: &mut [V::Element], at: usize) {
    vector.store_slice(&mut values[at..at + V::LEN]);
}

#[inline(always)]
pub fn splat<S: Simd>(simd: S, value: f32) -> Floats<S> {
    Floats::<S>::splat(simd, value)
}

/// 0, 1, 2, …
#[inline(always)]
pub fn lane_numbers<S: Simd, V: SimdBase<S, Element = i32>>(simd: S) -> V {
    load(simd, &[0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15], 0)
}

/// Runs a block with the start of each vector that covers `$length` values, which are at least one
/// vector's. The last moves back to end with them, so it may take some a second time.
macro_rules! for_each_vector {
    ($at:ident in $length:expr, $width:expr => $body:block) => {{
        let last = $length - $width;
        let mut $at = 0;
        while $at < last {
            $body
            $at += $width;
        }
        let $at = last;
        $body
    }};
}
pub(crate) use for_each_vector;

/// An array with a value for each lane of `$simd`'s vectors. They repeat up to [`MOST_LANES`], at no cost.
macro_rules! each_lane {
    ($simd:ty, $lane:ident => $value:expr) => {
        $crate::dsp::lanes::each_lane!($simd, $lane => $value; 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15)
    };
    ($simd:ty, $lane:ident => $value:expr; $($each:literal)*) => {
        [$({ let $lane: usize = $each & ($crate::dsp::lanes::width::<$simd>() - 1); $value }),*]
    };
}
pub(crate) use each_lane;

/// Runs a statement for each lane's number, unrolled.
macro_rules! for_each_lane {
    ($simd:ty, $lane:ident => $action:expr) => {
        $crate::dsp::lanes::for_each_lane!($simd, $lane => $action; 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15)
    };
    ($simd:ty, $lane:ident => $action:expr; $($each:literal)*) => {{
        $({
            let $lane: usize = $each;
            if $lane < $crate::dsp::lanes::width::<$simd>() {
                $action;
            }
        })*
    }};
}
pub(crate) use for_each_lane;

/// `[f(0), f(1), … f(7)]`. Unlike `array::from_fn`, it is sure to be inlined.
macro_rules! eight {
    ($index:ident => $value:expr) => {
        $crate::dsp::lanes::eight!($index => $value; 0 1 2 3 4 5 6 7)
    };
    ($index:ident => $value:expr; $($each:literal)*) => {
        [$({ let $index: usize = $each; $value }),*]
    };
}
pub(crate) use eight;

/// Applies an operation on four lanes to each half of two vectors. AVX2 shuffles within halves in
/// one instruction, and across them in several.
macro_rules! within_halves {
    ($operation:ident, $a:expr, $b:expr) => {{
        let (a_low, a_high) = $a.split();
        let (b_low, b_high) = $b.split();
        a_low.$operation(b_low).combine(a_high.$operation(b_high))
    }};
}

/// The columns of eight rows.
#[inline(always)]
pub fn transposed<S: Simd>(simd: S, rows: [&[f32; LANES]; LANES]) -> [f32x8<S>; LANES] {
    // The four quarters change places as they are loaded, which is free.
    let mut rows = eight!(n => {
        let half = n / 4 * 4..n / 4 * 4 + 4;
        let upper = f32x4::from_slice(simd, &rows[n % 4][half.clone()]);
        upper.combine(f32x4::from_slice(simd, &rows[n % 4 + 4][half]))
    });

    // Interleaving twice transposes each quarter.
    for _ in 0..2 {
        rows = eight!(n => {
            let upper = n / 4 * 4 + n % 4 / 2;
            if n.is_multiple_of(2) {
                within_halves!(zip_low, rows[upper], rows[upper + 2])
            } else {
                within_halves!(zip_high, rows[upper], rows[upper + 2])
            }
        });
    }
    rows
}

/// The columns of a square tile with a row for each lane.
#[inline(always)]
pub fn transposed_tile<S: Simd>(simd: S, rows: [&[f32]; MOST_LANES], at: usize) -> [Floats<S>; MOST_LANES] {
    if width::<S>() == LANES {
        let columns = transposed(simd, eight!(n => rows[n][at..].first_chunk().expect("a whole tile")));
        return each_lane!(S, n => floats(simd, columns[n % LANES].as_slice(), 0));
    }
    let mut tile = each_lane!(S, n => floats(simd, rows[n], at));
    tile = shuffled::<S>(shuffled::<S>(tile));
    if width::<S>() == MOST_LANES { shuffled::<S>(shuffled::<S>(tile)) } else { tile }
}

/// Interleaves the upper rows with the lower. Doing so once for each doubling of the width transposes them.
#[inline(always)]
fn shuffled<S: Simd>(rows: [Floats<S>; MOST_LANES]) -> [Floats<S>; MOST_LANES] {
    each_lane!(S, n => {
        let (upper, lower) = (rows[n / 2], rows[n / 2 + width::<S>() / 2]);
        if n.is_multiple_of(2) { upper.zip_low(lower) } else { upper.zip_high(lower) }
    })
}

/// Joins the lanes of each vector into one lane of the result, at a third of the cost of doing so one by one.
#[inline(always)]
pub fn folded<S: Simd, V: SimdBase<S>>(vectors: [V; MOST_LANES], join: impl Fn(V, V) -> V) -> V {
    let mut vectors = vectors;
    macro_rules! halve {
        ($count:literal: $($pair:literal)*) => {
            if V::LEN >= $count {
                $(
                    let (first, second) = (vectors[2 * $pair], vectors[2 * $pair + 1]);
                    vectors[$pair] = join(first.unzip_low(second), first.unzip_high(second));
                )*
            }
        };
    }
    halve!(16: 0 1 2 3 4 5 6 7);
    halve!(8: 0 1 2 3);
    halve!(4: 0 1);
    halve!(2: 0);
    vectors[0]
}
