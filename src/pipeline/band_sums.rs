//! Running the band kernels on a block's chosen beats.
//!
//! A beat's weight depends on the usual noise, which earlier blocks cap. The cap seldom binds, so
//! the sums are first made as if it did not, with no wait for those blocks. A lead for which that
//! was wrong is summed again.

use super::band_choice::{Choice, is_sound};
use super::block_bandwidths::BlockBandwidths;
use super::gates::Ruling;
use super::{Context, Pipeline};
use crate::beats::BlockBeats;
use crate::compute::{BandJob, BandPlan, BandSums, Conditions, Errand, Level, cpu};
use crate::measures::gate::Gate;
use crate::signal::{Block, Line};

/// The QRS of the next beat begins at most this long before its R.
const NEXT_QRS_S: f64 = 0.08;
/// A GPU's running weights differ from the host's by rounding, which is far less than this share.
const WEIGHT_TOLERANCE: f32 = 1e-4;

/// A beat that a lead left out for its band noise alone.
pub struct Outlier {
    pub lead: usize,
    pub time_s: f64,
}

pub struct BlockBands {
    pub family: u32,
    /// For each lead; none where the rate allows no band.
    pub sums: Vec<BandSums>,
    /// That of each window of the sums.
    pub times_s: Vec<f64>,
    pub outliers: Vec<Outlier>,
    pub bandwidths: BlockBandwidths,
}

/// A block's sums, weighted by its own noise alone.
pub struct Draft {
    pub choice: Choice,
    /// For each lead.
    pub conditions: Vec<Conditions>,
    /// For each lead; none where the rate allows no band.
    pub sums: Vec<BandSums>,
    parts: usize,
    errand: Errand<BandSums>,
}

impl Draft {
    /// Hands the beats to the GPU, if there is one. They are also summed in so many `parts`, if there
    /// are as many.
    pub fn start(
        pipeline: &Pipeline,
        block: &Block,
        beats: &BlockBeats,
        choice: Choice,
        parts: usize,
    ) -> Self {
        let parts = parts.min(choice.beats.len());
        let mut draft =
            Self { choice, conditions: Vec::new(), sums: Vec::new(), parts, errand: Errand::NotSent };
        if pipeline.plan.bands.is_empty() {
            return draft;
        }
        for trace in &block.traces {
            let chosen = draft.choice.beats.iter().map(|&index| &beats.all[index]);
            let hum_uv = |band: usize| power_in_band(&pipeline.plan, band, &trace.lines_taken).sqrt();
            draft.conditions.push(Conditions {
                sound: chosen.map(|beat| is_sound(&pipeline.plan, trace, beat)).collect(),
                hum_uv: (0..pipeline.plan.bands.len()).map(hum_uv).collect(),
            });
        }

        let Context { settings, kernels, resources, .. } = pipeline.context;
        let uncapped = Gate::for_plan(&pipeline.plan, settings);
        let gating = uncapped.gating(&draft.conditions, draft.choice.weighting, settings);
        let job = draft.job(pipeline, block, beats, 0..block.traces.len());
        draft.errand = kernels.start_sums(&job, &gating, resources.workers.activity());
        draft
    }

    pub fn waited(self) -> Self {
        Self { errand: self.errand.waited(), ..self }
    }

    /// Takes the GPU's sums, or makes them on the CPU.
    pub fn summed(mut self, pipeline: &Pipeline, block: &Block, beats: &BlockBeats) -> Self {
        if pipeline.plan.bands.is_empty() {
            return self;
        }
        let settings = pipeline.context.settings;
        let uncapped = Gate::for_plan(&pipeline.plan, settings);
        let job = self.job(pipeline, block, beats, 0..block.traces.len());
        let (conditions, weighting) = (&self.conditions, self.choice.weighting);
        let weigh = |lead: usize, levels: &[Level]| {
            uncapped.updated(levels, &conditions[lead].sound).weights(
                levels,
                &conditions[lead],
                weighting,
                settings,
            )
        };
        self.sums = std::mem::take(&mut self.errand).sums(&job, &weigh);
        self
    }

    /// Puts the sums right by the gates' ruling, and flags the beats that entered them.
    pub fn settle(
        mut self,
        pipeline: &Pipeline,
        block: &Block,
        beats: &mut BlockBeats,
        ruling: Ruling,
    ) -> BlockBands {
        let is_wrong = |&lead: &usize| !agree(&self.sums[lead].weights, &ruling.weights[lead]);
        let wrong: Vec<usize> = (0..self.sums.len()).filter(is_wrong).collect();
        if !wrong.is_empty() {
            // That is too seldom to be worth another way to a GPU and back.
            let job = self.job(pipeline, block, beats, wrong.iter().copied());
            let again = cpu::sums(&job, &|index, _| ruling.weights[wrong[index]].clone());
            for (lead, sums) in wrong.into_iter().zip(again) {
                self.sums[lead] = sums;
            }
        }

        for (window, &index) in self.choice.beats.iter().enumerate() {
            let has_weight = self.sums.iter().any(|sums| sums.weights[window] > 0.0);
            beats.all[index].averaged = has_weight || self.sums.is_empty();
        }
        let times_s: Vec<f64> = self.choice.beats.iter().map(|&index| beats.all[index].time_s).collect();
        BlockBands {
            bandwidths: BlockBandwidths::of(pipeline, block, &times_s, &self.sums, ruling.is_thorough),
            family: self.choice.family,
            outliers: self.outliers(pipeline, beats),
            sums: self.sums,
            times_s,
        }
    }

    fn job<'a>(
        &self,
        pipeline: &'a Pipeline,
        block: &'a Block,
        beats: &BlockBeats,
        leads: impl Iterator<Item = usize>,
    ) -> BandJob<'a> {
        let plan = &pipeline.plan;
        let traces = leads.map(|lead| &block.traces[lead]);
        let positions = self.choice.beats.iter().map(|&index| block.position(beats.all[index].time_s));
        BandJob {
            plan,
            leads: traces.map(|trace| (&trace.counts[..], trace.uv_per_count)).collect(),
            windows: positions.map(|position| plan.window(position)).collect(),
            parts: self.parts,
        }
    }

    fn outliers(&self, pipeline: &Pipeline, beats: &BlockBeats) -> Vec<Outlier> {
        let (_, after_s) = pipeline.plan.reach_s();
        let mut outliers = Vec::new();
        for (lead, sums) in self.sums.iter().enumerate() {
            for (window, &index) in self.choice.beats.iter().enumerate() {
                let time_s = beats.all[index].time_s;
                // A beat whose window holds the next QRS is left out without being noisy.
                let is_alone =
                    beats.all.get(index + 1).is_none_or(|next| next.time_s > time_s + after_s + NEXT_QRS_S);
                if self.conditions[lead].sound[window] && sums.weights[window] == 0.0 && is_alone {
                    outliers.push(Outlier { lead, time_s });
                }
            }
        }
        outliers
    }
}

/// The sum of some lines' squared amplitudes behind a band's filter.
pub fn power_in_band(plan: &BandPlan, band: usize, lines: &[Line]) -> f32 {
    lines.iter().map(|line| (line.uv * plan.gain(band, line.hz)).powi(2)).sum()
}

fn agree(weights: &[f32], others: &[f32]) -> bool {
    weights.iter().zip(others).all(|(weight, other)| (weight - other).abs() <= WEIGHT_TOLERANCE * other)
}
