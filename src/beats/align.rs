//! Aligning a beat to a template to a small fraction of a sample.
//!
//! The peak of a correlation is pulled aside by whatever else resembles the template's derivative:
//! 50 µV of mains or a drifting baseline moves it by a tenth of a millisecond, which is ruinous at
//! 1 kHz. So the shift is estimated along that part of the derivative which is orthogonal to a
//! parabola, to both mains frequencies and to the template itself.

use std::f32::consts::TAU;

use super::shape::{HALF, Leads, Shape};
use crate::dsp::interpolate::Sampler;
use crate::dsp::vector::{add_scaled, centre, dot};
use crate::signal::FINE_HZ;

/// The furthest that alignment moves a beat from the peak of its correlation, in samples.
const FURTHEST: f64 = 1.5;
const CONVERGED: f64 = 0.005;

/// What a shift must not be confused with, over a window.
pub struct Nuisance {
    half: usize,
    /// The square root of the weight of each sample; it falls at the window's ends.
    taper: Vec<f32>,
    /// Orthonormal, and tapered.
    basis: Vec<Vec<f32>>,
}

impl Nuisance {
    pub fn new(half: usize) -> Self {
        let offsets = || (0..=2 * half).map(|k| k as f32 - half as f32);
        let taper: Vec<f32> = offsets().map(|at| ((half as f32 + 1.0 - at.abs()) / 6.0).min(1.0)).collect();
        let mut nuisance = Self { half, taper, basis: Vec::new() };
        let polynomials =
            (0..3).map(|power| offsets().map(|at| (at / half as f32).powi(power)).collect::<Vec<f32>>());
        let mains = [(50.0, 0.0), (50.0, 0.25), (60.0, 0.0), (60.0, 0.25)].map(|(hz, phase)| {
            offsets().map(|at| (TAU * (hz * at / FINE_HZ as f32 + phase)).cos()).collect()
        });
        for vector in polynomials.chain(mains) {
            let mut residual = nuisance.residual(&vector);
            let norm = dot(&residual, &residual).sqrt();
            residual.iter_mut().for_each(|value| *value /= norm);
            nuisance.basis.push(residual);
        }
        nuisance
    }

    fn residual(&self, values: &[f32]) -> Vec<f32> {
        let mut residual: Vec<f32> =
            values.iter().zip(&self.taper).map(|(value, taper)| value * taper).collect();
        for vector in &self.basis {
            let share = dot(&residual, vector);
            add_scaled(&mut residual, vector, -share);
        }
        residual
    }
}

struct LeadAligner {
    template: Vec<f32>,
    /// A beat's product with this is `gain` times its lead on the template, in samples.
    probe: Vec<f32>,
    gain: f32,
}

pub struct Aligner {
    half: usize,
    leads: Vec<Option<LeadAligner>>,
}

impl Aligner {
    /// `weights` says how much each lead counts.
    pub fn new(shape: &Shape, nuisance: &Nuisance, weights: &[f32]) -> Self {
        let window = HALF - nuisance.half..HALF + nuisance.half + 1;
        let of_lead = |lead: &[f32], weight: f32| {
            let slope = |k: usize| {
                0.75 * (lead[k + 1] - lead[k - 1]) - 0.15 * (lead[k + 2] - lead[k - 2])
                    + (lead[k + 3] - lead[k - 3]) / 60.0
            };
            let derivative: Vec<f32> = window.clone().map(slope).collect();
            let mut template = lead[window.clone()].to_vec();
            centre(&mut template);
            let (own, mut probe) = (nuisance.residual(&template), nuisance.residual(&derivative));
            let share = dot(&probe, &own) / dot(&own, &own).max(f32::MIN_POSITIVE);
            add_scaled(&mut probe, &own, -share);
            probe.iter_mut().zip(&nuisance.taper).for_each(|(value, taper)| *value *= taper * weight);
            LeadAligner { gain: dot(&probe, &derivative), template, probe }
        };
        let leads = shape
            .leads()
            .into_iter()
            .zip(weights)
            .map(|(lead, &weight)| Some(of_lead(lead?, weight)))
            .collect();
        Self { half: nuisance.half, leads }
    }

    /// The position of the template's centre in a signal, starting from a near one, and the Pearson
    /// correlation there.
    pub fn align(&self, signal: &Leads, near: f64) -> (f64, f32) {
        let (mut position, mut correlation) = (near, 0.0);
        let mut window = vec![0.0; 2 * self.half + 1];
        for _ in 0..5 {
            let sampler = Sampler::at(position - self.half as f64);
            let mut sums = [0.0; 5];
            for (lead, signal) in
                self.leads.iter().zip(signal).filter_map(|(lead, signal)| lead.as_ref().zip(*signal))
            {
                sampler.fill(signal, &mut window);
                centre(&mut window);
                let (probe, template) = (&lead.probe, &lead.template);
                let terms = [
                    dot(&window, probe),
                    lead.gain,
                    dot(&window, template),
                    dot(&window, &window),
                    dot(template, template),
                ];
                sums = std::array::from_fn(|i| sums[i] + f64::from(terms[i]));
            }
            let [lead_on, gain, covariance, beat_energy, template_energy] = sums;
            if gain <= 0.0 || beat_energy <= 0.0 {
                break;
            }
            correlation = (covariance / (beat_energy * template_energy).sqrt()).min(1.0) as f32;
            let step = lead_on / gain;
            position = (position - step).clamp(near - FURTHEST, near + FURTHEST);
            if step.abs() < CONVERGED {
                break;
            }
        }
        (position, correlation)
    }
}
