//! Reconciling the leads. A wave begins and ends at nearly the same time in all of them, so a lead's
//! own mark is drawn towards what the others say, and the more so the less it shows of the wave.

use super::template::Template;
use super::{Group, Marks, qrs, slow_waves};
use crate::dsp::summary::median;
use crate::t;

/// The value with half of the weight on each side.
fn weighted_median(votes: impl Iterator<Item = (f32, f32)>) -> f32 {
    let mut votes: Vec<(f32, f32)> = votes.filter(|vote| !vote.0.is_nan()).collect();
    votes.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut below = votes.iter().map(|vote| vote.1).sum::<f32>() / 2.0;
    let reaches_half = |vote: &&(f32, f32)| {
        below -= vote.1;
        below <= 0.0
    };
    votes.iter().find(reaches_half).map_or(f32::NAN, |vote| vote.0)
}

/// The shared mark, moved by `share` of a lead's own difference from it, which counts up to `reach_ms`.
fn drawn(own: f32, shared: f32, share: f32, reach_ms: f32) -> f32 {
    if own.is_nan() { shared } else { shared + share * (own - shared).clamp(-reach_ms, reach_ms) }
}

/// Only the first `voters` leads have a say.
pub fn reconcile(leads: &mut [&mut Template], voters: usize, group: &Group) {
    let shared = |mark: fn(&Marks) -> f32, over_leads: f32, share: f32| {
        let of_leads = median(leads[..voters].iter().map(|lead| mark(&lead.marks)).filter(|ms| !ms.is_nan()));
        drawn(of_leads, over_leads, share, f32::MAX)
    };
    let onset = shared(|marks| marks.qrs_on, group.qrs_ms.0, t!(M0, 0.5)) + t!(B0, 0.0);
    let end = shared(|marks| marks.qrs_off, group.qrs_ms.1, t!(M1, 0.5)) + t!(B1, 0.0);
    for lead in leads.iter_mut().filter(|lead| lead.beats > 0) {
        lead.marks.qrs_on = drawn(lead.marks.qrs_on, onset, t!(K0, 0.5), t!(KR, 20.0));
        lead.marks.qrs_off = drawn(lead.marks.qrs_off, end, t!(K1, 0.5), t!(KR, 20.0)).max(lead.marks.qrs_on + 16.0);
        qrs::name_peaks(lead);
    }
    reconcile_t(leads, voters, group);
    reconcile_p(leads, voters);
}

fn reconcile_t(leads: &mut [&mut Template], voters: usize, group: &Group) {
    let shared = weighted_median(leads[..voters].iter().map(|lead| (lead.marks.t_off, lead.t_uv.powf(t!(TP, 1.0)))));
    if shared.is_nan() {
        return;
    }
    let largest = leads[..voters].iter().map(|lead| lead.t_uv).fold(0.0, f32::max);
    for lead in leads.iter_mut().filter(|lead| lead.beats > 0) {
        let agrees = (lead.marks.t_off - shared).abs() < t!(TD, 50.0);
        if !agrees {
            slow_waves::find_t(lead, group, Some(shared));
        }
        if !lead.marks.t_off.is_nan() {
            let share = t!(K2, 0.7) * (lead.t_uv / largest).min(1.0).powf(t!(K3, 0.3));
            lead.marks.t_off = (drawn(lead.marks.t_off, shared, share, t!(KT, 50.0)) + t!(B2, 0.0)).max(lead.marks.t_peak + 10.0);
        }
    }
}

fn reconcile_p(leads: &mut [&mut Template], voters: usize) {
    /// Ripples in a few leads, at unrelated times, are no P wave.
    const AGREEMENT_MS: f32 = 50.0;
    let shared = |mark: fn(&Marks) -> f32| weighted_median(leads[..voters].iter().map(|lead| (mark(&lead.marks), lead.p_uv)));
    let (on, peak, off) = (shared(|marks| marks.p_on), shared(|marks| marks.p_peak), shared(|marks| marks.p_off));
    let agrees = |lead: &Template| (lead.marks.p_peak - peak).abs() < AGREEMENT_MS;
    let sound = leads[..voters].iter().filter(|lead| lead.beats > 0).count();
    let is_wave = 5 * leads[..voters].iter().filter(|lead| agrees(lead)).count() >= 2 * sound;
    for lead in leads {
        let present = is_wave && agrees(lead);
        let marks = &mut lead.marks;
        (marks.p_on, marks.p_peak, marks.p_off) = match present {
            true => {
                let off = drawn(marks.p_off, off, 0.4, 30.0).max(marks.p_peak + 8.0).min(marks.qrs_on);
                (drawn(marks.p_on, on, 0.4, 30.0).min(marks.p_peak - 8.0), marks.p_peak.min(off), off)
            }
            false => (f32::NAN, f32::NAN, f32::NAN),
        };
    }
}
