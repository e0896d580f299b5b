//! A block's beats in their families, and each one's exact time.

use std::ops::Range;
use std::sync::Arc;

use super::align::{Aligner, lead_weights};
use super::atria::{self, Atria};
use super::beat::{Class, FamilyTemplate};
use super::correlator::Correlator;
use super::rhythm::{Timing, timings};
use super::shape::{HALF, LENGTH, Placed, Shape};
use super::sightings::Sighting;
use super::slips::{Slip, slips};
use super::succession::{RegularBeat, Succession};
use crate::parallel;
use crate::signal::{Block, FINE_HZ};

/// A beat takes a few microseconds to align.
const BEATS_IN_A_TASK: usize = 16;
/// A beat that correlates less with its family is not of its kind, but only nearest to it.
const FITTING: f32 = 0.85;

/// A beat's best match.
#[derive(Debug, Clone, Copy)]
pub(super) struct Fit {
    /// The index among the families that are followed.
    pub family: usize,
    pub correlation: f32,
    /// Of the template's centre, among the block's fine samples.
    pub position: f64,
}

pub(super) struct Member {
    pub sighting: Sighting,
    pub fit: Fit,
}

impl Member {
    pub fn placed(&self) -> Placed {
        Placed { usable: self.sighting.usable, position: self.fit.position }
    }
}

/// A family as it was after a block.
pub(super) struct Portrait {
    pub id: u32,
    pub beats: u64,
    pub shape: Arc<Shape>,
    /// Samples from the template's centre to that of the first template, and from there to R.
    pub drift: f64,
    pub r_offset: f64,
}

pub struct Sorting {
    pub(super) members: Vec<Member>,
    pub(super) own: Range<usize>,
    pub(super) families: Vec<Portrait>,
}

/// A beat with its family and its exact time.
#[derive(Debug, Clone, Copy)]
pub(super) struct AlignedBeat {
    pub time_s: f64,
    pub family: u32,
    pub correlation: f32,
    /// No lead was undamaged.
    pub damaged: bool,
    pub given_class: Option<Class>,
}

impl AlignedBeat {
    pub fn fits(&self) -> bool {
        self.correlation >= FITTING
    }
}

pub struct Aligned {
    pub(super) beats: Vec<AlignedBeat>,
    pub(super) timings: Vec<Timing>,
    pub(super) atria: Vec<Atria>,
    pub(super) succession: Succession,
    pub(super) slips: Vec<Slip>,
    pub(super) own: Range<usize>,
    pub(super) families: Vec<Portrait>,
}

impl Sorting {
    /// Aligns each beat to its family's template, to a small fraction of a sample.
    pub fn align(self, block: &Block, correlator: &Correlator) -> Aligned {
        let weights = lead_weights(block);
        let mut aligners: Vec<Option<Aligner>> = self.families.iter().map(|_| None).collect();
        for member in &self.members {
            let shape = &self.families[member.fit.family].shape;
            aligners[member.fit.family]
                .get_or_insert_with(|| Aligner::new(shape, &correlator.nuisance, &weights));
        }

        let found = parallel::map_in_runs(&self.members, BEATS_IN_A_TASK, |Member { sighting, fit }| {
            let family = &self.families[fit.family];
            let aligner = aligners[fit.family].as_ref().expect("the family has this beat");
            let found = aligner.align(&sighting.usable.signals(block), fit.position);
            let time_s = block.origin_s + (found.position + family.drift + family.r_offset) / FINE_HZ;
            let beat = AlignedBeat {
                time_s: time_s.max(0.0),
                family: family.id,
                correlation: found.correlation,
                damaged: sighting.damaged,
                given_class: sighting.given_class,
            };
            (beat, found.lags_ms)
        });
        let (beats, lags_ms): (Vec<AlignedBeat>, Vec<Vec<f32>>) = found.into_iter().unzip();
        let times_s: Vec<f64> = beats.iter().map(|beat| beat.time_s).collect();
        let timings = timings(&times_s);
        let succession = Succession::of(&self.regular_beats(&beats, &timings), block, correlator);
        Aligned {
            slips: self.slips(&beats, &lags_ms),
            beats,
            timings,
            atria: self.atria(block),
            succession,
            own: self.own,
            families: self.families,
        }
    }

    /// By the own beats of the largest family.
    fn slips(&self, beats: &[AlignedBeat], lags_ms: &[Vec<f32>]) -> Vec<Slip> {
        let largest = self.families.iter().max_by_key(|family| family.beats).map(|family| family.id);
        let own =
            self.own.clone().filter(|&index| Some(beats[index].family) == largest && beats[index].fits());
        slips(&own.map(|index| (beats[index].time_s, &lags_ms[index][..])).collect::<Vec<_>>())
    }

    fn atria(&self, block: &Block) -> Vec<Atria> {
        let mut all = vec![Atria::default(); self.members.len()];
        for (index, family) in self.families.iter().enumerate() {
            let beats: Vec<usize> =
                (0..all.len()).filter(|&beat| self.members[beat].fit.family == index).collect();
            if beats.is_empty() {
                continue;
            }
            let placed: Vec<Placed> = beats.iter().map(|&beat| self.members[beat].placed()).collect();
            for (beat, found) in beats.into_iter().zip(atria::of_family(block, &placed, family.shape.onset()))
            {
                all[beat] = found;
            }
        }
        all
    }

    fn regular_beats(&self, beats: &[AlignedBeat], timings: &[Timing]) -> Vec<RegularBeat> {
        let mut regular = Vec::new();
        for ((member, beat), timing) in self.members.iter().zip(beats).zip(timings) {
            if beat.fits() && !beat.damaged && !timing.is_early() {
                regular.push(RegularBeat { family: beat.family, placed: member.placed() });
            }
        }
        regular
    }
}

impl Aligned {
    /// The templates of the families that are followed, the largest family first.
    pub fn templates(&self) -> Vec<FamilyTemplate> {
        let mut templates: Vec<FamilyTemplate> = self.families.iter().map(Portrait::template).collect();
        templates.sort_by_key(|template| std::cmp::Reverse(template.beats));
        templates
    }

    pub(super) fn shape_of(&self, id: u32) -> Option<&Shape> {
        self.families.iter().find(|family| family.id == id).map(|family| &*family.shape)
    }
}

impl Portrait {
    fn template(&self) -> FamilyTemplate {
        let leads = self.shape.leads().into_iter();
        FamilyTemplate {
            id: self.id,
            beats: self.beats,
            rate_hz: FINE_HZ,
            start_ms: -(HALF as f64 + self.drift + self.r_offset) * 1e3 / FINE_HZ,
            leads_uv: leads
                .map(|lead| lead.map_or_else(|| vec![f32::NAN; LENGTH], <[f32]>::to_vec))
                .collect(),
        }
    }
}
