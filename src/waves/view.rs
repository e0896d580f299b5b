//! The signals that are delineated: each lead, aVR the other way up, and the loop-projected VCG.

use super::baseline::Baseline;
use super::vcg;
use crate::beats::Beat;
use crate::dsp::vector;
use crate::recording::leads::{INVERTED_AVR, VCG};
use crate::signal::damage::Damage;
use crate::signal::{Block, FINE_HZ, LeadSet};

/// A beat's direction in the VCG takes over this share of the interval before it, between the last
/// T wave and its own P wave,
const HAND_OVER_SHARE: f64 = 0.35;
/// but no sooner than this, since the P wave does not move with a slow rate.
const LONGEST_HAND_OVER_S: f64 = 0.35;

/// The QRS loop, around the QRS onset.
#[derive(Debug, Clone, Copy)]
pub(super) struct LoopWindow {
    pub before_ms: f32,
    pub after_ms: f32,
}

/// One lead's part in a view.
#[derive(Debug, Clone, Copy)]
pub(super) struct Term {
    pub lead: usize,
    pub factor: f32,
}

pub struct View {
    /// At the fine rate, without the baseline.
    pub fine: Vec<f32>,
    pub damage: Damage,
    /// What the view is the sum of: one list for all beats, or one for each.
    mixes: Vec<Vec<Term>>,
}

impl View {
    pub(super) fn of_lead(block: &Block, lead: usize, beats: &[Beat], onsets_ms: &[f32]) -> (Self, Baseline) {
        let trace = &block.traces[lead];
        // Copying first brings the knots into the cache too.
        let mut fine = trace.fine.clone();
        let baseline = Baseline::through_pr_segments(block, trace, beats, onsets_ms);
        baseline.remove_from(block, &mut fine);
        (Self { fine, damage: trace.damage.clone(), mixes: vec![vec![Term { lead, factor: 1.0 }]] }, baseline)
    }

    fn inverted(views: &[Self], lead: usize) -> Self {
        Self {
            fine: views[lead].fine.iter().map(|value| -value).collect(),
            damage: views[lead].damage.clone(),
            mixes: vec![vec![Term { lead, factor: -1.0 }]],
        }
    }

    pub(super) fn mix(&self, beat: usize) -> &[Term] {
        &self.mixes[beat.min(self.mixes.len() - 1)]
    }
}

/// The views of a recording. The first are its leads, in the order of the [`LeadSet`].
pub struct ViewSet {
    pub names: Vec<String>,
    /// How many of the first views were recorded, and so have a say of their own.
    pub independent: usize,
    leads: usize,
    avr: Option<usize>,
    vcg_sources: Option<[usize; 8]>,
}

impl ViewSet {
    pub fn new(leads: &LeadSet) -> Self {
        let avr = leads.index("aVR").filter(|_| leads.index(INVERTED_AVR).is_none());
        let vcg_sources = vcg::sources(leads);

        let mut names = leads.names.clone();
        if avr.is_some() {
            names.push(INVERTED_AVR.into());
        }
        if vcg_sources.is_some() {
            names.push(VCG.into());
        }
        Self { names, independent: leads.recorded, leads: leads.names.len(), avr, vcg_sources }
    }

    /// The views in `waves`: all but the inverted copy of aVR.
    pub fn delineated(&self) -> Vec<usize> {
        (0..self.names.len()).filter(|&view| view < self.leads || self.names[view] != INVERTED_AVR).collect()
    }

    /// The views in `measures`: the inverted aVR takes the place of aVR.
    pub fn measured(&self) -> Vec<usize> {
        let views =
            self.delineated().into_iter().map(|view| if Some(view) == self.avr { self.leads } else { view });
        views.filter(|&view| self.names[view] != "aVR").collect()
    }

    /// One of the views that follow those of the `leads`, and are made of them.
    pub(super) fn of_leads(
        &self,
        view: usize,
        leads: &[View],
        block: &Block,
        beats: &[Beat],
        onsets_ms: &[f32],
        loop_window: LoopWindow,
    ) -> View {
        match (self.avr, self.vcg_sources) {
            (Some(avr), _) if view == self.leads => View::inverted(leads, avr),
            (_, Some(sources)) => projected(leads, sources, block, beats, onsets_ms, loop_window),
            _ => unreachable!("there is no other view"),
        }
    }
}

/// The VCG along each beat's own main direction.
fn projected(
    views: &[View],
    sources: [usize; 8],
    block: &Block,
    beats: &[Beat],
    onsets_ms: &[f32],
    loop_window: LoopWindow,
) -> View {
    let sample = |time_s: f64| ((time_s - block.origin_s) * FINE_HZ) as u32 as usize;
    let mut fine = vec![0.0; views[0].fine.len()];
    let mut mixes = Vec::new();
    let mut done = 0;

    for (index, beat) in beats.iter().enumerate() {
        let onset_s = beat.time_s + f64::from(onsets_ms[index]) / 1e3;
        let loop_start = sample(onset_s - f64::from(loop_window.before_ms) / 1e3);
        let loop_end = sample(onset_s + f64::from(loop_window.after_ms) / 1e3);
        let factors = vcg::main_direction(sources.map(|lead| &views[lead].fine[loop_start..loop_end]));
        let mix: Vec<Term> =
            sources.into_iter().zip(factors).map(|(lead, factor)| Term { lead, factor }).collect();

        let end = beats.get(index + 1).map_or(fine.len(), |next| sample(hand_over_s(beat, next))).max(done);
        let terms: [_; 8] = std::array::from_fn(|n| (&views[sources[n]].fine[done..], factors[n]));
        vector::mix(&terms, &mut fine[done..end]);
        mixes.push(mix);
        done = end;
    }

    let spans = sources.map(|lead| &views[lead].damage.spans[..]).concat();
    View { fine, damage: Damage { spans }, mixes }
}

/// When one beat's direction gives way to the next one's.
fn hand_over_s(beat: &Beat, next: &Beat) -> f64 {
    next.time_s - (HAND_OVER_SHARE * (next.time_s - beat.time_s)).min(LONGEST_HAND_OVER_S)
}
