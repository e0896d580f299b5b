//! Beat detection from all usable leads together, whatever their polarity and gain.
//!
//! A first guess goes by size, tall T waves aside. Its beats give each lead's levels, the rhythm and
//! the usual shape, with which the beats are chosen again.

use std::ops::Range;

use super::bursts::without_bursts;
use super::calibration::is_calibration;
use super::energy::{Combined, ENERGY_HZ, LeadEnergy, STEP, around, centre};
use super::intruders::heart_among;
use super::rhythm::LONGEST_PATTERN;
use super::sequence::{Candidate, likeliest};
use super::t_waves::take_t_waves;
use super::together::leads_together;
use crate::dsp::summary::{highest_by, mean, median};
use crate::dsp::vector::{dot, peaks_from};
use crate::parallel;
use crate::signal::Block;
use crate::signal::damage::Problem;

/// Smaller peaks, as a fraction of a usual beat, are never beats.
const LEAST_SIZE: f32 = 0.12;
/// No lead counts a peak as larger than this, over its usual beat.
const LARGEST_SIZE: f32 = 1.2;
/// A peak is the highest of so many samples on each side, which is about half a QRS.
const PEAK_REACH: usize = 6;
/// Beats this close to a block's ends lack the signal around them that later stages read.
const GUARD_S: f32 = 1.25;

/// Beats on each side that give the usual interval: few, to follow changes of the rate.
const RHYTHM_REACH: usize = 6;
/// Noise makes false intervals, so above this doubt
const NOISY_RHYTHM_DOUBT: f32 = 0.3;
/// the estimate reaches this far, and leans on the cleaner beats.
const NOISY_RHYTHM_REACH: usize = 40;
/// The usual interval changes slowly, and so is worked out once for so many beats.
const RHYTHM_STRIDE: usize = 2;

/// Samples on each side of a mark over which shapes are compared: a wide QRS.
const SHAPE_HALF: usize = 12;
/// Noise moves a peak of energy, so shapes are compared at so many shifts each way.
const SHAPE_SHIFTS: usize = 3;

/// The highest peaks of pure noise reach about this contrast.
const NOISE_CONTRAST: f32 = 6.0;
/// A lead well above that shows beats,
const BEATS_CONTRAST: f32 = 2.0 * NOISE_CONTRAST;
/// and further above it, a single step is proof enough.
const CERTAIN_CONTRAST: f32 = 3.0 * NOISE_CONTRAST;
/// A lead under this contrast, while another shows beats, is silent.
const SILENT_CONTRAST: f32 = 2.5;
/// If the best lead is under this, there are no beats even if the peaks keep a rhythm.
const HOPELESS_CONTRAST: f32 = 1.8;
/// Noise is told from beats over some seconds, since either may mimic the other briefly: so many
/// steps and so many peaks on each side.
const NOISE_STEP_REACH: usize = 16;
const NOISE_PEAK_REACH: usize = 10;
/// Peaks keep no rhythm if their intervals usually change by more than this share. A lower value
/// rejects more noise, and more faint beats of an irregular heart.
const IRREGULAR_CHANGE: f32 = 0.15;
/// Peaks are beats in any rhythm if they usually correlate so well with their median, as noise does not,
const REPEATING_LIKENESS: f32 = 0.9;
/// and have this share of their shape's energy in its middle half. A tremor repeats too, but has about half.
const PULSE_SHARE: f32 = 0.75;

/// Peaks come by chance if the logarithm of their intervals usually changes by this much, where that of
/// fibrillation changes by 0.2,
const CHANCE_CHANGE: f32 = 0.25;
/// and they correlate less than this with each other.
const CHANCE_LIKENESS: f64 = 0.25;

/// A block's beats, and the energy that they were found in.
pub struct Detection {
    /// To a few milliseconds.
    pub times_s: Vec<f64>,
    /// For each beat, whether the noise around it is too small to matter.
    pub(super) are_sure: Vec<bool>,
    energy: Vec<f32>,
    origin_s: f64,
}

pub(super) struct Summit {
    pub time_s: f64,
    pub could_be_qrs: bool,
}

impl Detection {
    /// The span in which the block can have beats.
    pub(super) fn view_s(&self) -> Range<f64> {
        let guard_s = f64::from(GUARD_S);
        self.origin_s + guard_s..self.time_s(self.energy.len() as f32) - guard_s
    }

    /// The centre of the likeliest QRS near a time within the view: the highest peak, with nearer ones
    /// counting for more. Where there is no peak, it is that time.
    pub(super) fn summit_near(&self, time_s: f64, reach_s: f64) -> Summit {
        let sample = |time_s: f64| ((time_s - self.origin_s) * f64::from(ENERGY_HZ)).round() as usize;
        let is_summit =
            |&at: &usize| self.energy[at] > self.energy[at - 1] && self.energy[at] >= self.energy[at + 1];
        let nearness = |at: usize| 1.0 - ((self.time_s(at as f32) - time_s) / reach_s).powi(2) as f32;

        let summits = (sample(time_s - reach_s)..sample(time_s + reach_s)).filter(is_summit);
        let peak = highest_by(summits, |&at| self.energy[at] * nearness(at));
        Summit {
            time_s: peak.map_or(time_s, |peak| self.time_s(centre(&self.energy, peak))),
            could_be_qrs: peak.is_some_and(|peak| is_peak(&self.energy, peak)),
        }
    }

    fn time_s(&self, sample: f32) -> f64 {
        self.origin_s + f64::from(sample / ENERGY_HZ)
    }
}

/// Leads that show no beats where others do are marked as damaged.
pub fn detect(block: &mut Block) -> Detection {
    let mut leads = parallel::map(block.recorded_traces(), |trace| LeadEnergy::new(trace, block.origin_s));

    block.signs.together = leads_together(&leads);

    let mut choice = Choice::by_size(&leads);
    let mut noise_only = vec![true; leads[0].steps()];
    if !choice.beats.is_empty() {
        estimate_levels(&mut leads, &choice);
        let marks = choice.marks();
        add_likeness(&mut choice.beats, &marks, &leads, &choice.combined);
        noise_only = noise_only_steps(&leads, &choice);
        choice = choice.revised(&leads, &noise_only);
    }

    // In noise, the better beats give better levels and a better rhythm once more.
    if choice.beats.iter().any(|beat| beat.doubt() != 0.0) {
        estimate_levels(&mut leads, &choice);
        choice = choice.revised(&leads, &noise_only);
    }

    mark_silent_leads(block, &leads, &noise_only);
    let traces = block.recorded_traces();
    choice.beats.retain(|beat| !is_calibration(beat, traces, &leads));
    let beats = without_bursts(&choice.beats, traces, &leads);

    let are_sure = beats.iter().map(|beat| beat.doubt() == 0.0).collect();
    let mut found =
        Detection { times_s: Vec::new(), are_sure, energy: choice.combined.energy, origin_s: block.origin_s };
    found.times_s = beats.iter().map(|beat| found.time_s(centre(&found.energy, beat.sample))).collect();
    if let Some(times_s) = heart_among(&found.times_s, block) {
        let view_s = found.view_s();
        found.times_s = times_s.into_iter().filter(|time_s| view_s.contains(time_s)).collect();
        found.are_sure = vec![false; found.times_s.len()];
    }
    found
}

/// A choice of beats, and the energy whose peaks they are.
struct Choice {
    combined: Combined,
    beats: Vec<Candidate>,
    /// The samples of the T waves that are tall enough to pass for beats.
    t_waves: Vec<usize>,
}

impl Choice {
    fn by_size(leads: &[LeadEnergy]) -> Self {
        let combined = Combined::of(leads);
        let mut candidates = candidates(&combined, leads);
        let t_waves = take_t_waves(&mut candidates, leads, &combined);
        Self { combined, beats: likeliest(&candidates), t_waves }
    }

    /// Chooses again, knowing the rhythm and the shape of these beats, of which there is at least one.
    fn revised(&self, leads: &[LeadEnergy], noise_only: &[bool]) -> Self {
        let combined = Combined::of(leads);
        let mut candidates = candidates(&combined, leads);
        let t_waves = take_t_waves(&mut candidates, leads, &combined);
        candidates.retain(|candidate| !noise_only[candidate.sample / STEP]);

        add_rhythm(&mut candidates, &self.beats);
        add_likeness(&mut candidates, &self.marks(), leads, &combined);
        Self { combined, beats: likeliest(&candidates), t_waves }
    }

    fn marks(&self) -> Vec<usize> {
        self.beats.iter().map(|beat| beat.sample).collect()
    }
}

fn estimate_levels(leads: &mut [LeadEnergy], choice: &Choice) {
    let marks = choice.marks();
    parallel::for_each(leads, |lead| lead.estimate_levels(&marks, &choice.t_waves));
}

fn candidates(combined: &Combined, leads: &[LeadEnergy]) -> Vec<Candidate> {
    let guard = (GUARD_S * ENERGY_HZ) as usize;
    (peaks_from(&combined.energy, LEAST_SIZE * LEAST_SIZE).into_iter())
        .filter(|sample| (guard..combined.energy.len() - guard).contains(sample))
        .filter(|&sample| is_peak(&combined.energy, sample))
        .map(|sample| Candidate {
            sample,
            time_s: sample as f32 / ENERGY_HZ,
            size: size(combined, leads, sample),
            noise: combined.noise[sample / STEP],
            likeness: None,
            usual_rr_s: None,
        })
        .collect()
}

fn is_peak(energy: &[f32], at: usize) -> bool {
    energy[at] > LEAST_SIZE * LEAST_SIZE
        && energy[at] > energy[at - 1]
        && around(energy, at, PEAK_REACH).iter().all(|&near| near <= energy[at])
}

/// A peak's amplitude over that of a usual beat. A beat shows in every lead and an artefact in few,
/// so the leads' sizes are averaged in a way that no single large one can carry.
fn size(combined: &Combined, leads: &[LeadEnergy], sample: usize) -> f32 {
    let step = sample / STEP;
    let mut size = 0.0;
    for (lead, factors) in leads.iter().zip(&combined.factors).filter(|(_, factors)| factors[step] > 0.0) {
        let share = factors[step] * lead.qrs[step];
        size += share * (lead.height(sample) / lead.qrs[step]).sqrt().min(LARGEST_SIZE);
    }
    size
}

/// The steps in which the peaks neither stand out in any lead nor keep a rhythm or a shape.
fn noise_only_steps(leads: &[LeadEnergy], choice: &Choice) -> Vec<bool> {
    let steps = 0..leads[0].steps();
    let best_contrasts: Vec<f32> =
        steps.clone().map(|step| leads.iter().map(|lead| lead.contrast(step)).fold(0.0, f32::max)).collect();
    let is_chance = come_by_chance(choice, leads);
    steps.map(|step| is_chance || is_noise_only(step, &best_contrasts, leads, choice)).collect()
}

/// Whether nearly all of a block's peaks share neither a rhythm nor a shape, which the worst arrhythmia does only
/// for some seconds. However far they stand out, as spikes do, they are no beats then.
fn come_by_chance(choice: &Choice, leads: &[LeadEnergy]) -> bool {
    let is_chance = |near: &[Candidate]| {
        let intervals: Vec<f32> = near.array_windows().map(|[a, b]| (b.time_s - a.time_s).ln()).collect();
        let change = |lag: usize| median(intervals.windows(lag + 1).map(|run| (run[lag] - run[0]).abs()));
        (1..=LONGEST_PATTERN).all(|lag| change(lag) > CHANCE_CHANGE)
            && likeness_of_neighbours(near, leads, &choice.combined) < CHANCE_LIKENESS
    };
    let half = choice.beats.len() / 2;
    half >= NOISE_PEAK_REACH && is_chance(&choice.beats[..half]) && is_chance(&choice.beats[half..])
}

/// The mean correlation of each peak with the next two, at the shift that makes it strongest either way up.
fn likeness_of_neighbours(beats: &[Candidate], leads: &[LeadEnergy], combined: &Combined) -> f64 {
    let mut likenesses = Vec::new();
    for [own, later @ ..] in beats.array_windows::<3>() {
        let shape: Vec<Vec<f32>> =
            leads.iter().map(|lead| around(&lead.band, own.sample, SHAPE_HALF).to_vec()).collect();
        for other in later {
            let shifted = other.sample - SHAPE_SHIFTS..=other.sample + SHAPE_SHIFTS;
            let correlations = shifted.map(|at| correlation(leads, &shape, combined, own.sample / STEP, at));
            likenesses.extend(highest_by(correlations, |correlation| correlation.abs()).map(f64::from));
        }
    }
    mean(likenesses)
}

fn is_noise_only(step: usize, best_contrasts: &[f32], leads: &[LeadEnergy], choice: &Choice) -> bool {
    if best_contrasts[step] > CERTAIN_CONTRAST {
        return false;
    }

    let contrast = median(around(best_contrasts, step, NOISE_STEP_REACH).iter().copied());
    let next_beat = choice.beats.partition_point(|beat| beat.sample < step * STEP);
    let near = around(&choice.beats, next_beat, NOISE_PEAK_REACH);
    contrast < HOPELESS_CONTRAST
        || contrast < NOISE_CONTRAST && is_irregular(near) && !are_like_pulses(near, leads, &choice.combined)
}

/// At a fast rate the waves fill the time between the beats, and leave as little contrast as noise has.
fn are_like_pulses(beats: &[Candidate], leads: &[LeadEnergy], combined: &Combined) -> bool {
    let energy = |beat: &Candidate, reach: usize| -> f32 {
        let shapes = leads.iter().map(|lead| around(&lead.band, beat.sample, reach));
        shapes
            .zip(&combined.factors)
            .map(|(shape, factors)| factors[beat.sample / STEP] * dot(shape, shape))
            .sum()
    };
    let middle_shares = beats.iter().map(|beat| energy(beat, SHAPE_HALF / 2) / energy(beat, SHAPE_HALF));

    median(beats.iter().map(|beat| beat.likeness.unwrap_or(0.0))) > REPEATING_LIKENESS
        && median(middle_shares) > PULSE_SHARE
}

fn is_irregular(beats: &[Candidate]) -> bool {
    let ratios = beats.array_windows().map(|[a, b, c]| (c.time_s - b.time_s) / (b.time_s - a.time_s));
    median(ratios.map(|ratio| ratio.ln().abs())) > IRREGULAR_CHANGE
}

fn add_rhythm(candidates: &mut [Candidate], beats: &[Candidate]) {
    let usual_s: Vec<Option<f32>> =
        (0..beats.len()).step_by(RHYTHM_STRIDE).map(|beat| usual_interval_s(beats, beat)).collect();

    for candidate in candidates {
        let next_beat = beats.partition_point(|beat| beat.sample < candidate.sample).min(beats.len() - 1);
        candidate.usual_rr_s = usual_s[next_beat / RHYTHM_STRIDE];
    }
}

fn usual_interval_s(beats: &[Candidate], beat: usize) -> Option<f32> {
    let usual_s = if beats[beat].doubt() > NOISY_RHYTHM_DOUBT {
        let triples = around(beats, beat, NOISY_RHYTHM_REACH).array_windows();
        let usual_doubt = median(triples.clone().map(worst_doubt));
        median(triples.filter(|triple| worst_doubt(triple) <= usual_doubt).map(mean_interval_s))
    } else {
        median(around(beats, beat, RHYTHM_REACH).array_windows().map(mean_interval_s))
    };
    usual_s.is_finite().then_some(usual_s)
}

/// The mean of two intervals is the underlying one in bigeminy too.
fn mean_interval_s([first, _, last]: &[Candidate; 3]) -> f32 {
    (last.time_s - first.time_s) / 2.0
}

fn worst_doubt(beats: &[Candidate; 3]) -> f32 {
    beats.iter().map(Candidate::doubt).fold(0.0, f32::max)
}

/// Compares the doubtful candidates with the usual beat at `marks`.
fn add_likeness(candidates: &mut [Candidate], marks: &[usize], leads: &[LeadEnergy], combined: &Combined) {
    if candidates.iter().all(|candidate| candidate.doubt() == 0.0) {
        return;
    }
    let usual: Vec<Vec<f32>> = leads.iter().map(|lead| median_beat(lead, marks)).collect();

    for candidate in candidates.iter_mut().filter(|candidate| candidate.doubt() > 0.0) {
        let step = candidate.sample / STEP;
        let shifted = candidate.sample - SHAPE_SHIFTS..=candidate.sample + SHAPE_SHIFTS;
        let correlations = shifted.map(|at| correlation(leads, &usual, combined, step, at));
        candidate.likeness = Some(correlations.fold(0.0, f32::max));
    }
}

fn median_beat(lead: &LeadEnergy, marks: &[usize]) -> Vec<f32> {
    let offsets = 0..=2 * SHAPE_HALF;
    offsets.map(|offset| median(marks.iter().map(|mark| lead.band[mark + offset - SHAPE_HALF]))).collect()
}

/// The correlation of the signal around `at` with each lead's usual beat, with the leads weighted as
/// they are in `step`.
fn correlation(leads: &[LeadEnergy], usual: &[Vec<f32>], combined: &Combined, step: usize, at: usize) -> f32 {
    let mut product = 0.0;
    let mut shape_energy = 0.0;
    let mut usual_energy = 0.0;
    for ((lead, usual), factors) in leads.iter().zip(usual).zip(&combined.factors) {
        let shape = around(&lead.band, at, SHAPE_HALF);
        product += factors[step] * dot(shape, usual);
        shape_energy += factors[step] * dot(shape, shape);
        usual_energy += factors[step] * dot(usual, usual);
    }
    product / (shape_energy * usual_energy).sqrt()
}

fn mark_silent_leads(block: &mut Block, leads: &[LeadEnergy], noise_only: &[bool]) {
    let steps = leads[0].steps();
    let has_beats: Vec<bool> =
        (0..steps).map(|step| leads.iter().any(|lead| lead.contrast(step) > BEATS_CONTRAST)).collect();
    let mostly_has_beats = has_beats.iter().filter(|&&has| has).count() > steps / 2;

    for (trace, lead) in block.traces.iter_mut().zip(leads) {
        // By chance, noise stands out now and then: a lead that is mostly silent is silent throughout.
        let is_mostly_silent = mostly_has_beats && lead.usual_contrast() < SILENT_CONTRAST;

        for step in (0..steps).filter(|&step| lead.trust[step] > 0.0) {
            let contrast = lead.contrast(step);
            let is_silent = noise_only[step]
                || has_beats[step] && contrast < SILENT_CONTRAST
                || is_mostly_silent && contrast < BEATS_CONTRAST;
            if is_silent {
                let span_s = step_span_s(step, block.origin_s);
                trace.damage.add(span_s.start, span_s.end, Problem::NoSignal);
            }
        }
    }
}

fn step_span_s(step: usize, origin_s: f64) -> Range<f64> {
    let step_s = STEP as f64 / f64::from(ENERGY_HZ);
    let start_s = origin_s + step as f64 * step_s;
    start_s..start_s + step_s
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::synthetic::{self, Synthetic};

    fn assert_finds_every_beat(block: &mut Block) {
        let found_s = detect(block).times_s;
        assert_eq!(found_s.len(), synthetic::beats_s().count(), "{found_s:?}");
        for (found_s, true_s) in found_s.iter().zip(synthetic::beats_s()) {
            assert!((found_s - true_s).abs() < 0.015, "{found_s} s for {true_s} s");
        }
    }

    #[test]
    fn beats_are_found_whichever_way_up_and_however_small() {
        for gain in [1.0, -1.0, 0.02] {
            assert_finds_every_beat(&mut synthetic::block(&[Synthetic::ecg().scaled(gain)]));
        }
    }

    #[test]
    fn one_lead_carries_the_beats_through_a_gap_in_another() {
        let leads = [Synthetic::ecg().set(2.0..5.0, f64::NAN), Synthetic::ecg().set(6.0..9.0, f64::NAN)];
        assert_finds_every_beat(&mut synthetic::block(&leads));
    }

    #[test]
    fn a_lead_of_noise_is_marked_and_adds_no_beat() {
        let leads = [Synthetic::ecg().with_noise(3.0), Synthetic::silence().with_noise(500.0)];
        let mut block = synthetic::block(&leads);
        assert_finds_every_beat(&mut block);
        assert_eq!(block.traces[0].damage.within(1.0, 9.0), None);
        assert_eq!(block.traces[1].damage.within(4.0, 6.0), Some(Problem::NoSignal));
    }

    #[test]
    fn a_flat_line_has_no_beats() {
        assert!(detect(&mut synthetic::block(&[Synthetic::silence()])).times_s.is_empty());
    }
}
