//! Which beats are the patient's own regular ones.
//!
//! A beat of a conducted family is normal unless it is premature or noisy.

use std::ops::Range;

use super::atria::PWave;
use super::beat::{Beat, BlockBeats, Class};
use super::conduction::Conduction;
use super::correlator::Correlator;
use super::rhythm::Timing;
use super::sorting::{Aligned, AlignedBeat};

/// An early beat must correlate this well to be normal, since a fusion beat nearly fits too.
const SURELY_FITTING: f32 = 0.95;
/// Where a ventricular pacing spike lies, from R. An atrial one comes earlier.
const SPIKE_S: Range<f64> = -0.14..0.04;

pub struct Classifier<'a> {
    conduction: Conduction<'a>,
}

impl<'a> Classifier<'a> {
    pub fn new(correlator: &'a Correlator) -> Self {
        Self { conduction: Conduction::new(correlator) }
    }

    /// Takes blocks in order. `spikes_s` are the block's pacing spikes.
    pub fn classify(&mut self, aligned: &Aligned, spikes_s: &[f64]) -> BlockBeats {
        let is_witness = |beat: &AlignedBeat| beat.fits() && !is_paced(beat, spikes_s);
        let witnesses: Vec<usize> =
            aligned.own.clone().filter(|&index| is_witness(&aligned.beats[index])).collect();
        let conducted = self.conduction.judge(aligned, &witnesses);

        let mut all = Vec::new();
        for (index, beat) in aligned.beats.iter().enumerate() {
            let class = if is_paced(beat, spikes_s) {
                Class::Paced
            } else {
                unpaced_class(
                    beat,
                    aligned.timings[index],
                    aligned.atria[index].p_wave,
                    conducted.contains(&beat.family),
                )
            };
            let AlignedBeat { time_s, family, correlation, .. } = *beat;
            all.push(Beat { time_s, family, class, correlation, averaged: false });
        }
        BlockBeats { all, own: aligned.own.clone() }
    }
}

fn is_paced(beat: &AlignedBeat, spikes_s: &[f64]) -> bool {
    let next = spikes_s.partition_point(|spike_s| spike_s - beat.time_s < SPIKE_S.start);
    spikes_s.get(next).is_some_and(|spike_s| SPIKE_S.contains(&(spike_s - beat.time_s)))
}

fn unpaced_class(beat: &AlignedBeat, timing: Timing, p_wave: PWave, is_conducted: bool) -> Class {
    if beat.damaged {
        Class::Noisy
    } else if is_conducted && beat.fits() {
        let is_doubtful = beat.correlation < SURELY_FITTING && timing.is_early();
        if timing.is_premature(p_wave) || is_doubtful { Class::Premature } else { Class::Normal }
    } else if timing.is_early() {
        Class::Premature
    } else if is_conducted {
        Class::Noisy
    } else {
        Class::Other
    }
}
