//! Starting new families around the stray beats that most other strays resemble.

use super::correlator::Correlator;
use super::shape::{Placed, Shape};
use super::sightings::Sightings;
use crate::compute::{Kernels, Match};
use crate::dsp::summary::median;
use crate::signal::Block;

/// A single beat founds a family if it correlates less than this with every other: noise alone
/// seldom takes a beat so far from its kind.
const UNLIKE: f32 = 0.72;
/// With this many more like it, missing the usual threshold is enough, since noise does not repeat.
const CONVINCING_KIN: f32 = 4.0;
/// Strays that are tried as a seed at a time. It bounds the work on a beat, whatever the signal.
pub const MOST_SEEDS: usize = 24;

/// A beat that fits no family.
pub struct Stray {
    /// Its index among the block's beats.
    pub beat: usize,
    /// Its best correlation with any family.
    pub fit: f32,
}

/// A seed, with the strays that resemble it, itself included.
struct Kin {
    seed: usize,
    strays: Vec<usize>,
}

pub struct Founder<'a> {
    block: &'a Block,
    sightings: &'a Sightings,
    correlator: &'a Correlator,
    strays: Vec<Stray>,
    /// For each stray, whether it has yet to join a new family.
    is_free: Vec<bool>,
    /// Indices into `strays`.
    seeds: Vec<usize>,
    /// `[stray][seed]`
    matches: Vec<Match>,
}

impl<'a> Founder<'a> {
    pub fn new(
        block: &'a Block,
        sightings: &'a Sightings,
        correlator: &'a Correlator,
        strays: Vec<Stray>,
        kernels: &Kernels,
    ) -> Self {
        let spacing = strays.len().div_ceil(MOST_SEEDS).max(1);
        let seeds: Vec<usize> = (0..strays.len()).step_by(spacing).collect();

        let values = correlator.beat_values();
        let mut windows = Vec::with_capacity(strays.len() * values);
        for stray in &strays {
            windows.extend_from_slice(&sightings.windows[stray.beat * values..][..values]);
        }
        let mut templates = Vec::new();
        for &seed in &seeds {
            let beat = &sightings.beats[strays[seed].beat];
            correlator.push_template(&mut templates, &beat.usable.signals(block), beat.sample);
        }

        let matches = correlator.matches(&windows, &templates, kernels);
        Self { block, sightings, correlator, is_free: vec![true; strays.len()], strays, seeds, matches }
    }

    /// The template of the largest family that is still to be founded.
    pub fn next_family(&mut self) -> Option<Shape> {
        // Reversed, so that the earliest of equals wins.
        let free_seeds = (0..self.seeds.len()).rev().filter(|&seed| self.is_free[self.seeds[seed]]);
        let new_kinds = free_seeds.map(|seed| self.kin_of(seed)).filter(|kin| self.is_new(kin));
        let kin = new_kinds.max_by_key(|kin| kin.strays.len())?;

        for &stray in &kin.strays {
            self.is_free[stray] = false;
        }
        for stray in 0..self.strays.len() {
            self.strays[stray].fit = self.strays[stray].fit.max(self.found(stray, kin.seed).correlation);
        }
        Some(self.mean_of(&kin))
    }

    fn found(&self, stray: usize, seed: usize) -> Match {
        self.matches[stray * self.seeds.len() + seed]
    }

    fn kin_of(&self, seed: usize) -> Kin {
        let resembles = |stray: usize| {
            stray == self.seeds[seed] || self.found(stray, seed).correlation >= self.correlator.join
        };
        let strays = (0..self.strays.len()).filter(|&stray| self.is_free[stray] && resembles(stray));
        Kin { seed, strays: strays.collect() }
    }

    /// Noise makes a few beats look a little different; only many, or very different ones, are a new shape.
    fn is_new(&self, kin: &Kin) -> bool {
        let usual_fit = median(kin.strays.iter().map(|&stray| self.strays[stray].fit));
        let seed_fit = self.strays[self.seeds[kin.seed]].fit;
        let others = (kin.strays.len() - 1) as f32;
        usual_fit.min(seed_fit) < UNLIKE + (self.correlator.join - UNLIKE).max(0.0) * others / CONVINCING_KIN
    }

    fn mean_of(&self, kin: &Kin) -> Shape {
        // The family is centred on its beats' marks, so that later marks fall within reach.
        let usual_shift = median(kin.strays.iter().map(|&stray| self.found(stray, kin.seed).shift));
        let off_centre = f64::from(usual_shift) - self.correlator.reach as f64;

        let mut beats = Vec::new();
        for &stray in &kin.strays {
            let beat = &self.sightings.beats[self.strays[stray].beat];
            let position = self.correlator.position(beat.sample, self.found(stray, kin.seed)) - off_centre;
            beats.push(Placed { usable: beat.usable, position });
        }
        let mut shape = Shape::empty(self.correlator.leads);
        shape.update(self.block, &beats, 0.0);
        shape
    }
}
