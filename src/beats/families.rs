//! Families of beats that look alike. A family's template follows slow change, and its R point
//! stays where the first template put it.
//!
//! Every block waits for the one before it here, so this does only what the next block needs.

use std::ops::Range;
use std::sync::Arc;

use super::align::{Aligner, lead_weights};
use super::correlator::Correlator;
use super::founding::{Founder, MOST_SEEDS, Stray};
use super::sequence::REFRACTORY_S;
use super::shape::{HALF, Placed, Shape};
use super::sightings::Sightings;
use super::sorting::{Fit, Member, Portrait, Sorting};
use crate::compute::Kernels;
use crate::dsp::summary::median;
use crate::signal::Block;

/// Neighbouring blocks may place a beat on their edge this differently. It goes to the first that claims it.
const EDGE_S: f64 = 0.1;
/// They may also shorten the interval across the edge by this much, under the detector's least.
const EDGE_INTERVAL_S: f64 = 0.02;

/// The share of its misfit by which a newer family must beat the one that a beat fits. Without it,
/// beats would flicker between two similar families.
const LOYALTY: f32 = 0.2;
/// Families that are followed from one block to the next. It bounds the work on a beat, whatever the signal.
const MOST_FOLLOWED: usize = 32;
/// Within a block there is room for more, so that a new shape is never shut out by old ones.
const MOST_IN_A_BLOCK: usize = MOST_FOLLOWED + MOST_SEEDS / 2;
/// Only some strays are tried as seeds, so a second round finds the rare shapes among the rest.
const FOUNDING_ROUNDS: usize = 2;
/// A large family is remembered for longer: each doubling of its beats is worth this.
const SECONDS_PER_DOUBLING: f64 = 120.0;

/// The beats that a template's past counts for: enough to steady it, few enough to follow ischemia.
const MEMORY_BEATS: f32 = 6.0;
/// So many beats that all fit badly are a change of the family, rather than noise.
const CHANGED_BEATS: usize = 8;
/// A template less like the first than this cannot be aligned to it, and keeps its last drift.
const ANCHOR_CORRELATION: f32 = 0.8;
/// The furthest that a template may drift from the first, in samples: its window must stay inside the shape.
const MOST_DRIFT: f64 = 20.0;

struct Family {
    id: u32,
    /// Shared with the blocks that are still on their way.
    shape: Arc<Shape>,
    first: Option<Aligner>,
    /// Samples from the template's centre to that of the first template, and from there to R.
    drift: f64,
    r_offset: f64,
    beats: u64,
    last_seen_s: f64,
}

pub struct Families<'a> {
    correlator: &'a Correlator,
    kernels: &'a Kernels,
    followed: Vec<Family>,
    created: u32,
    last_mark_s: f64,
}

impl<'a> Families<'a> {
    pub fn new(correlator: &'a Correlator, kernels: &'a Kernels) -> Self {
        Self { correlator, kernels, followed: Vec::new(), created: 0, last_mark_s: f64::MIN }
    }

    /// Takes blocks in order, and gives every beat a family. Only a block's own beats found families
    /// or change templates.
    pub fn sort(&mut self, block: &Block, sightings: &Sightings) -> Sorting {
        let own = self.claim(block, sightings);
        self.forget_the_stalest();

        let mut fits = vec![None; sightings.beats.len()];
        self.match_with(0, sightings, &mut fits);
        // Without a beat of its own, a first block still needs a family for those in its margins.
        let founders = if own.is_empty() && self.followed.is_empty() { 0..fits.len() } else { own.clone() };
        for _ in 0..FOUNDING_ROUNDS {
            let known = self.followed.len();
            let is_grafted =
                self.found_families(block, sightings, self.strays(sightings, &fits, founders.clone()));
            if self.followed.len() == known && !is_grafted {
                break;
            }
            self.match_with(if is_grafted { 0 } else { known }, sightings, &mut fits);
        }

        let fits = fits.into_iter().map(|fit| fit.expect("there is a family wherever there is a beat"));
        let members: Vec<Member> =
            sightings.beats.iter().zip(fits).map(|(&sighting, fit)| Member { sighting, fit }).collect();
        for (index, family) in self.followed.iter_mut().enumerate() {
            let belongs = |member: &&Member| member.fit.family == index;
            if members.iter().any(|member| belongs(&member)) {
                let own_members: Vec<&Member> = members[own.clone()].iter().filter(belongs).collect();
                family.take_in(block, &own_members, self.correlator.join);
                family.anchor(block, self.correlator);
            }
        }
        Sorting { members, own, families: self.followed.iter().map(Family::portrait).collect() }
    }

    /// The beats that belong to this block.
    fn claim(&mut self, block: &Block, sightings: &Sightings) -> Range<usize> {
        let beats = &sightings.beats;
        let after_last_s = self.last_mark_s + f64::from(REFRACTORY_S) - EDGE_INTERVAL_S;
        let from_s = after_last_s.max(block.own_s.start - EDGE_S);
        let first = beats.partition_point(|beat| beat.mark_s < from_s);
        let end = beats.partition_point(|beat| beat.mark_s < block.own_s.end).max(first);

        if let Some(last) = beats[first..end].last() {
            self.last_mark_s = last.mark_s;
        }
        first..end
    }

    fn forget_the_stalest(&mut self) {
        while self.followed.len() > MOST_FOLLOWED {
            let worths = self.followed.iter().map(Family::worth_s).enumerate();
            let stalest = worths.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(index, _)| index);
            self.followed.remove(stalest);
        }
    }

    /// Lets each beat try the families from index `first` on.
    fn match_with(&self, first: usize, sightings: &Sightings, fits: &mut [Option<Fit>]) {
        let tried = &self.followed[first..];
        let mut templates = Vec::new();
        for family in tried {
            self.correlator.push_template(&mut templates, &family.shape.leads(), HALF);
        }
        let matches = self.correlator.matches(&sightings.windows, &templates, self.kernels);

        for ((best, beat), matches) in
            fits.iter_mut().zip(&sightings.beats).zip(matches.chunks(tried.len().max(1)))
        {
            for (family, &found) in (first..).zip(matches) {
                if best.is_none_or(|best| found.correlation > self.correlation_to_beat(best)) {
                    let position = self.correlator.position(beat.sample, found);
                    *best = Some(Fit { family, correlation: found.correlation, position });
                }
            }
        }
    }

    /// An older family keeps a beat that fits it unless another is clearly better.
    fn correlation_to_beat(&self, fit: Fit) -> f32 {
        let is_member = fit.correlation >= self.correlator.join;
        let margin = if is_member { LOYALTY * (1.0 - fit.correlation) } else { 0.0 };
        fit.correlation + margin
    }

    fn strays(&self, sightings: &Sightings, fits: &[Option<Fit>], among: Range<usize>) -> Vec<Stray> {
        let is_damaged = |beat: usize| sightings.beats[beat].damaged;
        // Damaged beats found a family only where there would otherwise be none.
        let takes_damaged = self.followed.is_empty() && among.clone().all(is_damaged);
        let beats = among.filter(|&beat| takes_damaged || !is_damaged(beat));
        let fitted = beats.map(|beat| Stray { beat, fit: fits[beat].map_or(-1.0, |fit| fit.correlation) });
        fitted.filter(|stray| stray.fit < self.correlator.join).collect()
    }

    /// Returns whether the largest family has gained leads. Where one lead takes over from another, nothing
    /// can be compared, and the commonest beat is taken to go on.
    fn found_families(&mut self, block: &Block, sightings: &Sightings, strays: Vec<Stray>) -> bool {
        let mut founder = Founder::new(block, sightings, self.correlator, strays, self.kernels);
        let mut is_grafted = false;
        while self.followed.len() < MOST_IN_A_BLOCK {
            let Some(shape) = founder.next_family() else { break };
            // Reversed, so that the oldest of equals wins.
            match self.followed.iter_mut().rev().max_by_key(|family| family.beats) {
                Some(largest) if !largest.shape.shares_a_lead_with(&shape) => {
                    Arc::make_mut(&mut largest.shape).graft(&shape);
                    is_grafted = true;
                }
                _ => {
                    self.followed.push(Family::new(self.created, shape));
                    self.created += 1;
                }
            }
        }
        is_grafted
    }
}

impl Family {
    fn new(id: u32, shape: Shape) -> Self {
        Self {
            id,
            shape: Arc::new(shape),
            first: None,
            drift: 0.0,
            r_offset: 0.0,
            beats: 0,
            last_seen_s: 0.0,
        }
    }

    /// The later, the longer it is kept.
    fn worth_s(&self) -> f64 {
        self.last_seen_s + SECONDS_PER_DOUBLING * (self.beats as f64 + 1.0).log2()
    }

    /// Updates the template with those of the family's new beats that fit it.
    fn take_in(&mut self, block: &Block, members: &[&Member], join: f32) {
        // When the whole family has changed, the template must follow even though no beat fits it well.
        let least = if members.len() >= CHANGED_BEATS {
            join.min(median(members.iter().map(|member| member.fit.correlation)))
        } else {
            join
        };
        let fitting =
            members.iter().filter(|member| member.fit.correlation >= least && !member.sighting.damaged);
        let beats: Vec<Placed> = fitting.map(|member| member.placed()).collect();

        Arc::make_mut(&mut self.shape).update(block, &beats, MEMORY_BEATS);
        self.beats += members.len() as u64;
        self.last_seen_s = block.own_s.end;
    }

    /// Finds R in the first template, and in each later one by aligning it to the first.
    fn anchor(&mut self, block: &Block, correlator: &Correlator) {
        let Some(first) = &self.first else {
            self.first = Some(Aligner::new(&self.shape, &correlator.nuisance, &lead_weights(block)));
            self.r_offset = self.shape.peak_offset(correlator.half);
            return;
        };
        let found = first.align(&self.shape.leads(), HALF as f64 + self.drift);
        if found.correlation >= ANCHOR_CORRELATION {
            self.drift = (found.position - HALF as f64).clamp(-MOST_DRIFT, MOST_DRIFT);
        }
    }

    fn portrait(&self) -> Portrait {
        let Self { id, beats, drift, r_offset, .. } = *self;
        Portrait { id, beats, drift, r_offset, shape: Arc::clone(&self.shape) }
    }
}
