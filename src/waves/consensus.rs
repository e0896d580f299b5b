//! Reconciling the leads. A wave begins and ends at nearly the same time in all of them, so a lead's
//! own mark is drawn towards what the others say, and the more so the less it shows of the wave.

use super::group::Group;
use super::marks::{Marks, SHORTEST_QRS_MS};
use super::t_wave;
use super::template::Template;

/// Cardiologists mark the QRS a little before the leads measurably move,
const ONSET_SLACK_MS: f32 = -6.0;
/// a little after they stop,
const END_SLACK_MS: f32 = 3.0;
/// and the T end likewise. All three are calibrated on LUDB and the QT database.
const T_END_SLACK_MS: f32 = 4.0;

/// The say of a lead in its own marks. More keeps more of the true differences between leads, and
/// more of each lead's errors.
const QRS_SAY: Say = Say { share: 0.35, reach_ms: 25.0 };
const P_SAY: Say = Say { share: 0.4, reach_ms: 30.0 };
/// This is for the lead with the largest T wave. T ends truly differ more than other marks.
const T_SAY: Say = Say { share: 0.7, reach_ms: 65.0 };
/// A smaller T wave's say falls with this power of its height: slowly, until it is nearly flat.
const T_SAY_POWER: f32 = 0.12;
/// A T wave's vote grows with this power of its height: under 1, so that one tall lead does not decide.
const T_VOTE_POWER: f32 = 0.7;

/// A T end further from the shared one belongs to some other wave.
const T_AGREEMENT_MS: f32 = 80.0;
/// So does a P peak.
const P_AGREEMENT_MS: f32 = 50.0;
/// Ripples in a few leads, at unrelated times, are no P wave: so many fifths of the leads must agree.
const P_QUORUM_FIFTHS: usize = 2;

/// However a limit is drawn, it stays this far from its wave's peak.
const T_PEAK_CLEARANCE_MS: f32 = 10.0;
const P_PEAK_CLEARANCE_MS: f32 = 8.0;

/// How much of its own difference from a shared mark a lead keeps.
struct Say {
    share: f32,
    /// A larger difference counts as this.
    reach_ms: f32,
}

impl Say {
    fn blend(&self, own_ms: f32, shared_ms: f32) -> f32 {
        if own_ms.is_nan() {
            return shared_ms;
        }
        shared_ms + self.share * (own_ms - shared_ms).clamp(-self.reach_ms, self.reach_ms)
    }
}

struct Vote {
    ms: f32,
    weight: f32,
}

/// The time with half of the weight on each side; NaN if no lead has one.
fn weighted_median(votes: impl Iterator<Item = Vote>) -> f32 {
    let mut votes: Vec<Vote> = votes.filter(|vote| !vote.ms.is_nan()).collect();
    votes.sort_by(|a, b| a.ms.total_cmp(&b.ms));

    let mut short_of_half = votes.iter().map(|vote| vote.weight).sum::<f32>() / 2.0;
    for vote in votes {
        short_of_half -= vote.weight;
        if short_of_half <= 0.0 {
            return vote.ms;
        }
    }
    f32::NAN
}

/// Only the first `voters` leads have a vote.
pub fn reconcile(leads: &mut [&mut Template], voters: usize, group: &Group) {
    for lead in leads.iter_mut().filter(|lead| lead.beats > 0) {
        reconcile_qrs(&mut lead.marks, group);
    }
    reconcile_t(leads, voters, group);
    reconcile_p(leads, voters);
}

fn reconcile_qrs(marks: &mut Marks, group: &Group) {
    marks.qrs_on = if group.is_paced {
        group.qrs.on_ms
    } else {
        QRS_SAY.blend(marks.qrs_on, group.qrs.on_ms + ONSET_SLACK_MS)
    };

    let end_ms = QRS_SAY.blend(marks.qrs_off, group.qrs.off_ms + END_SLACK_MS);
    marks.qrs_off = end_ms.max(marks.qrs_on + SHORTEST_QRS_MS);
}

fn reconcile_t(leads: &mut [&mut Template], voters: usize, group: &Group) {
    let voting = &leads[..voters];
    let votes = voting.iter().map(|lead| Vote { ms: lead.marks.t_off, weight: lead.t_uv.powf(T_VOTE_POWER) });
    let shared_ms = weighted_median(votes);
    if shared_ms.is_nan() {
        return;
    }
    let largest_uv = voting.iter().map(|lead| lead.t_uv).fold(0.0, f32::max);

    for lead in leads.iter_mut().filter(|lead| lead.beats > 0) {
        let agrees = (lead.marks.t_off - shared_ms).abs() < T_AGREEMENT_MS;
        if !agrees {
            t_wave::mark(lead, group, Some(shared_ms));
        }
        if lead.marks.t_off.is_nan() {
            continue;
        }

        let share = T_SAY.share * (lead.t_uv / largest_uv).min(1.0).powf(T_SAY_POWER);
        let end_ms = Say { share, ..T_SAY }.blend(lead.marks.t_off, shared_ms) + T_END_SLACK_MS;
        lead.marks.t_off = end_ms.max(lead.marks.t_peak + T_PEAK_CLEARANCE_MS);
    }
}

fn reconcile_p(leads: &mut [&mut Template], voters: usize) {
    let voting = &leads[..voters];
    let on_ms = shared_p_mark(voting, |marks| marks.p_on);
    let peak_ms = shared_p_mark(voting, |marks| marks.p_peak);
    let off_ms = shared_p_mark(voting, |marks| marks.p_off);

    let agrees = |marks: &Marks| (marks.p_peak - peak_ms).abs() < P_AGREEMENT_MS;
    let agreeing = voting.iter().filter(|lead| agrees(&lead.marks)).count();
    let sound = voting.iter().filter(|lead| lead.beats > 0).count();
    let is_wave = 5 * agreeing >= P_QUORUM_FIFTHS * sound;

    for marks in leads.iter_mut().map(|lead| &mut lead.marks) {
        if is_wave && agrees(marks) {
            marks.p_on = P_SAY.blend(marks.p_on, on_ms).min(marks.p_peak - P_PEAK_CLEARANCE_MS);
            marks.p_off =
                P_SAY.blend(marks.p_off, off_ms).max(marks.p_peak + P_PEAK_CLEARANCE_MS).min(marks.qrs_on);
            marks.p_peak = marks.p_peak.min(marks.p_off);
        } else {
            marks.p_on = f32::NAN;
            marks.p_peak = f32::NAN;
            marks.p_off = f32::NAN;
        }
    }
}

fn shared_p_mark(voting: &[&mut Template], mark: fn(&Marks) -> f32) -> f32 {
    weighted_median(voting.iter().map(|lead| Vote { ms: mark(&lead.marks), weight: lead.p_uv }))
}
