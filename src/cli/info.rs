//! `hfecg info`

use std::path::PathBuf;

use serde_json::{Value, json};

use super::flags::{Globals, ReadFlags};
use super::method::FilterFlags;
use super::output::{print_json, print_lines};
use crate::checks::survey::Survey;
use crate::error::Result;
use crate::library::Engine;
use crate::measures::bandwidth::Bandwidth;
use crate::pipeline::Context;
use crate::recording::units::in_arbitrary_units;
use crate::recording::{Lead, Recording, units};
use crate::settings::{Band, Settings};
use crate::signal::LeadSet;
use crate::text::{duration, rounded};
use crate::warning::{Cause, Warnings};
use crate::wording::terminal::aligned;

/// The range is taken from this long at the start, or from so many values of all leads.
const SAMPLED_S: f64 = 10.0;
const SAMPLED_VALUES: f64 = 4e6;
const LISTED_EVENTS: usize = 12;

/// Show what was understood of a recording, and which bands it holds
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hfecg info ptbdb/patient104/s0306lre")]
pub struct Arguments {
    /// A recording
    input: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    read: ReadFlags,
    #[command(flatten)]
    filter: FilterFlags,
}

struct Facts<'a> {
    recording: &'a Recording<'a>,
    settings: &'a Settings,
    leads: LeadSet,
    /// For each recorded lead.
    ranges_uv: Vec<f64>,
    bandwidths: Vec<Bandwidth>,
    warnings: Warnings,
}

pub fn run(arguments: &Arguments, globals: &Globals) -> Result<()> {
    let settings = &arguments.filter.settings()?;
    let recording = &Recording::open(&arguments.input, &arguments.read.options())?;
    let engine = Engine::new(&globals.engine_options())?;
    let survey = Survey::of(recording, Context::new(settings, engine.kernels(), &engine.resources))?;

    let ranges_uv = ranges_uv(recording)?;
    let mut warnings = recording.warnings.clone();
    warnings.extend(units::implausibility(ranges_uv.iter().copied().fold(0.0, f64::max)));
    warnings.extend(survey.warnings_of(&[Cause::BandLimited]));
    let warnings = Warnings::from(warnings);
    super::output::warn_of(&recording.path, &warnings);

    let leads = LeadSet::of(recording);
    let facts = Facts { recording, settings, leads, ranges_uv, bandwidths: survey.bandwidths, warnings };
    if arguments.json { print_json(&facts.json()) } else { print_lines(facts.lines()) }
}

fn ranges_uv(recording: &Recording) -> Result<Vec<f64>> {
    let sampled = (SAMPLED_S * recording.rate_hz).min(SAMPLED_VALUES / recording.leads.len() as f64);
    let rows = recording.read_stored(0, sampled.min(recording.samples as f64).ceil() as usize)?;
    let range_uv = |(stored, lead): (&Vec<f64>, &Lead)| {
        let values = || stored.iter().copied();
        (values().fold(f64::NAN, f64::max) - values().fold(f64::NAN, f64::min)) * lead.uv_per_unit.abs()
    };
    Ok(rows.iter().zip(&recording.leads).map(range_uv).collect())
}

impl Facts<'_> {
    /// Why no lead holds a band.
    fn refusal(&self, band: &Band) -> Option<String> {
        let limits: Option<Vec<_>> = self.bandwidths.iter().map(|lead| lead.cutting(band.high_hz)).collect();
        let limit = limits.and_then(|limits| limits.first().map(ToString::to_string));
        self.settings.band_refusal(band, self.recording.rate_hz).or(limit)
    }

    /// Half the rate, where nothing else limits it.
    fn bandwidth_hz(&self, lead: usize) -> f64 {
        self.bandwidths[lead].hz().min(self.recording.rate_hz / 2.0)
    }

    fn bandwidth_cause(&self, lead: usize) -> String {
        let limit = self.bandwidths[lead].cutting(self.recording.rate_hz / 2.0);
        limit.map_or("the sampling rate".into(), |limit| limit.to_string())
    }

    fn json(&self) -> Value {
        let recording = self.recording;
        let (recorded, derived) = self.leads.names.split_at(self.leads.recorded);
        let band = |band: &Band| {
            let status = self.refusal(band).unwrap_or("ok".into());
            json!({ "band": band.name, "low_hz": band.low_hz, "high_hz": band.high_hz, "status": status })
        };
        let events =
            recording.events.iter().map(|event| json!({ "time_s": event.time_s, "text": event.text }));

        json!({
            "path": recording.path.to_string_lossy(),
            "format": recording.format,
            "sampling_rate": recording.rate_hz,
            "samples": recording.samples,
            "duration_s": recording.duration_s(),
            "leads": recorded,
            "derived_leads": derived,
            "left_out": recording.left_out,
            "uv_per_unit": recording.leads.iter().map(|lead| lead.uv_per_unit).collect::<Vec<_>>(),
            "bandwidth_hz": (0..recorded.len()).map(|lead| self.bandwidth_hz(lead)).collect::<Vec<_>>(),
            "high_pass_hz": recording.leads.iter().map(|lead| lead.filters.high_pass_hz).collect::<Vec<_>>(),
            "notch_hz": recording.leads.iter().map(|lead| lead.filters.notch_hz).collect::<Vec<_>>(),
            "bandwidth_cause": (0..recorded.len()).map(|lead| self.bandwidth_cause(lead)).collect::<Vec<_>>(),
            "bands": self.settings.bands.iter().map(band).collect::<Vec<_>>(),
            "events": events.collect::<Vec<_>>(),
            "warnings": self.warnings.texts(),
        })
    }

    fn lines(&self) -> Vec<String> {
        let Recording { path, format, rate_hz, samples, leads, left_out, events, .. } = self.recording;
        let length = duration(self.recording.duration_s());
        let mut lines =
            vec![format!("{}: {format}, {length} at {rate_hz} Hz ({samples} samples)", path.display())];

        let row = |(index, lead): (usize, &Lead)| {
            let numbers = [lead.uv_per_unit, self.ranges_uv[index], self.bandwidth_hz(index)].map(rounded);
            std::iter::once(lead.name.clone()).chain(numbers).collect()
        };
        let rows: Vec<Vec<String>> = leads.iter().enumerate().map(row).collect();
        lines.push(String::new());
        let headings = ["Lead", "Step, µV", "Range at the start, µV", "Bandwidth, Hz"];
        let is_in_counts = self.recording.options.is_in_counts();
        lines.extend(aligned(
            &headings.map(|text| if is_in_counts { in_arbitrary_units(text) } else { text.into() }),
            &rows,
        ));
        let derived = &self.leads.names[self.leads.recorded..];
        lines.extend((!derived.is_empty()).then(|| format!("Derived: {}", derived.join(", "))));
        lines.extend((!left_out.is_empty()).then(|| format!("Left out: {}", left_out.join(", "))));

        lines.push(String::new());
        for band in &self.settings.bands {
            let verdict = self.refusal(band).unwrap_or("can be analysed".into());
            lines.push(format!("{} {}–{} Hz {verdict}", band.name, band.low_hz, band.high_hz));
        }
        for event in events.iter().take(LISTED_EVENTS) {
            lines.push(format!("Event at {:.3} s: {}", event.time_s, event.text));
        }
        if events.len() > LISTED_EVENTS {
            lines.push(format!("{} events in all; --json lists them", events.len()));
        }
        lines
    }
}
