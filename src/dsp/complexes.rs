//! A complex value in each lane. The real and the imaginary parts stay apart, so no product needs a shuffle.

use std::ops::{Add, Mul, Sub};

use fearless_simd::prelude::*;
use num_complex::{Complex32, Complex64};

use super::lanes::{Floats, floats, splat, store, width};

#[derive(Clone, Copy)]
pub struct Complexes<S: Simd> {
    pub re: Floats<S>,
    pub im: Floats<S>,
}

pub fn narrowed(value: Complex64) -> Complex32 {
    Complex32::new(value.re as f32, value.im as f32)
}

impl<S: Simd> Complexes<S> {
    #[inline(always)]
    pub fn splat(simd: S, value: Complex32) -> Self {
        Self { re: splat(simd, value.re), im: splat(simd, value.im) }
    }

    #[inline(always)]
    pub fn load(simd: S, re: &[f32], im: &[f32], at: usize) -> Self {
        Self { re: floats(simd, re, at), im: floats(simd, im, at) }
    }

    #[inline(always)]
    pub fn load_joined(simd: S, values: &[Complex32], at: usize) -> Self {
        let parts: &[f32] = bytemuck::cast_slice(&values[at..at + width::<S>()]);
        let (re, im) = floats(simd, parts, 0).deinterleave(floats(simd, parts, width::<S>()));
        Self { re, im }
    }

    #[inline(always)]
    pub fn store_joined(self, values: &mut [Complex32], at: usize) {
        let parts: &mut [f32] = bytemuck::cast_slice_mut(&mut values[at..at + width::<S>()]);
        let (low, high) = self.re.interleave(self.im);
        store(low, parts, 0);
        store(high, parts, width::<S>());
    }

    /// The conjugates in the opposite order, as the other half of a real signal's spectrum has them.
    #[inline(always)]
    pub fn mirrored(self) -> Self {
        Self { re: self.re.reverse(), im: -self.im.reverse() }
    }

    #[inline(always)]
    pub fn store(self, re: &mut [f32], im: &mut [f32], at: usize) {
        store(self.re, re, at);
        store(self.im, im, at);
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
    pub fn scaled_plus(self, factor: impl SimdInto<Floats<S>, S> + Copy, term: Self) -> Self {
        Self { re: self.re.mul_add(factor, term.re), im: self.im.mul_add(factor, term.im) }
    }

    #[inline(always)]
    pub fn scaled(self, factor: Floats<S>) -> Self {
        Self { re: self.re * factor, im: self.im * factor }
    }

    /// `self × −i`
    #[inline(always)]
    pub fn quarter_turned(self) -> Self {
        Self { re: self.im, im: -self.re }
    }

    /// With its parts in each other's place.
    #[inline(always)]
    pub fn swapped(self) -> Self {
        Self { re: self.im, im: self.re }
    }

    #[inline(always)]
    pub fn power(self) -> Floats<S> {
        self.re.mul_add(self.re, self.im * self.im)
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
