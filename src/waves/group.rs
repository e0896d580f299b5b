//! A block's beats by family, with what all leads share.

use std::collections::BTreeMap;
use std::ops::Range;

use super::marks::{LEAST_HALF_QRS_MS, Limits};
use super::qrs;
use crate::beats::{Beat, BlockBeats, Class, FamilyTemplate};
use crate::dsp::summary::{median, quantile_of};

/// A little above the median, so that premature neighbours do not shorten the usual interval.
const USUAL_RR_QUANTILE: f32 = 0.6;
/// The usual interval is held to rates of 30 to 300 a minute; beyond them it is a gap or a false beat.
const SHORTEST_RR_MS: f32 = 200.0;
const LONGEST_RR_MS: f32 = 2000.0;
/// A beat without a neighbour is taken to be at 60 a minute.
const UNKNOWN_RR_MS: f32 = 1000.0;

/// A spike this long before the QRS onset paced it. One that paces the atria comes earlier.
const SPIKE_BEFORE_ONSET_MS: f32 = 70.0;
/// The onset may also be found a little before its spike.
const SPIKE_AFTER_ONSET_MS: f32 = 10.0;
/// A spike this long before R does not lie within a conducted QRS,
const EARLY_SPIKE_MS: f32 = 70.0;
/// so an onset up to this long before it is what the spike's removal has left.
const EARLY_SPIKE_AFTER_ONSET_MS: f32 = 40.0;

/// The beats of one family in a block.
pub struct Group {
    pub family: u32,
    /// Indices into all of the block's beats.
    pub members: Vec<usize>,
    /// The QRS limits over all leads.
    pub qrs: Limits,
    /// The QRS begins at a pacing spike, in every lead.
    pub is_paced: bool,
    /// Some of the beats are normal.
    pub is_normal: bool,
    pub rr: Intervals,
}

impl Group {
    /// The members within a run of the block's beats, counted from its start.
    pub fn members_among(&self, run: &Range<usize>) -> Vec<usize> {
        self.members.iter().filter(|beat| run.contains(beat)).map(|beat| beat - run.start).collect()
    }
}

/// The usual intervals on each side of some beats.
#[derive(Debug, Clone, Copy)]
pub struct Intervals {
    pub before_ms: f32,
    pub after_ms: f32,
}

/// What delineation carries from one block to the next.
#[derive(Default)]
pub struct Continuity {
    /// Each family's QRS limits over all leads.
    qrs_limits: BTreeMap<u32, qrs::History>,
}

impl Continuity {
    /// Takes blocks in order, and gives each one's beats by family.
    pub fn group(&mut self, beats: &BlockBeats, families: &[FamilyTemplate], spikes_s: &[f64]) -> Vec<Group> {
        self.qrs_limits.retain(|id, _| families.iter().any(|family| family.id == *id));
        families.iter().filter_map(|family| self.group_of(family, &beats.all, spikes_s)).collect()
    }

    fn group_of(&mut self, family: &FamilyTemplate, beats: &[Beat], spikes_s: &[f64]) -> Option<Group> {
        let members: Vec<usize> = (0..beats.len()).filter(|&beat| beats[beat].family == family.id).collect();
        if members.is_empty() {
            return None;
        }

        let earlier = self.qrs_limits.get(&family.id).copied();
        let mut qrs = qrs::limits_over_leads(family, earlier);
        self.qrs_limits.insert(family.id, qrs::History::after(earlier, qrs));

        let spike_ms = usual_spike_ms(beats, &members, spikes_s, qrs.on_ms);
        qrs.on_ms = spike_ms.unwrap_or(qrs.on_ms);

        let rr = Intervals {
            before_ms: usual_interval_ms(beats, members.iter().copied()),
            after_ms: usual_interval_ms(beats, members.iter().map(|beat| beat + 1)),
        };
        let is_normal = members.iter().any(|&beat| beats[beat].class == Class::Normal);
        Some(Group { family: family.id, members, qrs, is_paced: spike_ms.is_some(), is_normal, rr })
    }
}

/// The usual length of the intervals that end at these beats.
fn usual_interval_ms(beats: &[Beat], ends: impl Iterator<Item = usize>) -> f32 {
    let intervals_ms = ends
        .filter(|end| (1..beats.len()).contains(end))
        .map(|end| (beats[end].time_s - beats[end - 1].time_s) as f32 * 1e3);
    let usual_ms = quantile_of(intervals_ms, USUAL_RR_QUANTILE);
    if usual_ms.is_nan() { UNKNOWN_RR_MS } else { usual_ms.clamp(SHORTEST_RR_MS, LONGEST_RR_MS) }
}

/// The time from R of the spike that paces the members, if most of them have one.
fn usual_spike_ms(beats: &[Beat], members: &[usize], spikes_s: &[f64], onset_ms: f32) -> Option<f32> {
    let latest_early_ms = (onset_ms + EARLY_SPIKE_AFTER_ONSET_MS).min(-EARLY_SPIKE_MS);
    let near_onset_ms =
        onset_ms - SPIKE_BEFORE_ONSET_MS..latest_early_ms.max(onset_ms + SPIKE_AFTER_ONSET_MS);
    let mut found_ms = Vec::new();
    for &beat in members {
        let mut spikes_ms = spikes_s.iter().map(|spike_s| (spike_s - beats[beat].time_s) as f32 * 1e3);
        found_ms.extend(spikes_ms.rfind(|ms| near_onset_ms.contains(ms)));
    }

    let most_are_paced = 2 * found_ms.len() > members.len();
    most_are_paced.then(|| median(found_ms).min(-LEAST_HALF_QRS_MS))
}
