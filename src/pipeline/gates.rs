//! Each lead's usual band noise, carried from block to block, and the weights that follow from it.

use super::Pipeline;
use crate::compute::{BandSums, Conditions};
use crate::measures::bandwidth::FEWEST_BEATS;
use crate::measures::gate::{Gate, Weighting};
use crate::settings::Settings;
use crate::signal::Block;

/// Resampling is looked for once in so many seconds: the search is dear, and it changes only where files were joined.
const RESAMPLING_INTERVAL_S: f64 = 600.0;

pub struct Ruling {
    /// `[lead][chosen beat]`
    pub weights: Vec<Vec<f32>>,
    /// It is time to look for resampling.
    pub is_thorough: bool,
}

pub struct Gates<'a> {
    settings: &'a Settings,
    /// For each lead.
    gates: Vec<Gate>,
    last_thorough_s: f64,
}

impl<'a> Gates<'a> {
    pub fn new(pipeline: &'a Pipeline) -> Self {
        let settings = pipeline.context.settings;
        let gates = vec![Gate::for_plan(&pipeline.plan, settings); pipeline.leads.names.len()];
        Self { settings, gates, last_thorough_s: f64::MIN }
    }

    /// Takes blocks in order.
    pub fn rule(
        &mut self,
        block: &Block,
        sums: &[BandSums],
        conditions: &[Conditions],
        weighting: Weighting,
    ) -> Ruling {
        let mut weights = Vec::new();
        for ((gate, sums), conditions) in self.gates.iter_mut().zip(sums).zip(conditions) {
            *gate = gate.updated(&sums.levels, &conditions.sound);
            weights.push(gate.weights(&sums.levels, conditions, weighting, self.settings));
        }

        let has_beats = weights
            .iter()
            .any(|weights| weights.iter().filter(|&&weight| weight > 0.0).count() >= FEWEST_BEATS);
        let is_thorough = has_beats && block.own_s.start >= self.last_thorough_s + RESAMPLING_INTERVAL_S;
        if is_thorough {
            self.last_thorough_s = block.own_s.start;
        }
        Ruling { weights, is_thorough }
    }
}
