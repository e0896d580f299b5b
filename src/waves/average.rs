//! Averaging a group's beats in one view.

use super::group::Group;
use super::marks::{Limits, Marks, Strokes};
use super::template::{BEFORE_MS, FINE_MS, LENGTH, Template, wavelet_index};
use super::view::View;
use super::wavelet::{self, Scale};
use crate::beats::Beat;
use crate::dsp::fir::halve;
use crate::dsp::summary::median;
use crate::dsp::vector::{dot, mix};
use crate::signal::damage::{Damage, Problem};
use crate::signal::{Block, FINE_HZ};

/// The better half of a group is averaged, and any beat that correlates this well with its family.
const GOOD_CORRELATION: f32 = 0.9;
/// A beat that the next one follows within this share of the usual interval would bring that QRS
/// into the average T wave.
const LEAST_ROOM: f32 = 0.9;
/// A longer usual interval asks for no more room, since the template has ended by then.
const AMPLE_RR_MS: f32 = 900.0;
/// An averaged beat is free of damage from its P wave to its T wave.
const SOUND_BEFORE_S: f64 = 0.25;
const SOUND_AFTER_S: f64 = 0.45;
/// Where no beat is that good, any will do that has a signal this near to R.
const QRS_HALF_S: f64 = 0.04;
/// Fewer beats may agree by chance.
const LEAST_BEATS_FOR_NOISE: usize = 4;

/// The group's average beat, not yet marked.
pub fn of_group(view: &View, block: &Block, beats: &[Beat], group: &Group) -> Template {
    let times_s = times_to_average(beats, group, &view.damage);
    let starts: Vec<f64> = times_s
        .iter()
        .map(|time_s| (time_s - block.origin_s - f64::from(BEFORE_MS) / 1e3) * FINE_HZ)
        .collect();

    let mut fine = vec![0.0; LENGTH];
    let weight = 1.0 / starts.len() as f32;
    mix(&starts.iter().flat_map(|&start| terms_of(&view.fine, start, weight)).collect::<Vec<_>>(), &mut fine);
    Template { noise_uv: noise_uv(view, &starts, group.qrs), ..unmarked(fine, starts.len(), group.qrs) }
}

/// A beat lies between samples, so its two neighbours on the grid share its weight.
fn terms_of(signal: &[f32], start: f64, weight: f32) -> [(&[f32], f32); 2] {
    let first = start as u32;
    let fraction = (start - f64::from(first)) as f32;
    [
        (&signal[first as usize..], weight * (1.0 - fraction)),
        (&signal[first as usize + 1..], weight * fraction),
    ]
}

/// Averaging with alternating signs cancels the QRS and its slow change, and leaves the noise.
fn noise_uv(view: &View, starts: &[f64], qrs: Limits) -> f32 {
    if starts.len() < LEAST_BEATS_FOR_NOISE {
        return f32::INFINITY;
    }
    let onset = f64::from((qrs.on_ms + BEFORE_MS) / FINE_MS);
    let weight = 1.0 / starts.len() as f32;

    let mut noise = vec![0.0; ((qrs.off_ms - qrs.on_ms) / FINE_MS) as usize];
    let signed =
        starts.as_chunks::<2>().0.iter().flat_map(|&[first, second]| [(first, weight), (second, -weight)]);
    let terms = signed.flat_map(|(start, weight)| terms_of(&view.fine, start + onset, weight));
    mix(&terms.collect::<Vec<_>>(), &mut noise);
    (dot(&noise, &noise) / noise.len() as f32).sqrt()
}

/// The template of an average of so many beats.
pub fn unmarked(fine: Vec<f32>, beats: usize, qrs: Limits) -> Template {
    let mut coarse = Vec::new();
    halve(&fine, &mut coarse);
    let qrs_slopes = wavelet::transform(&coarse, Scale::Qrs);

    // At the slow scale the QRS would spill into the waves beside it.
    bridge_qrs(&mut coarse, qrs);
    let slow_slopes = wavelet::transform(&coarse, Scale::Slow);

    Template {
        beats,
        fine,
        qrs_slopes,
        slow_slopes,
        noise_uv: 0.0,
        marks: Marks::NONE,
        watched_r: None,
        watched_s: None,
        steepest: Strokes::NONE,
        p_uv: 0.0,
        t_uv: 0.0,
    }
}

fn times_to_average(beats: &[Beat], group: &Group, damage: &Damage) -> Vec<f64> {
    let members = group.members.iter().copied();
    let least_correlation = median(members.clone().map(|beat| beats[beat].correlation)).min(GOOD_CORRELATION);
    let least_rr_ms = LEAST_ROOM * group.rr.after_ms.min(AMPLE_RR_MS);

    let good: Vec<f64> = members
        .clone()
        .filter(|&beat| has_room(beats, beat, least_rr_ms) && beats[beat].correlation >= least_correlation)
        .map(|beat| beats[beat].time_s)
        .filter(|time_s| damage.within(time_s - SOUND_BEFORE_S, time_s + SOUND_AFTER_S).is_none())
        .collect();
    if !good.is_empty() {
        return good;
    }

    members
        .map(|beat| beats[beat].time_s)
        .filter(|time_s| {
            damage.within(time_s - QRS_HALF_S, time_s + QRS_HALF_S).is_none_or(Problem::keeps_scale)
        })
        .collect()
}

fn has_room(beats: &[Beat], beat: usize, least_rr_ms: f32) -> bool {
    beats.get(beat + 1).is_none_or(|next| (next.time_s - beats[beat].time_s) as f32 * 1e3 > least_rr_ms)
}

/// Replaces the QRS by the line between its ends.
fn bridge_qrs(coarse: &mut [f32], qrs: Limits) {
    let first = wavelet_index(qrs.on_ms);
    let last = wavelet_index(qrs.off_ms) + 1;
    let start_uv = coarse[first];
    let step_uv = (coarse[last] - start_uv) / (last - first) as f32;

    for (n, value) in coarse[first..last].iter_mut().enumerate() {
        *value = start_uv + n as f32 * step_uv;
    }
}
