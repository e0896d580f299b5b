//! What is remembered of each family's waves, and how it passes to a like family or to another run.

use super::complex::Complex;
use super::delineator::Drafts;
use super::group::Group;
use super::names::Names;
use super::template::{Template, wavelet_index};
use super::wavelet::SAMPLE_MS;
use crate::beats::FamilyTemplate;
use crate::dsp::interpolate::refined_peak;
use crate::dsp::vector::{arg_extreme, dot};

/// Episodes of ischemia are shorter, so a wave that stays away longer has gone for good.
const LONGEST_ABSENCE_S: f64 = 1800.0;
/// The R times of like families lie at most so many wavelet values apart: from r to S of a wide complex.
const MOST_SHIFT: usize = 24;
/// A family takes over the names of one whose slopes correlate this well with its own,
const LIKE_CORRELATION: f32 = 0.6;
/// unless one QRS is this many times as wide as the other. Ischemia widens it less, a bundle-branch block more.
const UNLIKE_WIDTH: f32 = 1.4;
/// A lead that correlates less with its own past has been moved or reversed, and its waves are others.
const SAME_LEAD_CORRELATION: f32 = 0.1;

/// The slopes of a QRS in one view.
#[derive(Clone, Default)]
struct Outline {
    /// The wavelet value at which it starts.
    first: usize,
    slopes: Vec<f32>,
}

impl Outline {
    fn of(template: &Template) -> Self {
        let slopes = qrs_slopes(template).to_vec();
        Self { first: wavelet_index(template.marks.qrs_on), slopes }
    }

    /// With a template in which the QRS comes `shift` wavelet values later.
    fn agreement(&self, template: &Template, shift: isize) -> Agreement {
        if self.slopes.is_empty() || template.beats == 0 {
            return Agreement::default();
        }
        let first = self.first.saturating_add_signed(shift);
        let own = qrs_slopes(template);
        Agreement {
            product: dot(&self.slopes, &template.qrs_slopes[first..][..self.slopes.len()]),
            scale: (dot(&self.slopes, &self.slopes) * dot(own, own)).sqrt(),
        }
    }
}

fn qrs_slopes(template: &Template) -> &[f32] {
    &template.qrs_slopes[wavelet_index(template.marks.qrs_on)..=wavelet_index(template.marks.qrs_off)]
}

/// A correlation, in parts that add up over the views.
#[derive(Default)]
struct Agreement {
    product: f32,
    scale: f32,
}

#[derive(Clone, Default)]
struct ViewMemory {
    outline: Outline,
    names: Names,
}

#[derive(Clone)]
struct FamilyMemory {
    /// `None` for a family of an earlier run.
    family: Option<u32>,
    /// It has had normal beats. Only such families hand their names on, or take them over.
    is_normal: bool,
    width_ms: f32,
    views: Vec<ViewMemory>,
}

/// How a remembered family fits a new one.
struct Likeness {
    correlation: f32,
    /// The wavelet values by which the new one's waves come later.
    shift: f32,
}

impl FamilyMemory {
    fn likeness(&self, templates: &[&mut Template]) -> Likeness {
        let correlation_at = |shift: isize| {
            let mut sum = Agreement::default();
            for (view, template) in self.views.iter().zip(templates) {
                let agreement = view.outline.agreement(template, shift);
                sum.product += agreement.product;
                sum.scale += agreement.scale;
            }
            sum.product / sum.scale.max(f32::MIN_POSITIVE)
        };
        let reach = MOST_SHIFT as isize;
        let correlations: Vec<f32> = (-reach..=reach).map(correlation_at).collect();

        let (position, correlation) = refined_peak(&correlations, arg_extreme(&correlations, 1.0));
        Likeness { correlation, shift: position - MOST_SHIFT as f32 }
    }

    /// Its views for a family whose waves come `shift` wavelet values later.
    fn shifted_views(&self, shift: f32) -> Vec<ViewMemory> {
        let mut views = self.views.clone();
        for view in &mut views {
            view.outline.first = view.outline.first.saturating_add_signed(shift.round() as isize);
            view.names = view.names.delayed(shift * SAMPLE_MS);
        }
        views
    }
}

/// What one run hands to another of the same heart, so that both name the same waves.
#[derive(Clone, Default)]
pub struct Handover {
    view_names: Vec<String>,
    families: Vec<FamilyMemory>,
}

/// Names the peaks of each block's average beats as they were named before.
pub struct Namer {
    view_names: Vec<String>,
    families: Vec<FamilyMemory>,
    longest_absence_s: f64,
}

impl Namer {
    pub fn new(view_names: &[String], handover: &Handover) -> Self {
        let places: Vec<Option<usize>> = view_names
            .iter()
            .map(|name| handover.view_names.iter().position(|known| known == name))
            .collect();
        let families = handover.families.iter().map(|memory| {
            let views =
                places.iter().map(|place| place.map(|at| memory.views[at].clone()).unwrap_or_default());
            FamilyMemory { family: None, views: views.collect(), ..*memory }
        });

        // A run that is compared with another must measure that one's waves, however long it lasts.
        let longest_absence_s = if handover.families.is_empty() { LONGEST_ABSENCE_S } else { f64::INFINITY };
        Self { view_names: view_names.to_vec(), families: families.collect(), longest_absence_s }
    }

    pub fn handover(&self) -> Handover {
        let families = self.families.iter().filter(|memory| memory.is_normal).cloned().collect();
        Handover { view_names: self.view_names.clone(), families }
    }

    /// Takes blocks in order. `followed` are the families that may still come back.
    pub fn name(&mut self, drafts: &mut Drafts, followed: &[FamilyTemplate], block_s: f64) {
        for (index, group) in drafts.groups.iter().enumerate() {
            let mut templates: Vec<&mut Template> =
                drafts.templates.iter_mut().map(|view| &mut view[index]).collect();
            let mut memory = self.recall(group, &templates);

            for ((view, template), complex) in
                memory.views.iter_mut().zip(&mut templates).zip(&drafts.complexes[index])
            {
                view.names.release_after(self.longest_absence_s);
                view.mark(template, complex, block_s);
            }

            // A few beats show too little to be remembered, and borrow their names again next time.
            if templates.iter().any(|template| template.noise_uv.is_finite()) {
                self.families.retain(|known| known.family != memory.family);
                self.families.push(memory);
            }
        }
        self.families
            .retain(|memory| memory.family.is_none_or(|id| followed.iter().any(|family| family.id == id)));
    }

    /// The family's own memory; or, once it proves normal, that of the normal family most like it.
    fn recall(&self, group: &Group, templates: &[&mut Template]) -> FamilyMemory {
        let family = Some(group.family);
        let own = self.families.iter().find(|memory| memory.family == family);
        let was_normal = own.is_some_and(|memory| memory.is_normal);
        let width_ms = group.qrs.off_ms - group.qrs.on_ms;

        let inherited =
            if group.is_normal && !was_normal { self.inheritance(templates, width_ms) } else { None };
        let views = inherited
            .or_else(|| own.map(|memory| memory.views.clone()))
            .unwrap_or_else(|| vec![ViewMemory::default(); templates.len()]);
        FamilyMemory { family, is_normal: was_normal || group.is_normal, width_ms, views }
    }

    fn inheritance(&self, templates: &[&mut Template], width_ms: f32) -> Option<Vec<ViewMemory>> {
        let is_as_wide = |memory: &FamilyMemory| {
            memory.width_ms.max(width_ms) < UNLIKE_WIDTH * memory.width_ms.min(width_ms)
        };
        let (memory, likeness) = (self.families.iter())
            .filter(|memory| memory.is_normal && is_as_wide(memory))
            .map(|memory| (memory, memory.likeness(templates)))
            .max_by(|(_, a), (_, b)| a.correlation.total_cmp(&b.correlation))?;
        (likeness.correlation > LIKE_CORRELATION).then(|| memory.shifted_views(likeness.shift))
    }
}

impl ViewMemory {
    fn mark(&mut self, template: &mut Template, complex: &Complex, block_s: f64) {
        if template.beats == 0 {
            return;
        }
        let agreement = self.outline.agreement(template, 0);
        let is_same_lead = agreement.product >= SAME_LEAD_CORRELATION * agreement.scale;
        let mut names = if is_same_lead { self.names } else { Names::default() };
        names.mark(template, complex, block_s);

        if complex.is_clear() {
            *self = Self { outline: Outline::of(template), names };
        }
    }
}
