//! The blocks of a run, and what an earlier run hands to it.

use std::ops::Range;

use super::Pipeline;
use crate::measures::beat_groups::MOST_GROUPS;
use crate::signal::gain::Gains;
use crate::waves;

/// What is left at the end joins the epoch before it, if it is no longer than this.
const SLIVER_S: f64 = 1.0;

/// The blocks of a run.
pub struct Course {
    /// The part of the recording that may be read, margins included.
    pub readable_s: Range<f64>,
    /// In order.
    pub blocks: Vec<Range<f64>>,
    /// Blocks that start at this time or later are weighted for a running average.
    pub running_from_s: f64,
    /// From an earlier run of the same heart.
    pub handover: Handover,
    /// The spans whose averages get standard errors, in order.
    pub epochs_s: Vec<Range<f64>>,
}

impl Course {
    /// Plain averages of some blocks, with nothing handed over.
    pub fn new(readable_s: Range<f64>, blocks: Vec<Range<f64>>) -> Self {
        Self {
            readable_s,
            blocks,
            running_from_s: f64::INFINITY,
            handover: Handover::default(),
            epochs_s: Vec::new(),
        }
    }

    /// The groups of beats that a block adds to its epoch's standard errors.
    pub(super) fn groups_in(&self, own_s: &Range<f64>) -> usize {
        let epoch = self.epochs_s.partition_point(|epoch_s| epoch_s.end <= own_s.start);
        let share = self.epochs_s.get(epoch).map_or(0.0, |epoch_s| length_s(own_s) / length_s(epoch_s));
        // A rounding error must not add a group.
        ((share * MOST_GROUPS as f64 - 1e-6).ceil() as usize).max(1)
    }

    /// The blocks of an analysis, and the epochs that they fill.
    pub fn by_epochs(pipeline: &Pipeline, span_s: Range<f64>) -> (Self, Vec<Range<f64>>) {
        let epoch_s = pipeline.context.settings.epoch_s;
        let count = ((span_s.end - span_s.start - SLIVER_S) / epoch_s).ceil().max(1.0) as usize;
        let edge_s = |n: usize| if n == count { span_s.end } else { span_s.start + n as f64 * epoch_s };
        let epochs_s: Vec<Range<f64>> = (0..count).map(|n| edge_s(n)..edge_s(n + 1)).collect();

        let blocks = epochs_s.iter().flat_map(|epoch_s| pipeline.blocks(epoch_s.clone())).collect();
        (Self::new(span_s, blocks), epochs_s)
    }
}

pub fn length_s(span_s: &Range<f64>) -> f64 {
    span_s.end - span_s.start
}

/// What a run hands to another of the same heart, so that both measure the same thing.
#[derive(Clone, Default)]
pub struct Handover {
    pub(super) waves: waves::Handover,
    pub(super) gains: Gains,
}

impl Handover {
    pub fn without_gains(self) -> Self {
        Self { gains: Gains::default(), ..self }
    }
}
