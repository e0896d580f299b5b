//! The bandwidths of a span, and what they cost.

use std::ops::Range;

use crate::checks::quality::QualityLog;
use crate::dsp::summary::median;
use crate::measures::bandwidth::Bandwidth;
use crate::pipeline::Pipeline;
use crate::pipeline::block_bandwidths::highest_hz;
use crate::recording::Lead;
use crate::results::labels::Flag;
use crate::results::statuses::Limit;
use crate::settings::Settings;
use crate::text::list;
use crate::warning::{Cause, Warning};

#[derive(Default)]
pub struct Bandwidths {
    /// In the order of the lead set.
    pub leads: Vec<Bandwidth>,
    /// For each recorded lead, the times of a filter that is not on throughout.
    pub(super) parts_s: Vec<Vec<Range<f64>>>,
}

impl Bandwidths {
    pub fn recorded(&self) -> &[Bandwidth] {
        &self.leads[..self.parts_s.len()]
    }

    /// Why a lead has no values in a band with this upper edge.
    pub fn voiding(&self, lead: usize, high_hz: f64, settings: &Settings) -> Option<Limit> {
        self.leads[lead].cutting(high_hz).filter(|_| !settings.keeps_band_limited())
    }

    /// That of the median recorded lead, if it has a limit.
    pub fn usual_hz(&self) -> Option<f64> {
        let recorded = self.recorded();
        Some(f64::from(median(recorded.iter().map(|lead| lead.hz() as f32)))).filter(|hz| hz.is_finite())
    }

    pub fn flag(&self, pipeline: &Pipeline, span_s: &Range<f64>, quality: &mut QualityLog) {
        for (lead, parts_s) in self.parts_s.iter().enumerate() {
            if parts_s.is_empty() && self.leads[lead].cutting(highest_hz(pipeline)).is_some() {
                quality.flag(lead, Flag::BandLimited, span_s.clone());
            }
            parts_s.iter().for_each(|part_s| quality.flag(lead, Flag::BandLimited, part_s.clone()));
        }
    }

    pub fn warnings(&self, pipeline: &Pipeline) -> Vec<Warning> {
        let recorded = self.recorded();
        let cutting = |lead: &usize| recorded[*lead].cutting(highest_hz(pipeline));
        let mut unsaid: Vec<usize> = (0..recorded.len()).filter(|lead| cutting(lead).is_some()).collect();

        let mut warnings = Vec::new();
        while let Some(&first) = unsaid.first() {
            let alike: Vec<usize> =
                unsaid.extract_if(.., |lead| recorded[*lead] == recorded[first]).collect();
            warnings.extend(cutting(&first).map(|limit| self.warning(pipeline, limit, &alike)));
        }
        warnings
    }

    fn warning(&self, pipeline: &Pipeline, limit: Limit, leads: &[usize]) -> Warning {
        let bands = pipeline.plan.asked_bands().iter().map(|planned| &planned.band);
        let lost = list(bands.filter(|band| self.leads[leads[0]].hz() < band.high_hz).map(|band| &band.name));
        let place = if leads.len() == self.parts_s.len() {
            String::new()
        } else {
            format!(" in {}", list(leads.iter().map(|&lead| &pipeline.leads.names[lead])))
        };
        let time = if self.parts_s[leads[0]].is_empty() {
            ""
        } else {
            " for part of the time (see the quality table)"
        };
        let outcome = if pipeline.context.settings.keeps_band_limited() {
            format!("the values of {lost} are kept, but are not the heart's")
        } else {
            format!(
                "there are no values of {lost}; export the unfiltered signal at its own rate, or ‹--set keep_band_limited=1›"
            )
        };
        Cause::BandLimited.warning(format!("{limit}{place}{time}, so {outcome}"))
    }
}

pub fn stated(lead: &Lead) -> Bandwidth {
    Bandwidth(lead.filters.low_pass_hz.map(Limit::Stated))
}
