//! The calls that give results.

use std::path::PathBuf;

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use super::errors::{Said, said};
use super::input::{Input, Method, from_json};
use super::stored::Stored;
use super::supervising::Machine;
use crate::batch::corrections::CorrectionFiles;
use crate::batch::inputs;
use crate::error::Result;
use crate::library::recipe::Recipe;
use crate::library::{Analysis, Study};
use crate::pipeline::Context;
use crate::studies::features::wide::{Cell, Wide};
use crate::studies::groups::Groups;
use crate::studies::ischemia::plans;
use crate::studies::ischemia::protocol::{Phase, Protocol};

#[derive(FromPyObject)]
pub struct Occlusions {
    onset_s: Option<f64>,
    end_s: Option<f64>,
    event: String,
    is_exercise: bool,
    /// Each is a name, a start and an end.
    phases: Vec<(String, f64, f64)>,
}

#[derive(FromPyObject)]
pub struct Corrections {
    edits: Option<PathBuf>,
    beats: Option<PathBuf>,
}

impl From<Corrections> for CorrectionFiles {
    fn from(Corrections { edits, beats }: Corrections) -> Self {
        Self { edits, beats }
    }
}

#[pyfunction]
pub fn analyze(
    py: Python,
    input: Input,
    corrections: Corrections,
    method: Method,
    machine: Machine,
) -> PyResult<Stored> {
    let settings = method.recipe()?.settings;
    let input = input.prepared(py)?;
    let analysis = machine.run(py, |watch| {
        let name = input.name.clone();
        let (recording, _) = input.open_corrected(None, &corrections.into())?;
        let study = Study::analysis(&recording, &settings).named(&name).cancelled_by(&watch.cancelled);
        study.on_progress(|share| watch.report(share)).run(&machine.engine()?)
    })?;
    Stored::of(py, analysis)
}

/// A result for each occlusion.
#[pyfunction]
pub fn ischemia(
    py: Python,
    input: Input,
    control: Option<Input>,
    occlusions: Occlusions,
    corrections: Corrections,
    method: Method,
    machine: Machine,
) -> PyResult<Vec<Stored>> {
    let Recipe { settings, normalize } = method.recipe()?;
    let Occlusions { onset_s, end_s, event, is_exercise, phases } = occlusions;
    let phases = phases.iter().map(|(name, start_s, end_s)| Phase::new(name, *start_s..*end_s)).collect();
    let protocol = Protocol { onset_s, end_s, event, normalize, exercise: is_exercise, phases };
    let input = input.prepared(py)?;
    let control = control.map(|control| control.prepared(py)).transpose()?;

    let analyses = machine.run(py, |watch| {
        let name = input.name.clone();
        let (recording, control) = input.open_corrected(control, &corrections.into())?;
        let engine = machine.engine()?;
        let plain = Context::new(&settings, engine.kernels(), &engine.resources);
        let context = Context { cancelled: Some(&watch.cancelled), ..plain };
        let plans = plans(&recording, &protocol, control.is_some(), context)?;

        let count = plans.len() as f64;
        let compare = |(index, plan)| {
            let name =
                if index == 0 || name.is_empty() { name.clone() } else { format!("{name}-{}", index + 1) };
            let study = Study::comparison(&recording, control.as_ref(), plan, &settings).named(&name);
            let report = move |share: f64| watch.report((index as f64 + share) / count);
            study.cancelled_by(&watch.cancelled).on_progress(report).run(&engine)
        };
        plans.into_iter().enumerate().map(compare).collect::<Result<Vec<Analysis>>>()
    })?;
    analyses.into_iter().map(|analysis| Stored::of(py, analysis)).collect()
}

#[pyfunction]
pub fn cohort(
    py: Python,
    results: Vec<PathBuf>,
    groups: PathBuf,
    design_json: &str,
    name: &str,
    scratch: PathBuf,
    machine: Machine,
) -> PyResult<Stored> {
    let design = from_json(design_json)?;
    let study = |_: &_| {
        Study::cohort(inputs::results(&results)?, groups).designed(design).named(name).run(&machine.engine()?)
    };
    let mut analysis = machine.run(py, study)?;
    analysis.about.origin.forget(&scratch);
    Stored::of(py, analysis)
}

#[derive(IntoPyObject)]
pub struct Features {
    headings: Vec<String>,
    rows: Vec<Vec<Py<PyAny>>>,
    warnings: Vec<Said>,
}

#[pyfunction]
pub fn features(
    py: Python,
    results: Vec<PathBuf>,
    groups: Option<PathBuf>,
    measures: Vec<String>,
) -> PyResult<Features> {
    let Wide { headings, rows, warnings, .. } = Machine::default().run(py, |_| {
        let groups = groups.as_deref().map(Groups::read).transpose()?;
        Wide::of(&inputs::results(&results)?, groups.as_ref(), &measures)
    })?;
    let object = |cell: Cell| match cell {
        Cell::Text(text) => text.into_py_any(py),
        Cell::Number(value) => value.into_py_any(py),
    };
    let rows = rows.into_iter().map(|row| row.into_iter().map(object).collect()).collect::<PyResult<_>>()?;
    Ok(Features { headings, rows, warnings: said(warnings) })
}
