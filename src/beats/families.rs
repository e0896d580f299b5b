//! Families of beats that look alike. A family's template follows slow change, and its R point
//! stays where the first template put it.

use std::ops::Range;

use rayon::prelude::*;

use super::align::{Aligner, Nuisance};
use super::shape::{HALF, LENGTH, Leads, Shape, fill_windows, usable_leads};
use crate::compute::cpu::Cpu;
use crate::compute::{Compute, CorrelationJob, Match};
use crate::dsp::summary::median;
use crate::error::Result;
use crate::settings::Settings;
use crate::signal::{Block, FINE_HZ};

/// The share of its misfit by which a newer family must beat the one that a beat fits.
const LOYALTY: f32 = 0.2;
/// A single beat founds a family if it correlates less than this with every other;
const UNLIKE: f32 = 0.72;
/// with this many more like it, missing the usual threshold is enough.
const CONVINCING_KIN: f32 = 4.0;

/// Families that are followed at once, and beats that are tried as the seed of one at a time.
/// Both bound the work on a beat, whatever the signal.
const MOST_FOLLOWED: usize = 32;
const MOST_SEEDS: usize = 24;
/// The beats that a template's past counts for when new ones arrive.
const MEMORY_BEATS: f32 = 6.0;
/// A template less like the first than this is no longer aligned to it.
const ANCHOR_CORRELATION: f32 = 0.8;

/// A beat with its family.
#[derive(Debug, Clone, Copy)]
pub struct Sorted {
    pub time_s: f64,
    pub family: u32,
    pub correlation: f32,
    /// No lead was undamaged.
    pub damaged: bool,
}

/// A family's mean beat, for showing.
pub struct FamilyTemplate {
    pub id: u32,
    pub beats: u64,
    pub rate_hz: f64,
    /// The time of the first sample, from R.
    pub start_ms: f64,
    pub leads_uv: Vec<Vec<f32>>,
}

struct Family {
    id: u32,
    shape: Shape,
    first: Option<Aligner>,
    /// Samples from the template's centre to that of the first template, and from there to R.
    drift: f64,
    r_offset: f64,
    beats: u64,
    last_seen_s: f64,
}

struct Member<'a> {
    leads: Leads<'a>,
    damaged: bool,
    /// The sample nearest to the detector's mark.
    sample: usize,
    /// The index of the family that fits best so far, the correlation, and the position of its centre.
    best: Option<(usize, f32, f64)>,
}

impl Member<'_> {
    fn correlation(&self) -> f32 {
        self.best.map_or(-1.0, |best| best.1)
    }
}

pub struct Families {
    followed: Vec<Family>,
    created: u32,
    leads: usize,
    half: usize,
    reach: usize,
    join: f32,
    nuisance: Nuisance,
}

impl Families {
    pub fn new(settings: &Settings, leads: usize) -> Self {
        let samples = |ms: f64| (ms * FINE_HZ / 1e3).round() as usize;
        let (half, reach) = (samples(settings.correlation_half_ms), samples(settings.shift_ms));
        let join = settings.family_correlation as f32;
        Self { followed: Vec::new(), created: 0, leads, half, reach, join, nuisance: Nuisance::new(half) }
    }

    /// Gives every mark a family and an exact time. Only the `own` marks found families or change templates.
    pub fn sort(
        &mut self,
        block: &Block,
        marks_s: &[f64],
        own: Range<usize>,
        compute: &dyn Compute,
    ) -> Result<Vec<Sorted>> {
        self.forget_the_stalest();
        let member = |&mark_s: &f64| {
            let (leads, damaged) = usable_leads(block, mark_s);
            Member {
                leads,
                damaged,
                sample: ((mark_s - block.origin_s) * FINE_HZ).round() as usize,
                best: None,
            }
        };
        let mut members: Vec<Member> = marks_s.iter().map(member).collect();
        self.match_with(0, &mut members, compute)?;
        // Without a beat of its own, a first block still needs a family for those in its margins.
        let founders =
            if own.is_empty() && self.followed.is_empty() { 0..members.len() } else { own.clone() };
        for _ in 0..2 {
            let known = self.followed.len();
            self.found_families(&members[founders.clone()], compute)?;
            self.match_with(known, &mut members, compute)?;
            if self.followed.len() == known {
                break;
            }
        }

        let weights = lead_weights(block);
        let aligners: Vec<Option<Aligner>> = (0..self.followed.len())
            .map(|index| {
                let belongs = |member: &&Member| member.best.is_some_and(|best| best.0 == index);
                members.iter().find(belongs)?;
                Some(self.refresh(
                    index,
                    members[own.clone()].iter().filter(belongs).collect(),
                    &weights,
                    block.own_s.end,
                ))
            })
            .collect();
        let sorted = |member: &Member| {
            let (index, _, near) = member.best.expect("there is a family wherever there is a beat");
            let (family, aligner) =
                (&self.followed[index], aligners[index].as_ref().expect("the family has this beat"));
            let (position, correlation) = aligner.align(&member.leads, near);
            let time_s = block.origin_s + (position + family.drift + family.r_offset) / FINE_HZ;
            Sorted { time_s: time_s.max(0.0), family: family.id, correlation, damaged: member.damaged }
        };
        Ok(members.par_iter().with_min_len(8).map(sorted).collect())
    }

    fn correlate(
        &self,
        beats: &[(&Leads, usize)],
        templates: &[(&Leads, usize)],
        compute: &dyn Compute,
    ) -> Result<Vec<Match>> {
        if beats.is_empty() || templates.is_empty() {
            return Ok(Vec::new());
        }
        let windows = |items: &[(&Leads, usize)], half: usize| {
            let mut windows = vec![0.0; items.len() * self.leads * (2 * half + 1)];
            let each = windows.par_chunks_mut(self.leads * (2 * half + 1)).zip(items).with_min_len(16);
            each.for_each(|(out, (leads, middle))| fill_windows(out, leads, *middle, half));
            windows
        };
        let (beats, templates) = (&windows(beats, self.half + self.reach), &windows(templates, self.half));
        compute.correlate(&CorrelationJob {
            leads: self.leads,
            width: 2 * self.half + 1,
            shifts: 2 * self.reach + 1,
            beats,
            templates,
        })
    }

    fn position(&self, member: &Member, found: Match) -> f64 {
        (member.sample - self.reach) as f64 + f64::from(found.shift)
    }

    /// Lets each beat try the families from index `first` on.
    fn match_with(&self, first: usize, members: &mut [Member], compute: &dyn Compute) -> Result<()> {
        let shapes: Vec<Leads> = self.followed[first..].iter().map(|family| family.shape.leads()).collect();
        let templates: Vec<_> = shapes.iter().map(|leads| (leads, HALF)).collect();
        let beats: Vec<_> = members.iter().map(|member| (&member.leads, member.sample)).collect();
        let matches = self.correlate(&beats, &templates, compute)?;
        for (member, matches) in members.iter_mut().zip(matches.chunks(shapes.len().max(1))) {
            for (index, &found) in matches.iter().enumerate() {
                // An older family keeps a beat that fits it unless another is clearly better.
                let margin = if member.correlation() >= self.join {
                    LOYALTY * (1.0 - member.correlation())
                } else {
                    0.0
                };
                if member.best.is_none() || found.correlation > member.correlation() + margin {
                    member.best = Some((first + index, found.correlation, self.position(member, found)));
                }
            }
        }
        Ok(())
    }

    /// Starts families around the strays that most other strays resemble.
    fn found_families(&mut self, members: &[Member], compute: &dyn Compute) -> Result<()> {
        let all_damaged = self.followed.is_empty() && members.iter().all(|member| member.damaged);
        let is_stray =
            |member: &&Member| member.correlation() < self.join && (all_damaged || !member.damaged);
        let strays: Vec<&Member> = members.iter().filter(is_stray).collect();
        let seeds: Vec<usize> = (0..strays.len()).step_by(strays.len().div_ceil(MOST_SEEDS).max(1)).collect();
        let beats: Vec<_> = strays.iter().map(|member| (&member.leads, member.sample)).collect();
        let matches =
            self.correlate(&beats, &seeds.iter().map(|&seed| beats[seed]).collect::<Vec<_>>(), compute)?;
        let found = |stray: usize, seed: usize| matches[stray * seeds.len() + seed];

        let mut free = vec![true; strays.len()];
        let mut nearest: Vec<f32> = strays.iter().map(|member| member.correlation()).collect();
        while self.followed.len() < MOST_FOLLOWED + MOST_SEEDS / 2 {
            let kin = |seed: usize| {
                let is_kin = |&stray: &usize| {
                    free[stray] && (stray == seeds[seed] || found(stray, seed).correlation >= self.join)
                };
                (0..strays.len()).filter(is_kin).collect::<Vec<usize>>()
            };
            // Noise makes a few beats look a little different; only many, or very different ones, are a new shape.
            let is_new = |(seed, kin): &(usize, Vec<usize>)| {
                let fit = median(kin.iter().map(|&stray| nearest[stray])).min(nearest[seeds[*seed]]);
                fit < UNLIKE + (self.join - UNLIKE) * (kin.len() - 1) as f32 / CONVINCING_KIN
            };
            let groups =
                (0..seeds.len()).rev().filter(|&seed| free[seeds[seed]]).map(|seed| (seed, kin(seed)));
            let Some((seed, kin)) = groups.filter(is_new).max_by_key(|group| group.1.len()) else { break };
            // The family is centred on its beats' marks, so that later marks fall within reach.
            let off_centre =
                f64::from(median(kin.iter().map(|&stray| found(stray, seed).shift))) - self.reach as f64;
            let beat = |&stray: &usize| {
                Shape::of_beat(
                    &strays[stray].leads,
                    self.position(strays[stray], found(stray, seed)) - off_centre,
                )
            };
            let mut shape = Shape::empty(self.leads);
            shape.update(kin.iter().map(beat).collect::<Vec<_>>().iter(), 0.0);
            kin.iter().for_each(|&stray| free[stray] = false);
            nearest
                .iter_mut()
                .enumerate()
                .for_each(|(stray, fit)| *fit = fit.max(found(stray, seed).correlation));
            self.followed.push(Family {
                id: self.created,
                shape,
                first: None,
                drift: 0.0,
                r_offset: 0.0,
                beats: 0,
                last_seen_s: 0.0,
            });
            self.created += 1;
        }
        Ok(())
    }

    /// Updates a family's template with its new beats, and aligns that to its first.
    fn refresh(&mut self, index: usize, members: Vec<&Member>, weights: &[f32], now_s: f64) -> Aligner {
        // When the whole family has changed, the template must follow even though no beat fits it well.
        let least = self.join.min(if members.len() >= 8 {
            median(members.iter().map(|m| m.correlation()))
        } else {
            1.0
        });
        let fitting = members
            .par_iter()
            .with_min_len(8)
            .filter(|member| member.correlation() >= least && !member.damaged);
        let beats: Vec<Shape> =
            fitting.filter_map(|member| Some(Shape::of_beat(&member.leads, member.best?.2))).collect();
        let family = &mut self.followed[index];
        family.shape.update(beats.iter(), MEMORY_BEATS);
        (family.beats, family.last_seen_s) = (family.beats + members.len() as u64, now_s);
        if let Some(first) = &family.first {
            let (position, correlation) = first.align(&family.shape.leads(), HALF as f64 + family.drift);
            if correlation >= ANCHOR_CORRELATION {
                family.drift = (position - HALF as f64).clamp(-20.0, 20.0);
            }
        } else {
            family.first = Some(Aligner::new(&family.shape, &self.nuisance, weights));
            family.r_offset = family.shape.peak_offset(self.half);
        }
        Aligner::new(&family.shape, &self.nuisance, weights)
    }

    fn forget_the_stalest(&mut self) {
        // A large family is remembered for longer: each doubling is worth two minutes.
        let worth = |family: &Family| family.last_seen_s + 120.0 * (family.beats as f64 + 1.0).log2();
        while self.followed.len() > MOST_FOLLOWED {
            let stalest = (0..self.followed.len())
                .min_by(|&a, &b| worth(&self.followed[a]).total_cmp(&worth(&self.followed[b])));
            self.followed.remove(stalest.unwrap_or(0));
        }
    }

    fn get(&self, id: u32) -> Option<&Family> {
        self.followed.iter().find(|family| family.id == id)
    }

    pub fn shift(&mut self, id: u32, shift_s: f64) {
        self.followed
            .iter_mut()
            .filter(|family| family.id == id)
            .for_each(|family| family.r_offset += shift_s * FINE_HZ);
    }

    pub fn sluggishness_ms(&self, id: u32) -> f32 {
        self.get(id).map_or(f32::MAX, |family| family.shape.sluggishness_ms())
    }

    /// The correlation between two families' templates.
    pub fn likeness(&self, a: u32, b: u32) -> f32 {
        let (Some(a), Some(b)) = (self.get(a), self.get(b)) else { return 0.0 };
        let found = self.correlate(&[(&a.shape.leads(), HALF)], &[(&b.shape.leads(), HALF)], &Cpu);
        found.map_or(0.0, |found| found[0].correlation)
    }

    pub fn templates(&self) -> Vec<FamilyTemplate> {
        let template = |family: &Family| FamilyTemplate {
            id: family.id,
            beats: family.beats,
            rate_hz: FINE_HZ,
            start_ms: -(HALF as f64 + family.drift + family.r_offset) * 1e3 / FINE_HZ,
            leads_uv: family
                .shape
                .leads()
                .iter()
                .map(|lead| lead.map_or(vec![f32::NAN; LENGTH], <[f32]>::to_vec))
                .collect(),
        };
        let mut templates: Vec<_> = self.followed.iter().map(template).collect();
        templates.sort_by_key(|template| std::cmp::Reverse(template.beats));
        templates
    }
}

/// Leads count alike in an alignment, except those noisier than most.
fn lead_weights(block: &Block) -> Vec<f32> {
    let usual = median(
        block.recorded_traces().iter().map(|trace| trace.roughness).filter(|&roughness| roughness > 0.0),
    );
    let weight =
        |roughness: f32| if roughness > 1.5 * usual { (1.5 * usual / roughness).powi(2) } else { 1.0 };
    block.recorded_traces().iter().map(|trace| weight(trace.roughness)).collect()
}
