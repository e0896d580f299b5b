//! Which beats are the patient's own regular ones.
//!
//! A beat of a conducted family is normal unless it is premature or noisy.

use std::ops::Range;

use super::beat::{Beat, BlockBeats, Class};
use super::conduction::Conduction;
use super::correlator::Correlator;
use super::fibrillation::Fibrillation;
use super::runs::AtrialRuns;
use super::sorting::{Aligned, AlignedBeat};

/// An early beat must correlate this well to be normal, since a fusion beat nearly fits too.
const SURELY_FITTING: f32 = 0.95;
/// Where a ventricular pacing spike lies, from R. An atrial one comes earlier.
const SPIKE_S: Range<f64> = -0.14..0.04;

pub struct Classifier<'a> {
    conduction: Conduction<'a>,
    fibrillation: Fibrillation,
    runs: AtrialRuns,
}

impl<'a> Classifier<'a> {
    pub fn new(correlator: &'a Correlator) -> Self {
        Self {
            conduction: Conduction::new(correlator),
            fibrillation: Fibrillation::default(),
            runs: AtrialRuns::default(),
        }
    }

    /// Takes blocks in order. `spikes_s` are the block's pacing spikes.
    pub fn classify(&mut self, aligned: &Aligned, spikes_s: &[f64]) -> BlockBeats {
        let is_witness = |beat: &AlignedBeat| beat.fits() && !is_paced(beat, spikes_s);
        let witnesses: Vec<usize> =
            aligned.own.clone().filter(|&index| is_witness(&aligned.beats[index])).collect();
        let conducted = self.conduction.judge(aligned, &witnesses);

        let is_sound = |beat: &AlignedBeat| conducted.contains(&beat.family) && !beat.damaged;
        let sound: Vec<usize> =
            witnesses.into_iter().filter(|&index| is_sound(&aligned.beats[index])).collect();
        let fibrillations = self.fibrillation.follow(aligned, &sound);

        let mut all = Vec::new();
        for (index, (beat, fibrillating)) in aligned.beats.iter().zip(fibrillations).enumerate() {
            let class = if let Some(class) = beat.given_class {
                class
            } else if is_paced(beat, spikes_s) {
                Class::Paced
            } else {
                unpaced_class(aligned, index, conducted.contains(&beat.family), fibrillating)
            };
            let AlignedBeat { time_s, family, correlation, .. } = *beat;
            all.push(Beat { time_s, family, class, correlation, averaged: false, fibrillating });
        }

        let mut follow = |runs: &mut AtrialRuns, index: usize| {
            let beat = &aligned.beats[index];
            runs.follow(&mut all[index..], conducted.contains(&beat.family));
            all[index].class = beat.given_class.unwrap_or(all[index].class);
        };
        aligned.own.clone().for_each(|index| follow(&mut self.runs, index));
        // The next block has these beats again.
        let mut runs = self.runs.clone();
        (aligned.own.end..aligned.beats.len()).for_each(|index| follow(&mut runs, index));
        BlockBeats { all, own: aligned.own.clone(), slips: aligned.slips.clone() }
    }
}

fn is_paced(beat: &AlignedBeat, spikes_s: &[f64]) -> bool {
    let next = spikes_s.partition_point(|spike_s| spike_s - beat.time_s < SPIKE_S.start);
    spikes_s.get(next).is_some_and(|spike_s| SPIKE_S.contains(&(spike_s - beat.time_s)))
}

fn unpaced_class(aligned: &Aligned, index: usize, is_conducted: bool, fibrillating: bool) -> Class {
    let beat = &aligned.beats[index];
    let timing = aligned.timings[index];
    if beat.damaged {
        Class::Noisy
    } else if is_conducted && beat.fits() {
        let is_doubtful = beat.correlation < SURELY_FITTING && timing.is_early();
        // In fibrillation no beat is due at any time.
        let is_premature = !fibrillating && timing.is_premature(aligned.atria[index].p_wave);
        if is_premature || is_doubtful { Class::Premature } else { Class::Normal }
    } else if timing.is_early() {
        Class::Premature
    } else if is_conducted {
        Class::Noisy
    } else {
        Class::Other
    }
}
