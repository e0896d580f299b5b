//! Inverted leads and exchanged electrodes, and the leads that they spoil.

use std::ops::Range;

use super::polarity::LeadPolarity;
use super::quality::QualityLog;
use super::shapes::ViewAverage;
use super::voids::{ALWAYS_S, Voids};
use crate::dsp::interpolate::linear;
use crate::measures::polarity::p_wave;
use crate::measures::reversal::{self, Suspicion};
use crate::recording::leads::{VCG, is_limb};
use crate::results::labels::{Flag, MEAN_LEAD};
use crate::results::statuses::Doubt;
use crate::signal::damage::Problem;
use crate::signal::{FINE_HZ, LeadSet};
use crate::text::list;
use crate::warning::{Cause, Warning};
use crate::waves::{BEFORE_MS, vcg};

/// Leads are compared this far on each side of R, which holds a QRS of normal width.
const COMPARED_HALF_MS: f32 = 50.0;
const KEEPING: &str = "or keep the values with ‹--keep-doubted›";

pub struct Wiring<'a> {
    leads: &'a LeadSet,
    polarity: &'a [LeadPolarity],
    reversal: Option<Suspicion>,
}

impl<'a> Wiring<'a> {
    /// `views` is the averaged beat, if there is one.
    pub fn of(leads: &'a LeadSet, polarity: &'a [LeadPolarity], views: &[ViewAverage]) -> Self {
        // An inverted limb lead looks like an exchange too.
        let is_explained = polarity.iter().any(|lead| is_limb(&lead.name) && !lead.inverted_s.is_empty());
        Self { leads, polarity, reversal: suspected_reversal(leads, views).filter(|_| !is_explained) }
    }

    pub fn flag(&self, span_s: &Range<f64>, quality: &mut QualityLog) {
        for (index, lead) in self.polarity.iter().enumerate() {
            for inverted_s in &lead.inverted_s {
                quality.flag(index, Flag::Damage(Problem::Inverted), inverted_s.clone());
            }
        }
        if let Some(lead) = self.reversal.as_ref().and_then(|suspicion| self.leads.index(suspicion.lead)) {
            quality.flag(lead, Flag::LeadReversal, span_s.clone());
        }
    }

    /// `means` holds each mean's name and its leads.
    pub fn void(&self, means: &[(&str, Vec<&str>)], voids: &mut Voids) {
        for lead in self.polarity {
            let doubt = if lead.turned_s.is_empty() { Doubt::Inverted } else { Doubt::Turned };
            lead.doubted_s.iter().for_each(|span_s| voids.add(doubt, &lead.name, span_s.clone()));
        }
        for (name, sources) in self.sums() {
            let sources = || sources.iter().map(|&lead| &self.polarity[lead]);
            if sources().all(LeadPolarity::is_inverted_throughout) {
                voids.add(Doubt::Inverted, name, ALWAYS_S);
            } else {
                let spans_s = sources().flat_map(|source| &source.doubted_s);
                spans_s.for_each(|span_s| voids.add(Doubt::InvertedSource, name, span_s.clone()));
            }
        }
        if self.reversal.is_some() {
            let limb = self.leads.names.iter().map(String::as_str).filter(|name| is_limb(name));
            limb.chain([VCG]).for_each(|name| voids.add(Doubt::Reversal, name, ALWAYS_S));
        }

        means.iter().for_each(|(mean, leads)| voids.add_mean(mean, leads));
        if self.reversal.as_ref().is_some_and(|suspicion| suspicion.only_permutes) {
            voids.spare(Doubt::Reversal, MEAN_LEAD);
        }
    }

    /// Each lead that is made here, and the recorded ones that it is made of.
    fn sums(&self) -> Vec<(&str, Vec<usize>)> {
        let LeadSet { names, recorded, derived } = self.leads;
        let recorded_in = |lead: usize| match lead.checked_sub(*recorded) {
            Some(sum) => derived[sum].iter().map(|part| part.lead).collect(),
            None => vec![lead],
        };
        let of_vcg =
            vcg::sources(self.leads).map(|leads| (VCG, leads.into_iter().flat_map(recorded_in).collect()));
        (*recorded..names.len()).map(|lead| (names[lead].as_str(), recorded_in(lead))).chain(of_vcg).collect()
    }

    pub fn warnings(&self, keeps_values: bool) -> Vec<Warning> {
        let named = |holds: fn(&LeadPolarity) -> bool| {
            let names = list(self.polarity.iter().filter(|lead| holds(lead)).map(|lead| &lead.name));
            (!names.is_empty()).then_some(names)
        };
        let outcome = |what: &str, cure: &str| match keeps_values {
            true => format!("{what} are kept, but may be wrong; {cure}"),
            false => format!("{what} are void; {cure}, {KEEPING}"),
        };

        let mut warnings = Vec::new();
        warnings.extend(named(LeadPolarity::is_inverted_throughout).map(|names| {
            let outcome = outcome("slopes, angles and levels there", "change the sign in the file");
            Cause::Polarity.warning(format!("suspected inverted polarity in {names}, so {outcome}"))
        }));
        warnings.extend(named(|lead| !lead.turned_s.is_empty()).map(|names| {
            let cure = "see the quality table, and keep to one part with ‹--from› and ‹--to›";
            let outcome = outcome("the values that take in that time", cure);
            Cause::Polarity
                .warning(format!("the polarity is inverted for a part of the time in {names}, so {outcome}"))
        }));
        warnings.extend(self.reversal.as_ref().map(|Suspicion { lead, why, .. }| {
            let outcome = outcome("the values of the limb leads", "correct the file");
            Cause::LeadReversal
                .warning(format!("suspected limb-lead reversal: lead {lead} {why}, so {outcome}"))
        }));
        warnings
    }
}

fn suspected_reversal(leads: &LeadSet, views: &[ViewAverage]) -> Option<Suspicion> {
    let signals: Vec<Option<Vec<f32>>> = views.iter().map(ViewAverage::signal_uv).collect();
    reversal::suspect(|name| {
        let lead = leads.index(name)?;
        Some(compared_beat(signals.get(lead)?.as_ref()?, views[lead].marks().p_peak))
    })
}

fn compared_beat(signal_uv: &[f32], p_peak_ms: f32) -> reversal::Beat<'_> {
    let position = |ms: f32| (ms + BEFORE_MS) * FINE_HZ as f32 / 1e3;
    reversal::Beat {
        qrs: &signal_uv[position(-COMPARED_HALF_MS) as usize..position(COMPARED_HALF_MS) as usize],
        p_uv: if p_peak_ms.is_nan() { f32::NAN } else { linear(signal_uv, position(p_peak_ms)) },
        p_wave: p_wave(signal_uv),
    }
}
