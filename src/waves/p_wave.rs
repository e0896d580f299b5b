//! The P wave of an average beat: the strongest narrow pair of flanks between the last T wave and the QRS.

use std::ops::Range;

use super::flanks::{flanks, turning_point};
use super::group::Group;
use super::template::{Template, wavelet_index, wavelet_ms};
use super::wavelet::{Direction, Fade};
use crate::dsp::summary::highest_by;

/// The T wave before a P wave is over by then, at 60 beats a minute.
const USUAL_QT_MS: f32 = 460.0;
/// The search starts at most this long before the QRS. More would find longer PR intervals, and
/// take more U waves for P.
const LONGEST_PR_MS: f32 = 320.0;
/// It stops this long before the QRS, clear of the bend at its onset.
const QRS_CLEARANCE_MS: f32 = 12.0;

/// A flank under this share of the steepest is a ripple.
const LEAST_FLANK: f32 = 0.2;
/// Flanks further apart than this belong to different waves.
const WIDEST_FLANKS_MS: f32 = 130.0;
/// The second lobe of a biphasic wave closes within so many wavelet values of the first,
const LOBE_REACH: usize = 16;
/// and at least this steeply, over the first.
const LOBE_FLANK: f32 = 0.5;

/// The limits are where the outer flanks have faded. The levels are high because the slow scale
/// smears so short a wave outwards.
const ONSET_FADE: Fade = Fade { level: 0.6, valley: 0.9 };
const END_FADE: Fade = Fade { level: 0.75, valley: 0.9 };
/// Wavelet values by which the limits may lie outside the search; the end stays short of the QRS.
const ONSET_OVERHANG: usize = 4;
const END_OVERHANG: usize = 2;

/// A smaller P wave, over the QRS, cannot be told from the ripple of an average of few beats.
const LEAST_SIZE: f32 = 0.015;

/// Marks the P wave if there is one.
pub fn mark(template: &mut Template, group: &Group) {
    let slopes = &template.slow_slopes;
    let window = window(group);
    let flanks = flanks(slopes, window.clone(), LEAST_FLANK);
    let Some(&[rise, fall]) = strongest_pair(slopes, &flanks) else { return };
    let closing = flanks.iter().copied().find(|&next| closes_second_lobe(slopes, fall, next)).unwrap_or(fall);

    let earliest = window.start.saturating_sub(ONSET_OVERHANG);
    let on_ms = wavelet_ms(ONSET_FADE.find(slopes, rise, Direction::Earlier, earliest));
    let off_ms = wavelet_ms(END_FADE.find(slopes, closing, Direction::Later, window.end + END_OVERHANG));
    let peak_ms = wavelet_ms(turning_point(slopes, fall, rise));

    let foot_uv = (template.level(on_ms) + template.level(off_ms)) / 2.0;
    let size_uv = (template.level(peak_ms) - foot_uv).abs();
    if size_uv > LEAST_SIZE * template.qrs_size_uv(group.qrs) {
        template.marks.p_on = on_ms;
        template.marks.p_peak = peak_ms;
        template.marks.p_off = off_ms;
        template.p_uv = size_uv;
    }
}

/// The wavelet values in which a P wave can lie.
fn window(group: &Group) -> Range<usize> {
    let rr_ms = group.rr.before_ms;
    let room_ms = (rr_ms - USUAL_QT_MS * (rr_ms / 1e3).sqrt()).min(LONGEST_PR_MS);
    wavelet_index(group.qrs.on_ms - room_ms)..wavelet_index(group.qrs.on_ms - QRS_CLEARANCE_MS)
}

/// A pair is as strong as its weaker flank, so that the tail of a T wave makes none.
fn strongest_pair<'a>(slopes: &[f32], flanks: &'a [usize]) -> Option<&'a [usize]> {
    let narrow = flanks
        .windows(2)
        .filter(|pair| wavelet_ms(pair[1] as f32) - wavelet_ms(pair[0] as f32) < WIDEST_FLANKS_MS);
    highest_by(narrow, |pair| slopes[pair[0]].abs().min(slopes[pair[1]].abs()))
}

fn closes_second_lobe(slopes: &[f32], fall: usize, next: usize) -> bool {
    next > fall && next < fall + LOBE_REACH && slopes[next].abs() > LOBE_FLANK * slopes[fall].abs()
}
