//! Finding the beats, sorting them into families, and classing them.

mod align;
mod classes;
mod detect;
mod energy;
mod families;
mod rhythm;
mod sequence;
mod shape;

use std::ops::Range;

use crate::compute::Compute;
use crate::error::Result;
use crate::settings::Settings;
use crate::signal::Block;
use classes::Classifier;
pub use detect::detect;
use families::Families;
pub use families::FamilyTemplate;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Class {
    Normal,
    Premature,
    Other,
    Paced,
    Noisy,
}

impl Class {
    pub const ALL: [Self; 5] = [Self::Normal, Self::Premature, Self::Other, Self::Paced, Self::Noisy];

    pub fn name(self) -> &'static str {
        ["normal", "premature", "other", "paced", "noisy"][self as usize]
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Beat {
    pub time_s: f64,
    pub family: u32,
    pub class: Class,
    /// With the family's current template.
    pub correlation: f32,
    pub averaged: bool,
}

/// The beats of a block, those in its margins included.
#[derive(Default)]
pub struct BlockBeats {
    pub all: Vec<Beat>,
    /// The beats that belong to this block and to no other.
    pub own: Range<usize>,
}

impl BlockBeats {
    pub fn own(&self) -> &[Beat] {
        &self.all[self.own.clone()]
    }
}

/// Carries families and rhythm from one block to the next.
pub struct Tracker {
    families: Families,
    classifier: Classifier,
    last_mark_s: f64,
}

impl Tracker {
    pub fn new(settings: &Settings, leads: usize) -> Self {
        Self {
            families: Families::new(settings, leads),
            classifier: Classifier::default(),
            last_mark_s: f64::MIN,
        }
    }

    /// Takes blocks in order, each with the marks that [`detect`] found in it.
    pub fn track(&mut self, block: &Block, marks_s: &[f64], compute: &dyn Compute) -> Result<BlockBeats> {
        // Neighbouring blocks may place a beat on their edge a little differently. It goes to the
        // first that claims it.
        const EDGE_S: f64 = 0.1;
        let from_s =
            (block.own_s.start - EDGE_S).max(self.last_mark_s + f64::from(sequence::REFRACTORY_S) - 0.02);
        let first = marks_s.partition_point(|&mark| mark < from_s);
        let own = first..marks_s.partition_point(|&mark| mark < block.own_s.end).max(first);
        self.last_mark_s = marks_s[own.clone()].last().copied().unwrap_or(self.last_mark_s);
        let sorted = self.families.sort(block, marks_s, own.clone(), compute)?;
        let classes = self.classifier.classify(&sorted, own.clone(), &self.families, &block.spikes_s);
        let beat = |(sorted, class): (&families::Sorted, Class)| Beat {
            time_s: sorted.time_s,
            family: sorted.family,
            class,
            correlation: sorted.correlation,
            averaged: false,
        };
        Ok(BlockBeats { all: sorted.iter().zip(classes).map(beat).collect(), own })
    }

    /// Moves a family's R point, in these beats and in all later ones.
    pub fn shift_family(&mut self, family: u32, shift_s: f64, beats: &mut BlockBeats) {
        self.families.shift(family, shift_s);
        beats.all.iter_mut().filter(|beat| beat.family == family).for_each(|beat| beat.time_s += shift_s);
    }

    /// The latest templates of the families that are still followed, the largest family first.
    pub fn templates(&self) -> Vec<FamilyTemplate> {
        self.families.templates()
    }
}
