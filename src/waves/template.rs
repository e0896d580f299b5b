//! A family's average beat in one view, with its marks, and the grids that it lies on.

use super::marks::{Limits, Marks, Strokes};
use super::wavelet::SAMPLE_MS;
use crate::dsp::interpolate::linear;
use crate::dsp::vector::{largest_magnitude, nearest_index};
use crate::signal::FINE_HZ;

/// A template reaches this far before R, for the P wave of a long PR interval.
pub const BEFORE_MS: f32 = 440.0;
/// It reaches this far after R, for the T wave of a slow heart.
const AFTER_MS: f32 = 800.0;
pub const FINE_MS: f32 = 1e3 / FINE_HZ as f32;
/// The samples of a template at the fine rate.
pub const LENGTH: usize = ((BEFORE_MS + AFTER_MS) / FINE_MS) as usize;

/// Wavelet values at each end that are never searched, so that every value has neighbours.
const END_GUARD: usize = 2;
/// About how long a flank of the QRS lasts, which turns its slope into a height.
const QRS_FLANK_MS: f32 = 20.0;

/// The wavelet value nearest to a time from R. Each lies half-way between two samples.
pub fn wavelet_index(ms: f32) -> usize {
    let position = (ms + BEFORE_MS) / SAMPLE_MS - 0.5;
    nearest_index(position).clamp(END_GUARD, LENGTH / 2 - 1 - END_GUARD)
}

/// The time from R of a position among the wavelet values.
pub fn wavelet_ms(position: f32) -> f32 {
    (position + 0.5) * SAMPLE_MS - BEFORE_MS
}

/// A wave that holds a name, as each beat is searched for it.
#[derive(Debug, Clone, Copy)]
pub struct Watched {
    pub ms: f32,
    /// A beat has the wave if it stands out by more than this.
    pub least_uv: f32,
}

pub struct Template {
    /// The beats averaged; with none, there are no marks.
    pub beats: usize,
    /// µV at the fine rate, from `BEFORE_MS` before R.
    pub fine: Vec<f32>,
    pub qrs_slopes: Vec<f32>,
    pub slow_slopes: Vec<f32>,
    /// The RMS of the noise that is left in the QRS; infinite where the beats are too few to tell.
    pub noise_uv: f32,
    pub marks: Marks,
    pub watched_r: Option<Watched>,
    pub watched_s: Option<Watched>,
    pub steepest: Strokes,
    /// The height of the P and of the T wave, by which their marks count among the leads.
    pub p_uv: f32,
    pub t_uv: f32,
}

impl Template {
    /// The level at a time from R.
    pub fn level(&self, ms: f32) -> f32 {
        linear(&self.fine, (ms + BEFORE_MS) / FINE_MS)
    }

    /// A rough height of the QRS, from its steepest slope, against which other waves are judged.
    pub(super) fn qrs_size_uv(&self, qrs: Limits) -> f32 {
        let slopes = &self.qrs_slopes[wavelet_index(qrs.on_ms)..=wavelet_index(qrs.off_ms)];
        QRS_FLANK_MS * largest_magnitude(slopes)
    }
}
