//! Where a block's samples lie, in the recording and on the working grids.

use std::ops::Range;

use super::block::{COARSE_HZ, FINE_HZ, MARGIN_S};
use super::bridge::bridge;

/// The fine signal is halved twice, for delineation and again for detection.
const FINE_SAMPLES_MULTIPLE: usize = 4;
/// Samples beyond the resampler's reach, which cover the rounding of both ends.
const SPARE_SAMPLES: usize = 4;

pub struct Frame {
    pub rate_hz: f64,
    /// The recording's sample at the start of `counts`.
    pub first_sample: i64,
    /// The length of `counts`.
    pub length: usize,
    /// The part of `counts` that lies in the recording.
    pub inside: Range<usize>,
    /// The time at the start of `fine` and `coarse`.
    pub origin_s: f64,
    pub fine_samples: usize,
}

impl Frame {
    /// The frame around `own_s`, with `reach` more samples on each side for the resampler. Only the
    /// samples in `readable` count as the recording.
    pub fn around(own_s: &Range<f64>, rate_hz: f64, reach: usize, readable: &Range<i64>) -> Self {
        // The origin lies on the slowest grid, so the grids are the same in every block and overlaps agree.
        let origin_s = ((own_s.start - MARGIN_S) * COARSE_HZ / 2.0).floor() * 2.0 / COARSE_HZ;
        let duration_s = own_s.end + MARGIN_S - origin_s;
        let fine_samples = ((duration_s * FINE_HZ) as usize).next_multiple_of(FINE_SAMPLES_MULTIPLE);

        let first_sample = (origin_s * rate_hz).floor() as i64 - reach as i64;
        let length = (fine_samples as f64 * rate_hz / FINE_HZ) as usize + 2 * reach + SPARE_SAMPLES;
        let index = |sample: i64| (sample - first_sample).clamp(0, length as i64) as usize;
        let inside = index(readable.start)..index(readable.end);

        Self { rate_hz, first_sample, length, inside, origin_s, fine_samples }
    }

    /// The time of a sample, counted from `inside.start`.
    pub fn time_s(&self, sample: usize) -> f64 {
        (self.first_sample + (self.inside.start + sample) as i64) as f64 / self.rate_hz
    }

    /// Holds the recording's first and last value through the margins outside it.
    pub fn fill_margins(&self, counts: &mut [i32]) {
        if self.inside.is_empty() {
            // There is no value to hold, only what the memory held before.
            counts.fill(0);
            return;
        }
        bridge(counts, 0..self.inside.start);
        bridge(counts, self.inside.end..self.length);
    }
}
