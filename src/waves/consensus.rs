//! Reconciling the leads. A wave begins and ends at nearly the same time in all of them, so a lead's
//! own mark is drawn towards what the others say, and the more so the less it shows of the wave.

use super::template::Template;
use super::{Group, Marks, qrs, slow_waves};

/// Cardiologists mark the QRS a little before the leads measurably move,
const ONSET_SLACK_MS: f32 = -6.0;
/// a little after they stop,
const END_SLACK_MS: f32 = 3.0;
/// and the T end likewise. All three are calibrated on LUDB and the QT database.
const T_END_SLACK_MS: f32 = 4.0;
/// The say that a lead has in its own QRS limits,
const OWN_QRS_SHARE: f32 = 0.35;
/// within this of the shared ones.
const OWN_QRS_REACH_MS: f32 = 25.0;
/// The same for the end of the largest T wave,
const OWN_T_SHARE: f32 = 0.7;
/// within this.
const OWN_T_REACH_MS: f32 = 65.0;
/// A T end further from the shared one belongs to some other wave.
const T_AGREEMENT_MS: f32 = 80.0;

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
    let (onset, end) = (group.qrs_ms.0 + ONSET_SLACK_MS, group.qrs_ms.1 + END_SLACK_MS);
    for lead in leads.iter_mut().filter(|lead| lead.beats > 0) {
        lead.marks.qrs_on = if group.is_paced {
            group.qrs_ms.0
        } else {
            drawn(lead.marks.qrs_on, onset, OWN_QRS_SHARE, OWN_QRS_REACH_MS)
        };
        lead.marks.qrs_off =
            drawn(lead.marks.qrs_off, end, OWN_QRS_SHARE, OWN_QRS_REACH_MS).max(lead.marks.qrs_on + 16.0);
        qrs::name_peaks(lead);
    }
    reconcile_t(leads, voters, group);
    reconcile_p(leads, voters);
}

fn reconcile_t(leads: &mut [&mut Template], voters: usize, group: &Group) {
    let shared = weighted_median(leads[..voters].iter().map(|lead| (lead.marks.t_off, lead.t_uv.powf(0.7))));
    if shared.is_nan() {
        return;
    }
    let largest = leads[..voters].iter().map(|lead| lead.t_uv).fold(0.0, f32::max);
    for lead in leads.iter_mut().filter(|lead| lead.beats > 0) {
        let agrees = (lead.marks.t_off - shared).abs() < T_AGREEMENT_MS;
        if !agrees {
            slow_waves::find_t(lead, group, Some(shared));
        }
        if !lead.marks.t_off.is_nan() {
            let share = OWN_T_SHARE * (lead.t_uv / largest).min(1.0).powf(0.12);
            lead.marks.t_off = (drawn(lead.marks.t_off, shared, share, OWN_T_REACH_MS) + T_END_SLACK_MS)
                .max(lead.marks.t_peak + 10.0);
        }
    }
}

fn reconcile_p(leads: &mut [&mut Template], voters: usize) {
    /// Ripples in a few leads, at unrelated times, are no P wave.
    const AGREEMENT_MS: f32 = 50.0;
    let shared = |mark: fn(&Marks) -> f32| {
        weighted_median(leads[..voters].iter().map(|lead| (mark(&lead.marks), lead.p_uv)))
    };
    let (on, peak, off) =
        (shared(|marks| marks.p_on), shared(|marks| marks.p_peak), shared(|marks| marks.p_off));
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
