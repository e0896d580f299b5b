//! What the signal before each QRS says of the atria: whether a P wave repeats there, and whether
//! a beat has that P wave or another. Nothing is delineated, so it works where there is no P wave.

use std::ops::Range;

use super::energy::around;
use super::shape::Placed;
use crate::dsp::summary::median;
use crate::dsp::vector::prefetch;
use crate::signal::{Block, COARSE_HZ, FINE_HZ};

/// The signal is averaged in bins of 16 ms, which keeps a P wave and little of the muscle noise.
const BIN_SAMPLES: usize = 4;
/// With these, the 192 ms before the QRS are seen.
const BINS: usize = 12;
/// Fewer beats have no usual P wave.
const LEAST_BEATS: usize = 4;
/// Beats on each side that show how well a P wave usually fits, in the noise of that moment.
const CONTEXT: usize = 8;
/// No lead counts as cleaner than this correlation, so that one alone does not decide.
const CLEANEST: f32 = 0.98;

/// Where beats usually correlate less with their mean, no P wave can be seen.
const VISIBLE: f32 = 0.5;
/// A P wave from another focus correlates this much less than is usual.
const CHANGE: f32 = 0.3;
/// The sinus node's own P wave correlates this well in a clean signal,
const SAME: f32 = 0.9;
/// and within this of what is usual.
const SAME_SCATTER: f32 = 0.05;

/// A beat's P wave, against those of its family.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum PWave {
    #[default]
    Unseen,
    Same,
    Doubtful,
    Changed,
}

impl PWave {
    fn of(likeness: f32, usual: f32) -> Self {
        if usual < VISIBLE {
            Self::Unseen
        } else if likeness < usual - CHANGE {
            Self::Changed
        } else if likeness > SAME.max(usual - SAME_SCATTER) {
            Self::Same
        } else {
            Self::Doubtful
        }
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Atria {
    pub p_wave: PWave,
    /// The correlation with the same stretch of the family's beat before: about 0 in fibrillation.
    pub repetition: Option<f32>,
}

/// One lead before one QRS, less its level and drift, and of unit length.
#[derive(Clone, Copy, Default)]
struct Outline([f32; BINS]);

impl Outline {
    /// `None` for a flat signal.
    fn of(signal: &[f32]) -> Option<Self> {
        let (bins, _) = signal.as_chunks::<BIN_SAMPLES>();
        let sums = Self(std::array::from_fn(|bin| bins[bin].iter().sum()));
        let level = Self([1.0; BINS]);
        let drift = Self(std::array::from_fn(|bin| bin as f32 - (BINS - 1) as f32 / 2.0));
        sums.without(&level).without(&drift).unit()
    }

    fn dot(&self, other: &Self) -> f32 {
        // Four sums run side by side, since each must wait for its last step.
        let of_fourth =
            |first: usize| (first..BINS).step_by(4).map(|bin| self.0[bin] * other.0[bin]).sum::<f32>();
        (of_fourth(0) + of_fourth(2)) + (of_fourth(1) + of_fourth(3))
    }

    fn plus(&self, other: &Self, scale: f32) -> Self {
        Self(std::array::from_fn(|bin| self.0[bin] + scale * other.0[bin]))
    }

    fn without(&self, other: &Self) -> Self {
        self.plus(other, -self.dot(other) / other.dot(other))
    }

    fn unit(&self) -> Option<Self> {
        let length = self.dot(self).sqrt();
        (length > 0.0).then(|| Self::default().plus(self, 1.0 / length))
    }
}

/// A weighted mean over the leads.
#[derive(Clone, Copy, Default)]
struct Mean {
    sum: f32,
    weight: f32,
}

impl Mean {
    fn add(&mut self, value: f32, weight: f32) {
        self.sum += weight * value;
        self.weight += weight;
    }

    fn value(self) -> Option<f32> {
        (self.weight > 0.0).then(|| self.sum / self.weight)
    }
}

/// For each of a family's beats in a block. Its QRS begins `onset` fine samples before its centre.
pub fn of_family(block: &Block, beats: &[Placed], onset: usize) -> Vec<Atria> {
    if beats.len() < LEAST_BEATS {
        return vec![Atria::default(); beats.len()];
    }
    let windows: Vec<Range<usize>> = beats.iter().map(|beat| window(beat, onset)).collect();

    let mut likenesses = vec![Mean::default(); beats.len()];
    let mut repetitions = likenesses.clone();
    for (lead, trace) in block.recorded_traces().iter().enumerate() {
        let mut outlines = Vec::with_capacity(beats.len());
        for (index, (beat, window)) in beats.iter().zip(&windows).enumerate() {
            prefetch(
                windows
                    .get(index + 4)
                    .and_then(|coming| trace.coarse.get(coming.clone()))
                    .unwrap_or_default(),
            );
            let signal = trace.coarse.get(window.clone()).filter(|_| beat.usable.has(lead));
            outlines.push(signal.and_then(Outline::of));
        }
        add_likenesses(&outlines, &mut likenesses);
        add_repetitions(&outlines, &mut repetitions);
    }

    let p_wave = |beat: usize| {
        let usual = median(around(&likenesses, beat, CONTEXT).iter().filter_map(|mean| mean.value()));
        likenesses[beat].value().map_or(PWave::Unseen, |likeness| PWave::of(likeness, usual))
    };
    (0..beats.len())
        .map(|beat| Atria { p_wave: p_wave(beat), repetition: repetitions[beat].value() })
        .collect()
}

/// Among the coarse samples.
fn window(beat: &Placed, onset: usize) -> Range<usize> {
    let end = ((beat.position - onset as f64) * COARSE_HZ / FINE_HZ).round() as usize;
    let start = end.saturating_sub(BINS * BIN_SAMPLES);
    start..start + BINS * BIN_SAMPLES
}

/// Each beat's correlation with the mean of the others, weighted by the lead's ratio of P wave to noise.
fn add_likenesses(outlines: &[Option<Outline>], likenesses: &mut [Mean]) {
    let total = outlines.iter().flatten().fold(Outline::default(), |sum, outline| sum.plus(outline, 1.0));
    let with_others = |outline: &Outline| Some(total.plus(outline, -1.0).unit()?.dot(outline));
    let correlations: Vec<Option<f32>> =
        outlines.iter().map(|outline| with_others(outline.as_ref()?)).collect();

    let usual = correlations.iter().flatten().sum::<f32>() / correlations.len() as f32;
    let explained = usual.clamp(0.0, CLEANEST).powi(2);
    for (mean, correlation) in likenesses.iter_mut().zip(correlations) {
        if let Some(correlation) = correlation {
            mean.add(correlation, explained / (1.0 - explained));
        }
    }
}

/// All leads count alike, since weights would favour those in which chance repeats.
fn add_repetitions(outlines: &[Option<Outline>], repetitions: &mut [Mean]) {
    for (pair, mean) in outlines.windows(2).zip(&mut repetitions[1..]) {
        if let [Some(before), Some(outline)] = pair {
            mean.add(outline.dot(before), 1.0);
        }
    }
}
