//! `hfecg info`

use std::path::PathBuf;

use serde_json::json;

use super::flags::{FilterFlags, ReadFlags};
use super::output::{aligned, print_json, print_lines};
use crate::batch::progress::say;
use crate::error::Result;
use crate::recording::Recording;
use crate::signal::LeadSet;
use crate::text::{duration, rounded};

const SAMPLED_S: f64 = 10.0;
const LISTED_EVENTS: usize = 12;

/// Show what was understood of a recording, and which bands its rate allows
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

pub fn run(arguments: &Arguments) -> Result<()> {
    let settings = arguments.filter.settings()?;
    let recording = Recording::open(&arguments.input, &arguments.read.options())?;
    let sampled = (SAMPLED_S * recording.rate_hz)
        .min(4e6 / recording.leads.len() as f64)
        .min(recording.samples as f64)
        .ceil();
    let range_uv = |(stored, lead): (&Vec<f64>, &crate::recording::Lead)| {
        let values = || stored.iter().copied();
        (values().fold(f64::NAN, f64::max) - values().fold(f64::NAN, f64::min)) * lead.uv_per_unit.abs()
    };
    let ranges_uv: Vec<f64> =
        recording.read_stored(0, sampled as usize)?.iter().zip(&recording.leads).map(range_uv).collect();
    let mut warnings = recording.warnings.clone();
    warnings.extend(crate::recording::units::implausibility(ranges_uv.iter().copied().fold(0.0, f64::max)));
    warnings.iter().for_each(|warning| say(&format!("warning: {}: {warning}", recording.path.display())));

    let leads = LeadSet::of(&recording);
    let (recorded, derived) = leads.names.split_at(leads.recorded);
    let refusals: Vec<Option<String>> =
        settings.bands.iter().map(|band| settings.band_refusal(band, recording.rate_hz)).collect();
    let bands = || settings.bands.iter().zip(&refusals);
    if arguments.json {
        let band = |(band, refusal): (&crate::settings::Band, &Option<String>)| json!({ "band": band.name, "low_hz": band.low_hz, "high_hz": band.high_hz, "status": refusal.as_deref().unwrap_or("ok") });
        return print_json(&json!({
            "path": recording.path.to_string_lossy(),
            "format": recording.format,
            "sampling_rate": recording.rate_hz,
            "samples": recording.samples,
            "duration_s": recording.duration_s(),
            "leads": recorded,
            "derived_leads": derived,
            "uv_per_unit": recording.leads.iter().map(|lead| lead.uv_per_unit).collect::<Vec<_>>(),
            "bands": bands().map(band).collect::<Vec<_>>(),
            "events": recording.events.iter().map(|event| json!({ "time_s": event.time_s, "text": event.text })).collect::<Vec<_>>(),
            "warnings": warnings,
        }));
    }
    let (path, format, length) =
        (recording.path.display(), recording.format, duration(recording.duration_s()));
    let mut lines = vec![
        format!("{path}: {format}, {length} at {} Hz ({} samples)", recording.rate_hz, recording.samples),
        String::new(),
    ];
    let row = |(lead, range_uv): (&crate::recording::Lead, &f64)| {
        vec![lead.name.clone(), rounded(lead.uv_per_unit), rounded(*range_uv)]
    };
    lines.extend(aligned(
        &["Lead", "µV a unit", "Range at the start, µV"],
        &recording.leads.iter().zip(&ranges_uv).map(row).collect::<Vec<_>>(),
    ));
    lines.extend((!derived.is_empty()).then(|| format!("Derived: {}", derived.join(", "))));
    lines.push(String::new());
    lines.extend(bands().map(|(b, refusal)| {
        format!(
            "{} {}–{} Hz {}",
            b.name,
            b.low_hz,
            b.high_hz,
            refusal.as_deref().unwrap_or("can be analysed")
        )
    }));
    lines.extend(
        recording
            .events
            .iter()
            .take(LISTED_EVENTS)
            .map(|event| format!("Event at {:.3} s: {}", event.time_s, event.text)),
    );
    lines.extend(
        recording
            .events
            .get(LISTED_EVENTS)
            .map(|_| format!("{} events in all; --json lists them", recording.events.len())),
    );
    print_lines(lines)
}
