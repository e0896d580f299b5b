//! Continuous envelopes in single or half precision.

use std::ops::Range;

use half::f16;
use half::slice::{HalfBitsSliceExt, HalfFloatSliceExt};

use super::BandJob;

pub trait Precision: Copy + Send + Sync + 'static {
    const NAN: Self;

    fn of_bytes(bytes: &[u8]) -> &[Self];

    /// Appends values in this precision.
    fn extend(curve: &mut Vec<Self>, values: &[f32]);
}

impl Precision for f32 {
    const NAN: Self = f32::NAN;

    fn of_bytes(bytes: &[u8]) -> &[Self] {
        bytemuck::cast_slice(bytes)
    }

    fn extend(curve: &mut Vec<Self>, values: &[f32]) {
        curve.extend_from_slice(values);
    }
}

impl Precision for f16 {
    const NAN: Self = f16::NAN;

    fn of_bytes(bytes: &[u8]) -> &[Self] {
        bytemuck::cast_slice::<u8, u16>(bytes).reinterpret_cast()
    }

    fn extend(curve: &mut Vec<Self>, values: &[f32]) {
        let start = curve.len();
        curve.resize(start + values.len(), f16::ZERO);
        curve[start..].convert_from_f32_slice(values);
    }
}

/// A lead's envelope in each band, with its windows laid end to end.
pub type Curves<T> = Vec<Vec<T>>;

/// Where each band lies among a window's envelopes.
#[derive(Clone)]
pub(super) struct Tiling {
    bands: Vec<Range<usize>>,
    points: usize,
}

impl Tiling {
    pub fn of(job: &BandJob) -> Self {
        Self { bands: job.plan.bands.iter().map(|band| band.points()).collect(), points: job.plan.points }
    }

    /// `tiles` are one lead's, window by window.
    pub fn joined<S, T>(&self, tiles: &[S], extend: impl Fn(&mut Vec<T>, &[S])) -> Curves<T> {
        let curve = |band: &Range<usize>| {
            let mut curve = Vec::with_capacity(tiles.len() / self.points * band.len());
            tiles.chunks(self.points).for_each(|tile| extend(&mut curve, &tile[band.clone()]));
            curve
        };
        self.bands.iter().map(curve).collect()
    }
}
