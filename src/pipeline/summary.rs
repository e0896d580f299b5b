//! The headline facts of an analysis.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::beats::{Beat, Class};
use crate::dsp::summary::median;
use crate::results::{Provenance, Table};
use crate::text::duration;

/// The parameters of the band paper.
pub const HEADLINE_PARAMETERS: [&str; 5] = ["amax_uv", "rms80_uv", "rms10pct_uv", "kurtosis", "raz"];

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
}

/// A band's `coherent` row for lead `mean`.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct BandHeadline {
    pub band: String,
    /// By column name.
    pub values: BTreeMap<String, f32>,
    pub status: String,
}

impl BandHeadline {
    /// Whether the peak is no higher than noise alone makes it, which is about 2.5 times its mean.
    pub fn is_only_noise(&self) -> bool {
        const LEAST_PEAK_RATIO: f32 = 3.5;
        let values = self.values.get("amax_uv").zip(self.values.get("noise_uv"));
        values.is_some_and(|(&amax_uv, &noise_uv)| amax_uv < LEAST_PEAK_RATIO * noise_uv)
    }
}

impl Summary {
    pub fn of(about: &Provenance) -> Self {
        serde_json::from_value(about.summary.clone()).unwrap_or_default()
    }

    pub fn describe_recording(&self, about: &Provenance) -> String {
        let leads =
            if self.leads.len() == 1 { "1 lead".to_owned() } else { format!("{} leads", self.leads.len()) };
        let format = about.input["format"].as_str().unwrap_or_default();
        let from_s = about.input["reading"]["from_s"].as_f64().filter(|&from_s| from_s > 0.0);
        let start = from_s.map_or(String::new(), |from_s| format!(", from {from_s} s on,"));
        format!(
            "{}{start} of {leads} at {} Hz ({format}), analysed on {}",
            duration(self.duration_s),
            self.rate_hz,
            about.device
        )
    }

    pub fn describe_beats(&self) -> String {
        let counts = Class::ALL.iter().filter_map(|class| {
            Some((self.classes.get(class.name()).filter(|&&count| count > 0)?, class.name()))
        });
        let counts: Vec<String> = counts.map(|(count, class)| format!("{count} {class}")).collect();
        let rate = self.heart_rate_bpm.map_or(String::new(), |bpm| format!(" at {bpm:.0} a minute"));
        match self.beats {
            0 => "No beats".into(),
            beats => format!("{beats} beats{rate}: {}; {} averaged", counts.join(", "), self.averaged_beats),
        }
    }

    pub fn count_beats(&mut self, beats: &[Beat]) {
        let of_class =
            |class: Class| (class.name().to_owned(), beats.iter().filter(|beat| beat.class == class).count());
        (self.beats, self.classes) = (beats.len(), Class::ALL.map(of_class).into());
        self.averaged_beats = beats.iter().filter(|beat| beat.averaged).count();
        self.families = beats.iter().map(|beat| beat.family).collect::<std::collections::BTreeSet<_>>().len();
        // Over two intervals, so that bigeminy gives the mean rate.
        let step = beats.len().clamp(2, 3) - 1;
        let rr_s =
            median(beats.windows(step + 1).map(|w| (w[step].time_s - w[0].time_s) as f32 / step as f32));
        self.heart_rate_bpm = (rr_s > 0.0).then(|| (600.0 / f64::from(rr_s)).round() / 10.0);
    }

    pub fn take_headlines(&mut self, hfqrs: &Table) {
        let rows =
            hfqrs.rows().filter(|row| row.text("lead") == "mean" && row.text("averaging") == "coherent");
        let headline = |row: crate::results::Record| {
            let columns = HEADLINE_PARAMETERS.into_iter().chain(["noise_uv"]);
            let values =
                columns.filter_map(|column| Some((column.to_owned(), row.number(column)? as f32))).collect();
            BandHeadline { band: row.text("band").to_owned(), values, status: row.text("status").to_owned() }
        };
        self.bands = rows.map(headline).collect();
    }
}
