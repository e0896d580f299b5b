//! The P and T waves of an average beat, from its slopes at scale 2^4. A wave is a pair of opposite
//! slopes with its peak between them, whichever way it points.

use std::ops::Range;

use super::Group;
use super::template::{Template, wavelet_index, wavelet_ms};
use super::wavelet::{fade, is_modulus_peak};
use crate::dsp::vector::{arg_extreme, largest_magnitude};

/// The latest closing flank at 60 beats a minute; it scales with the root of the interval.
const LONGEST_QT_MS: f32 = 560.0;
/// The share of an interval that belongs to the next P wave and PR segment.
const NEXT_P_SHARE: f32 = 0.32;
/// A flank under this share of the steepest is a ripple.
const LEAST_T_FLANK: f32 = 0.15;
/// How a flank counts as the closing one if it leads away from the baseline,
const OUTWARD_FAVOUR: f32 = 0.3;
/// and if no flank came before it.
const FIRST_FAVOUR: f32 = 0.16;
/// The two lobes of a biphasic T lie at most this far apart,
const LOBE_GAP_MS: f32 = 100.0;
/// and the second closes at least this steeply, over the first.
const LOBE_FLANK: f32 = 0.35;
/// The T wave ends where its closing slope has fallen to this share.
const T_END_SHARE: f32 = 0.45;
/// A smaller T wave, over the QRS, is absent.
const LEAST_T: f32 = 0.005;
/// The T wave before a P wave is over by then, at 60 beats a minute.
const USUAL_QT_MS: f32 = 460.0;

/// The steepest point of each run of rising or of falling in a window. Runs with less than `share`
/// of the steepest are ripples, and are passed over.
fn flanks(slopes: &[f32], window: Range<usize>, share: f32) -> Vec<usize> {
    let peaks: Vec<usize> = window.filter(|&at| is_modulus_peak(slopes, at)).collect();
    let steepest = peaks.iter().map(|&at| slopes[at].abs()).fold(0.0, f32::max);
    let mut flanks: Vec<usize> = Vec::new();
    for at in peaks.into_iter().filter(|&at| slopes[at].abs() > share * steepest) {
        match flanks.last_mut() {
            Some(last) if slopes[*last] * slopes[at] > 0.0 => {
                *last = if slopes[at].abs() > slopes[*last].abs() { at } else { *last }
            }
            _ => flanks.push(at),
        }
    }
    flanks
}

/// Where the slope changes sign before a flank, but not before `limit`.
fn turning_point(slopes: &[f32], flank: usize, limit: usize) -> f32 {
    fade(slopes, flank, -1, 0.0, 0.0, limit)
}

fn qrs_size_uv(template: &Template, group: &Group) -> f32 {
    const FLANK_MS: f32 = 20.0;
    FLANK_MS
        * largest_magnitude(
            &template.qrs_slopes[wavelet_index(group.qrs_ms.0)..=wavelet_index(group.qrs_ms.1)],
        )
}

/// Finds the T wave. With `end_near_ms`, the end that other leads agree on, its last flank is sought there.
pub fn find_t(template: &mut Template, group: &Group, end_near_ms: Option<f32>) {
    let (slopes, (onset_ms, j_ms), rr_ms) = (&template.slow_slopes, group.qrs_ms, group.rr_ms.1);
    // The window follows the heart rate, and stops short of the next P wave.
    let latest_ms =
        onset_ms + (LONGEST_QT_MS * (rr_ms / 1e3).sqrt()).min(rr_ms - NEXT_P_SHARE * rr_ms.min(1e3));
    let start = wavelet_index(j_ms + (0.06 * rr_ms).min(30.0));
    let window = match end_near_ms {
        Some(end_ms) => wavelet_index(end_ms - 60.0).max(start)..wavelet_index(end_ms),
        None => start..wavelet_index(latest_ms.max(j_ms + 110.0).min(680.0)),
    };
    let flanks = flanks(slopes, window.clone(), LEAST_T_FLANK);
    // The wave ends with its last strong flank that leads back towards the baseline.
    let level = |position: f32| template.level(wavelet_ms(position));
    let rest = level(window.end as f32 + 8.0) * 0.5;
    let merit = |(index, &flank): (usize, &usize)| {
        let returns = (level(turning_point(slopes, flank, start)) - rest) * slopes[flank] < 0.0;
        let has_rise = index > 0 || end_near_ms.is_some();
        let favour = if returns { 1.0 } else { OUTWARD_FAVOUR } * if has_rise { 1.0 } else { FIRST_FAVOUR };
        (slopes[flank].abs() * favour, flank)
    };
    let Some((_, closing)) = flanks.iter().enumerate().map(merit).max_by(|a, b| a.0.total_cmp(&b.0)) else {
        return;
    };
    // If the wave overshoots the baseline and comes back, it is biphasic and ends with that return.
    let is_return = |&&next: &&usize| {
        let (lobe, sign) = (level(turning_point(slopes, next, closing)), -slopes[next].signum());
        wavelet_ms(next as f32) - wavelet_ms(closing as f32) < LOBE_GAP_MS
            && slopes[next].abs() > LOBE_FLANK * slopes[closing].abs()
            && sign * (lobe - level(next as f32 + 10.0)) > 0.0
            && sign * (lobe - rest) > 0.1 * level(turning_point(slopes, closing, start)).abs()
    };
    let closing = flanks.iter().find(|&&next| next > closing).filter(is_return).copied().unwrap_or(closing);
    let height = slopes[closing].abs();
    let end =
        fade(slopes, closing, 1, T_END_SHARE * height, 0.8 * height, (closing + 30).min(slopes.len() - 1));
    let last_peak = turning_point(slopes, closing, start);
    // A biphasic wave has another peak before this one; the larger of the two is its peak.
    let opposite = -slopes[closing].signum();
    let opening = start + arg_extreme(&slopes[start..=last_peak.ceil() as usize], opposite);
    let first_peak = turning_point(slopes, opening, start);
    let is_larger = wavelet_ms(last_peak) - wavelet_ms(first_peak) < LOBE_GAP_MS
        && first_peak > start as f32
        && -opposite * level(first_peak) > 1.5 * level(last_peak).abs();
    let peak = if is_larger { first_peak } else { last_peak };
    let size_uv = (level(last_peak) - level(end + 3.0)).abs();
    if size_uv > LEAST_T * qrs_size_uv(template, group) {
        (template.marks.t_peak, template.marks.t_off, template.t_uv) =
            (wavelet_ms(peak), wavelet_ms(end), size_uv);
    }
}

pub fn find_p(template: &mut Template, group: &Group) {
    /// The smallest P wave, over the QRS, and over the ripple of an average of one beat.
    const LEAST_SIZE: f32 = 0.015;
    let (slopes, onset_ms, rr_ms) = (&template.slow_slopes, group.qrs_ms.0, group.rr_ms.0);
    let room_ms = (rr_ms - USUAL_QT_MS * (rr_ms / 1e3).sqrt()).min(320.0);
    let window = wavelet_index(onset_ms - room_ms)..wavelet_index(onset_ms - 12.0);
    let flanks = flanks(slopes, window.clone(), 0.2);
    let weaker = |pair: &&[usize]| slopes[pair[0]].abs().min(slopes[pair[1]].abs());
    let is_narrow = |pair: &&[usize]| wavelet_ms(pair[1] as f32) - wavelet_ms(pair[0] as f32) < 130.0;
    let Some(&[rise, fall]) =
        flanks.windows(2).filter(is_narrow).max_by(|a, b| weaker(a).total_cmp(&weaker(b)))
    else {
        return;
    };
    // The second lobe of a biphasic wave belongs to it.
    let is_lobe =
        |&&next: &&usize| next > fall && next < fall + 16 && slopes[next].abs() > 0.5 * slopes[fall].abs();
    let closing = flanks.iter().find(is_lobe).copied().unwrap_or(fall);
    let edge = |flank: usize, direction: isize, share: f32, limit: usize| {
        wavelet_ms(fade(
            slopes,
            flank,
            direction,
            share * slopes[flank].abs(),
            0.9 * slopes[flank].abs(),
            limit,
        ))
    };
    let (on, off) =
        (edge(rise, -1, 0.6, window.start.saturating_sub(4)), edge(closing, 1, 0.75, window.end + 2));
    let peak = wavelet_ms(turning_point(slopes, fall, rise));
    let size_uv = (template.level(peak) - (template.level(on) + template.level(off)) / 2.0).abs();
    if size_uv > LEAST_SIZE * qrs_size_uv(template, group) {
        (template.marks.p_on, template.marks.p_peak, template.marks.p_off, template.p_uv) =
            (on, peak, off, size_uv);
    }
}
