//! Naming the peaks of a QRS by its shape alone. R is the positive peak that stands out most; without
//! one, the complex is a QS and its trough is Q.

use super::complex::{Complex, Polarity, Turn};
use crate::dsp::summary::highest_by;

/// A peak after a trough is only the corner of a raised ST segment if, by the J point, it has fallen
/// by less than this share of both its height and the trough's depth. A late R comes most of the way back.
const J_BUMP_FALL: f32 = 0.35;

pub fn r(complex: &Complex) -> Option<Turn> {
    let peaks = complex.waves(Polarity::Peak).filter(|&peak| !is_j_bump(complex, peak));
    highest_by(peaks, |peak| peak.uv.min(peak.prominence_uv))
}

fn is_j_bump(complex: &Complex, peak: Turn) -> bool {
    let fall_uv = peak.uv - complex.end_uv;
    let is_followed_by_s = complex.waves(Polarity::Trough).any(|trough| trough.ms > peak.ms);
    let trough = deepest(complex.waves(Polarity::Trough));
    !is_followed_by_s && trough.is_some_and(|trough| fall_uv < J_BUMP_FALL * peak.uv.min(-trough.uv))
}

/// A dip on the way down to a depressed ST segment is no S.
pub fn s(complex: &Complex, r: Turn) -> Option<Turn> {
    deepest(complex.waves(Polarity::Trough).filter(|trough| trough.ms > r.ms && trough.uv < complex.end_uv))
}

/// The trough before R, or that of a QS. One that follows an earlier positive wave is no Q.
pub fn q(complex: &Complex, r_ms: Option<f32>) -> Option<Turn> {
    let Some(r_ms) = r_ms else { return deepest(complex.waves(Polarity::Trough)) };
    deepest(complex.waves(Polarity::Trough).filter(|trough| trough.ms < r_ms))
        .filter(|q| complex.waves(Polarity::Peak).all(|peak| peak.ms > q.ms))
}

fn deepest(troughs: impl Iterator<Item = Turn>) -> Option<Turn> {
    highest_by(troughs, |trough| -trough.uv)
}
