//! Which beats are the patient's own regular ones.
//!
//! That is decided for families first: the dominant one is numerous, on time and brisk, and others
//! are judged against it. A beat of such a family is then normal unless it is premature or noisy.

use std::collections::BTreeMap;
use std::ops::Range;

use super::beat::{Beat, BlockBeats, Class};
use super::correlator::Correlator;
use super::rhythm::Timing;
use super::shape::Shape;
use super::sorting::{Aligned, AlignedBeat};

/// A beat that correlates less with its family is not of its kind, but only nearest to it.
const FITTING: f32 = 0.85;
/// An early beat must correlate this well to be normal, since a fusion beat nearly fits too.
const SURELY_FITTING: f32 = 0.95;
/// A conducted family has at most this much more of early beats than the dominant one. It is
/// relative because in atrial fibrillation many normal beats are early.
const EXTRA_EARLY_SHARE: f32 = 0.22;

// Intermittent bundle-branch block is wide and unlike the rest, but lasts and keeps time. So an
// unlike family is conducted with this many beats, hardly any early, unless it is far more sluggish.
const SUSTAINED_BEATS: f32 = 40.0;
const SUSTAINED_EARLY_SHARE: f32 = 0.05;
const SUSTAINED_SLUGGISHNESS: f32 = 1.5;
// No ventricular beat is about as brisk as a conducted one, so then a few beats are proof enough.
const BRISK_BEATS: f32 = 5.0;
const BRISK_SLUGGISHNESS: f32 = 1.1;
// Posture and noise change a shape a little, and do not slow it much.
const ALIKE: f32 = 0.8;
const ALIKE_SLUGGISHNESS: f32 = 1.2;

/// The time in which a family's record fades to 1/e: long against a run of ectopic beats, and short
/// against a lasting change of rhythm.
const MEMORY_S: f64 = 300.0;
/// A record that has faded to this many beats no longer matters.
const FORGOTTEN_BEATS: f32 = 0.01;
/// A shape that does not repeat is no rhythm. This is two beats, with room for fading.
const REPEATED_BEATS: f32 = 1.5;
/// Where a ventricular pacing spike lies, from R. An atrial one comes earlier.
const SPIKE_S: Range<f64> = -0.14..0.04;

#[derive(Default, Clone, Copy)]
struct Record {
    beats: f32,
    early: f32,
}

impl Record {
    /// The share of early beats, drawn towards a half while there are few.
    fn early_share(self) -> f32 {
        (self.early + 0.5) / (self.beats + 1.0)
    }
}

/// A family, as far as it bears on being conducted.
struct Claimant<'a> {
    id: u32,
    record: Record,
    /// `None` for a family that is no longer followed.
    shape: Option<&'a Shape>,
    sluggishness_ms: f32,
}

impl Claimant<'_> {
    /// Its claim to be the dominant family. Sluggishness counts twice, so that in bigeminy the
    /// narrow beats win.
    fn claim(&self) -> f32 {
        let on_time_beats = self.record.beats - self.record.early;
        on_time_beats.ln() + (1.0 - self.record.early_share()).ln() - 2.0 * self.sluggishness_ms.ln()
    }
}

pub struct Classifier<'a> {
    correlator: &'a Correlator,
    records: BTreeMap<u32, Record>,
    last_s: f64,
}

impl<'a> Classifier<'a> {
    pub fn new(correlator: &'a Correlator) -> Self {
        Self { correlator, records: BTreeMap::new(), last_s: 0.0 }
    }

    /// Takes blocks in order. `spikes_s` are the block's pacing spikes.
    pub fn classify(&mut self, aligned: &Aligned, spikes_s: &[f64]) -> BlockBeats {
        self.fade(aligned.beats.last().map_or(self.last_s, |beat| beat.time_s));
        for index in aligned.own.clone() {
            let beat = &aligned.beats[index];
            if beat.correlation >= FITTING && !is_paced(beat, spikes_s) {
                let record = self.records.entry(beat.family).or_default();
                record.beats += 1.0;
                record.early += f32::from(aligned.timings[index].is_early());
            }
        }

        let conducted = self.conducted_families(aligned);
        let mut all = Vec::new();
        for (beat, &timing) in aligned.beats.iter().zip(&aligned.timings) {
            let class = if is_paced(beat, spikes_s) {
                Class::Paced
            } else {
                unpaced_class(beat, timing, conducted.contains(&beat.family))
            };
            let AlignedBeat { time_s, family, correlation, .. } = *beat;
            all.push(Beat { time_s, family, class, correlation, averaged: false });
        }
        BlockBeats { all, own: aligned.own.clone() }
    }

    fn fade(&mut self, now_s: f64) {
        let fading = ((self.last_s - now_s).min(0.0) / MEMORY_S).exp() as f32;
        self.last_s = now_s;
        self.records.retain(|_, record| {
            record.beats *= fading;
            record.early *= fading;
            record.beats > FORGOTTEN_BEATS
        });
    }

    fn conducted_families(&self, aligned: &Aligned) -> Vec<u32> {
        let mut claimants = Vec::new();
        for (&id, &record) in &self.records {
            let shape = aligned.shape_of(id);
            let sluggishness_ms = shape.map_or(f32::MAX, Shape::sluggishness_ms);
            claimants.push(Claimant { id, record, shape, sluggishness_ms });
        }
        let strongest = claimants.iter().max_by(|a, b| a.claim().total_cmp(&b.claim()));
        let Some(dominant) = strongest.filter(|dominant| dominant.record.beats >= REPEATED_BEATS) else {
            return Vec::new();
        };
        let conducted = claimants.iter().filter(|family| self.is_conducted(family, dominant));
        conducted.map(|family| family.id).collect()
    }

    fn is_conducted(&self, family: &Claimant, dominant: &Claimant) -> bool {
        if family.id == dominant.id {
            return true;
        }
        let early_share = family.record.early_share();
        if early_share >= dominant.record.early_share() + EXTRA_EARLY_SHARE {
            return false;
        }

        let slower = family.sluggishness_ms / dominant.sluggishness_ms;
        let is_sustained = family.record.beats >= SUSTAINED_BEATS
            && early_share < SUSTAINED_EARLY_SHARE
            && slower < SUSTAINED_SLUGGISHNESS;
        let is_brisk = family.record.beats >= BRISK_BEATS && slower < BRISK_SLUGGISHNESS;
        is_sustained || is_brisk || slower < ALIKE_SLUGGISHNESS && self.are_alike(family, dominant)
    }

    fn are_alike(&self, family: &Claimant, dominant: &Claimant) -> bool {
        let shapes = family.shape.zip(dominant.shape);
        shapes.is_some_and(|(shape, dominant)| self.correlator.likeness(shape, dominant) >= ALIKE)
    }
}

fn is_paced(beat: &AlignedBeat, spikes_s: &[f64]) -> bool {
    let next = spikes_s.partition_point(|spike_s| spike_s - beat.time_s < SPIKE_S.start);
    spikes_s.get(next).is_some_and(|spike_s| SPIKE_S.contains(&(spike_s - beat.time_s)))
}

fn unpaced_class(beat: &AlignedBeat, timing: Timing, is_conducted: bool) -> Class {
    if beat.damaged {
        Class::Noisy
    } else if is_conducted && beat.correlation >= FITTING {
        let is_doubtful = beat.correlation < SURELY_FITTING && timing.is_early();
        if timing.is_premature() || is_doubtful { Class::Premature } else { Class::Normal }
    } else if timing.is_early() {
        Class::Premature
    } else if is_conducted {
        Class::Noisy
    } else {
        Class::Other
    }
}
