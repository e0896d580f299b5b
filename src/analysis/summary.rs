//! The headline facts of an analysis.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::episodes::EpisodeCounts;
use crate::beats::{Beat, Class};
use crate::checks::Checked;
use crate::checks::voids::Values;
use crate::measures::rhythm::heart_rate_bpm;
use crate::pipeline::Pipeline;
use crate::recording::leads::standard_index;
use crate::results::labels::{Averaging, Parameter};
use crate::results::lead_groups::leads_of_mean;
use crate::results::statuses::BandStatus;
use crate::results::tables::analysis::HfqrsRow;
use crate::results::{Provenance, Table};
use crate::text::{duration, list};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Summary {
    pub duration_s: f64,
    pub rate_hz: f64,
    pub leads: Vec<String>,
    pub beats: usize,
    pub classes: BTreeMap<String, usize>,
    pub averaged_beats: usize,
    pub families: usize,
    pub heart_rate_bpm: Option<f64>,
    /// The share of the recorded leads' time that is not flagged as damaged.
    pub quality: f64,
    pub bands: Vec<BandHeadline>,
    /// The leads of `mean` that have an averaged beat, and whose slopes are not void. Empty in a result from
    /// before they were stored.
    pub sound_leads: Vec<String>,
    /// That of the median lead, where something but the sampling rate is known to limit it.
    pub bandwidth_hz: Option<f64>,
    /// The highest that a lead states.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub high_pass_hz: Option<f64>,
    /// `None` in a result from before episodes were looked for.
    pub episodes: Option<EpisodeCounts>,
}

/// A band's `coherent` row for lead `mean`.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct BandHeadline {
    pub band: String,
    /// By column name.
    values: BTreeMap<String, f32>,
    status: String,
    /// The leads that the mean holds. Empty in a result from before they were stored.
    pub mean_leads: Vec<String>,
}

impl BandHeadline {
    fn of(row: &HfqrsRow, mean_leads: Vec<String>) -> Self {
        let present = Parameter::HEADLINE.into_iter().filter(|&parameter| !row.fit(parameter).is_nan());
        Self {
            band: row.band.to_owned(),
            values: present.map(|parameter| (parameter.to_string(), row.get(parameter))).collect(),
            status: row.status.to_string(),
            mean_leads,
        }
    }

    pub fn get(&self, parameter: Parameter) -> Option<f32> {
        self.values.get(&parameter.to_string()).copied()
    }

    pub fn has_values(&self) -> bool {
        self.get(Parameter::Amax).is_some()
    }

    pub fn status(&self) -> BandStatus {
        self.status.as_str().into()
    }
}

impl Summary {
    pub fn of(about: &Provenance) -> Self {
        serde_json::from_value(about.summary.clone()).unwrap_or_default()
    }

    /// Without its bands and episodes.
    pub(super) fn of_checked(
        pipeline: &Pipeline,
        span_s: &Range<f64>,
        beats: &[Beat],
        checked: &Checked,
    ) -> Self {
        let mut summary = Self {
            duration_s: span_s.end - span_s.start,
            rate_hz: pipeline.recording.rate_hz,
            leads: pipeline.leads.names[..pipeline.leads.recorded].to_vec(),
            quality: (checked.sound_share * 1e4).round() / 1e4,
            high_pass_hz: pipeline
                .recording
                .leads
                .iter()
                .filter_map(|lead| lead.filters.high_pass_hz)
                .reduce(f64::max),
            bandwidth_hz: checked.bandwidths.usual_hz(),
            ..Self::default()
        };
        summary.count_beats(beats);
        summary.heart_rate_bpm.take_if(|_| checked.voids.voiding("", span_s, Values::Rhythm).is_some());
        summary
    }

    /// For an earlier result, those that were recorded and those that its bands show to have been derived.
    pub fn leads_with_slopes(&self) -> Vec<&String> {
        if self.sound_leads.is_empty() {
            return self.leads.iter().chain(self.bands.iter().flat_map(|band| &band.mean_leads)).collect();
        }
        self.sound_leads.iter().collect()
    }

    pub fn beats_of(&self, class: Class) -> Option<usize> {
        self.classes.get(class.name()).copied()
    }

    pub fn describe_recording(&self, about: &Provenance) -> String {
        let length = duration(self.duration_s);
        let from_s = about.input["reading"]["from_s"].as_f64().filter(|&from_s| from_s > 0.0);
        let start = from_s.map_or(String::new(), |from_s| format!(", from {from_s} s on,"));
        let leads = match self.leads.len() {
            1 => "1 lead".to_owned(),
            leads => format!("{leads} leads"),
        };
        let format = about.input["format"].as_str().unwrap_or_default();
        let unit = if about.is_uncalibrated() { " in counts (AU)" } else { "" };

        format!(
            "{length}{start} of {leads}{unit} at {} Hz ({format}), analysed on {}",
            self.rate_hz, about.device
        )
    }

    pub fn describe_beats(&self) -> String {
        if self.beats == 0 {
            return "No beats".into();
        }

        let mut counts = Vec::new();
        for class in Class::ALL {
            if let Some(count @ 1..) = self.beats_of(class) {
                counts.push(format!("{count} {}", class.name()));
            }
        }
        let rate = self.heart_rate_bpm.map_or(String::new(), |bpm| format!(" at {bpm:.0} a minute"));
        format!("{} beats{rate}: {}; {} averaged", self.beats, counts.join(", "), self.averaged_beats)
    }

    pub fn count_beats(&mut self, beats: &[Beat]) {
        let count = |class: Class| beats.iter().filter(|beat| beat.class == class).count();
        self.beats = beats.len();
        self.classes = Class::ALL.map(|class| (class.name().to_owned(), count(class))).into();
        self.averaged_beats = beats.iter().filter(|beat| beat.averaged).count();
        self.families = beats.iter().map(|beat| beat.family).collect::<BTreeSet<_>>().len();
        self.heart_rate_bpm = heart_rate_bpm(beats);
    }

    /// `names` are the analysis's leads, the derived ones too.
    pub fn take_headlines(&mut self, hfqrs: &Table, names: &[String]) {
        let rows = hfqrs.own_rows::<HfqrsRow>();
        let mut offered: Vec<&String> = leads_of_mean(names).into_iter().map(|lead| &names[lead]).collect();
        offered.sort_by_key(|lead| standard_index(lead));
        let headline = |mean: &HfqrsRow| {
            let has_value = |lead: &&String| {
                let mut of_lead = rows.iter().filter(|row| row.lead == *lead && row.band == mean.band);
                of_lead.any(|row| row.averaging == Averaging::Coherent && row.is_in_mean(mean))
            };
            BandHeadline::of(mean, offered.iter().copied().filter(has_value).cloned().collect())
        };
        self.bands = rows.iter().filter(|row| row.is_headline()).map(headline).collect();
    }

    /// Which leads `mean` holds: once, or for each band where they differ. With one lead that goes without saying.
    pub fn describe_mean(&self) -> Option<String> {
        if self.leads.len() == 1 {
            return None;
        }
        let bands: Vec<&BandHeadline> =
            self.bands.iter().filter(|band| !band.mean_leads.is_empty()).collect();
        let first = &bands.first()?.mean_leads;
        if bands.iter().all(|band| band.mean_leads == *first) {
            return Some(format!("The mean of the leads holds {}", list(first)));
        }
        let each: Vec<String> =
            bands.iter().map(|band| format!("in {} {}", band.band, list(&band.mean_leads))).collect();
        Some(format!("The mean of the leads holds {}", each.join("; ")))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::results::labels::BeatClass;
    use crate::results::tables::analysis::BandErrors;

    fn beat(time_s: f64, class: Class) -> Beat {
        Beat {
            time_s,
            family: class as u32,
            class,
            correlation: 1.0,
            averaged: class == Class::Normal,
            fibrillating: false,
        }
    }

    fn summary_of(beats: &[Beat]) -> Summary {
        let mut summary = Summary::default();
        summary.count_beats(beats);
        summary
    }

    #[test]
    fn bigeminy_gives_the_mean_rate() {
        // Intervals of 0.5 and 1.1 s take turns, which is 75 a minute.
        let pair = |n: u8| {
            let time_s = 1.6 * f64::from(n);
            [beat(time_s, Class::Normal), beat(time_s + 0.5, Class::Premature)]
        };
        let summary = summary_of(&(0..10).flat_map(pair).collect::<Vec<_>>());

        assert_eq!(summary.describe_beats(), "20 beats at 75 a minute: 10 normal, 10 premature; 10 averaged");
        assert_eq!(summary.families, 2);
    }

    #[test]
    fn a_rate_needs_two_beats() {
        let beats = [beat(1.0, Class::Normal), beat(1.5, Class::Normal)];
        assert_eq!(summary_of(&[]).describe_beats(), "No beats");
        assert_eq!(summary_of(&beats[..1]).heart_rate_bpm, None);
        assert_eq!(summary_of(&beats).heart_rate_bpm, Some(120.0));
    }

    #[test]
    fn the_summary_and_the_beats_table_name_classes_alike() {
        for class in Class::ALL {
            assert_eq!(BeatClass::from(class).to_string(), class.name());
        }
    }

    #[test]
    fn a_headline_is_the_coherent_mean_without_its_empty_cells() {
        let mean = HfqrsRow {
            lead: "mean",
            band: "HF",
            averaging: Averaging::Coherent,
            beats: 9,
            amax_uv: 3.0,
            rms80_uv: 2.0,
            rms10pct_uv: 2.5,
            kurtosis: f32::NAN,
            raz: 0.5,
            raz_depth: 0.4,
            rms_qrs_uv: 1.5,
            noise_uv: 1.0,
            status: BandStatus::UnderNoiseFloor,
            errors: BandErrors::EMPTY,
        };
        let others = [HfqrsRow { lead: "V1", ..mean }, HfqrsRow { averaging: Averaging::Envelope, ..mean }];
        let mut summary = Summary::default();
        summary.take_headlines(&Table::of(others.into_iter().chain([mean])), &["V1".into()]);

        let values = r#"{"amax_uv":3.0,"noise_uv":1.0,"raz":0.5,"rms10pct_uv":2.5,"rms80_uv":2.0}"#;
        let expected = format!(
            r#"[{{"band":"HF","values":{values},"status":"no signal above the noise floor","mean_leads":["V1"]}}]"#
        );
        assert_eq!(serde_json::to_string(&summary.bands).unwrap(), expected);
    }
}
