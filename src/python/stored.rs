//! Results as plain Python data, which can be pickled, and what is done with them.

use std::path::PathBuf;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use super::input::from_json;
use super::supervising::Machine;
use crate::error::Result;
use crate::library::{Analysis, Destination, identity};
use crate::report::Page;
use crate::results::file::Curves;
use crate::results::table::Kind;
use crate::results::{Content, Output, Provenance, ResultReader, Table};
use crate::studies::annotated;
use crate::wording::describing;

#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
pub struct Stored {
    about_json: String,
    tables: Vec<StoredTable>,
    curves: Vec<StoredCurves>,
}

#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
struct StoredTable {
    name: String,
    /// Each is a name and a NumPy type.
    columns: Vec<(String, String)>,
    rows: Py<PyBytes>,
}

#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
pub struct StoredCurves {
    name: String,
    unit: String,
    axis_name: String,
    start: f64,
    step: f64,
    labels: Vec<String>,
    /// 32-bit floats, one row after the other.
    values: Py<PyBytes>,
}

fn numpy_type(kind: Kind) -> String {
    let letter = match kind {
        Kind::Count => 'i',
        Kind::Single | Kind::Double => 'f',
        Kind::Text(_) => 'S',
    };
    format!("{letter}{}", kind.bytes())
}

fn kind_of(numpy_type: &str) -> PyResult<Kind> {
    let text = numpy_type.strip_prefix('S').and_then(|bytes| bytes.parse().ok()).map(Kind::Text);
    let number = [Kind::Count, Kind::Single, Kind::Double]
        .into_iter()
        .find(|&kind| self::numpy_type(kind) == numpy_type);
    text.or(number).ok_or_else(|| PyValueError::new_err(format!("{numpy_type} is no type of a column")))
}

impl StoredCurves {
    pub fn of(py: Python, curves: Curves) -> PyResult<Self> {
        let Curves { name, unit, axis_name, start, step, labels, rows } = curves;
        let length_bytes = rows.iter().map(|row| size_of_val(&row[..])).sum();
        let values = PyBytes::new_with(py, length_bytes, |mut room| {
            rows.into_iter()
                .try_for_each(|row| Ok(std::io::Write::write_all(&mut room, bytemuck::cast_slice(&row))?))
        })?;
        Ok(Self { name, unit, axis_name, start, step, labels, values: values.unbind() })
    }

    fn curves(self, py: Python) -> Curves {
        let values: Vec<f32> = bytemuck::pod_collect_to_vec(self.values.as_bytes(py));
        let length = values.len() / self.labels.len().max(1);
        let rows = (0..self.labels.len()).map(|row| values[row * length..][..length].to_vec());
        Curves::new(
            self.name,
            &self.unit,
            (&self.axis_name, self.start, self.step),
            self.labels.into_iter().zip(rows),
        )
    }
}

impl StoredTable {
    fn of(py: Python, table: Table) -> Self {
        let columns = table.fields.iter().map(|field| (field.name.clone(), numpy_type(field.kind))).collect();
        Self { columns, rows: PyBytes::new(py, &table.bytes).unbind(), name: table.name }
    }

    fn table(self, py: Python) -> PyResult<Table> {
        let columns = self.columns.into_iter().map(|(name, numpy_type)| Ok((name, kind_of(&numpy_type)?)));
        let empty = Table::new(&self.name, columns.collect::<PyResult<Vec<_>>>()?.into_iter());
        Ok(empty.with_bytes(self.rows.as_bytes(py).to_vec()))
    }
}

impl Stored {
    pub fn of(py: Python, Analysis { contents, about }: Analysis) -> PyResult<Self> {
        Ok(Self {
            about_json: serde_json::json!(about).to_string(),
            tables: contents.tables.into_iter().map(|table| StoredTable::of(py, table)).collect(),
            curves: contents
                .curves
                .into_iter()
                .map(|curves| StoredCurves::of(py, curves))
                .collect::<PyResult<_>>()?,
        })
    }

    fn reader(self, py: Python) -> PyResult<ResultReader> {
        let Analysis { contents, about } = self.analysis(py)?;
        Ok(ResultReader::in_memory(about, contents))
    }

    fn analysis(self, py: Python) -> PyResult<Analysis> {
        let mut analysis = Analysis { contents: Default::default(), about: from_json(&self.about_json)? };
        analysis.contents.tables =
            self.tables.into_iter().map(|table| table.table(py)).collect::<PyResult<_>>()?;
        analysis.contents.curves = self.curves.into_iter().map(|curves| curves.curves(py)).collect();
        Ok(analysis)
    }
}

#[pyfunction]
pub fn open(py: Python, path: PathBuf) -> PyResult<Stored> {
    Stored::of(py, Machine::default().run(py, |_| Analysis::open(path))?)
}

#[pyfunction]
pub fn save(py: Python, stored: Stored, path: PathBuf, force: bool) -> PyResult<()> {
    let analysis = stored.analysis(py)?;
    Machine::default().run(py, |_| analysis.save_to(Destination { force, ..Destination::at(&path) }))
}

/// What the program prints of a result.
#[pyfunction]
pub fn describe(py: Python, stored: Stored) -> PyResult<Vec<String>> {
    let result = stored.reader(py)?;
    Machine::default().run(py, |_| describing::describe(&result))
}

/// The file of a result's recording, if that is still to be found.
#[pyfunction]
pub fn locate(py: Python, about_json: &str) -> PyResult<Option<PathBuf>> {
    let about: Provenance = from_json(about_json)?;
    Machine::default().run(py, |_| Ok(identity::locate(&about).map(|located| located.recording.path)))
}

#[pyfunction]
pub fn report(py: Python, stored: Stored, page: PathBuf, force: bool) -> PyResult<()> {
    let result = stored.reader(py)?;
    Machine::default().run(py, |_| {
        write(
            Output::new(&page, Content::Drawing).forced(force),
            &result,
            Page::of(&result)?.html().as_bytes(),
        )
    })
}

#[pyfunction]
pub fn annotate(py: Python, stored: Stored, file: PathBuf, force: bool) -> PyResult<()> {
    let result = stored.reader(py)?;
    Machine::default().run(py, |_| {
        let bytes = annotated::beats(&result, 0.0..f64::INFINITY)?;
        write(Output::new(&file, Content::Annotations).forced(force), &result, &bytes)
    })
}

fn write(output: Output, result: &ResultReader, bytes: &[u8]) -> Result<()> {
    let origin = &result.about.origin;
    output.sparing(origin.paths()).kept_to(&origin.readers).write(bytes).map(drop)
}
