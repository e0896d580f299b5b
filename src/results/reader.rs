//! Reading a result file. This goes through the HDF5 library, since other programs may have changed the file.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use hdf5::types::{CompoundField, CompoundType, FloatSize, IntSize, TypeDescriptor};
use hdf5::{Dataset, File};
use serde_json::Value;

use super::file::{CURVES_GROUP, Curves, FORMAT_VERSION, Provenance};
use super::table::{Field, Kind, Table};
use crate::error::{Error, Result};
use crate::recording::hdf5_access::{self as access, Handle, Plain, locked};
use crate::recording::native::RESULT_MARK;
use crate::recording::{Format, probe};

/// Tables are read this many bytes at a time.
const READ_BYTES: usize = 4 << 20;
/// Far above any row of ours; it bounds what a file can ask for.
const MOST_ROW_BYTES: usize = 64 << 10;
/// Far above the groups of any result; it ends the walk where links form a cycle.
const MOST_CURVE_GROUPS: usize = 1000;

pub struct ResultReader {
    pub path: PathBuf,
    pub about: Provenance,
    file: Handle<File>,
}

impl ResultReader {
    pub fn open(path: &Path) -> Result<Self> {
        path.metadata().map_err(|error| Error::reading(path, &error))?;
        if !matches!(probe(path), Ok(Format::Hdf5)) {
            return Err(not_a_result(path));
        }
        locked(|| {
            let file = access::open(path)?;
            let version = access::number(&file, RESULT_MARK).ok_or_else(|| not_a_result(path))?;
            if version > f64::from(FORMAT_VERSION) {
                let problem = format_args!("it has format version {version}");
                return Err(Error::file(path, problem, "read it with a newer hfecg"));
            }
            let about = provenance_of(|name| access::string(&file, name));
            Ok(Self { path: path.to_owned(), about, file: Handle::new(file) })
        })
    }

    /// What [`Self::open`] says of a file, if it is a result. A batch asks this for each of its inputs,
    /// so the library's lock is avoided where it can be.
    pub fn about(path: &Path) -> Option<Provenance> {
        let Some(attributes) = access::plain_attributes(path) else {
            return Some(Self::open(path).ok()?.about);
        };
        let find = |name: &str| attributes.iter().find(|(own, _)| own == name).map(|(_, value)| value);
        let text = |name: &str| match find(name)? {
            Plain::Text(text) => Some(text.clone()),
            Plain::Number(_) => None,
        };
        let is_known =
            matches!(find(RESULT_MARK)?, Plain::Number(version) if *version <= f64::from(FORMAT_VERSION));
        is_known.then(|| provenance_of(text))
    }

    pub fn table_names(&self) -> Vec<String> {
        let mut names = self.file.member_names().unwrap_or_default();
        names.retain(|name| self.has_table(name));
        // The library's own order depends on its version.
        names.sort();
        names
    }

    pub fn has_table(&self, name: &str) -> bool {
        self.file.dataset(name).is_ok()
    }

    pub fn no_such_table(&self, name: &str) -> Error {
        let cure = format_args!("choose from {}", self.table_names().join(", "));
        Error::file(&self.path, format_args!("it has no table {name}"), cure)
    }

    /// Every name that [`Self::curves`] takes, in order.
    pub fn curve_names(&self) -> Vec<String> {
        let mut names = Vec::new();
        let mut prefixes = VecDeque::from([String::new()]);
        for _ in 0..MOST_CURVE_GROUPS {
            let Some(prefix) = prefixes.pop_front() else { break };
            let Ok(group) = self.file.group(&format!("{CURVES_GROUP}/{prefix}")) else { continue };
            for member in group.member_names().unwrap_or_default() {
                if group.dataset(&member).is_ok() {
                    names.push(format!("{prefix}{member}"));
                } else if prefixes.len() < MOST_CURVE_GROUPS {
                    prefixes.push_back(format!("{prefix}{member}/"));
                }
            }
        }
        names.sort();
        names
    }

    /// A table's columns, as an empty table, and its rows in pieces of bounded size.
    pub fn stream(&self, name: &str) -> Result<(Table, impl Iterator<Item = Result<Table>> + use<'_>)> {
        let dataset = self.file.dataset(name).map_err(|_| self.no_such_table(name))?;
        let columns = columns_of(name, &dataset)
            .ok_or_else(|| Error::damaged(&self.path, format_args!("{name} is no table")))?;

        let rows = dataset.size();
        let step = READ_BYTES / columns.row_bytes;
        let like = columns.clone();
        let pieces = (0..rows).step_by(step).map(move |start| {
            let bytes = access::read_rows(&dataset, start..rows.min(start + step));
            Ok(like.with_bytes(bytes.map_err(|error| Error::damaged(&self.path, error))?))
        });
        Ok((columns, pieces))
    }

    pub fn table(&self, name: &str) -> Result<Table> {
        locked(|| {
            let (mut table, pieces) = self.stream(name)?;
            for piece in pieces {
                table.bytes.extend(piece?.bytes);
            }
            Ok(table)
        })
    }

    pub fn curves(&self, name: &str) -> Option<Curves> {
        let dataset = self.file.dataset(&format!("{CURVES_GROUP}/{name}")).ok()?;
        let values = access::dataset_numbers(&dataset)?;
        let length = dataset.shape().last().copied().filter(|&length| length > 0)?;
        let rows = values.chunks(length).map(|row| row.iter().map(|&value| value as f32).collect());

        let labels = access::strings(&dataset, "rows")?;
        let unit = access::string(&dataset, "unit")?;
        let axis = access::string(&dataset, "axis")?;
        let start = access::number(&dataset, "start")?;
        let step = access::number(&dataset, "step")?;
        Some(Curves::new(name.to_owned(), &unit, (&axis, start, step), labels.into_iter().zip(rows)))
    }
}

fn not_a_result(path: &Path) -> Error {
    Error::file(path, "not an hfecg result", "give a NAME.hfecg.h5 file, as `hfecg analyze` writes")
}

fn provenance_of(attribute: impl Fn(&str) -> Option<String>) -> Provenance {
    let text = |name: &str| attribute(name).unwrap_or_default();
    let json = |name: &str| serde_json::from_str::<Value>(&text(name)).unwrap_or_default();
    Provenance {
        kind: text("kind"),
        name: text("name"),
        program_version: text("program_version"),
        backend: text("backend"),
        device: text("device"),
        settings: json("settings"),
        input: json("input"),
        summary: json("summary"),
        warnings: serde_json::from_value(json("warnings")).unwrap_or_default(),
    }
}

/// `None` unless the dataset's rows are packed exactly as a table's are.
fn columns_of(name: &str, dataset: &Dataset) -> Option<Table> {
    let TypeDescriptor::Compound(stored) = dataset.dtype().ok()?.to_descriptor().ok()? else { return None };
    let columns = stored.fields.iter().map(|field| Some((field.name.clone(), kind_of(&field.ty)?)));
    let table = Table::new(name, columns.collect::<Option<Vec<_>>>()?.into_iter());

    let fits = dataset.ndim() == 1 && (1..=MOST_ROW_BYTES).contains(&table.row_bytes);
    (fits && is_packed_like(&stored, &table)).then_some(table)
}

fn kind_of(stored: &TypeDescriptor) -> Option<Kind> {
    match *stored {
        TypeDescriptor::Integer(IntSize::U8) => Some(Kind::Count),
        TypeDescriptor::Float(FloatSize::U4) => Some(Kind::Single),
        TypeDescriptor::Float(FloatSize::U8) => Some(Kind::Double),
        TypeDescriptor::FixedUnicode(bytes) => Some(Kind::Text(bytes)),
        _ => None,
    }
}

fn is_packed_like(stored: &CompoundType, table: &Table) -> bool {
    let is_in_place = |(stored, own): (&CompoundField, &Field)| stored.offset == own.offset;
    stored.size == table.row_bytes && stored.fields.iter().zip(table.fields.iter()).all(is_in_place)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::results::ResultWriter;
    use crate::results::file::Sink;

    #[test]
    fn every_curve_is_listed_and_comes_back() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("x.hfecg.h5");
        let names = ["average_beat", "bands/HF/coherent", "bands/HF/envelope", "families/0"];
        let rows = [("I".to_owned(), vec![1.0, 2.5]), ("V1".to_owned(), vec![-3.0, 0.0])];
        let curves = names.map(|name| Curves::new(name.into(), "uV", ("time_ms", -50.0, 0.2), rows.clone()));

        let mut writer = ResultWriter::create(&path).unwrap();
        curves.iter().rev().for_each(|curves| writer.put_curves(curves).unwrap());
        writer.finish(&Provenance { warnings: vec!["µ".into()], ..Provenance::default() }).unwrap();

        let result = ResultReader::open(&path).unwrap();
        assert_eq!(result.curve_names(), names);
        assert_eq!(names.map(|name| result.curves(name).unwrap()), curves);
        assert_eq!(result.about.warnings, ["µ"]);
    }
}
