//! Beat detection from all usable leads together, whatever their polarity and gain.

use super::energy::{Combined, ENERGY_HZ, Filters, LeadEnergy, STEP, around};
use super::sequence::{Candidate, likeliest};
use crate::dsp::summary::median;
use crate::dsp::vector::dot;
use crate::parallel;
use crate::signal::Block;
use crate::signal::damage::Problem;

/// No lead counts a peak as larger than this, over its usual beat.
const LARGEST_SIZE: f32 = 1.2;
/// Beats on each side that give the usual interval in noise.
const NOISY_RHYTHM_REACH: usize = 40;

/// Smaller peaks, as a fraction of a usual beat, are never beats.
const LEAST_SIZE: f32 = 0.12;
/// Beats this close to a block's ends lack the signal around them that later stages read.
const GUARD_S: f32 = 1.25;
/// The highest peaks of pure noise reach about this contrast.
const NOISE_CONTRAST: f32 = 6.0;
/// Samples on each side of a mark over which shapes are compared.
const SHAPE_HALF: usize = 12;

/// The times of the block's beats, to a few milliseconds. Leads that show no beats where others do
/// are marked as damaged.
pub fn detect(block: &mut Block) -> Vec<f64> {
    let filters = Filters::new();
    let energy = |trace| LeadEnergy::new(trace, block.origin_s, &filters);
    let mut leads = parallel::map(block.recorded_traces(), energy);
    let mut combined = Combined::of(&leads);
    let mut beats = likeliest(&candidates(&combined, &leads));
    let mut noise_only = Vec::new();
    for pass in 0..2 {
        if beats.is_empty() || pass > 0 && beats.iter().all(|beat| beat.doubt() == 0.0) {
            break;
        }
        let marks: Vec<usize> = beats.iter().map(|beat| beat.sample).collect();
        parallel::for_each(&mut leads, |lead| lead.estimate_levels(&marks));
        if pass == 0 {
            noise_only = noise_only_steps(&leads, &beats);
        }
        combined = Combined::of(&leads);
        let mut candidates = candidates(&combined, &leads);
        candidates.retain(|candidate| !noise_only[candidate.sample / STEP]);
        add_rhythm(&mut candidates, &beats);
        add_likeness(&mut candidates, &marks, &leads, &combined);
        beats = likeliest(&candidates);
    }
    mark_silent_leads(block, &leads, &noise_only);
    let time_s =
        |beat: &Candidate| block.origin_s + f64::from(centre(&combined.energy, beat.sample) / ENERGY_HZ);
    beats.iter().map(time_s).collect()
}

fn candidates(combined: &Combined, leads: &[LeadEnergy]) -> Vec<Candidate> {
    let (energy, guard) = (&combined.energy, (GUARD_S * ENERGY_HZ) as usize);
    let is_peak = |&at: &usize| {
        energy[at] > LEAST_SIZE * LEAST_SIZE
            && energy[at] > energy[at - 1]
            && around(energy, at, 6).iter().all(|&near| near <= energy[at])
    };
    // A beat shows in every lead and an artefact in few, so the leads' sizes are averaged in a way
    // that no single large one can carry.
    let size = |sample: usize| {
        let step = sample / STEP;
        let shares = leads.iter().zip(&combined.factors).filter(|(_, factors)| factors[step] > 0.0);
        let term = |(lead, factors): (&LeadEnergy, &Vec<f32>)| {
            factors[step] * lead.qrs[step] * (lead.height(sample) / lead.qrs[step]).sqrt().min(LARGEST_SIZE)
        };
        shares.map(term).sum::<f32>()
    };
    let candidate = |sample: usize| Candidate {
        sample,
        time_s: sample as f32 / ENERGY_HZ,
        size: size(sample),
        noise: combined.noise[sample / STEP],
        likeness: None,
        usual_rr_s: None,
    };
    (guard..energy.len() - guard).filter(is_peak).map(candidate).collect()
}

/// The centre of a beat's energy, which is steadier than its peak where a QRS has two humps.
fn centre(energy: &[f32], peak: usize) -> f32 {
    const HALF: usize = 10;
    let above =
        || (peak - HALF..=peak + HALF).map(|at| (at as f32, (energy[at] - 0.3 * energy[peak]).max(0.0)));
    above().map(|(at, weight)| at * weight).sum::<f32>() / above().map(|(_, weight)| weight).sum::<f32>()
}

/// The steps in which the peaks neither stand out in any lead nor keep a rhythm.
fn noise_only_steps(leads: &[LeadEnergy], beats: &[Candidate]) -> Vec<bool> {
    let best_contrast = |step: usize| leads.iter().map(|lead| lead.contrast(step)).fold(0.0, f32::max);
    let contrasts: Vec<f32> = (0..leads[0].trust.len()).map(best_contrast).collect();
    let is_noise = |step: usize| {
        if contrasts[step] > 3.0 * NOISE_CONTRAST {
            return false;
        }
        let contrast = median(around(&contrasts, step, 16).iter().copied());
        let near = around(beats, beats.partition_point(|beat| beat.sample < step * STEP), 10);
        let change = |w: &[Candidate]| ((w[2].time_s - w[1].time_s) / (w[1].time_s - w[0].time_s)).ln().abs();
        contrast < 1.8 || contrast < NOISE_CONTRAST && median(near.windows(3).map(change)) > 0.15
    };
    (0..contrasts.len()).map(is_noise).collect()
}

fn add_rhythm(candidates: &mut [Candidate], beats: &[Candidate]) {
    // The mean of two intervals is the underlying one in bigeminy too. Noise makes false
    // intervals, so the estimate there reaches further, and leans on the cleaner beats.
    let usual = |index: usize| {
        let reach = if beats[index].doubt() > 0.3 { NOISY_RHYTHM_REACH } else { 6 };
        let near = || around(beats, index, reach).windows(3);
        let worst = |w: &[Candidate]| w.iter().map(Candidate::doubt).fold(0.0, f32::max);
        let limit = median(near().map(worst));
        let pair_means =
            near().filter(|w| reach == 6 || worst(w) <= limit).map(|w| (w[2].time_s - w[0].time_s) / 2.0);
        Some(median(pair_means)).filter(|rr_s| rr_s.is_finite())
    };
    let usual: Vec<Option<f32>> = (0..beats.len()).step_by(2).map(usual).collect();
    for candidate in candidates {
        let nearest = beats.partition_point(|beat| beat.sample < candidate.sample).min(beats.len() - 1);
        candidate.usual_rr_s = usual[nearest / 2];
    }
}

fn add_likeness(candidates: &mut [Candidate], marks: &[usize], leads: &[LeadEnergy], combined: &Combined) {
    if candidates.iter().all(|candidate| candidate.doubt() == 0.0) {
        return;
    }
    let median_beat = |lead: &LeadEnergy| {
        (0..=2 * SHAPE_HALF)
            .map(|k| median(marks.iter().map(|mark| lead.band[mark + k - SHAPE_HALF])))
            .collect()
    };
    let usual: Vec<Vec<f32>> = leads.iter().map(median_beat).collect();
    for candidate in candidates.iter_mut().filter(|candidate| candidate.doubt() > 0.0) {
        let correlation = |at: usize| {
            let mut sums = [0.0; 3];
            for ((lead, usual), factors) in leads.iter().zip(&usual).zip(&combined.factors) {
                let (shape, factor) = (around(&lead.band, at, SHAPE_HALF), factors[candidate.sample / STEP]);
                let terms = [dot(shape, usual), dot(shape, shape), dot(usual, usual)];
                sums = std::array::from_fn(|i| sums[i] + factor * terms[i]);
            }
            sums[0] / (sums[1] * sums[2]).sqrt()
        };
        candidate.likeness =
            Some((candidate.sample - 3..=candidate.sample + 3).map(correlation).fold(0.0, f32::max));
    }
}

fn mark_silent_leads(block: &mut Block, leads: &[LeadEnergy], noise_only: &[bool]) {
    const SILENT_CONTRAST: f32 = 2.5;
    let step_s = STEP as f64 / f64::from(ENERGY_HZ);
    let steps = 0..leads[0].trust.len();
    let shows_beats: Vec<bool> = steps
        .clone()
        .map(|step| leads.iter().any(|lead| lead.contrast(step) > 2.0 * NOISE_CONTRAST))
        .collect();
    for (trace, lead) in block.traces.iter_mut().zip(leads) {
        let is_silent = |step: usize| {
            noise_only.get(step).is_none_or(|&noise| noise)
                || shows_beats[step] && lead.contrast(step) < SILENT_CONTRAST
        };
        // By chance, noise stands out now and then: a lead that is mostly silent is silent throughout.
        let mostly = lead.usual_contrast() < SILENT_CONTRAST
            && shows_beats.iter().filter(|&&shows| shows).count() > steps.len() / 2;
        let is_marked = |&step: &usize| {
            lead.trust[step] > 0.0
                && (is_silent(step) || mostly && lead.contrast(step) < 2.0 * NOISE_CONTRAST)
        };
        for start_s in steps.clone().filter(is_marked).map(|step| block.origin_s + step as f64 * step_s) {
            trace.damage.add(start_s, start_s + step_s, Problem::NoSignal);
        }
    }
}
