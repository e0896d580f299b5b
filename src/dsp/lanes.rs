//! Eight values at once, for the loops that the compiler does not vectorise by itself. Everything
//! here is inlined into a caller that `fearless_simd` has compiled for one instruction set.

use std::ops::{Add, Mul, Sub};

use fearless_simd::{f32x8, prelude::*};
use num_complex::Complex64;

use super::vector::LANES;

/// Eight complex values in memory, on a cache line of their own.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub struct Eight {
    pub re: [f32; LANES],
    pub im: [f32; LANES],
}

impl Eight {
    pub fn of(value: impl Fn(usize) -> Complex64) -> Self {
        let values: [Complex64; LANES] = std::array::from_fn(value);
        Self { re: values.map(|z| z.re as f32), im: values.map(|z| z.im as f32) }
    }

    /// `value` at 0, 1, … up to `count` and on to the next multiple of eight.
    pub fn table(count: usize, value: impl Fn(usize) -> Complex64) -> Vec<Self> {
        (0..count).step_by(LANES).map(|first| Self::of(|lane| value(first + lane))).collect()
    }

    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> Complexes<S> {
        Complexes { re: f32x8::load_array_ref(simd, &self.re), im: f32x8::load_array_ref(simd, &self.im) }
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, values: Complexes<S>) {
        values.re.store_array(&mut self.re);
        values.im.store_array(&mut self.im);
    }
}

/// Eight complex values in registers.
#[derive(Clone, Copy)]
pub struct Complexes<S: Simd> {
    pub re: f32x8<S>,
    pub im: f32x8<S>,
}

impl<S: Simd> Complexes<S> {
    #[inline(always)]
    pub fn splat(simd: S, (re, im): (f32, f32)) -> Self {
        Self { re: f32x8::splat(simd, re), im: f32x8::splat(simd, im) }
    }

    /// `self × factor + term`
    #[inline(always)]
    pub fn times_plus(self, factor: Self, term: Self) -> Self {
        Self {
            re: self.re.mul_add(factor.re, (-self.im).mul_add(factor.im, term.re)),
            im: self.re.mul_add(factor.im, self.im.mul_add(factor.re, term.im)),
        }
    }

    /// `self × factor + term`, for a real factor.
    #[inline(always)]
    pub fn scaled_plus(self, factor: f32, term: Self) -> Self {
        Self { re: self.re.mul_add(factor, term.re), im: self.im.mul_add(factor, term.im) }
    }

    /// `self × −i`
    #[inline(always)]
    pub fn quarter_turned(self) -> Self {
        Self { re: self.im, im: -self.re }
    }

    #[inline(always)]
    pub fn conjugate(self) -> Self {
        Self { re: self.re, im: -self.im }
    }

    #[inline(always)]
    pub fn magnitude(self) -> f32x8<S> {
        self.re.mul_add(self.re, self.im * self.im).sqrt()
    }
}

impl<S: Simd> Add for Complexes<S> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl<S: Simd> Sub for Complexes<S> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

impl<S: Simd> Mul for Complexes<S> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self {
            re: self.re.mul_sub(other.re, self.im * other.im),
            im: self.re.mul_add(other.im, self.im * other.re),
        }
    }
}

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

/// The columns of eight rows.
#[inline(always)]
pub fn transposed<S: Simd>(simd: S, rows: [&[f32; LANES]; LANES]) -> [f32x8<S>; LANES] {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = simd.level().as_avx2() {
        let columns = super::x86::transposed(avx2, rows);
        return eight!(column => f32x8::load_array(simd, columns[column]));
    }
    let mut rows = eight!(row => f32x8::load_array_ref(simd, rows[row]));
    for _ in 0..3 {
        rows = eight!(row => match (rows[row / 2], rows[row / 2 + 4]) {
            (upper, lower) if row.is_multiple_of(2) => upper.zip_low(lower),
            (upper, lower) => upper.zip_high(lower),
        });
    }
    rows
}

/// The best instruction set of this processor, and the plainest.
#[cfg(test)]
pub fn levels() -> [fearless_simd::Level; 2] {
    [fearless_simd::Level::new(), fearless_simd::Level::baseline()]
}
