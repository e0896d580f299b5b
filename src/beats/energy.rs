//! Each lead's energy in the QRS band, and the leads combined by how clean each is at each moment.

use crate::dsp::interpolate::low_pass;
use crate::dsp::resample::halve;
use crate::dsp::summary::{median, quantile, quantile_of};
use crate::dsp::vector::{add_scaled, arg_extreme, filter, sum};
use crate::signal::damage::Problem;
use crate::signal::{COARSE_HZ, Trace};

/// The upper edge of the QRS band.
const HIGH_HZ: f32 = 30.0;
/// Its lower edge, above most of the P and T waves.
const LOW_HZ: f32 = 7.0;
/// Samples on each side over which energy is smoothed.
const SMOOTHING_HALF: f32 = 10.0;
/// Below the median, so that large ectopic beats do not set the scale.
const USUAL_BEAT_QUANTILE: f32 = 0.4;
/// Sparse half-steps on each side over which noise is averaged: 1.4 s.
const NOISE_REACH: usize = 44;
/// Noise under this share of a beat's energy costs a lead no weight.
const CLEAN_NOISE: f32 = 0.025;

pub const ENERGY_HZ: f32 = COARSE_HZ as f32 / 2.0;
/// Samples for which a lead's levels and weight hold.
pub const STEP: usize = 32;
/// The energy is smooth enough to be judged by one sample in so many.
const SPARSE: usize = 8;
/// Samples on each side of a mark that belong to its QRS.
const QRS_HALF: usize = 14;

pub struct Filters {
    band: Vec<f32>,
    smoothing: Vec<f32>,
}

impl Filters {
    pub fn new() -> Self {
        let below = |hz: f32, half: f32| {
            low_pass((-15..=15).map(f64::from), f64::from(hz / ENERGY_HZ), half.into(), 4.0)
        };
        let (upper, lower) = (below(HIGH_HZ, 8.0), below(LOW_HZ, 15.5));
        let smoothing = low_pass((-10..=10).map(f64::from), 0.0, SMOOTHING_HALF.into(), 4.0);
        Self { band: upper.iter().zip(lower).map(|(upper, lower)| upper - lower).collect(), smoothing }
    }
}

pub struct LeadEnergy {
    pub band: Vec<f32>,
    pub energy: Vec<f32>,
    /// For each step, the energy of a usual QRS, and the energy between beats.
    pub qrs: Vec<f32>,
    pub noise: Vec<f32>,
    /// For each step, 1 where the lead is sound and 0 where it is blank.
    pub trust: Vec<f32>,
    /// Less energy than this is the rounding of the samples.
    least_qrs: f32,
}

impl LeadEnergy {
    pub fn new(trace: &Trace, origin_s: f64, filters: &Filters) -> Self {
        let mut slow = Vec::new();
        halve(&trace.coarse, &mut slow);
        let band = filter(&slow, &filters.band);
        slow.iter_mut().zip(&band).for_each(|(square, value)| *square = value * value);
        let mut energy = filter(&slow, &filters.smoothing);
        let mut trust = vec![1.0f32; energy.len().div_ceil(STEP)];
        let sample =
            |time_s: f64| (((time_s - origin_s) * f64::from(ENERGY_HZ)).max(0.0) as usize).min(band.len());
        for span in &trace.damage.spans {
            let (start, end) = (sample(span.start_s), sample(span.end_s));
            if span.problem.is_blank() {
                // The jump into or out of a flat line is no beat.
                let guard = if span.problem == Problem::Flat { 0.1 } else { 0.0 };
                energy[sample(span.start_s - guard)..sample(span.end_s + guard)].fill(0.0);
                trust[(start + STEP / 2) / STEP..(end + STEP / 2) / STEP].fill(0.0);
            } else if span.problem == Problem::Pop {
                let steps = sample(span.start_s - 0.1) / STEP..sample(span.start_s + 0.1).div_ceil(STEP);
                trust[steps].iter_mut().for_each(|trust| *trust = trust.min(1e-3));
            }
        }
        let least_qrs = (0.3 * trace.uv_per_count).powi(2);
        let mut lead = Self { band, energy, qrs: Vec::new(), noise: Vec::new(), trust, least_qrs };
        lead.estimate_levels_blindly();
        lead
    }

    /// From maxima and quantiles, before any beat is known.
    fn estimate_levels_blindly(&mut self) {
        const GROUP: usize = 6;
        let maxima: Vec<f32> =
            self.energy.chunks(GROUP * STEP).map(|run| run[arg_extreme(run, 1.0)]).collect();
        let present =
            |values: &[f32]| values.iter().copied().filter(|&value| value > 0.0).collect::<Vec<_>>();
        // A pause must not turn noise into beats.
        let floor = 0.02 * quantile(&mut present(&maxima), 0.75);
        let (mut qrs, mut noise) = (Vec::new(), Vec::new());
        for group in 0..maxima.len() {
            qrs.push(quantile(&mut present(around(&maxima, group, 3)), 0.5).max(floor));
            let near = around(&self.energy, (2 * group + 1) * GROUP * STEP / 2, GROUP * STEP * 2 / 3);
            noise.push(quantile_of(near.iter().step_by(SPARSE).copied(), 0.4));
        }
        let per_step = |groups: Vec<f32>| (0..self.trust.len()).map(|step| groups[step / GROUP]).collect();
        (self.qrs, self.noise) = (per_step(qrs), per_step(noise));
    }

    /// From the energy at and between the beats at these samples, of which there is at least one.
    pub fn estimate_levels(&mut self, marks: &[usize]) {
        let heights: Vec<f32> = marks.iter().map(|&mark| self.height(mark)).collect();
        let mut scratch = Vec::new();
        let mut usual = |beat: usize| {
            scratch.clear();
            scratch.extend(around(&heights, beat, 8).iter().filter(|&&height| height > 0.0));
            quantile(&mut scratch, USUAL_BEAT_QUANTILE)
        };
        let usual: Vec<f32> = (0..marks.len()).step_by(4).map(|beat| usual(beat + 2)).collect();

        // Amplitudes are averaged rather than energies, so that one missed beat does not pass for noise.
        let mut between: Vec<f32> =
            self.energy.iter().step_by(SPARSE / 2).map(|energy| energy.max(0.0).sqrt()).collect();
        let mut counted: Vec<f32> = between.iter().map(|&amplitude| f32::from(amplitude > 0.0)).collect();
        for &mark in marks {
            let qrs = mark.saturating_sub(QRS_HALF) * 2 / SPARSE
                ..((mark + QRS_HALF) * 2 / SPARSE + 1).min(between.len());
            between[qrs.clone()].fill(0.0);
            counted[qrs].fill(0.0);
        }
        let (mut beat, reach) = (0, NOISE_REACH);
        for step in 0..self.trust.len() {
            while beat + 1 < marks.len() && marks[beat] < step * STEP {
                beat += 1;
            }
            let centre = (2 * step + 1) * STEP / SPARSE;
            let count = sum(around(&counted, centre, reach));
            if count >= 3.0 {
                self.noise[step] = (sum(around(&between, centre, reach)) / count).powi(2);
            }
            if usual[beat / 4] > 0.0 {
                self.qrs[step] = usual[beat / 4];
            }
        }
    }

    /// The energy of the beat at a mark.
    pub fn height(&self, mark: usize) -> f32 {
        around(&self.energy, mark, 3).iter().copied().fold(0.0, f32::max)
    }

    /// How far the beats stand above the rest in a step; 0 where the lead has nothing to show.
    pub fn contrast(&self, step: usize) -> f32 {
        let has_signal = self.qrs[step] > self.least_qrs && self.trust[step] > 0.0;
        if has_signal { self.qrs[step] / self.noise[step].max(1e-6 * self.qrs[step]) } else { 0.0 }
    }

    /// Clean leads count alike, and noisy ones hardly at all.
    pub fn weight(&self, step: usize) -> f32 {
        let contrast = self.contrast(step);
        if contrast > 0.0 { self.trust[step] / (1.0 / contrast + CLEAN_NOISE).powi(2) } else { 0.0 }
    }

    pub fn usual_contrast(&self) -> f32 {
        median((0..self.trust.len()).map(|step| self.contrast(step)).filter(|&contrast| contrast > 0.0))
    }
}

/// The values within `reach` of an index.
pub fn around<T>(values: &[T], index: usize, reach: usize) -> &[T] {
    let end = values.len().min(index + reach + 1);
    &values[index.saturating_sub(reach).min(end)..end]
}

/// All leads as one.
pub struct Combined {
    /// 1 at a usual beat.
    pub energy: Vec<f32>,
    /// For each step, the amplitude between beats over that of a beat.
    pub noise: Vec<f32>,
    /// `[lead][step]`: the factor on each lead's energy.
    pub factors: Vec<Vec<f32>>,
}

impl Combined {
    pub fn of(leads: &[LeadEnergy]) -> Self {
        let steps = leads[0].trust.len();
        let mut factors: Vec<Vec<f32>> =
            leads.iter().map(|lead| (0..steps).map(|step| lead.weight(step)).collect()).collect();
        let (mut energy, mut noise) = (vec![0.0; leads[0].energy.len()], vec![0.0; steps]);
        for (step, out) in energy.chunks_mut(STEP).enumerate() {
            let total: f32 = factors.iter().map(|weights| weights[step]).sum();
            for (lead, factors) in leads.iter().zip(&mut factors).filter(|(_, weights)| weights[step] > 0.0) {
                factors[step] /= total * lead.qrs[step];
                add_scaled(out, &lead.energy[step * STEP..], factors[step]);
                noise[step] += factors[step] * lead.noise[step];
            }
            noise[step] = noise[step].sqrt();
        }
        Self { energy, noise, factors }
    }
}
