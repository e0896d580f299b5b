//! Each lead's usual band noise, carried from block to block, and the weights that follow from it.

use super::Pipeline;
use crate::compute::BandSums;
use crate::measures::bandwidth::FEWEST_BEATS;
use crate::measures::gate::{Gate, Weighting};
use crate::settings::Settings;
use crate::signal::Block;

/// Mains harmonics are looked for once in so many seconds: the search is dear, and a room seldom changes.
const HUM_INTERVAL_S: f64 = 1800.0;
/// Likewise for resampling, which changes only where files were joined.
const RESAMPLING_INTERVAL_S: f64 = 600.0;

pub struct Ruling {
    /// `[lead][chosen beat]`
    pub weights: Vec<Vec<f32>>,
    /// Each lead's gate, where it is time to look for mains harmonics.
    pub hum_gates: Option<Vec<Gate>>,
    /// It is time to look for resampling.
    pub is_thorough: bool,
}

pub struct Gates<'a> {
    settings: &'a Settings,
    /// For each lead.
    gates: Vec<Gate>,
    last_hum_search_s: f64,
    last_thorough_s: f64,
}

impl<'a> Gates<'a> {
    pub fn new(pipeline: &'a Pipeline) -> Self {
        let settings = pipeline.context.settings;
        let gates = vec![Gate::for_plan(&pipeline.plan, settings); pipeline.leads.names.len()];
        Self { settings, gates, last_hum_search_s: f64::MIN, last_thorough_s: f64::MIN }
    }

    /// Takes blocks in order, each with its leads' levels and which of their windows are undamaged.
    pub fn rule(
        &mut self,
        block: &Block,
        sums: &[BandSums],
        sound: &[Vec<bool>],
        weighting: Weighting,
    ) -> Ruling {
        let mut weights = Vec::new();
        for ((gate, sums), sound) in self.gates.iter_mut().zip(sums).zip(sound) {
            *gate = gate.updated(&sums.levels, sound);
            weights.push(gate.weights(&sums.levels, sound, weighting, self.settings));
        }

        let is_due = !sums.is_empty() && block.own_s.start >= self.last_hum_search_s + HUM_INTERVAL_S;
        if is_due {
            self.last_hum_search_s = block.own_s.start;
        }
        let has_beats = weights
            .iter()
            .any(|weights| weights.iter().filter(|&&weight| weight > 0.0).count() >= FEWEST_BEATS);
        let is_thorough = has_beats && block.own_s.start >= self.last_thorough_s + RESAMPLING_INTERVAL_S;
        if is_thorough {
            self.last_thorough_s = block.own_s.start;
        }
        Ruling { weights, hum_gates: is_due.then(|| self.gates.clone()), is_thorough }
    }
}
