//! Short pieces of beats, which are searched many at a time, one in each lane of a vector.

use fearless_simd::prelude::*;

use crate::dsp::abreast::{arg_extremes, gather};
use crate::dsp::lanes::{Floats, Ints, MOST_LANES, each_lane, floats, ints, splat, width};
use crate::simd::vectorised;

/// A stretch of one lead around a QRS. Its memory goes on for as long as the longest beside it, since
/// all lanes are read equally far.
#[derive(Clone, Copy)]
pub struct Excerpt<'a> {
    pub uv: &'a [f32],
    /// The time of the first sample, from R.
    pub start_ms: f32,
}

/// Some samples of an excerpt.
#[derive(Clone, Copy)]
pub struct Stretch<'a> {
    pub signal: Excerpt<'a>,
    pub start: usize,
    pub length: usize,
    /// 1 to look for the highest value, and −1 for the lowest.
    pub sign: f32,
}

/// The samples that a look at every `step`-th takes in the longest stretch, which is at least one, and
/// in each; and their signs.
#[inline(always)]
pub fn lanes_of<S: Simd>(
    simd: S,
    stretches: &[Stretch; MOST_LANES],
    step: usize,
) -> (usize, Ints<S>, Floats<S>) {
    let looks =
        ints(simd, &each_lane!(S, lane => (stretches[lane].length as u32).div_ceil(step as u32) as i32), 0);
    (looks.reduce_max().max(1) as usize, looks, floats(simd, &each_lane!(S, lane => stretches[lane].sign), 0))
}

/// The sample of each stretch's extreme, the first if there are several.
pub fn extremes(stretches: &[Stretch]) -> Vec<usize> {
    vectorised!(simd => extremes_with(simd, stretches))
}

#[inline(always)]
fn extremes_with<S: Simd>(simd: S, stretches: &[Stretch]) -> Vec<usize> {
    let mut found = Vec::with_capacity(stretches.len());
    let mut columns = Vec::new();
    for stretches in stretches.chunks(width::<S>()) {
        let all = each_lane!(S, lane => stretches[lane.min(stretches.len() - 1)]);
        let (longest, lengths, signs) = lanes_of(simd, &all, 1);
        columns.resize(longest.max(width::<S>()), splat(simd, 0.0));
        gather(simd, each_lane!(S, lane => &all[lane].signal.uv[all[lane].start..]), &mut columns);
        let places = arg_extremes(simd, &columns[..longest], lengths, signs);
        found.extend(
            stretches.iter().zip(places.as_slice()).map(|(stretch, &at)| stretch.start + at as usize),
        );
    }
    found
}
