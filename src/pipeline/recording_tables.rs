//! What is worked out once, at the end of a recording: the averaged beat, rhythm, late potentials and modulation.

mod late;
mod rhythm;
mod spectra;

use std::ops::Range;

use super::averages::FamilyAverage;
use super::collector::Collector;
use super::{Pipeline, polarity};
use crate::beats::FamilyTemplate;
use crate::dsp::interpolate::linear;
use crate::error::Result;
use crate::measures::reversal;
use crate::recording::leads::is_limb;
use crate::results::Table;
use crate::results::file::{Curves, Sink};
use crate::results::labels::Flag;
use crate::results::tables::analysis::AverageWaveRow;
use crate::signal::FINE_HZ;
use crate::waves::BEFORE_MS;
pub use late::late_potentials;
pub use rhythm::rhythm;
pub use spectra::{modulation, modulation_lead};

const FINE_MS: f64 = 1e3 / FINE_HZ;
/// Families whose templates are stored.
const STORED_FAMILIES: usize = 12;
/// Leads are compared this far on each side of R, which holds a QRS of normal width.
const COMPARED_HALF_MS: f32 = 50.0;

pub fn average_beat(average: Option<&FamilyAverage>, pipeline: &Pipeline, sink: &mut dyn Sink) -> Result<()> {
    let names = &pipeline.delineator.views.names;
    let views = average.map_or(&[][..], |average| &average.views);

    let mut rows = Vec::new();
    let mut signals = Vec::new();
    for (lead, view) in names.iter().zip(views) {
        if let Some(signal_uv) = view.signal_uv() {
            rows.push(AverageWaveRow { lead, marks: view.marks().into() });
            signals.push((lead.clone(), signal_uv));
        }
    }

    if !signals.is_empty() {
        let axis = ("time_ms", -f64::from(BEFORE_MS), FINE_MS);
        sink.put_curves(&Curves::new("average_beat".into(), "uV", axis, signals))?;
    }
    sink.put(&Table::of_leads(names, rows))
}

pub fn family_templates(families: &[FamilyTemplate], leads: &[String], sink: &mut dyn Sink) -> Result<()> {
    for family in families.iter().filter(|family| family.beats > 0).take(STORED_FAMILIES) {
        let axis = ("time_ms", family.start_ms, 1e3 / family.rate_hz);
        let rows = leads.iter().cloned().zip(family.leads_uv.clone());
        sink.put_curves(&Curves::new(format!("families/{}", family.id), "uV", axis, rows))?;
    }
    Ok(())
}

/// Flags inverted leads and swapped electrodes, and returns the warnings.
pub fn flag_wiring(collector: &mut Collector, pipeline: &Pipeline, span_s: Range<f64>) -> Vec<String> {
    let leads = collector.polarity.finish();
    polarity::flag(&leads, &mut collector.quality);
    let mut warnings = polarity::warnings(&leads);

    // An inverted limb lead looks like a swap too.
    let is_explained = leads.iter().any(|lead| is_limb(&lead.name) && !lead.inverted_s.is_empty());
    let average = collector.whole.largest().filter(|_| !is_explained);
    if let Some((lead, why)) = average.and_then(|average| suspected_reversal(average, pipeline)) {
        let name = &pipeline.leads.names[lead];
        warnings.push(format!("suspected limb-lead reversal, not corrected: lead {name} {why}"));
        collector.quality.flag(lead, Flag::LeadReversal, span_s);
    }
    warnings
}

/// The lead that suggests swapped electrodes, and why.
fn suspected_reversal(average: &FamilyAverage, pipeline: &Pipeline) -> Option<(usize, &'static str)> {
    let signals: Vec<Option<Vec<f32>>> = average.views.iter().map(|view| view.signal_uv()).collect();
    let suspicion = reversal::suspect(|name| {
        let lead = pipeline.leads.index(name)?;
        Some(compared_beat(signals[lead].as_ref()?, average.views[lead].marks().p_peak))
    })?;
    Some((pipeline.leads.index(suspicion.lead)?, suspicion.why))
}

fn compared_beat(signal_uv: &[f32], p_peak_ms: f32) -> reversal::Beat<'_> {
    let position = |ms: f32| (ms + BEFORE_MS) / FINE_MS as f32;
    reversal::Beat {
        qrs: &signal_uv[position(-COMPARED_HALF_MS) as usize..position(COMPARED_HALF_MS) as usize],
        p_uv: if p_peak_ms.is_nan() { f32::NAN } else { linear(signal_uv, position(p_peak_ms)) },
    }
}
