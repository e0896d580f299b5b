//! Each lead's energy in the QRS band, and the leads combined by how clean each is at each moment.

use std::sync::LazyLock;

use crate::dsp::fir::{filter, halve};
use crate::dsp::interpolate::low_pass;
use crate::dsp::summary::{median, quantile_of};
use crate::dsp::vector::{arg_extreme, mapped, mix, sum};
use crate::signal::damage::{Problem, Span};
use crate::signal::{COARSE_HZ, Trace};

/// The QRS band fits this rate, which halves the work.
pub const ENERGY_HZ: f32 = COARSE_HZ as f32 / 2.0;
/// Samples for which a lead's levels and weight hold: a quarter of a second.
pub const STEP: usize = 32;

/// The upper edge of the QRS band, below the mains and most muscle noise.
const UPPER_EDGE: LowPass = LowPass { hz: 30.0, half_width: 8.0 };
/// Its lower edge, above most of the P and T waves.
const LOWER_EDGE: LowPass = LowPass { hz: 7.0, half_width: 15.5 };
const BAND_HALF_TAPS: i32 = 15;
/// Energy is smoothed by a bare window about as wide as a QRS, which joins its flanks into one hump.
const SMOOTHING: LowPass = LowPass { hz: 0.0, half_width: SMOOTHING_HALF_TAPS as f64 };
const SMOOTHING_HALF_TAPS: i32 = 10;
/// A mild window, since short filters matter more here than deep stop bands.
const KAISER_BETA: f64 = 4.0;

/// The filters spread a jump this far on each side.
const JUMP_SPREAD_S: f64 = 0.1;
/// A lead counts for this much at a pop: next to nothing, unless it is the only one.
const POP_TRUST: f32 = 1e-3;
/// The RMS of rounding, in counts. A QRS with less is none.
const ROUNDING_COUNTS: f32 = 0.3;

/// Before any beat is known, levels are taken in stretches of so many steps, most of which hold a beat.
const STRETCH_STEPS: usize = 6;
/// The QRS level is the median of the maxima of so many stretches on each side, which outvote an artefact.
const STRETCH_REACH: usize = 3;
/// A pause must not turn noise into beats, so the level stays above this share
const LEAST_QRS_SHARE: f32 = 0.02;
/// of this quantile of all maxima, which is a beat's even if half of the block is a pause.
const SURE_BEAT_QUANTILE: f32 = 0.75;
/// The noise is this quantile of the energy, which lies between the beats at all but the fastest rates.
const BLIND_NOISE_QUANTILE: f32 = 0.4;
/// The energy is smooth enough for that to be judged by one sample in so many.
const BLIND_NOISE_STRIDE: usize = 8;

/// Samples on each side of a mark in which a lead has its own peak.
const PEAK_REACH: usize = 3;
/// The usual beat is taken over so many on each side: enough to outvote ectopic ones, and few enough
/// to follow a change of size.
const USUAL_BEAT_REACH: usize = 8;
/// It changes slowly, and so is worked out once for so many beats.
const USUAL_BEAT_STRIDE: usize = 4;
/// Below the median, so that large ectopic beats do not set the scale.
const USUAL_BEAT_QUANTILE: f32 = 0.4;

/// Samples on each side of a mark that belong to its QRS.
const QRS_HALF: usize = 14;
/// Between known beats, noise is read at one sample in so many.
const NOISE_STRIDE: usize = 4;
/// Readings on each side over which it is averaged: 1.4 s.
const NOISE_REACH: usize = 44;
/// With fewer readings, the earlier estimate stands.
const LEAST_NOISE_READINGS: f32 = 3.0;
/// Noise counts as at least this share of a beat's energy, which keeps contrasts finite.
const LEAST_NOISE: f32 = 1e-6;
/// Noise under this share of a beat's energy costs a lead no weight.
const CLEAN_NOISE: f32 = 0.025;

/// A beat's centre is taken over so many samples on each side, which hold a wide QRS,
const CENTRE_REACH: usize = 10;
/// from the energy above this share of the peak, which leaves out noise and the waves beside it.
const CENTRE_FLOOR: f32 = 0.3;

struct LowPass {
    hz: f32,
    /// Of its window, in samples.
    half_width: f64,
}

impl LowPass {
    fn taps(&self, half_taps: i32) -> Vec<f32> {
        let offsets = (-half_taps..=half_taps).map(f64::from);
        low_pass(offsets, f64::from(self.hz / ENERGY_HZ), self.half_width, KAISER_BETA)
    }
}

static FILTERS: LazyLock<Filters> = LazyLock::new(Filters::new);

struct Filters {
    band: Vec<f32>,
    smoothing: Vec<f32>,
}

impl Filters {
    fn new() -> Self {
        let upper = UPPER_EDGE.taps(BAND_HALF_TAPS);
        let lower = LOWER_EDGE.taps(BAND_HALF_TAPS);
        let band = upper.iter().zip(lower).map(|(upper, lower)| upper - lower).collect();
        Self { band, smoothing: SMOOTHING.taps(SMOOTHING_HALF_TAPS) }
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
    pub fn new(trace: &Trace, origin_s: f64) -> Self {
        let mut halved = Vec::new();
        halve(&trace.coarse, &mut halved);
        let band = filter(&halved, &FILTERS.band);

        let mut squares = halved;
        for (square, value) in squares.iter_mut().zip(&band) {
            *square = value * value;
        }
        let energy = filter(&squares, &FILTERS.smoothing);

        let trust = vec![1.0; energy.len().div_ceil(STEP)];
        let least_qrs = (ROUNDING_COUNTS * trace.read_uv_per_count).powi(2);
        let mut lead = Self { band, energy, qrs: Vec::new(), noise: Vec::new(), trust, least_qrs };
        for span in &trace.damage.spans {
            lead.discount(span, origin_s);
        }
        lead.estimate_levels_blindly();
        lead
    }

    pub fn steps(&self) -> usize {
        self.trust.len()
    }

    /// Keeps a damaged span from passing for beats.
    fn discount(&mut self, span: &Span, origin_s: f64) {
        let length = self.energy.len();
        let sample =
            |time_s: f64| (((time_s - origin_s) * f64::from(ENERGY_HZ)).max(0.0) as usize).min(length);

        if span.problem.is_blank() {
            // The jump into or out of a flat line is no beat.
            let spread_s = if span.problem == Problem::Flat { JUMP_SPREAD_S } else { 0.0 };
            self.energy[sample(span.start_s - spread_s)..sample(span.end_s + spread_s)].fill(0.0);

            let first_step = (sample(span.start_s) + STEP / 2) / STEP;
            let end_step = (sample(span.end_s) + STEP / 2) / STEP;
            self.trust[first_step..end_step].fill(0.0);
        } else if span.problem == Problem::Pop {
            let first_step = sample(span.start_s - JUMP_SPREAD_S) / STEP;
            let end_step = sample(span.start_s + JUMP_SPREAD_S).div_ceil(STEP);
            for trust in &mut self.trust[first_step..end_step] {
                *trust = trust.min(POP_TRUST);
            }
        }
    }

    /// From maxima and quantiles, before any beat is known.
    fn estimate_levels_blindly(&mut self) {
        let stretch_samples = STRETCH_STEPS * STEP;
        let maxima: Vec<f32> =
            self.energy.chunks(stretch_samples).map(|run| run[arg_extreme(run, 1.0)]).collect();
        let least_qrs = LEAST_QRS_SHARE * quantile_of(not_blank(&maxima), SURE_BEAT_QUANTILE);

        for stretch in 0..maxima.len() {
            let qrs = median(not_blank(around(&maxima, stretch, STRETCH_REACH))).max(least_qrs);

            // The noise is taken over the stretch and a little of its neighbours.
            let middle = stretch * stretch_samples + stretch_samples / 2;
            let near = around(&self.energy, middle, stretch_samples * 2 / 3);
            let noise = quantile_of(near.iter().step_by(BLIND_NOISE_STRIDE).copied(), BLIND_NOISE_QUANTILE);

            let end_step = self.steps().min((stretch + 1) * STRETCH_STEPS);
            self.qrs.resize(end_step, qrs);
            self.noise.resize(end_step, noise);
        }
    }

    /// From the energy at and between the beats at these samples, of which there is at least one.
    /// Tall T waves are no noise.
    pub fn estimate_levels(&mut self, marks: &[usize], t_waves: &[usize]) {
        self.estimate_qrs(marks);
        self.estimate_noise(&[marks, t_waves].concat());
    }

    fn estimate_qrs(&mut self, marks: &[usize]) {
        let heights: Vec<f32> = marks.iter().map(|&mark| self.height(mark)).collect();
        let usual_from = |first: usize| {
            let near = around(&heights, first + USUAL_BEAT_STRIDE / 2, USUAL_BEAT_REACH);
            quantile_of(not_blank(near), USUAL_BEAT_QUANTILE)
        };
        let usual_heights: Vec<f32> = (0..marks.len()).step_by(USUAL_BEAT_STRIDE).map(usual_from).collect();

        let mut next_beat = 0;
        for (step, qrs) in self.qrs.iter_mut().enumerate() {
            while next_beat + 1 < marks.len() && marks[next_beat] < step * STEP {
                next_beat += 1;
            }
            let usual = usual_heights[next_beat / USUAL_BEAT_STRIDE];
            if usual > 0.0 {
                *qrs = usual;
            }
        }
    }

    fn estimate_noise(&mut self, marks: &[usize]) {
        // Amplitudes are averaged rather than energies, so that one missed beat does not pass for noise.
        let (strides, rest) = self.energy.as_chunks::<NOISE_STRIDE>();
        let amplitude = |energy: f32| energy.max(0.0).sqrt();
        let mut amplitudes = mapped(strides, |stride| amplitude(stride[0]));
        amplitudes.extend(rest.first().copied().map(amplitude));
        for &mark in marks {
            let first = mark.saturating_sub(QRS_HALF) / NOISE_STRIDE;
            let end = ((mark + QRS_HALF) / NOISE_STRIDE + 1).min(amplitudes.len());
            amplitudes[first..end].fill(0.0);
        }
        let is_reading: Vec<f32> = amplitudes.iter().map(|&amplitude| f32::from(amplitude > 0.0)).collect();

        for (step, noise) in self.noise.iter_mut().enumerate() {
            let middle = (step * STEP + STEP / 2) / NOISE_STRIDE;
            let readings = sum(around(&is_reading, middle, NOISE_REACH));
            if readings >= LEAST_NOISE_READINGS {
                *noise = (sum(around(&amplitudes, middle, NOISE_REACH)) / readings).powi(2);
            }
        }
    }

    /// The energy of the beat at a mark.
    pub fn height(&self, mark: usize) -> f32 {
        around(&self.energy, mark, PEAK_REACH).iter().copied().fold(0.0, f32::max)
    }

    /// How far the beats stand above the rest in a step; 0 where the lead has nothing to show.
    pub fn contrast(&self, step: usize) -> f32 {
        let qrs = self.qrs[step];
        let has_signal = qrs > self.least_qrs && self.trust[step] > 0.0;
        if has_signal { qrs / self.noise[step].max(LEAST_NOISE * qrs) } else { 0.0 }
    }

    /// Clean leads count alike, and noisy ones hardly at all.
    fn weight(&self, step: usize) -> f32 {
        let contrast = self.contrast(step);
        if contrast > 0.0 { self.trust[step] / (1.0 / contrast + CLEAN_NOISE).powi(2) } else { 0.0 }
    }

    pub fn usual_contrast(&self) -> f32 {
        median((0..self.steps()).map(|step| self.contrast(step)).filter(|&contrast| contrast > 0.0))
    }
}

/// The energies that do not come from a blank span.
fn not_blank(energies: &[f32]) -> impl Iterator<Item = f32> {
    energies.iter().copied().filter(|&energy| energy > 0.0)
}

/// The values within `reach` of an index.
pub fn around<T>(values: &[T], index: usize, reach: usize) -> &[T] {
    let end = values.len().min(index + reach + 1);
    &values[index.saturating_sub(reach).min(end)..end]
}

/// The centre of a beat's energy, which is steadier than its peak where a QRS has two humps.
pub fn centre(energy: &[f32], peak: usize) -> f32 {
    let near = peak - CENTRE_REACH..=peak + CENTRE_REACH;
    let weight = |at: usize| (energy[at] - CENTRE_FLOOR * energy[peak]).max(0.0);

    let moment: f32 = near.clone().map(|at| at as f32 * weight(at)).sum();
    moment / near.map(weight).sum::<f32>()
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
        let steps = leads[0].steps();
        let mut factors: Vec<Vec<f32>> =
            leads.iter().map(|lead| (0..steps).map(|step| lead.weight(step)).collect()).collect();

        // Each weight becomes a factor: its share of the total, over the lead's usual beat.
        let mut energy = vec![0.0; leads[0].energy.len()];
        let mut noise = vec![0.0; steps];
        let mut terms = Vec::new();
        for (step, out) in energy.chunks_mut(STEP).enumerate() {
            let total: f32 = factors.iter().map(|weights| weights[step]).sum();
            terms.clear();
            for (lead, factors) in leads.iter().zip(&mut factors).filter(|(_, weights)| weights[step] > 0.0) {
                factors[step] /= total * lead.qrs[step];
                terms.push((&lead.energy[step * STEP..], factors[step]));
                noise[step] += factors[step] * lead.noise[step];
            }
            mix(&terms, out);
            noise[step] = noise[step].sqrt();
        }
        Self { energy, noise, factors }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::synthetic::{self, Synthetic};

    fn energies(leads: &[Synthetic]) -> (Vec<LeadEnergy>, impl Fn(f64) -> usize + use<>) {
        let block = synthetic::block(leads);
        let origin_s = block.origin_s;
        let energies = block.traces.iter().map(|trace| LeadEnergy::new(trace, origin_s));
        (energies.collect(), move |time_s| ((time_s - origin_s) * f64::from(ENERGY_HZ)).round() as usize)
    }

    #[test]
    fn a_usual_beat_has_a_combined_energy_of_one_at_any_gain() {
        let (leads, sample) = energies(&[Synthetic::ecg(), Synthetic::ecg().scaled(-0.1)]);
        let combined = Combined::of(&leads);
        for beat_s in synthetic::beats_s() {
            assert!((combined.energy[sample(beat_s)] - 1.0).abs() < 0.05, "at {beat_s} s");
            assert!(combined.energy[sample(beat_s + 0.3)] < 0.01, "the T wave after {beat_s} s");
        }
    }

    #[test]
    fn a_noisy_lead_hardly_counts_and_a_blank_one_not_at_all() {
        let noisy = Synthetic::ecg().with_noise(800.0);
        let (leads, sample) = energies(&[Synthetic::ecg(), noisy, Synthetic::ecg().set(3.0..8.0, f64::NAN)]);
        let step = sample(5.5) / STEP;
        assert!(leads[1].weight(step) < 0.1 * leads[0].weight(step));
        assert_eq!(leads[2].weight(step), 0.0);
    }
}
