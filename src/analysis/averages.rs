//! The band sums of many blocks, and what may have spoiled them.

use crate::checks::shapes::{Families, Family};
use crate::compute::BandPlan;
use crate::measures::band_average::LeadAverage;
use crate::pipeline::{Step, power_in_band};
use crate::signal::damage::{Problem, Span};

/// A beat lies among clipped ones if there is clipping within this time both before and after it.
const CLIPPING_REACH_S: f64 = 5.0;
/// What is left of a line spoils a band if its part in the average is over this share of Amax.
const LINE_SHARE: f64 = 0.05;
/// More beats lessen that part in the coherent average alone.
const MOST_HELPING_BEATS: usize = 400;

/// It has sums for each lead; none where the rate allows no band.
pub type FamilyAverage = Family<Vec<LeadSums>>;

#[derive(Clone)]
pub struct LeadSums {
    pub average: LeadAverage,
    beats_among_clipped: usize,
    /// For each band that was asked for, the power of the lines that are left in it, summed over the beats.
    line_powers: Vec<f64>,
}

impl LeadSums {
    /// Where most beats are clipped, so are many that do not show it, and the rest are the small ones.
    pub fn is_saturated(&self) -> bool {
        2 * self.beats_among_clipped > self.average.beats()
    }

    pub fn has_interference(&self, band: usize, amax_uv: f64) -> bool {
        let beats = self.average.beats();
        (self.line_powers[band] / (beats * beats.min(MOST_HELPING_BEATS)) as f64).sqrt()
            > LINE_SHARE * amax_uv
    }
}

#[derive(Default)]
pub struct Averages(Families<Vec<LeadSums>>);

impl Averages {
    /// Adds a block. Returns the family, if any, whose sums had to make way.
    pub fn add(&mut self, step: &Step, plan: &BandPlan) -> Option<u32> {
        let bands = step.bands.as_ref()?;
        self.0.add(step, |leads| {
            leads.resize_with(bands.sums.len(), || LeadSums {
                average: LeadAverage::new(plan),
                beats_among_clipped: 0,
                line_powers: vec![0.0; plan.asked_bands().len()],
            });
            for (lead, (own, sums)) in leads.iter_mut().zip(&bands.sums).enumerate() {
                own.average.add(sums);
                let averaged =
                    || bands.times_s.iter().zip(&sums.weights).filter(|(_, weight)| **weight > 0.0);
                own.beats_among_clipped +=
                    averaged().filter(|(time_s, _)| is_among_clipped(**time_s, &step.damage[lead])).count();
                for (band, power) in own.line_powers.iter_mut().enumerate() {
                    *power += averaged().count() as f64
                        * f64::from(power_in_band(plan, band, &step.lines_left[lead]));
                }
            }
        })
    }

    pub fn largest(&self) -> Option<&FamilyAverage> {
        self.0.largest()
    }
}

fn is_among_clipped(time_s: f64, damage: &[Span]) -> bool {
    let is_clipped = |start_s: f64, end_s: f64| {
        damage
            .iter()
            .any(|span| span.problem == Problem::Clipped && span.start_s < end_s && span.end_s > start_s)
    };
    is_clipped(time_s - CLIPPING_REACH_S, time_s) && is_clipped(time_s, time_s + CLIPPING_REACH_S)
}
