//! The result file: tables as compound datasets in the root, curves under `/curves`, and the
//! provenance as attributes. Nothing is compressed, so it opens without plug-ins.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use hdf5::types::{CompoundField, CompoundType, FloatSize, IntSize, TypeDescriptor};
use hdf5::{Dataset, File};
use serde_json::Value;

use super::staging::Staged;
use super::table::{Field, Kind, Table};
use crate::error::{Error, Result};
use crate::recording::hdf5_access as access;
use crate::recording::native::RESULT_MARK;

pub const FORMAT_VERSION: u32 = 1;
pub const EXTENSION: &str = ".hfecg.h5";
/// Tables are read this many bytes at a time.
const READ_BYTES: usize = 4 << 20;
/// Rows go to disk this many bytes at a time.
const SYNCED_BYTES: usize = 1 << 20;
const CHUNK_BYTES: usize = 64 << 10;

/// How a result came to be.
#[derive(Debug, Clone, Default)]
pub struct Provenance {
    /// `analysis`, `ischemia`, `cohort` or `envelopes`.
    pub kind: String,
    /// The result's NAME.
    pub name: String,
    pub program_version: String,
    pub backend: String,
    pub device: String,
    pub settings: Value,
    /// Which files and which part of them were read.
    pub input: Value,
    /// The headline facts, so that they can be listed without reading the tables.
    pub summary: Value,
    pub warnings: Vec<String>,
}

impl Provenance {
    pub fn is_synthetic(&self) -> bool {
        self.input["format"]
            .as_str()
            .is_some_and(|format| format.starts_with(crate::recording::native::SYNTHETIC_MARK))
    }

    /// Marks a file as a result, and flushes it.
    pub fn write(&self, file: &File) -> hdf5::Result<()> {
        file.new_attr::<u32>().create(RESULT_MARK)?.write_scalar(&FORMAT_VERSION)?;
        let texts = [
            ("kind", &self.kind),
            ("name", &self.name),
            ("program_version", &self.program_version),
            ("backend", &self.backend),
            ("device", &self.device),
        ];
        texts.iter().try_for_each(|(name, text)| access::write_string(file, name, text))?;
        let json = [
            ("settings", &self.settings),
            ("input", &self.input),
            ("summary", &self.summary),
            ("warnings", &self.warnings.clone().into()),
        ];
        json.iter().try_for_each(|(name, value)| access::write_string(file, name, &value.to_string()))?;
        file.flush()
    }
}

/// Curves on one axis, a row for each label.
#[derive(Debug, Clone, PartialEq)]
pub struct Curves {
    /// The path under `/curves`.
    pub name: String,
    pub unit: String,
    /// The axis's name with its unit, such as `time_ms`; its first value; and its step.
    pub axis: (String, f64, f64),
    pub labels: Vec<String>,
    pub rows: Vec<Vec<f32>>,
}

impl Curves {
    pub fn new(
        name: String,
        unit: &str,
        axis: (&str, f64, f64),
        rows: impl IntoIterator<Item = (String, Vec<f32>)>,
    ) -> Self {
        let (labels, rows) = rows.into_iter().unzip();
        Self { name, unit: unit.to_owned(), axis: (axis.0.to_owned(), axis.1, axis.2), labels, rows }
    }

    /// The points of a row.
    pub fn points(&self, label: &str) -> Option<Vec<(f64, f64)>> {
        let row = &self.rows[self.labels.iter().position(|known| known == label)?];
        Some(
            row.iter()
                .enumerate()
                .map(|(n, &value)| (self.axis.1 + n as f64 * self.axis.2, value.into()))
                .collect(),
        )
    }
}

/// Where an analysis puts what it finds.
pub trait Sink: Send {
    /// Adds rows to a table that grows with the recording.
    fn append(&mut self, rows: &Table) -> Result<()>;
    /// Stores a table that is complete.
    fn put(&mut self, table: &Table) -> Result<()> {
        self.append(table)
    }
    fn put_curves(&mut self, curves: &Curves) -> Result<()>;
}

pub struct ResultWriter {
    // Declared first, so that the file is closed before it is removed.
    growing: BTreeMap<String, Dataset>,
    file: File,
    staged: Staged,
    unsynced_bytes: usize,
}

fn descriptor(table: &Table) -> TypeDescriptor {
    let field = |(index, field): (usize, &Field)| {
        let ty = match field.kind {
            Kind::Count => TypeDescriptor::Integer(IntSize::U8),
            Kind::Single => TypeDescriptor::Float(FloatSize::U4),
            Kind::Double => TypeDescriptor::Float(FloatSize::U8),
            Kind::Text(bytes) => TypeDescriptor::FixedUnicode(bytes),
        };
        CompoundField { name: field.name.clone(), ty, offset: field.offset, index }
    };
    TypeDescriptor::Compound(CompoundType {
        fields: table.fields.iter().enumerate().map(field).collect(),
        size: table.row_bytes,
    })
}

impl ResultWriter {
    pub fn create(destination: &Path) -> Result<Self> {
        let staged = Staged::new(destination)?;
        let file = access::create(staged.path()).map_err(|error| staged.error(error))?;
        Ok(Self { growing: BTreeMap::new(), file, staged, unsynced_bytes: 0 })
    }

    fn try_append(&mut self, rows: &Table) -> hdf5::Result<()> {
        if !self.growing.contains_key(&rows.name) {
            // A short recording's table is one small chunk. With no cache, rows go straight to the file.
            let chunk = rows.len().clamp(16, CHUNK_BYTES / rows.row_bytes);
            let builder = self
                .file
                .new_dataset_builder()
                .packed(true)
                .empty_as(descriptor(rows))
                .chunk(chunk)
                .chunk_cache(1, 0, 1.0);
            self.growing.insert(rows.name.clone(), builder.shape(0..).create(rows.name.as_str())?);
        }
        let dataset = &self.growing[&rows.name];
        let start = dataset.size();
        dataset.resize(start + rows.len())?;
        access::write_rows(dataset, start..start + rows.len(), &rows.bytes)
    }

    fn try_put_curves(&self, curves: &Curves) -> hdf5::Result<()> {
        let shape = [curves.rows.len(), curves.rows.first().map_or(0, Vec::len)];
        let dataset =
            self.file.new_dataset::<f32>().shape(shape).create(format!("curves/{}", curves.name).as_str())?;
        dataset.write_raw(&curves.rows.concat())?;
        access::write_strings(&dataset, "rows", &curves.labels)?;
        access::write_string(&dataset, "unit", &curves.unit)?;
        access::write_string(&dataset, "axis", &curves.axis.0)?;
        access::write_number(&dataset, "start", curves.axis.1)?;
        access::write_number(&dataset, "step", curves.axis.2)
    }

    pub fn finish(self, about: &Provenance) -> Result<()> {
        let Self { growing, file, staged, .. } = self;
        drop(growing);
        about.write(&file).and_then(|()| file.close()).map_err(|error| staged.error(error))?;
        staged.commit()
    }
}

impl Sink for ResultWriter {
    fn append(&mut self, rows: &Table) -> Result<()> {
        self.try_append(rows).map_err(|error| self.staged.error(error))?;
        self.unsynced_bytes += rows.bytes.len();
        if self.unsynced_bytes > SYNCED_BYTES {
            self.unsynced_bytes = 0;
            self.staged.sync_in_background()?;
        }
        Ok(())
    }

    fn put(&mut self, table: &Table) -> Result<()> {
        let dataset = self
            .file
            .new_dataset_builder()
            .packed(true)
            .empty_as(descriptor(table))
            .shape([table.len()])
            .create(table.name.as_str());
        let written = dataset.and_then(|dataset| access::write_rows(&dataset, 0..table.len(), &table.bytes));
        written.map_err(|error| self.staged.error(error))
    }

    fn put_curves(&mut self, curves: &Curves) -> Result<()> {
        self.try_put_curves(curves).map_err(|error| self.staged.error(error))
    }
}

pub struct ResultReader {
    pub path: PathBuf,
    pub about: Provenance,
    file: File,
}

impl ResultReader {
    pub fn open(path: &Path) -> Result<Self> {
        let not_a_result = || {
            Error::file(path, "not an hfecg result", "give a NAME.hfecg.h5 file, as `hfecg analyze` writes")
        };
        path.metadata().map_err(|error| Error::reading(path, &error))?;
        if !matches!(crate::recording::probe(path), Ok(crate::recording::Format::Hdf5)) {
            return Err(not_a_result());
        }
        let file = access::open(path)?;
        let version = access::number(&file, RESULT_MARK).ok_or_else(not_a_result)?;
        if version > f64::from(FORMAT_VERSION) {
            return Err(Error::file(
                path,
                format_args!("it has format version {version}"),
                "read it with a newer hfecg",
            ));
        }
        let text = |name: &str| access::string(&file, name).unwrap_or_default();
        let json = |name: &str| serde_json::from_str::<Value>(&text(name)).unwrap_or_default();
        let about = Provenance {
            kind: text("kind"),
            name: text("name"),
            program_version: text("program_version"),
            backend: text("backend"),
            device: text("device"),
            settings: json("settings"),
            input: json("input"),
            summary: json("summary"),
            warnings: serde_json::from_value(json("warnings")).unwrap_or_default(),
        };
        Ok(Self { path: path.to_owned(), about, file })
    }

    pub fn table_names(&self) -> Vec<String> {
        let mut names = self.file.member_names().unwrap_or_default();
        names.retain(|name| self.file.dataset(name).is_ok());
        // The library's own order depends on its version.
        names.sort();
        names
    }

    /// A table's columns, as an empty table, and its rows in pieces of bounded size.
    pub fn stream(&self, name: &str) -> Result<(Table, impl Iterator<Item = Result<Table>> + use<'_>)> {
        let dataset = self.file.dataset(name).map_err(|_| {
            let cure = format_args!("choose from {}", self.table_names().join(", "));
            Error::file(&self.path, format_args!("it has no table {name}"), cure)
        })?;
        let columns = columns_of(name, &dataset)
            .ok_or_else(|| Error::damaged(&self.path, format_args!("{name} is no table")))?;
        let (rows, step, like) = (dataset.size(), READ_BYTES / columns.row_bytes, columns.clone());
        let piece = move |start: usize| {
            let bytes = access::read_rows(&dataset, start..rows.min(start + step));
            Ok(like.with_bytes(bytes.map_err(|error| Error::damaged(&self.path, error))?))
        };
        Ok((columns, (0..rows).step_by(step).map(piece)))
    }

    pub fn table(&self, name: &str) -> Result<Table> {
        let (mut table, pieces) = self.stream(name)?;
        for piece in pieces {
            table.bytes.extend(piece?.bytes);
        }
        Ok(table)
    }

    pub fn curves(&self, name: &str) -> Option<Curves> {
        let dataset = self.file.dataset(&format!("curves/{name}")).ok()?;
        let values: Vec<f32> =
            access::dataset_numbers(&dataset)?.into_iter().map(|value| value as f32).collect();
        let rows =
            values.chunks(dataset.shape().last().copied().filter(|&length| length > 0)?).map(<[f32]>::to_vec);
        let (axis, start, step) = (
            access::string(&dataset, "axis")?,
            access::number(&dataset, "start")?,
            access::number(&dataset, "step")?,
        );
        let labelled = access::strings(&dataset, "rows")?.into_iter().zip(rows);
        Some(Curves::new(name.to_owned(), &access::string(&dataset, "unit")?, (&axis, start, step), labelled))
    }
}

fn columns_of(name: &str, dataset: &Dataset) -> Option<Table> {
    let stored = dataset.dtype().ok()?.to_descriptor().ok()?;
    let TypeDescriptor::Compound(compound) = &stored else { return None };
    let column = |field: &CompoundField| match field.ty {
        TypeDescriptor::Integer(IntSize::U8) => Some((field.name.clone(), Kind::Count)),
        TypeDescriptor::Float(FloatSize::U4) => Some((field.name.clone(), Kind::Single)),
        TypeDescriptor::Float(FloatSize::U8) => Some((field.name.clone(), Kind::Double)),
        TypeDescriptor::FixedUnicode(bytes) => Some((field.name.clone(), Kind::Text(bytes))),
        _ => None,
    };
    let table = Table::new(name, compound.fields.iter().map(column).collect::<Option<Vec<_>>>()?.into_iter());
    (descriptor(&table) == stored && dataset.ndim() == 1 && (1..=CHUNK_BYTES).contains(&table.row_bytes))
        .then_some(table)
}
