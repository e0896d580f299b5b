//! Aligning a beat to a template to a small fraction of a sample.
//!
//! The peak of a correlation is pulled aside by whatever else resembles the template's derivative:
//! 50 µV of mains or a drifting baseline moves it by a tenth of a millisecond, which is ruinous at
//! 1 kHz. So the shift is estimated along that part of the derivative which is orthogonal to a
//! parabola, to both mains frequencies and to the template itself.

use std::f32::consts::TAU;
use std::ops::Range;

use super::shape::{HALF, Leads, Shape};
use crate::dsp::interpolate::Sampler;
use crate::dsp::summary::median;
use crate::dsp::vector::{add_scaled, centre, dot};
use crate::signal::{Block, FINE_HZ};

/// The furthest that alignment moves a beat from the peak of its correlation, in samples. Beyond
/// that, the derivative no longer describes a shift.
const FURTHEST: f64 = 1.5;
/// After a step this small, in samples, what is left is far under a microsecond.
const CONVERGED: f64 = 0.005;
/// A beat that fits its template needs two steps; one that needs more than this will not settle.
const MOST_STEPS: usize = 5;
/// Samples over which the weight falls at each end of a window, so that nothing enters it abruptly.
const TAPER_SAMPLES: f32 = 6.0;
/// Leads differ this much in noise by chance; only a noisier one loses weight.
const ORDINARY_ROUGHNESS: f32 = 1.5;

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
        let taper = offsets().map(|at| ((half as f32 + 1.0 - at.abs()) / TAPER_SAMPLES).min(1.0)).collect();
        let mut nuisance = Self { half, taper, basis: Vec::new() };

        for power in 0..=2 {
            nuisance.include(offsets().map(|at| (at / half as f32).powi(power)).collect());
        }
        for mains_hz in [50.0, 60.0] {
            for turns in [0.0, 0.25] {
                nuisance.include(
                    offsets().map(|at| (TAU * (mains_hz * at / FINE_HZ as f32 + turns)).cos()).collect(),
                );
            }
        }
        nuisance
    }

    fn include(&mut self, vector: Vec<f32>) {
        let mut residual = self.residual(&vector);
        let norm = dot(&residual, &residual).sqrt();
        residual.iter_mut().for_each(|value| *value /= norm);
        self.basis.push(residual);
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

/// How much each recorded lead counts in an alignment: all alike, except those noisier than most.
pub fn lead_weights(block: &Block) -> Vec<f32> {
    let roughnesses = || block.recorded_traces().iter().map(|trace| trace.roughness);
    let ordinary = ORDINARY_ROUGHNESS * median(roughnesses().filter(|&roughness| roughness > 0.0));
    roughnesses()
        .map(|roughness| if roughness > ordinary { (ordinary / roughness).powi(2) } else { 1.0 })
        .collect()
}

struct LeadAligner {
    template: Vec<f32>,
    energy: f32,
    /// A beat's product with this is `gain` times its lead on the template, in samples.
    probe: Vec<f32>,
    gain: f32,
}

impl LeadAligner {
    fn new(lead: &[f32], window: Range<usize>, nuisance: &Nuisance, weight: f32) -> Self {
        let derivative: Vec<f32> = window.clone().map(|at| slope(lead, at)).collect();
        let mut template = lead[window].to_vec();
        centre(&mut template);

        // A change of size is no shift either.
        let own = nuisance.residual(&template);
        let mut probe = nuisance.residual(&derivative);
        let share = dot(&probe, &own) / dot(&own, &own).max(f32::MIN_POSITIVE);
        add_scaled(&mut probe, &own, -share);
        probe.iter_mut().zip(&nuisance.taper).for_each(|(value, taper)| *value *= taper * weight);

        Self { gain: dot(&probe, &derivative), energy: dot(&template, &template), template, probe }
    }
}

/// The central difference of sixth order.
fn slope(lead: &[f32], at: usize) -> f32 {
    let across = |reach: usize| lead[at + reach] - lead[at - reach];
    0.75 * across(1) - 0.15 * across(2) + across(3) / 60.0
}

#[derive(Debug, Clone)]
pub struct Alignment {
    /// Of the template's centre in the signal.
    pub position: f64,
    /// Pearson's, over all leads.
    pub correlation: f32,
    /// How much later each lead is than all together; NaN for one that takes no part.
    pub lags_ms: Vec<f32>,
}

/// Sums over the leads, at one position.
#[derive(Default)]
struct Comparison {
    pull: f64,
    gain: f64,
    covariance: f64,
    beat_energy: f64,
    template_energy: f64,
}

pub struct Aligner {
    half: usize,
    leads: Vec<Option<LeadAligner>>,
}

impl Aligner {
    /// `weights` says how much each lead counts.
    pub fn new(shape: &Shape, nuisance: &Nuisance, weights: &[f32]) -> Self {
        let window = HALF - nuisance.half..HALF + nuisance.half + 1;
        let weighted = shape.leads().into_iter().zip(weights);
        let leads =
            weighted.map(|(lead, &weight)| Some(LeadAligner::new(lead?, window.clone(), nuisance, weight)));
        Self { half: nuisance.half, leads: leads.collect() }
    }

    /// Finds the template in a signal, starting from a near position.
    pub fn align(&self, signal: &Leads, near: f64) -> Alignment {
        let mut found =
            Alignment { position: near, correlation: 0.0, lags_ms: vec![f32::NAN; self.leads.len()] };
        let mut window = vec![0.0; 2 * self.half + 1];
        for _ in 0..MOST_STEPS {
            let sums = self.compare(signal, found.position, &mut window, &mut found.lags_ms);
            if sums.gain <= 0.0 || sums.beat_energy <= 0.0 {
                break;
            }
            found.correlation =
                (sums.covariance / (sums.beat_energy * sums.template_energy).sqrt()).min(1.0) as f32;

            let step = sums.pull / sums.gain;
            found.position = (found.position - step).clamp(near - FURTHEST, near + FURTHEST);
            if step.abs() < CONVERGED {
                break;
            }
        }
        found
    }

    fn compare(&self, signal: &Leads, position: f64, window: &mut [f32], lags_ms: &mut [f32]) -> Comparison {
        let sampler = Sampler::at(position - self.half as f64);
        let mut sums = Comparison::default();
        for ((lead, signal), lag_ms) in self.leads.iter().zip(signal).zip(lags_ms) {
            let (Some(lead), Some(signal)) = (lead, signal) else { continue };
            sampler.fill(signal, window);
            centre(window);

            let pull = dot(window, &lead.probe);
            *lag_ms = -pull / lead.gain * (1e3 / FINE_HZ) as f32;
            sums.pull += f64::from(pull);
            sums.gain += f64::from(lead.gain);
            sums.covariance += f64::from(dot(window, &lead.template));
            sums.beat_energy += f64::from(dot(window, window));
            sums.template_energy += f64::from(lead.energy);
        }
        sums
    }
}
