//! A result that another program has edited or repacked is written anew by the HDF5 library, in a helper,
//! into a temporary file that we can parse.

use std::ffi::OsString;
use std::path::Path;

use hdf5::types::{FloatSize, IntSize, TypeDescriptor};
use hdf5::{Dataset, File, Group};

use super::container::{CHUNK_BYTES, Container};
use super::file::{CURVES_GROUP, Curves};
use super::parsed::{MOST_CURVES, Parsed, READ_BYTES, damaged};
use super::table::{Kind, Table};
use crate::error::{Error, Result};
use crate::recording::file::ByteFile;
use crate::recording::hdf5::{self as format, access, apart};

pub fn rewritten(path: &Path) -> Result<Parsed> {
    let copy = tempfile::NamedTempFile::new().map_err(no_room)?;
    apart::call(path, rewrite, (path.into(), copy.path().into()))?;
    Parsed::of(ByteFile::open(copy.path())?.called(path)).ok_or_else(|| damaged(path, "it"))
}

fn no_room(error: std::io::Error) -> Error {
    Error::writing(&std::env::temp_dir(), error)
}

fn rewrite((path, copy): (OsString, OsString)) -> Result<()> {
    let path = Path::new(&path);
    let file = format::open_anew(path)?;
    let copy = std::fs::File::create(copy).and_then(|copy| Container::new(copy, CHUNK_BYTES));
    let mut container = copy.map_err(no_room)?;

    for name in file.member_names().map_err(|_| damaged(path, "it"))? {
        let spoilt = || damaged(path, &format!("its table {name}"));
        let Some(dataset) = dataset_or_group(&file, &name).ok_or_else(spoilt)? else { continue };
        let Some(columns) = columns_of(&name, &dataset) else { continue };
        container.append_rows(&columns).map_err(no_room)?;
        let (rows, step) = (dataset.size(), READ_BYTES.div_ceil(columns.row_bytes));
        for start in (0..rows).step_by(step) {
            apart::allow_time_for(READ_BYTES as u64);
            let bytes = access::read_rows(&dataset, start..rows.min(start + step)).map_err(|_| spoilt())?;
            // The library gives zeros for a chunk that is lost, however many rows a damaged header declares.
            if bytes.iter().all(|&byte| byte == 0) {
                return Err(spoilt());
            }
            container.append_rows(&columns.with_bytes(bytes)).map_err(no_room)?;
        }
    }
    if file.link_exists(CURVES_GROUP) {
        for curves in all_curves(&file).ok_or_else(|| damaged(path, "one of its curves"))? {
            container.put_curves(&curves).map_err(no_room)?;
        }
    }
    container.finish(&[]).map_err(no_room)
}

/// The inner `None` is a group, and the outer one what cannot be opened.
fn dataset_or_group(group: &Group, name: &str) -> Option<Option<Dataset>> {
    group.dataset(name).map(Some).or_else(|_| group.group(name).map(|_| None)).ok()
}

fn all_curves(file: &File) -> Option<Vec<Curves>> {
    let mut waiting = vec![CURVES_GROUP.to_owned()];
    let mut all = Vec::new();
    for _ in 0..MOST_CURVES {
        let Some(path) = waiting.pop() else { return Some(all) };
        apart::allow_time_for(0);
        match dataset_or_group(file, &path)? {
            Some(dataset) if access::has_attribute(&dataset, "axis") => {
                all.push(curves_of(path.strip_prefix(CURVES_GROUP)?.trim_start_matches('/'), &dataset)?);
            }
            Some(_) => {}
            None => waiting.extend(
                file.group(&path).ok()?.member_names().ok()?.iter().map(|name| format!("{path}/{name}")),
            ),
        }
    }
    None
}

fn curves_of(name: &str, dataset: &Dataset) -> Option<Curves> {
    let values = access::dataset_numbers(dataset)?;
    let is_checked = dataset.filters().contains(&hdf5::filters::Filter::Fletcher32);
    if is_checked && !values.is_empty() && values.iter().all(|value| value.to_bits() == 0) {
        return None;
    }
    let length = dataset.shape().last()?.max(&1).to_owned();
    let rows = values.chunks(length).map(|row| row.iter().map(|&value| value as f32).collect());

    let labels = access::strings(dataset, "rows")?;
    let (unit, axis) = (access::string(dataset, "unit")?, access::string(dataset, "axis")?);
    let axis = (axis.as_str(), access::number(dataset, "start")?, access::number(dataset, "step")?);
    Some(Curves::new(name.to_owned(), &unit, axis, labels.into_iter().zip(rows)))
}

/// `None` unless the dataset's rows are packed exactly as a table's are, or it has none.
fn columns_of(name: &str, dataset: &Dataset) -> Option<Table> {
    let TypeDescriptor::Compound(stored) = dataset.dtype().ok()?.to_descriptor().ok()? else { return None };
    let is_empty = dataset.size() == 0;
    let columns = stored.fields.iter().map(|field| Some((field.name.clone(), kind_of(&field.ty, is_empty)?)));
    let table = Table::new(name, columns.collect::<Option<Vec<_>>>()?.into_iter());

    let offsets = stored.fields.iter().map(|field| field.offset);
    let is_packed =
        stored.size == table.row_bytes && offsets.eq(table.fields.iter().map(|field| field.offset));
    (dataset.ndim() == 1 && table.row_bytes > 0 && (is_packed || is_empty)).then_some(table)
}

fn kind_of(stored: &TypeDescriptor, is_empty: bool) -> Option<Kind> {
    match *stored {
        TypeDescriptor::Integer(size) if size == IntSize::U8 || is_empty => Some(Kind::Count),
        TypeDescriptor::Float(FloatSize::U4) => Some(Kind::Single),
        TypeDescriptor::Float(FloatSize::U8) => Some(Kind::Double),
        TypeDescriptor::FixedUnicode(bytes) | TypeDescriptor::FixedAscii(bytes) => Some(Kind::Text(bytes)),
        _ => None,
    }
}
