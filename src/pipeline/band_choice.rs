//! Choosing the beats of a block that are offered for averaging.

use std::collections::BTreeMap;

use super::Pipeline;
use crate::beats::{Beat, BlockBeats, Class};
use crate::compute::BandPlan;
use crate::measures::gate::Weighting;
use crate::signal::damage::Damage;
use crate::signal::{Block, Trace};

/// A beat of the family that was averaged last has this many votes, so that the average does not
/// flip between two families of about one size.
const INCUMBENT_VOTES: u32 = 3;

pub struct Choice {
    pub family: u32,
    /// Indices into all of the block's beats.
    pub beats: Vec<usize>,
    pub weighting: Weighting,
}

pub struct Chooser<'a> {
    pipeline: &'a Pipeline<'a>,
    running_from_s: f64,
    last_family: Option<u32>,
}

/// Whether a lead is undamaged over all of a beat's window.
pub fn is_sound(plan: &BandPlan, trace: &Trace, beat: &Beat) -> bool {
    is_clear_of(plan, &trace.damage, beat)
}

fn is_clear_of(plan: &BandPlan, damage: &Damage, beat: &Beat) -> bool {
    let (before_s, after_s) = plan.reach_s();
    damage.within(beat.time_s - before_s, beat.time_s + after_s).is_none()
}

/// Such a beat is left out of every lead, so that `mean` does not turn into that of a few.
fn has_spoiled_bands(plan: &BandPlan, block: &Block, beat: &Beat) -> bool {
    !plan.bands.is_empty() && !is_clear_of(plan, &block.band_damage, beat)
}

impl<'a> Chooser<'a> {
    pub fn new(pipeline: &'a Pipeline, running_from_s: f64) -> Self {
        Self { pipeline, running_from_s, last_family: None }
    }

    /// Takes blocks in order, and chooses each one's commonest regular family.
    pub fn choose(&mut self, block: &Block, beats: &BlockBeats) -> Option<Choice> {
        let paced = beats.own().iter().filter(|beat| beat.class == Class::Paced).count();
        let class = if 2 * paced > beats.own.len() { Class::Paced } else { Class::Normal };
        let mut chosen: Vec<usize> =
            beats.own.clone().filter(|&index| self.qualifies(block, &beats.all[index], class)).collect();

        let family = self.elect(chosen.iter().map(|&index| beats.all[index].family))?;
        chosen.retain(|&index| beats.all[index].family == family);
        let weighting =
            if block.own_s.start >= self.running_from_s { Weighting::Running } else { Weighting::Plain };
        Some(Choice { family, beats: chosen, weighting })
    }

    fn qualifies(&self, block: &Block, beat: &Beat, class: Class) -> bool {
        beat.class == class
            && f64::from(beat.correlation) >= self.pipeline.context.settings.min_correlation
            && !has_spoiled_bands(&self.pipeline.plan, block, beat)
            && block.traces.iter().any(|trace| is_sound(&self.pipeline.plan, trace, beat))
    }

    fn elect(&mut self, families: impl Iterator<Item = u32>) -> Option<u32> {
        let mut votes = BTreeMap::new();
        for family in families {
            *votes.entry(family).or_insert(0) +=
                if Some(family) == self.last_family { INCUMBENT_VOTES } else { 1 };
        }
        // Reversed, so that the oldest of equals wins.
        let (family, _) = votes.into_iter().rev().max_by_key(|&(_, votes)| votes)?;
        self.last_family = Some(family);
        Some(family)
    }
}
