//! What a backend is asked, and what it answers.

use std::sync::Arc;

use num_complex::Complex32;

use super::plan::{BandPlan, Window};
use crate::dsp::vector::add_scaled;

/// Pearson correlation over all leads together, at each of several shifts. A lead that is all
/// zeros in the beat or in the template takes no part.
pub struct CorrelationJob<'a> {
    pub leads: usize,
    /// Samples of a template.
    pub width: usize,
    /// At most 64, the threads of a workgroup.
    pub shifts: usize,
    /// `[beat][lead][width + shifts − 1]`
    pub beats: &'a [f32],
    /// `[template][lead][width]`, each lead with zero mean.
    pub templates: &'a [f32],
}

impl CorrelationJob<'_> {
    pub fn span(&self) -> usize {
        self.width + self.shifts - 1
    }

    pub fn beat_count(&self) -> usize {
        self.beats.len() / (self.leads * self.span())
    }

    pub fn template_count(&self) -> usize {
        self.templates.len() / (self.leads * self.width)
    }
}

#[repr(C)]
#[derive(Debug, Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
pub struct Match {
    pub correlation: f32,
    /// Where the template starts in the beat, in samples and their fractions.
    pub shift: f32,
}

pub struct BandJob<'a> {
    pub plan: &'a BandPlan,
    /// Each lead's counts, all of one length, and the µV in a count.
    pub leads: Vec<(&'a [i32], f32)>,
    pub windows: Vec<Window>,
    /// The runs of consecutive windows whose spectra are also summed apart; at least 1.
    pub parts: usize,
}

impl BandJob<'_> {
    /// The part that a window belongs to.
    pub fn part_of(&self, window: usize) -> usize {
        part_of(window, self.windows.len(), self.parts)
    }
}

/// The mean envelope of one band in one window, in µV.
#[repr(C)]
#[derive(Debug, Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
pub struct Level {
    /// In the noise window.
    pub noise: f32,
    /// Over the whole curve.
    pub whole: f32,
}

/// From a lead and its levels, `[window][band]`, to the weight of each window.
pub type Weigh<'a> = dyn Fn(usize, &[Level]) -> Vec<f32> + Sync + 'a;

/// What a lead's windows are judged by, besides their levels.
#[derive(Clone)]
pub struct Conditions {
    /// Whether each window is undamaged.
    pub sound: Vec<bool>,
    /// The amplitude of the hum that was taken out of each band.
    pub hum_uv: Vec<f32>,
}

/// How a GPU weighs windows by their levels, so that it need not ask the host.
pub struct Gating<'a> {
    /// The usual level is this quantile of the sound windows'.
    pub usual_quantile: f32,
    /// The usual noise is at least this share of the usual whole.
    pub least_noise_share: f32,
    /// For each band, the ratio to the usual level above which a window has no weight; 0 if it has no say.
    pub ratios: &'a [f32],
    /// Hum that was taken out makes a usual level count as up to so many times itself.
    pub most_hum_room: f32,
    pub leads: &'a [Conditions],
    /// The weights are those of an exponential average, by the two that follow, and not 1.
    pub is_running: bool,
    pub typical_weight: f32,
    pub max_weight: f32,
}

pub struct BandSums {
    pub levels: Vec<Level>,
    pub weights: Vec<f32>,
    /// The weighted sum of the windows' spectra, before any band's gain: the coherent average is linear.
    pub spectrum: Vec<Complex32>,
    /// The same with every odd window negated.
    pub alternating: Vec<Complex32>,
    /// The weighted sum of the windows' envelopes.
    pub envelopes: Vec<f32>,
    /// The same of their squares.
    pub powers: Vec<f32>,
    /// What each of the job's parts adds to `spectrum`. The averages keep these, and copy one only to change it.
    pub parts: Vec<Arc<Vec<Complex32>>>,
}

impl BandSums {
    /// The sum of the spectra of some parts.
    pub(super) fn total(parts: &[Vec<Complex32>]) -> Vec<Complex32> {
        let mut total = parts[0].clone();
        for part in &parts[1..] {
            add_scaled(bytemuck::cast_slice_mut(&mut total), bytemuck::cast_slice(part), 1.0);
        }
        total
    }

    /// The weight of each part.
    pub fn part_weights(&self) -> Vec<f32> {
        let mut weights = vec![0.0; self.parts.len()];
        for (window, weight) in self.weights.iter().enumerate() {
            weights[part_of(window, self.weights.len(), self.parts.len())] += weight;
        }
        weights
    }
}

fn part_of(window: usize, windows: usize, parts: usize) -> usize {
    window * parts / windows
}
