//! The shape of a template, in all recorded leads at the fine rate.

use crate::dsp::interpolate::{Sampler, refined_peak};
use crate::dsp::summary::median;
use crate::dsp::vector::{add_scaled, arg_extreme, centre, prefetch};
use crate::parallel;
use crate::signal::{Block, FINE_HZ};

/// Samples on each side of a shape's centre: 200 ms.
pub const HALF: usize = 100;
pub const LENGTH: usize = 2 * HALF + 1;

/// Samples on each side of the centre that hold even a ventricular QRS: 100 ms.
const QRS_HALF: usize = 50;
/// Steepness is taken over 8 ms, which averages out noise and is still shorter than a stroke.
const STROKE_SAMPLES: usize = 4;
/// The first steep stroke of a QRS is looked for from this many samples before the centre, 120 ms,
const STROKE_REACH: usize = 60;
/// and its onset from this many, 140 ms.
const ONSET_REACH: usize = 70;
/// A stroke of the QRS has this share of the greatest speed, which a P wave seldom has,
const STROKE_SPEED: f32 = 0.25;
/// and it has begun at this share.
const ONSET_SPEED: f32 = 0.1;
/// A squared magnitude that is still this share of its highest at the window's end has had no peak.
const PLATEAU: f32 = 0.8;
/// Fewer beats than this, counted once for each lead, are too little work for a task.
const BEATS_IN_A_TASK: usize = 64;

/// For each lead, its signal where it can be used.
pub type Leads<'a> = Vec<Option<&'a [f32]>>;

/// Which recorded leads can be used around a beat, a bit for each.
#[derive(Debug, Clone, Copy)]
pub struct Usable(u64);

const _: () = assert!(crate::recording::limits::LEADS <= u64::BITS as usize);

impl Usable {
    pub fn of(leads: impl Iterator<Item = bool>) -> Self {
        Self(leads.enumerate().map(|(lead, is_usable)| u64::from(is_usable) << lead).sum())
    }

    pub fn has(self, lead: usize) -> bool {
        self.0 >> lead & 1 == 1
    }

    pub fn signals(self, block: &Block) -> Leads<'_> {
        let traces = block.recorded_traces().iter().enumerate();
        traces.map(|(lead, trace)| self.has(lead).then_some(&trace.fine[..])).collect()
    }
}

/// A beat whose centre lies at a position between the block's fine samples.
#[derive(Clone, Copy)]
pub struct Placed {
    pub usable: Usable,
    pub position: f64,
}

/// A weighted mean of beats.
#[derive(Clone)]
pub struct Shape {
    /// `[lead][LENGTH]`
    values: Vec<f32>,
    /// For each lead, how many beats its mean stands for.
    weights: Vec<f32>,
}

impl Shape {
    pub fn empty(leads: usize) -> Self {
        Self { values: vec![0.0; leads * LENGTH], weights: vec![0.0; leads] }
    }

    /// Takes in new beats, with the past counting for at most `memory_beats` of them.
    pub fn update(&mut self, block: &Block, beats: &[Placed], memory_beats: f32) {
        let samplers: Vec<Sampler> =
            beats.iter().map(|beat| Sampler::at(beat.position - HALF as f64)).collect();
        let leads = self.values.chunks_mut(LENGTH).zip(&mut self.weights).enumerate();
        let leads_in_a_task = BEATS_IN_A_TASK.div_ceil(beats.len().max(1));

        parallel::map_in_runs(leads, leads_in_a_task, |(lead, (values, weight))| {
            *weight = weight.min(memory_beats);
            scale(values, *weight);

            let mut window = [0.0; LENGTH];
            let fine = &block.traces[lead].fine;
            for (index, sampler) in
                samplers.iter().enumerate().filter(|&(index, _)| beats[index].usable.has(lead))
            {
                prefetch(samplers.get(index + 2).map_or(&[], |coming| coming.window(fine, LENGTH)));
                sampler.fill(fine, &mut window);
                centre(&mut window);
                add_scaled(values, &window, 1.0);
                *weight += 1.0;
            }
            scale(values, 1.0 / weight.max(1.0));
        });
    }

    pub fn leads(&self) -> Leads<'_> {
        let leads = self.values.chunks(LENGTH).zip(&self.weights);
        leads.map(|(lead, &weight)| (weight > 0.0).then_some(lead)).collect()
    }

    pub fn shares_a_lead_with(&self, other: &Self) -> bool {
        self.weights.iter().zip(&other.weights).any(|(own, others)| own * others > 0.0)
    }

    /// Takes the leads of a shape that shares none with it.
    pub fn graft(&mut self, other: &Self) {
        add_scaled(&mut self.values, &other.values, 1.0);
        add_scaled(&mut self.weights, &other.weights, 1.0);
    }

    /// Samples from the centre to the largest spatial magnitude within `half` of it; 0 where that is
    /// not in the QRS, but on an ST segment that has risen above it.
    pub fn peak_offset(&self, half: usize) -> f64 {
        let mut magnitude = vec![0.0; 2 * half + 1];
        for lead in self.values.chunks(LENGTH) {
            let level = median(lead.iter().copied());
            for (sum, value) in magnitude.iter_mut().zip(&lead[HALF - half..]) {
                *sum += (value - level).powi(2);
            }
        }
        let highest = arg_extreme(&magnitude, 1.0);
        if highest > half && magnitude[2 * half] > PLATEAU * magnitude[highest] {
            return 0.0;
        }
        let (peak, _) = refined_peak(&magnitude, highest);
        f64::from(peak) - half as f64
    }

    /// Samples from a point safely before the QRS to the centre.
    pub fn onset(&self) -> usize {
        let mut speeds = [0.0; LENGTH - STROKE_SAMPLES];
        for lead in self.values.chunks(LENGTH) {
            for (speed, (from, to)) in speeds.iter_mut().zip(lead.iter().zip(&lead[STROKE_SAMPLES..])) {
                *speed += (to - from).abs();
            }
        }
        let top = speeds[HALF - QRS_HALF..HALF + QRS_HALF].iter().copied().fold(0.0, f32::max);

        let stroke = (HALF - STROKE_REACH..HALF).find(|&at| speeds[at] > STROKE_SPEED * top).unwrap_or(HALF);
        let earliest = HALF - ONSET_REACH;
        let quiet = (earliest..stroke).rfind(|&at| speeds[at] <= ONSET_SPEED * top).unwrap_or(earliest);
        HALF - quiet + STROKE_SAMPLES
    }

    /// The time that the QRS would take to cross its full height at its steepest: it is short for a
    /// conducted beat and long for a ventricular one.
    pub fn sluggishness_ms(&self) -> f32 {
        let mut height = 0.0;
        let mut steepness = 0.0;
        for lead in self.values.chunks(LENGTH) {
            let qrs = &lead[HALF - QRS_HALF..=HALF + QRS_HALF];
            let rises = qrs.iter().zip(&qrs[STROKE_SAMPLES..]).map(|(from, to)| (to - from).abs());
            height += qrs[arg_extreme(qrs, 1.0)] - qrs[arg_extreme(qrs, -1.0)];
            steepness += rises.fold(0.0, f32::max) / STROKE_SAMPLES as f32;
        }
        if steepness > 0.0 { height / steepness * 1e3 / FINE_HZ as f32 } else { f32::MAX }
    }
}

fn scale(values: &mut [f32], factor: f32) {
    values.iter_mut().for_each(|value| *value *= factor);
}
