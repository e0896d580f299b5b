//! Everything that is measured in one block.

use std::ops::Range;
use std::sync::Arc;

use super::band_sums::BlockBands;
use crate::beats::{Beat, BlockBeats, Class, FamilyTemplate, Slip};
use crate::measures::sketch::Sketch;
use crate::measures::slopes::MeasuredBeat;
use crate::signal::damage::Span;
use crate::signal::{Block, Line, Signs};
use crate::waves::{BlockWaves, Delineated, Template};

/// The part of a beat, in ms from R, that is kept as an example: the widest QRS and a little more.
pub const EXAMPLE_MS: Range<f64> = -120.0..160.0;
/// Being averaged outweighs any number of measured leads in the choice of the example.
const AVERAGED_MERIT: f32 = 100.0;

pub struct Step {
    pub own_s: Range<f64>,
    /// The number of the first of `beats` in the whole run.
    pub first_beat: usize,
    pub beats: Vec<Beat>,
    /// `[view][beat]`. This and `measures` are empty where only the bands are asked for.
    pub waves: Vec<Vec<Delineated>>,
    pub measures: Vec<MeasuredBeat>,
    /// `None` where no beat could be averaged.
    pub bands: Option<BlockBands>,
    /// Each view's template of the averaged family.
    pub templates: Vec<Template>,
    pub families: Vec<FamilyTemplate>,
    /// For each lead.
    pub damage: Vec<Vec<Span>>,
    /// The usual size of each recorded lead's QRS.
    pub swings_uv: Vec<f32>,
    /// From any lead.
    pub lines_taken: Vec<Line>,
    /// For each lead.
    pub lines_left: Vec<Vec<Line>>,
    pub example: Option<Example>,
    pub signs: Signs,
    pub slips: Vec<Slip>,
    pub sketches: Vec<Arc<Sketch>>,
}

/// One typical beat as it was measured, for showing.
pub struct Example {
    pub beat: MeasuredBeat,
    pub start_ms: f64,
    /// For each measured view, at the recording's rate.
    pub signals_uv: Vec<Vec<f32>>,
}

/// A block's place in its run.
#[derive(Clone, Copy)]
pub struct Place {
    /// The number of its first beat.
    pub first_beat: usize,
    /// It is the first block with a normal beat, and so gives the example.
    pub has_example: bool,
}

#[derive(Default)]
pub struct Numbering {
    beats: usize,
    has_seen_normal: bool,
}

impl Numbering {
    /// Takes blocks in order.
    pub fn place(&mut self, beats: &BlockBeats) -> Place {
        let has_normal = beats.own().iter().any(|beat| beat.class == Class::Normal);
        let place = Place { first_beat: self.beats, has_example: has_normal && !self.has_seen_normal };
        self.beats += beats.own.len();
        self.has_seen_normal |= has_normal;
        place
    }
}

/// The averaged beat that is measured in the most leads, and of those the most typical.
pub fn example(
    block: &Block,
    beats: &BlockBeats,
    waves: &BlockWaves,
    measures: &[MeasuredBeat],
    views: &[usize],
    place: Place,
) -> Option<Example> {
    let index = |measured: &MeasuredBeat| beats.own.start + measured.number - place.first_beat;
    let merit = |measured: &MeasuredBeat| {
        let beat = &beats.all[index(measured)];
        let leads = measured.leads.iter().filter(|lead| !lead.qrs_ms.is_nan()).count();
        f32::from(beat.averaged) * AVERAGED_MERIT + leads as f32 + beat.correlation
    };
    let beat = measures.iter().max_by(|a, b| merit(a).total_cmp(&merit(b)))?;

    let first = block.position(beat.time_s + EXAMPLE_MS.start / 1e3) as usize;
    let end = block.position(beat.time_s + EXAMPLE_MS.end / 1e3) as usize;
    let mut signals_uv = vec![vec![0.0; end - first]; views.len()];
    for (signal, &view) in signals_uv.iter_mut().zip(views) {
        waves.read_uv(block, view, index(beat), first, signal);
    }
    let start_ms = (block.time_of(first as f64) - beat.time_s) * 1e3;
    Some(Example { beat: beat.clone(), start_ms, signals_uv })
}
