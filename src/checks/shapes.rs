//! The averaged beat of each family, over many blocks.

use std::collections::BTreeMap;

use crate::dsp::vector::add_scaled;
use crate::pipeline::Step;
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

    pub fn has_beats(&self) -> bool {
        self.beats > 0.0
    }

    pub fn signal_uv(&self) -> Option<Vec<f32>> {
        self.has_beats().then(|| self.sum_uv.iter().map(|sum| sum / self.beats).collect())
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

/// A family's averaged beats, and whatever else is gathered with them.
pub struct Family<T> {
    pub id: u32,
    pub beats: usize,
    pub views: Vec<ViewAverage>,
    pub leads: T,
}

/// Each family has its own, since unlike beats must not be mixed.
#[derive(Default)]
pub struct Families<T>(BTreeMap<u32, Family<T>>);

impl<T: Default> Families<T> {
    /// Adds a block, and has `gather` add the rest. Returns the family, if any, that had to make way.
    pub fn add(&mut self, step: &Step, gather: impl FnOnce(&mut T)) -> Option<u32> {
        let id = step.bands.as_ref()?.family;
        let is_full = self.0.len() >= MOST_FAMILIES && !self.0.contains_key(&id);
        let dropped = if is_full { self.drop_the_smallest() } else { None };

        let family = self.0.entry(id).or_insert_with(|| Family {
            id,
            beats: 0,
            views: vec![ViewAverage::default(); step.templates.len()],
            leads: T::default(),
        });
        family.beats += step.beats.iter().filter(|beat| beat.averaged).count();
        family.views.iter_mut().zip(&step.templates).for_each(|(view, template)| view.add(template));
        gather(&mut family.leads);
        dropped
    }

    fn drop_the_smallest(&mut self) -> Option<u32> {
        let id = self.0.values().min_by_key(|family| family.beats)?.id;
        self.0.remove(&id).map(|_| id)
    }

    /// The family with the most averaged beats; of equals, the oldest.
    pub fn largest(&self) -> Option<&Family<T>> {
        self.0.values().rev().filter(|family| family.beats > 0).max_by_key(|family| family.beats)
    }
}
