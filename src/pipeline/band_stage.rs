//! Choosing a block's beats for averaging, and running the band kernels on them.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::Pipeline;
use crate::beats::{Beat, BlockBeats, Class};
use crate::compute::{BandJob, BandSums, Compute, Level};
use crate::error::Result;
use crate::measures::gate::Gate;
use crate::measures::phase_lock::PhaseLock;
use crate::signal::hum::HumMeter;
use crate::signal::{Block, Trace};

/// Families whose phase is remembered.
const MOST_LOCKS: usize = 8;
/// Mains harmonics are looked for once in so many seconds.
const HUM_INTERVAL_S: f64 = 1800.0;

pub struct BlockBands {
    pub family: u32,
    /// For each lead; none where the rate allows no band.
    pub sums: Vec<BandSums>,
    /// The time that was added to the family's beats to keep them in phase.
    pub shift_s: f64,
    /// The lead and the time of each beat that was left out for its band noise alone.
    pub outliers: Vec<(usize, f64)>,
    /// The leads whose noise floor is lifted by mains harmonics, with the mains frequency.
    pub hum: Vec<(usize, f64)>,
}

pub struct BandStage<'a> {
    pipeline: &'a Pipeline<'a>,
    running_from_s: f64,
    gates: Vec<Gate>,
    locks: BTreeMap<u32, PhaseLock>,
    last_family: Option<u32>,
    hum: (f64, Vec<(usize, f64)>),
}

impl<'a> BandStage<'a> {
    pub fn new(pipeline: &'a Pipeline, running_from_s: f64) -> Self {
        let widths_hz = pipeline.plan.bands.iter().map(|planned| planned.band.high_hz - planned.band.low_hz);
        let gates = vec![Gate::new(widths_hz, pipeline.context.settings); pipeline.leads.names.len()];
        Self {
            pipeline,
            running_from_s,
            gates,
            locks: BTreeMap::new(),
            last_family: None,
            hum: (f64::MIN, Vec::new()),
        }
    }

    /// Averages the block's commonest regular family, and flags the beats that entered.
    pub fn average(&mut self, block: &Block, beats: &mut BlockBeats) -> Result<Option<BlockBands>> {
        let (plan, settings) = (&self.pipeline.plan, self.pipeline.context.settings);
        let (before_s, after_s) = plan.reach_s();
        let is_sound = |trace: &Trace, beat: &Beat| {
            trace.damage.within(beat.time_s - before_s, beat.time_s + after_s).is_none()
        };
        let paced = beats.own().iter().filter(|beat| beat.class == Class::Paced).count();
        let class = if 2 * paced > beats.own.len() { Class::Paced } else { Class::Normal };
        let qualifies = |&index: &usize| {
            let beat = &beats.all[index];
            beat.class == class
                && f64::from(beat.correlation) >= settings.min_correlation
                && block.traces.iter().any(|trace| is_sound(trace, beat))
        };
        let mut chosen: Vec<usize> = beats.own.clone().filter(qualifies).collect();
        let Some(family) = self.choose_family(chosen.iter().map(|&index| beats.all[index].family)) else {
            return Ok(None);
        };
        chosen.retain(|&index| beats.all[index].family == family);
        let mut bands =
            BlockBands { family, sums: Vec::new(), shift_s: 0.0, outliers: Vec::new(), hum: Vec::new() };
        if plan.bands.is_empty() {
            chosen.iter().for_each(|&index| beats.all[index].averaged = true);
            return Ok(Some(bands));
        }

        let sound_in =
            |trace: &Trace| chosen.iter().map(|&index| is_sound(trace, &beats.all[index])).collect();
        let sound: Vec<Vec<bool>> = block.traces.iter().map(sound_in).collect();
        let weigh = |lead: usize, levels: &[Level]| {
            let gate = self.gates[lead].updated(levels, &sound[lead]);
            if block.own_s.start >= self.running_from_s {
                gate.running_weights(levels, &sound[lead], settings)
            } else {
                gate.plain_weights(levels, &sound[lead])
            }
        };
        let job = BandJob {
            plan,
            leads: block.traces.iter().map(|trace| (&trace.counts[..], trace.uv_per_count)).collect(),
            windows: chosen
                .iter()
                .map(|&index| plan.window(block.position(beats.all[index].time_s)))
                .collect(),
        };
        bands.sums = self.pipeline.context.engine.average_bands(&job, &weigh)?;

        for (lead, sums) in bands.sums.iter().enumerate() {
            self.gates[lead] = self.gates[lead].updated(&sums.levels, &sound[lead]);
            for ((&index, &weight), &sound) in chosen.iter().zip(&sums.weights).zip(&sound[lead]) {
                let time_s = beats.all[index].time_s;
                // A beat whose window holds the next QRS is an outlier without being noisy.
                let is_alone =
                    beats.all.get(index + 1).is_none_or(|next| next.time_s > time_s + after_s + 0.08);
                beats.all[index].averaged |= weight > 0.0;
                if sound && weight == 0.0 && is_alone {
                    bands.outliers.push((lead, time_s));
                }
            }
        }
        if self.locks.len() >= MOST_LOCKS && !self.locks.contains_key(&family) {
            self.locks.pop_last();
        }
        bands.shift_s = self.locks.entry(family).or_default().lock(plan, &mut bands.sums);
        if block.own_s.start >= self.hum.0 + HUM_INTERVAL_S {
            self.hum = (block.own_s.start, self.find_hum(block));
        }
        bands.hum.clone_from(&self.hum.1);
        Ok(Some(bands))
    }

    /// The family with the most beats; the one averaged before stays unless it is far outnumbered.
    fn choose_family(&mut self, families: impl Iterator<Item = u32>) -> Option<u32> {
        let mut votes = BTreeMap::new();
        families.for_each(|family| {
            *votes.entry(family).or_insert(0) += if Some(family) == self.last_family { 3 } else { 1 }
        });
        let family = votes.into_iter().rev().max_by_key(|vote| vote.1)?.0;
        self.last_family = Some(family);
        Some(family)
    }

    fn find_hum(&self, block: &Block) -> Vec<(usize, f64)> {
        let meter = HumMeter::new(block.rate_hz);
        let length_s = meter.samples() as f64 / block.rate_hz;
        let in_lead = |lead: usize| {
            let starts = (0..)
                .map(|n| block.own_s.start + f64::from(n))
                .take_while(|start_s| start_s + length_s < block.own_s.end);
            let start_s = { starts }
                .find(|&start_s| block.traces[lead].damage.within(start_s, start_s + length_s).is_none())?;
            let mut uv = vec![0.0; meter.samples()];
            block.read_uv(lead, block.position(start_s) as usize, &mut uv);
            let spectrum = meter.spectrum(&uv);
            let share_of_floor = |mains_hz: f64| {
                let of_band = |(index, planned): (usize, &crate::compute::PlannedBand)| {
                    let hum_uv = spectrum.hum_uv(mains_hz, planned.band.low_hz..=planned.band.high_hz);
                    Some(hum_uv / self.gates[lead].usual_noise_uv(index)?)
                };
                (
                    self.pipeline.plan.bands.iter().enumerate().filter_map(of_band).fold(0.0, f32::max),
                    mains_hz,
                )
            };
            let (share, mains_hz) =
                [50.0, 60.0].map(share_of_floor).into_iter().max_by(|a, b| a.0.total_cmp(&b.0))?;
            (share > 0.6).then_some((lead, mains_hz))
        };
        (0..block.recorded).into_par_iter().filter_map(in_lead).collect()
    }
}
