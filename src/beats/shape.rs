//! The shape of a beat or of a template, in all recorded leads at the fine rate.

use crate::dsp::interpolate::{Sampler, refined_peak};
use crate::dsp::summary::median;
use crate::dsp::vector::{add_scaled, arg_extreme, centre};
use crate::signal::{Block, FINE_HZ};

/// Samples on each side of a shape's centre: 200 ms.
pub const HALF: usize = 100;
pub const LENGTH: usize = 2 * HALF + 1;

/// For each lead, its signal where it can be used.
pub type Leads<'a> = Vec<Option<&'a [f32]>>;

/// The leads that are undamaged around a time; failing any, those that are not blank, and `true`.
pub fn usable_leads(block: &Block, time_s: f64) -> (Leads<'_>, bool) {
    const QRS_HALF_S: f64 = 0.07;
    let problems = || {
        block.recorded_traces().iter().map(|t| (t, t.damage.within(time_s - QRS_HALF_S, time_s + QRS_HALF_S)))
    };
    let damaged = problems().all(|(_, problem)| problem.is_some());
    let all_blank = problems().all(|(_, problem)| problem.is_some_and(|problem| problem.is_blank()));
    let leads = problems().map(|(trace, problem)| {
        problem.is_none_or(|problem| damaged && (all_blank || !problem.is_blank())).then_some(&trace.fine[..])
    });
    (leads.collect(), damaged)
}

/// Puts each lead's window around a sample, less its mean, in `out`, and skips a lead that cannot be used.
pub fn fill_windows(out: &mut [f32], leads: &Leads, middle: usize, half: usize) {
    for (out, lead) in out.chunks_mut(2 * half + 1).zip(leads) {
        if let Some(signal) = lead {
            out.copy_from_slice(&signal[middle - half..=middle + half]);
            centre(out);
        }
    }
}

/// A weighted mean of beats.
#[derive(Clone)]
pub struct Shape {
    /// `[lead][LENGTH]`
    pub values: Vec<f32>,
    /// For each lead, how many beats its mean stands for.
    weights: Vec<f32>,
}

impl Shape {
    pub fn empty(leads: usize) -> Self {
        Self { values: vec![0.0; leads * LENGTH], weights: vec![0.0; leads] }
    }

    /// The beat at a position between samples.
    pub fn of_beat(leads: &Leads, position: f64) -> Self {
        let (mut shape, sampler) = (Self::empty(leads.len()), Sampler::at(position - HALF as f64));
        for ((out, weight), lead) in shape.values.chunks_mut(LENGTH).zip(&mut shape.weights).zip(leads) {
            if let Some(signal) = lead {
                sampler.fill(signal, out);
                centre(out);
                *weight = 1.0;
            }
        }
        shape
    }

    /// Takes in new beats, with the past counting for at most `memory` of them.
    pub fn update<'a>(&mut self, beats: impl Iterator<Item = &'a Self>, memory: f32) {
        self.weights.iter_mut().for_each(|weight| *weight = weight.min(memory));
        self.scale_leads(|weight| weight);
        for beat in beats {
            add_scaled(&mut self.values, &beat.values, 1.0);
            add_scaled(&mut self.weights, &beat.weights, 1.0);
        }
        self.scale_leads(|weight| 1.0 / weight.max(1.0));
    }

    fn scale_leads(&mut self, factor: impl Fn(f32) -> f32) {
        for (lead, &weight) in self.values.chunks_mut(LENGTH).zip(&self.weights) {
            let factor = factor(weight);
            lead.iter_mut().for_each(|value| *value *= factor);
        }
    }

    pub fn leads(&self) -> Leads<'_> {
        self.values
            .chunks(LENGTH)
            .zip(&self.weights)
            .map(|(lead, &weight)| (weight > 0.0).then_some(lead))
            .collect()
    }

    /// Samples from the centre to the largest spatial magnitude within `half` of it.
    pub fn peak_offset(&self, half: usize) -> f64 {
        let mut magnitude = vec![0.0; 2 * half + 1];
        for lead in self.values.chunks(LENGTH) {
            let level = median(lead.iter().copied());
            magnitude
                .iter_mut()
                .zip(&lead[HALF - half..])
                .for_each(|(sum, value)| *sum += (value - level).powi(2));
        }
        f64::from(refined_peak(&magnitude, arg_extreme(&magnitude, 1.0)).0) - half as f64
    }

    /// The time that the QRS would take to cross its full height at its steepest: it is short for a
    /// conducted beat and long for a ventricular one.
    pub fn sluggishness_ms(&self) -> f32 {
        let (mut height, mut steepness) = (0.0, 0.0);
        for qrs in self.values.chunks(LENGTH).map(|lead| &lead[HALF - 50..=HALF + 50]) {
            height += qrs[arg_extreme(qrs, 1.0)] - qrs[arg_extreme(qrs, -1.0)];
            steepness += qrs.windows(5).map(|w| (w[4] - w[0]).abs() / 4.0).fold(0.0, f32::max);
        }
        if steepness > 0.0 { height / steepness * 1e3 / FINE_HZ as f32 } else { f32::MAX }
    }
}
