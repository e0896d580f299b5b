//! The limits and the peaks of the QRS in an average beat.

use super::template::{BEFORE_MS, FINE_MS, Template, wavelet_index, wavelet_ms};
use super::wavelet::{fade, is_modulus_peak};
use crate::beats::FamilyTemplate;
use crate::dsp::interpolate::refined_peak;
use crate::dsp::summary::quantile_of;
use crate::dsp::vector::{arg_extreme, largest_magnitude};

/// The heart vector is far out above this share of its greatest length.
const PLATEAU: f32 = 0.78;
/// The share of its top speed under which it has not yet set out,
const ONSET_SPEED: f32 = 0.04;
/// and under which it has settled,
const END_SPEED: f32 = 0.08;
/// for this many samples before,
const ONSET_CALM: usize = 3;
/// and after.
const END_CALM: usize = 7;
/// The first slope of a QRS is over this share of its steepest,
const OPENING_SLOPE: f32 = 0.09;
/// and the last over this.
const CLOSING_SLOPE: f32 = 0.12;
/// A limit is where that slope has fallen to this share.
const LIMIT_SHARE: f32 = 0.08;

/// A deflection smaller than this share of the complex is no wave.
const LEAST_WAVE: f32 = 0.02;

/// The QRS limits in ms from R, where the speed of the heart vector settles for good.
/// `earlier_ms` are the family's limits in the block before.
pub fn limits_over_leads(family: &FamilyTemplate, earlier_ms: Option<(f32, f32)>) -> (f32, f32) {
    let length = family.leads_uv[0].len();
    let (mut speed, mut distance) = (vec![0.0; length], vec![0.0; length]);
    for lead in family.leads_uv.iter().filter(|lead| !lead[0].is_nan()) {
        // Over 20 ms the outer pairs of this difference cancel most of the mains.
        let slopes: Vec<f32> = lead.windows(7).map(|w| (w[6] + w[5] + w[4]) - (w[2] + w[1] + w[0])).collect();
        // Small leads get more say than their size gives them, but less than large ones.
        let weight = largest_magnitude(&slopes).max(f32::MIN_POSITIVE).sqrt().recip();
        speed[3..].iter_mut().zip(slopes).for_each(|(sum, slope)| *sum += (weight * slope).powi(2));
        let rest = quantile_of(lead[..length / 4].iter().copied(), 0.5);
        distance.iter_mut().zip(lead).for_each(|(sum, value)| *sum += (weight * (value - rest)).powi(2));
    }
    speed.iter_mut().for_each(|value| *value = value.sqrt());
    let (middle, near) = (length / 2, 30);
    let top = middle - near + arg_extreme(&speed[middle - near..middle + near], 1.0);
    // On the plateau of a bundle-branch block the vector is slow but far out, and has not settled.
    let far = PLATEAU.powi(2) * largest_magnitude(&distance[middle - near..middle + near]);
    let is_far = |at: &usize| distance[*at] > far;
    let first = (top - 45..top).find(is_far).unwrap_or(top);
    let last =
        (top..top + 45).take_while(|at| is_far(at) || *at < top + 25).filter(is_far).last().unwrap_or(top);
    let settle = |side: &[f32], share: f32, calm: usize| {
        let floor = quantile_of(side.iter().copied(), 0.15);
        let level = floor + share * (speed[top] - floor);
        let settled = side.windows(calm).position(|run| run.iter().all(|&value| value <= level));
        let at =
            settled.unwrap_or_else(|| arg_extreme(&side[side.len() / 4..], -1.0) + side.len() / 4).max(1);
        at as f32 - ((level - side[at]) / (side[at - 1] - side[at]).max(f32::MIN_POSITIVE)).clamp(0.0, 1.0)
    };
    let before: Vec<f32> = speed[3..=first].iter().rev().take(80).copied().collect();
    let after = &speed[last..(last + 90).min(length - 3)];
    let ms = |position: f32| family.start_ms as f32 + position * FINE_MS;
    let onset = steady(earlier_ms.map(|limits| limits.0), |factor| {
        ms(first as f32 - settle(&before, factor * ONSET_SPEED, ONSET_CALM))
    });
    let end = steady(earlier_ms.map(|limits| limits.1), |factor| {
        ms(last as f32 + settle(after, factor * END_SPEED, END_CALM))
    });
    (onset.clamp(-200.0, -8.0), end.clamp(8.0, 240.0))
}

/// A limit at the usual threshold, unless it has jumped from where it was and a threshold nearby
/// keeps it closer: a wave that hovers at the threshold must not look like a change of the QRS.
fn steady(earlier_ms: Option<f32>, limit_at: impl Fn(f32) -> f32) -> f32 {
    const JUMP_MS: f32 = 5.0;
    let usual = limit_at(1.0);
    let Some(earlier_ms) = earlier_ms.filter(|earlier_ms| (usual - earlier_ms).abs() > JUMP_MS) else {
        return usual;
    };
    let nearer = |best: f32, other: f32| {
        if (other - earlier_ms).abs() < (best - earlier_ms).abs() - 1.0 { other } else { best }
    };
    [0.85, 1.2, 0.7, 1.45, 0.55, 1.8].map(limit_at).into_iter().fold(usual, nearer)
}

/// A lead's own QRS limits in ms from R, from its slopes at scale 2^2 within the limits over all leads.
pub fn limits_in_lead(slopes: &[f32], over_leads_ms: (f32, f32)) -> (f32, f32) {
    let (first, last) = (wavelet_index(over_leads_ms.0), wavelet_index(over_leads_ms.1));
    let largest = largest_magnitude(&slopes[first..=last]);
    let counts =
        |share: f32| move |&at: &usize| is_modulus_peak(slopes, at) && slopes[at].abs() > share * largest;
    let (Some(opening), Some(closing)) =
        ((first..=last).find(counts(OPENING_SLOPE)), (first..=last).rfind(counts(CLOSING_SLOPE)))
    else {
        return (f32::NAN, f32::NAN);
    };
    // Martínez et al. have thresholds for each polarity. One for both gives a lead and its inverse the same limits.
    let edge = |peak: usize, direction: isize, share: f32, limit: usize| {
        let height = slopes[peak].abs();
        wavelet_ms(fade(slopes, peak, direction, share * height, 0.5 * height, limit))
    };
    (edge(opening, -1, LIMIT_SHARE, first - 5), edge(closing, 1, LIMIT_SHARE, last + 5))
}

/// Names the peaks between the template's QRS limits. R is the tallest positive peak; without one,
/// the complex is a QS and its trough is Q.
pub fn name_peaks(template: &mut Template) {
    let sample = |ms: f32| ((ms + BEFORE_MS) / FINE_MS).round() as usize;
    let first = sample(template.marks.qrs_on);
    let qrs = &template.fine[first..=sample(template.marks.qrs_off)];
    let lowest = |values: &[f32]| values[arg_extreme(values, -1.0)];
    let least = LEAST_WAVE * (qrs[arg_extreme(qrs, 1.0)] - lowest(qrs));
    let is_r = |&at: &usize| {
        let stands = |side: &[f32], by: f32| qrs[at] - lowest(side) > by;
        qrs[at] > least
            && qrs[at] >= qrs[at - 1]
            && qrs[at] > qrs[at + 1]
            && stands(&qrs[..at], least / 2.0)
            && stands(&qrs[at..], least)
    };
    let r = (1..qrs.len() - 1).filter(is_r).max_by(|&a, &b| qrs[a].total_cmp(&qrs[b]));
    let ms = |at: usize| (first as f32 + refined_peak(qrs, at).0) * FINE_MS - BEFORE_MS;
    let trough = |from: usize, to: usize| {
        let at = from + arg_extreme(&qrs[from..to], -1.0);
        Some(at).filter(|&at| at > 0 && at + 1 < qrs.len() && qrs[at] < -least)
    };
    let (q, s) = match r {
        // A trough that follows an earlier positive wave is no Q.
        Some(r) => (trough(0, r).filter(|&q| !(1..q).any(|at| is_r(&at))), trough(r, qrs.len())),
        None => (trough(0, qrs.len()), None),
    };
    [template.marks.q, template.marks.r, template.marks.s] = [q, r, s].map(|peak| peak.map_or(f32::NAN, ms));
}
