//! Where a reader puts samples. Readers decode; the row decides how the values are held.

use crate::dsp::vector::nearest_integer;
use crate::error::Result;
use crate::parallel;

/// The count that marks a missing sample.
pub const MISSING: i32 = i32::MIN;

/// Floats become counts of this size, so that one sample type serves every kernel. It spans ±2 V
/// and adds 0.0003 µV of rounding noise.
pub const FLOAT_STEP_UV: f64 = 1.0 / 1024.0;

pub enum Row<'a> {
    /// For analysis: integers are copied, floats are rounded to [`FLOAT_STEP_UV`].
    Counts { out: &'a mut [i32], zero: f64, counts_per_unit: f64 },
    /// For conversion: the stored values themselves.
    Stored(&'a mut [f64]),
}

impl<'a> Row<'a> {
    pub(super) fn counts(out: &'a mut [i32], zero: f64, uv_per_unit: f64) -> Self {
        Self::Counts { out, zero, counts_per_unit: uv_per_unit / FLOAT_STEP_UV }
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Counts { out, .. } => out.len(),
            Self::Stored(out) => out.len(),
        }
    }

    /// Where an integer channel's samples can be written as they are.
    pub(super) fn as_counts(&mut self) -> Option<&mut [i32]> {
        match self {
            Self::Counts { out, .. } => Some(out),
            Self::Stored(_) => None,
        }
    }

    /// Stores the samples of an integer channel from `at` on, until they or the row run out.
    #[inline(always)]
    pub(super) fn put_integers(&mut self, at: usize, values: impl Iterator<Item = i32>) {
        match self {
            Self::Counts { out, .. } => store(&mut out[at..], values),
            Self::Stored(out) => {
                let stored = |v: i32| if v == MISSING { f64::NAN } else { f64::from(v) };
                store(&mut out[at..], values.map(stored));
            }
        }
    }

    /// Stores the samples of a float channel from `at` on, until they or the row run out.
    #[inline(always)]
    pub(super) fn put_floats(&mut self, at: usize, values: impl Iterator<Item = f64>) {
        match self {
            Self::Counts { out, zero, counts_per_unit } => {
                let zero = *zero;
                let scale = *counts_per_unit;
                store(&mut out[at..], values.map(move |value| nearest_count((value - zero) * scale)));
            }
            Self::Stored(out) => store(&mut out[at..], values),
        }
    }

    #[inline(always)]
    pub(super) fn put_float(&mut self, at: usize, value: f64) {
        match self {
            Self::Counts { out, zero, counts_per_unit } => {
                out[at] = nearest_count((value - *zero) * *counts_per_unit)
            }
            Self::Stored(out) => out[at] = value,
        }
    }

    pub(super) fn put_missing(&mut self, at: usize, samples: usize) {
        self.put_integers(at, std::iter::repeat_n(MISSING, samples));
    }

    /// The first `samples` as a row of their own; `self` keeps the rest.
    fn take_front(&mut self, samples: usize) -> Row<'a> {
        match self {
            Self::Counts { out, zero, counts_per_unit } => {
                let (front, rest) = std::mem::take(out).split_at_mut(samples);
                *out = rest;
                Row::Counts { out: front, zero: *zero, counts_per_unit: *counts_per_unit }
            }
            Self::Stored(out) => {
                let (front, rest) = std::mem::take(out).split_at_mut(samples);
                *out = rest;
                Row::Stored(front)
            }
        }
    }

    pub(super) fn part(&mut self, samples: std::ops::Range<usize>) -> Row<'_> {
        match self {
            Self::Counts { out, zero, counts_per_unit } => {
                Row::Counts { out: &mut out[samples], zero: *zero, counts_per_unit: *counts_per_unit }
            }
            Self::Stored(out) => Row::Stored(&mut out[samples]),
        }
    }
}

/// Unlike `for_each`, a plain loop is sure to be compiled for its caller's instruction set.
#[inline(always)]
fn store<T>(out: &mut [T], values: impl Iterator<Item = T>) {
    for (out, value) in out.iter_mut().zip(values) {
        *out = value;
    }
}

#[inline(always)]
fn nearest_count(value: f64) -> i32 {
    if value.abs() < 2_147_483_000.0 { nearest_integer(value) } else { MISSING }
}

/// Cuts rows that begin at sample `start` at the multiples of `piece` samples, and fills the pieces
/// in parallel. `fill` gets each piece's first sample.
pub fn fill_in_pieces(
    rows: &mut [Row],
    start: u64,
    piece: u64,
    fill: impl Fn(u64, &mut [Row]) -> Result<()> + Sync,
) -> Result<()> {
    let end = start + rows[0].len() as u64;
    let mut rest: Vec<Row> = rows.iter_mut().map(|row| row.part(0..row.len())).collect();
    let mut pieces = Vec::new();
    let mut first = start;
    while first < end {
        let samples = (piece - first % piece).min(end - first);
        pieces.push((first, rest.iter_mut().map(|row| row.take_front(samples as usize)).collect::<Vec<_>>()));
        first += samples;
    }
    parallel::try_map(pieces, |(first, mut rows)| fill(first, &mut rows)).map(drop)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn floats_round_to_counts_and_the_impossible_is_missing() {
        let mut out = [0; 6];
        let values = [1.0, -0.5, 300_000.001, f64::NAN, f64::INFINITY, 1e30];
        Row::counts(&mut out, 0.0, 1.0).put_floats(0, values.into_iter());
        assert_eq!(out, [1024, -512, 307_200_001, MISSING, MISSING, MISSING]);
    }
}
