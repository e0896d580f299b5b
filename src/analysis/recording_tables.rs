//! What is worked out once, at the end of a recording: the averaged beat, rhythm, late potentials and modulation.

mod late;
mod rhythm;
mod spectra;

use super::averages::FamilyAverage;
use crate::beats::FamilyTemplate;
use crate::checks::voids::Voids;
use crate::error::Result;
use crate::pipeline::Pipeline;
use crate::results::Table;
use crate::results::file::{Curves, Sink};
use crate::results::tables::analysis::AverageWaveRow;
use crate::signal::FINE_HZ;
use crate::waves::BEFORE_MS;
pub use late::late_potentials;
pub use rhythm::rhythm;
pub use spectra::{modulation, modulation_lead};

const FINE_MS: f64 = 1e3 / FINE_HZ;
/// Families whose templates are stored.
const STORED_FAMILIES: usize = 12;

pub fn average_beat(
    average: Option<&FamilyAverage>,
    pipeline: &Pipeline,
    voids: &Voids,
    sink: &mut dyn Sink,
) -> Result<()> {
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
    sink.put(&voids.applied::<AverageWaveRow>(Table::of_leads(names, rows)))
}

pub fn family_templates(families: &[FamilyTemplate], leads: &[String], sink: &mut dyn Sink) -> Result<()> {
    for family in families.iter().filter(|family| family.beats > 0).take(STORED_FAMILIES) {
        let axis = ("time_ms", family.start_ms, 1e3 / family.rate_hz);
        let rows = leads.iter().cloned().zip(family.leads_uv.clone());
        sink.put_curves(&Curves::new(format!("families/{}", family.id), "uV", axis, rows))?;
    }
    Ok(())
}
