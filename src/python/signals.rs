//! The calls that give signals.

use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use super::errors::{Said, said};
use super::input::{Input, Method};
use super::stored::StoredCurves;
use super::supervising::Machine;
use crate::analysis::envelopes::Envelopes;
use crate::library::trial::Work;
use crate::pipeline::Context;
use crate::results::file::Curves;
use crate::signal::Excerpt;

/// Samples of each lead that are read at a time, between two looks for Ctrl-C.
const READ_SAMPLES: usize = 1 << 17;

#[derive(IntoPyObject)]
pub struct Signal {
    /// 64-bit floats, one lead after the other.
    uv: Py<PyByteArray>,
    rate_hz: f64,
    start_s: f64,
    leads: Vec<String>,
    events: Vec<(f64, Option<f64>, String)>,
    warnings: Vec<Said>,
}

#[pyfunction]
pub fn read(py: Python, input: Input, machine: Machine) -> PyResult<Signal> {
    let input = input.prepared(py)?;
    let recording = Machine::default().run(py, |_| input.open())?;
    let rate_hz = recording.rate_hz;
    let span_s = recording.span_s();
    let [first, end] = [span_s.start, span_s.end].map(|time_s| (time_s * rate_hz).round() as u64);
    let samples = (end - first) as usize;
    let leads: Vec<usize> = (0..recording.leads.len()).collect();

    let row_bytes = samples * size_of::<f64>();
    let uv = PyByteArray::new_with(py, leads.len() * row_bytes, |room| {
        machine.run(py, |watch| {
            for done in (0..samples).step_by(READ_SAMPLES) {
                watch.stop_if_cancelled()?;
                watch.report(done as f64 / samples as f64);
                let piece = recording.vouch_for(recording.read_uv(
                    &leads,
                    first + done as u64,
                    READ_SAMPLES.min(samples - done),
                ))?;
                for (row, uv) in room.chunks_mut(row_bytes).zip(&piece) {
                    row[done * size_of::<f64>()..][..size_of_val(&uv[..])]
                        .copy_from_slice(bytemuck::cast_slice(uv));
                }
            }
            Ok(())
        })
    })?;
    Ok(Signal {
        uv: uv.unbind(),
        rate_hz,
        start_s: first as f64 / rate_hz,
        leads: recording.lead_names().into_iter().map(String::from).collect(),
        events: recording
            .events
            .iter()
            .map(|event| (event.time_s, event.duration_s, event.text.clone()))
            .collect(),
        warnings: said(recording.warnings.clone()),
    })
}

/// The input's span in all leads, for a plot.
#[pyfunction]
pub fn excerpt(py: Python, input: Input, most_hz: f64) -> PyResult<StoredCurves> {
    let input = input.prepared(py)?;
    let (Excerpt { start_s, step_s, leads }, unit) = Machine::default().run(py, |_| {
        let recording = input.open()?;
        let leads: Vec<usize> = (0..recording.leads.len()).collect();
        Ok((
            Excerpt::read(&recording, &leads, &recording.span_s(), most_hz)?,
            recording.options.signal_unit(),
        ))
    })?;
    StoredCurves::of(py, Curves::new("signal".into(), unit, ("time_s", start_s, step_s), leads))
}

/// Curves for each band, and the warnings.
#[pyfunction]
pub fn envelopes(
    py: Python,
    input: Input,
    least_rate_hz: Option<f64>,
    method: Method,
    machine: Machine,
) -> PyResult<(Vec<StoredCurves>, Vec<Said>)> {
    let settings = method.recipe()?.settings;
    let input = input.prepared(py)?;
    let (bands, warnings) = machine.run(py, |watch| {
        let recording = input.open()?;
        let engine = machine.engine()?;
        let kernels =
            engine.kernels_for(Work::Envelopes(&settings), recording.samples_in(&recording.span_s()));
        let context = Context {
            progress: &|share| watch.report(watch.share() + share),
            cancelled: Some(&watch.cancelled),
            ..Context::new(&settings, kernels, &engine.resources)
        };
        let envelopes = Envelopes::new(&recording, least_rate_hz, context)?;

        let axis = ("time_s", envelopes.start_s(), 1.0 / envelopes.rate_hz());
        let rows =
            || envelopes.leads().iter().map(|lead| (lead.clone(), Vec::with_capacity(envelopes.samples)));
        let mut bands: Vec<Curves> = envelopes
            .bands()
            .into_iter()
            .map(|band| Curves::new(band.into(), envelopes.unit(), axis, rows()))
            .collect();
        recording.vouch_for(envelopes.run::<f32>(|_, values| {
            let rows = bands.iter_mut().flat_map(|band| &mut band.rows);
            rows.zip(values.iter().flatten()).for_each(|(row, piece)| row.extend_from_slice(piece));
            Ok(())
        }))?;
        Ok((bands, said(envelopes.warnings())))
    })?;
    Ok((bands.into_iter().map(|band| StoredCurves::of(py, band)).collect::<PyResult<_>>()?, warnings))
}
