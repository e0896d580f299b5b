//! The flanks of the slow waves, among the slopes at scale 2^4. A wave is a pair of opposite flanks
//! with its peak between them, whichever way it points.

use std::ops::Range;

use super::wavelet::{Direction, Fade, is_modulus_peak};

/// The steepest point of each run of rising or of falling in a window. Runs with less than
/// `least_share` of the steepest are ripples, and are passed over.
pub fn flanks(slopes: &[f32], window: Range<usize>, least_share: f32) -> Vec<usize> {
    let peaks: Vec<usize> = window.filter(|&at| is_modulus_peak(slopes, at)).collect();
    let steepest = peaks.iter().map(|&at| slopes[at].abs()).fold(0.0, f32::max);

    let mut flanks: Vec<usize> = Vec::new();
    for at in peaks.into_iter().filter(|&at| slopes[at].abs() > least_share * steepest) {
        let same_run = flanks.last_mut().filter(|last| slopes[**last] * slopes[at] > 0.0);
        match same_run {
            Some(last) if slopes[at].abs() > slopes[*last].abs() => *last = at,
            Some(_) => {}
            None => flanks.push(at),
        }
    }
    flanks
}

/// Where the slope changes sign before a flank, but not before `limit`.
pub fn turning_point(slopes: &[f32], flank: usize, limit: usize) -> f32 {
    Fade { level: 0.0, valley: 0.0 }.find(slopes, flank, Direction::Earlier, limit)
}
