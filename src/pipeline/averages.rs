//! Averages over many blocks. Each family has its own, since unlike beats must not be mixed.

use std::collections::BTreeMap;

use super::Step;
use crate::compute::BandPlan;
use crate::dsp::vector::add_scaled;
use crate::measures::band_average::LeadAverage;
use crate::waves::{Marks, Template};

/// Families whose sums are kept, which bounds the memory; the smallest makes way for a new one.
const MOST_FAMILIES: usize = 8;

#[derive(Clone, Copy, Default)]
struct MarkSum {
    ms: f64,
    /// The beats that had the mark.
    beats: f32,
}

/// The mean of a view's templates and of their marks, each counting by its beats.
#[derive(Clone, Default)]
pub struct ViewAverage {
    beats: f32,
    sum_uv: Vec<f32>,
    marks: [MarkSum; 10],
}

impl ViewAverage {
    fn add(&mut self, template: &Template) {
        let beats = template.beats as f32;
        self.beats += beats;
        self.sum_uv.resize(template.fine.len(), 0.0);
        add_scaled(&mut self.sum_uv, &template.fine, beats);

        for (sum, ms) in self.marks.iter_mut().zip(template.marks.to_array()).filter(|(_, ms)| !ms.is_nan()) {
            sum.ms += f64::from(ms * beats);
            sum.beats += beats;
        }
    }

    pub fn signal_uv(&self) -> Option<Vec<f32>> {
        (self.beats > 0.0).then(|| self.sum_uv.iter().map(|sum| sum / self.beats).collect())
    }

    /// A wave that most of the beats lack is absent.
    pub fn marks(&self) -> Marks {
        Marks::from_array(self.marks.map(|sum| {
            if 2.0 * sum.beats > self.beats { (sum.ms / f64::from(sum.beats)) as f32 } else { f32::NAN }
        }))
    }

    /// The QRS onset and end.
    pub fn qrs_ms(&self) -> (f64, f64) {
        let marks = self.marks();
        (marks.qrs_on.into(), marks.qrs_off.into())
    }
}

pub struct FamilyAverage {
    pub family: u32,
    pub beats: usize,
    /// For each lead; none where the rate allows no band.
    pub leads: Vec<LeadAverage>,
    pub views: Vec<ViewAverage>,
}

#[derive(Default)]
pub struct Averages(BTreeMap<u32, FamilyAverage>);

impl Averages {
    /// Adds a block. Returns the family, if any, whose sums had to make way.
    pub fn add(&mut self, step: &Step, plan: &BandPlan) -> Option<u32> {
        let bands = step.bands.as_ref()?;
        let is_full = self.0.len() >= MOST_FAMILIES && !self.0.contains_key(&bands.family);
        let dropped = if is_full { self.drop_the_smallest() } else { None };

        let average = self.0.entry(bands.family).or_insert_with(|| FamilyAverage {
            family: bands.family,
            beats: 0,
            leads: vec![LeadAverage::new(plan); bands.sums.len()],
            views: vec![ViewAverage::default(); step.templates.len()],
        });
        average.beats += step.beats.iter().filter(|beat| beat.averaged).count();
        average.leads.iter_mut().zip(&bands.sums).for_each(|(lead, sums)| lead.add(sums));
        average.views.iter_mut().zip(&step.templates).for_each(|(view, template)| view.add(template));
        dropped
    }

    fn drop_the_smallest(&mut self) -> Option<u32> {
        let family = self.0.values().min_by_key(|average| average.beats)?.family;
        self.0.remove(&family).map(|_| family)
    }

    /// The family with the most averaged beats; of equals, the oldest.
    pub fn largest(&self) -> Option<&FamilyAverage> {
        self.0.values().rev().filter(|average| average.beats > 0).max_by_key(|average| average.beats)
    }
}
