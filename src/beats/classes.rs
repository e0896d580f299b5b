//! Which beats are the patient's own regular ones.
//!
//! That is decided for families first: the dominant one is numerous, on time and brisk, and others
//! are judged against it. A beat of such a family is then normal unless it is premature or noisy.

use std::collections::BTreeMap;
use std::ops::Range;

use super::Class;
use super::families::{Families, Sorted};
use super::rhythm::{Timing, timings};

/// A beat that correlates less with its family is not of its kind.
const FITTING: f32 = 0.85;
/// An early beat must correlate this well to be normal.
const SURELY_FITTING: f32 = 0.95;
/// A conducted family has at most this much more of early beats than the dominant one.
const EXTRA_EARLY_SHARE: f32 = 0.22;
/// A family unlike the dominant one is conducted if it has this many beats,
const SUSTAINED_BEATS: f32 = 40.0;
/// with under this share early,
const SUSTAINED_EARLY_SHARE: f32 = 0.05;
/// and is under this many times as sluggish;
const SUSTAINED_SLUGGISHNESS: f32 = 1.5;
/// or if it has this many beats,
const BRISK_BEATS: f32 = 5.0;
/// and is about as brisk.
const BRISK_SLUGGISHNESS: f32 = 1.1;
/// A family that correlates this well with the dominant one is conducted,
const ALIKE: f32 = 0.8;
/// unless it is this many times as sluggish.
const ALIKE_SLUGGISHNESS: f32 = 1.2;

/// The time in which a family's record fades to 1/e.
const MEMORY_S: f64 = 300.0;
/// Where a ventricular pacing spike lies, from R.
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

#[derive(Default)]
pub struct Classifier {
    records: BTreeMap<u32, Record>,
    last_s: f64,
}

impl Classifier {
    pub fn classify(
        &mut self,
        beats: &[Sorted],
        own: Range<usize>,
        families: &Families,
        spikes_s: &[f64],
    ) -> Vec<Class> {
        let timings = timings(&beats.iter().map(|beat| beat.time_s).collect::<Vec<_>>());
        let is_paced = |beat: &Sorted| {
            let next = spikes_s.partition_point(|spike_s| spike_s - beat.time_s < SPIKE_S.start);
            spikes_s.get(next).is_some_and(|spike_s| SPIKE_S.contains(&(spike_s - beat.time_s)))
        };
        let unpaced = beats[own.clone()].iter().zip(&timings[own]).filter(|(beat, _)| !is_paced(beat));
        self.remember(unpaced, beats.last().map_or(self.last_s, |beat| beat.time_s));
        let conducted = self.conducted_families(families);
        let class = |(beat, timing): (&Sorted, &Timing)| {
            let fits = beat.correlation >= FITTING;
            if is_paced(beat) {
                Class::Paced
            } else if beat.damaged {
                Class::Noisy
            } else if conducted.contains(&beat.family) && fits {
                let doubtful = beat.correlation < SURELY_FITTING && timing.is_early();
                if timing.is_premature() || doubtful { Class::Premature } else { Class::Normal }
            } else if timing.is_early() {
                Class::Premature
            } else if conducted.contains(&beat.family) {
                Class::Noisy
            } else {
                Class::Other
            }
        };
        beats.iter().zip(&timings).map(class).collect()
    }

    fn remember<'a>(&mut self, beats: impl Iterator<Item = (&'a Sorted, &'a Timing)>, now_s: f64) {
        let fading = ((self.last_s - now_s).min(0.0) / MEMORY_S).exp() as f32;
        self.last_s = now_s;
        self.records.retain(|_, record| {
            *record = Record { beats: record.beats * fading, early: record.early * fading };
            record.beats > 0.01
        });
        for (beat, timing) in beats.filter(|(beat, _)| beat.correlation >= FITTING) {
            let record = self.records.entry(beat.family).or_default();
            record.beats += 1.0;
            record.early += f32::from(timing.is_early());
        }
    }

    fn conducted_families(&self, families: &Families) -> Vec<u32> {
        let described: Vec<(u32, Record, f32)> =
            self.records.iter().map(|(&id, &record)| (id, record, families.sluggishness_ms(id))).collect();
        let claim = |(_, record, sluggishness): &&(u32, Record, f32)| {
            (record.beats - record.early).ln() + (1.0 - record.early_share()).ln() - 2.0 * sluggishness.ln()
        };
        let Some(&(dominant, dominant_record, dominant_sluggishness)) =
            described.iter().max_by(|a, b| claim(a).total_cmp(&claim(b)))
        else {
            return Vec::new();
        };
        // A shape that does not repeat is no rhythm.
        if dominant_record.beats < 1.5 {
            return Vec::new();
        }
        let is_conducted = |&&(id, record, sluggishness): &&(u32, Record, f32)| {
            let slower = sluggishness / dominant_sluggishness;
            let on_time = record.early_share() < dominant_record.early_share() + EXTRA_EARLY_SHARE;
            // Intermittent bundle-branch block is wide and unlike the rest, but lasts and keeps time.
            let is_sustained = record.beats >= SUSTAINED_BEATS
                && record.early_share() < SUSTAINED_EARLY_SHARE
                && slower < SUSTAINED_SLUGGISHNESS;
            let is_brisk = record.beats >= BRISK_BEATS && slower < BRISK_SLUGGISHNESS;
            id == dominant
                || on_time
                    && (is_sustained
                        || is_brisk
                        || slower < ALIKE_SLUGGISHNESS && families.likeness(id, dominant) >= ALIKE)
        };
        described.iter().filter(is_conducted).map(|family| family.0).collect()
    }
}
