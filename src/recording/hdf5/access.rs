//! Opening HDF5 files, and reading the small things in them whatever their stored type.
//!
//! The `hdf5` crate wants types at compile time, while string widths and table columns are known
//! only at run time. The few calls that take a type as a value are wrapped here. Whatever reads a
//! file with them runs [`apart`].

use std::ffi::CString;
use std::ops::Range;
use std::path::Path;

use hdf5::sync::sync;
use hdf5::types::{TypeDescriptor, VarLenAscii, VarLenUnicode};
use hdf5::{
    Attribute, Container, Dataset, Dataspace, Datatype, File, Hyperslab, Location, ObjectReference1,
    SliceOrIndex, h5check,
};
use hdf5_sys::h5a::{H5Aexists, H5Aread};
use hdf5_sys::h5d::{H5Dget_chunk_info_by_coord, H5Dread, H5Dread_chunk1};
use hdf5_sys::h5f::{H5F_ACC_RDONLY, H5Fopen};
use hdf5_sys::h5p::H5P_DEFAULT;
use serde::{Deserialize, Serialize};

use super::apart;
use crate::error::{Error, Private, Result};
use crate::text;

/// Metadata larger than this is not read: its size is the file's claim, not a fact.
const METADATA_BYTES: usize = 16 << 20;

// In the library since 1.10.2, but not in its bindings. The call that they do offer walks the whole
// chunk index each time.
unsafe extern "C" {
    fn H5Dget_chunk_storage_size(dataset: hdf5_sys::h5i::hid_t, origin: *const u64, bytes: *mut u64) -> i32;
}

/// Opens without locks, which read-only and network mounts often refuse.
pub fn open(path: &Path) -> Result<File> {
    apart::allow_time_for(0);
    open_any_name(path).map_err(|error| match full_reason(&error) {
        reason if is_from_newer_library(&reason) => {
            Error::file(path, format_args!("it {}", newer_library_problem()), NEWER_LIBRARY_CURE)
        }
        reason if reason.contains("already open for write") => {
            let cure = "wait for that program, or if it has crashed, run `h5clear -s` on the file";
            Error::file(path, "it is marked as being written", cure)
        }
        _ => Error::damaged(path, format_args!("cannot open it as HDF5 ({})", Private(&error))),
    })
}

/// The crate's own call takes only names in UTF-8.
fn open_any_name(path: &Path) -> hdf5::Result<File> {
    let name = CString::new(path.as_os_str().as_encoded_bytes()).map_err(|error| error.to_string())?;
    let access = hdf5::plist::FileAccess::build().file_locking(false).finish()?;
    // SAFETY: the name and the list outlive the call, and nothing else owns the identifier that it gives.
    sync(|| unsafe { hdf5::from_id(h5check(H5Fopen(name.as_ptr(), H5F_ACC_RDONLY, access.id()))?) })
}

/// Every level of the library's report. The first and the last alone may not name the cause.
pub(super) fn full_reason(error: &hdf5::Error) -> String {
    let levels = error
        .stack()
        .map(|stack| stack.iter().map(|level| level.description().to_owned()).collect::<Vec<_>>());
    levels.map_or_else(|| error.to_string(), |levels| levels.join("; "))
}

pub(super) fn is_from_newer_library(reason: &str) -> bool {
    ["bad version number", "superblock version", "version exceeds", "unknown datatype class"]
        .iter()
        .any(|words| reason.contains(words))
}

pub(super) fn newer_library_problem() -> String {
    let (major, minor, patch) = hdf5::library_version();
    format!("was written by a newer HDF5 than this program's, which is {major}.{minor}.{patch}")
}

pub(super) const NEWER_LIBRARY_CURE: &str =
    "write it with libver=\"earliest\", or use a build of hfecg with the feature static-hdf5";

/// The file holds no times, and so the same content gives the same bytes.
pub fn create(path: &Path) -> hdf5::Result<File> {
    let mut options = File::with_options();
    options.with_fapl(|access| access.file_locking(false)).with_fcpl(|file| file.obj_track_times(false));
    options.create(path)
}

fn is_small(container: &Container) -> bool {
    let bytes = |dtype: Datatype| container.shape().iter().try_fold(dtype.size(), |b, &n| b.checked_mul(n));
    container.dtype().ok().and_then(bytes).is_some_and(|bytes| bytes <= METADATA_BYTES)
}

pub fn parent_name(location: &Location) -> String {
    location.name().rsplit_once('/').map_or_else(String::new, |(parent, _)| format!("{parent}/"))
}

/// Cheaper than failing to open it, for which the library writes a report.
pub fn has_attribute(location: &Location, name: &str) -> bool {
    // SAFETY: the name ends in a zero, and outlives the call.
    CString::new(name).is_ok_and(|name| sync(|| unsafe { H5Aexists(location.id(), name.as_ptr()) }) > 0)
}

fn small_attribute(location: &Location, name: &str) -> Option<Attribute> {
    if !has_attribute(location, name) {
        return None;
    }
    location.attr(name).ok().filter(|attribute| is_small(attribute))
}

/// A numeric attribute of any shape; numbers stored as text count too.
pub fn numbers(location: &Location, name: &str) -> Option<Vec<f64>> {
    let attribute = small_attribute(location, name)?;
    let from_text = || strings(location, name)?.iter().map(|text| text.parse().ok()).collect();
    attribute.read_raw().ok().or_else(from_text)
}

pub fn number(location: &Location, name: &str) -> Option<f64> {
    numbers(location, name).filter(|values| values.len() == 1).map(|values| values[0])
}

pub fn dataset_numbers(dataset: &Dataset) -> Option<Vec<f64>> {
    is_small(dataset).then(|| dataset.read_raw().ok()).flatten()
}

/// A text attribute of any shape, of fixed or variable length.
pub fn strings(location: &Location, name: &str) -> Option<Vec<String>> {
    let attribute = small_attribute(location, name)?;
    let dtype = attribute.dtype().ok()?;
    match dtype.to_descriptor().ok()? {
        TypeDescriptor::VarLenUnicode => Some(
            attribute.read_raw::<VarLenUnicode>().ok()?.iter().map(|s| text::field(s.as_bytes())).collect(),
        ),
        TypeDescriptor::VarLenAscii => Some(
            attribute.read_raw::<VarLenAscii>().ok()?.iter().map(|s| text::field(s.as_bytes())).collect(),
        ),
        TypeDescriptor::FixedAscii(_) | TypeDescriptor::FixedUnicode(_) => {
            let mut bytes = vec![0u8; dtype.size() * attribute.size()];
            // SAFETY: the buffer holds every element of the attribute in the type that is asked for.
            sync(|| h5check(unsafe { H5Aread(attribute.id(), dtype.id(), bytes.as_mut_ptr().cast()) }))
                .ok()?;
            Some(bytes.chunks(dtype.size().max(1)).map(text::field).collect())
        }
        _ => None,
    }
}

pub fn string(location: &Location, name: &str) -> Option<String> {
    strings(location, name)?.into_iter().next()
}

pub fn write_strings(location: &Location, name: &str, values: &[impl AsRef<str>]) -> hdf5::Result<()> {
    let values: Vec<VarLenUnicode> = values.iter().map(|value| unicode(value.as_ref())).collect();
    location.new_attr::<VarLenUnicode>().shape([values.len()]).create(name)?.write_raw(&values)
}

pub fn write_string(location: &Location, name: &str, value: &str) -> hdf5::Result<()> {
    location.new_attr::<VarLenUnicode>().create(name)?.write_scalar(&unicode(value))
}

pub fn write_number(location: &Location, name: &str, value: f64) -> hdf5::Result<()> {
    location.new_attr::<f64>().create(name)?.write_scalar(&value)
}

pub fn unicode(text: &str) -> VarLenUnicode {
    text.replace('\0', "?").parse().unwrap_or_default()
}

/// The text fields of a small one-dimensional table: for each row, the values of `columns`.
pub fn text_columns(dataset: &Dataset, columns: &[&str]) -> Option<Vec<Vec<String>>> {
    let dtype = dataset.dtype().ok().filter(|_| is_small(dataset) && dataset.ndim() == 1)?;
    let TypeDescriptor::Compound(compound) = dtype.to_descriptor().ok()? else { return None };
    let is_fixed_text =
        |ty: &_| matches!(ty, TypeDescriptor::FixedAscii(_) | TypeDescriptor::FixedUnicode(_));
    let range = |name: &&str| {
        let field = compound.fields.iter().find(|field| field.name == *name && is_fixed_text(&field.ty))?;
        Some(field.offset..field.offset + field.ty.size())
    };
    let ranges: Vec<Option<Range<usize>>> = columns.iter().map(range).collect();
    let bytes = read_rows(dataset, 0..dataset.size()).ok()?;
    let cell = |row: &[u8], range: &Option<Range<usize>>| {
        range.clone().and_then(|range| row.get(range)).map(text::field).unwrap_or_default()
    };
    let cells = |row| ranges.iter().map(|range| cell(row, range)).collect();
    Some(bytes.chunks(dtype.size().max(1)).map(cells).collect())
}

/// Rows of a one-dimensional table, as they are stored.
pub fn read_rows(dataset: &Dataset, rows: Range<usize>) -> hdf5::Result<Vec<u8>> {
    if rows.is_empty() {
        return Ok(Vec::new());
    }
    let dtype = dataset.dtype()?;
    if !is_plain_row(&dtype.to_descriptor()?) {
        return Err("not a table of numbers and fixed-length text".into());
    }

    let mut bytes = vec![0u8; rows.len() * dtype.size()];
    let memory = Dataspace::try_new([rows.len()])?;
    let file = dataset.space()?.select(rows)?;
    let out = bytes.as_mut_ptr().cast();
    // SAFETY: the buffer is as large as the memory selection in this type, which has no pointers.
    sync(|| h5check(unsafe { H5Dread(dataset.id(), dtype.id(), memory.id(), file.id(), H5P_DEFAULT, out) }))?;
    Ok(bytes)
}

/// A box of a dataset's plain numbers as they are stored, at the start of an array of `shape`. The box
/// begins at `origin`, and has that shape as far as the dataset reaches.
pub(super) fn read_box(dataset: &Dataset, origin: &[u64], shape: &[usize]) -> hdf5::Result<Vec<u8>> {
    let dtype = dataset.dtype()?;
    let ends = origin.iter().zip(shape).zip(dataset.shape());
    let spans: Vec<Range<usize>> =
        ends.map(|((&first, length), end)| first as usize..end.min(first as usize + length)).collect();
    let select = |space: Dataspace, span: fn(&Range<usize>) -> Range<usize>| {
        space.select(Hyperslab::from(spans.iter().map(|own| span(own).into()).collect::<Vec<SliceOrIndex>>()))
    };
    let file = select(dataset.space()?, Range::clone)?;
    let memory = select(Dataspace::try_new(shape)?, |span| 0..span.len())?;

    let mut bytes = vec![0u8; shape.iter().product::<usize>() * dtype.size()];
    let out = bytes.as_mut_ptr().cast();
    // SAFETY: the buffer is as large as the memory's space in this type, which is a number and has no pointers.
    sync(|| h5check(unsafe { H5Dread(dataset.id(), dtype.id(), memory.id(), file.id(), H5P_DEFAULT, out) }))?;
    Ok(bytes)
}

/// Any other field would put pointers in the buffer.
fn is_plain_row(row: &TypeDescriptor) -> bool {
    use TypeDescriptor::{Compound, FixedAscii, FixedUnicode, Float, Integer, Unsigned};
    let Compound(compound) = row else { return false };
    let mut types = compound.fields.iter().map(|field| &field.ty);
    types.all(|ty| matches!(ty, FixedAscii(_) | FixedUnicode(_) | Float(_) | Integer(_) | Unsigned(_)))
}

/// Whether the chunk that begins here has never been written. The library would give its fill value.
pub(super) fn is_unwritten(dataset: &Dataset, origin: &[u64]) -> bool {
    assert_eq!(origin.len(), dataset.ndim());
    let (mut filters, mut address, mut bytes) = (0, 0, 0);
    // SAFETY: `origin` has one coordinate for each dimension, and the others outlive the call.
    let found = sync(|| unsafe {
        H5Dget_chunk_info_by_coord(dataset.id(), origin.as_ptr(), &mut filters, &mut address, &mut bytes)
    });
    found >= 0 && bytes == 0
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredChunk {
    #[serde(with = "serde_bytes")]
    pub bytes: Vec<u8>,
    /// A bit for each filter that was not applied to this chunk.
    pub skipped_filters: u32,
}

/// `None` where the library has none to give, as for a chunk that was never written.
pub(super) fn stored_chunk(dataset: &Dataset, origin: &[u64], most_bytes: u64) -> Option<StoredChunk> {
    sync(|| {
        assert_eq!(origin.len(), dataset.ndim());
        let mut size = 0;
        // SAFETY: `origin` has one coordinate for each dimension.
        let found = unsafe { H5Dget_chunk_storage_size(dataset.id(), origin.as_ptr(), &mut size) };
        if found < 0 || size == 0 || size > most_bytes {
            return None;
        }

        let mut bytes = vec![0u8; size as usize];
        let mut skipped_filters = 0;
        let out = bytes.as_mut_ptr().cast();
        // SAFETY: the buffer has the size that the library just gave, under the same lock.
        let read =
            unsafe { H5Dread_chunk1(dataset.id(), H5P_DEFAULT, origin.as_ptr(), &mut skipped_filters, out) };
        (read >= 0).then_some(StoredChunk { bytes, skipped_filters })
    })
}

/// The address of a dataset's header in its own file.
pub(super) fn header_address(dataset: &Dataset) -> Option<u64> {
    let reference = dataset.reference::<ObjectReference1>(".").ok()?;
    // SAFETY: the type is a transparent wrapper of the library's `hobj_ref_t`, which is that address.
    Some(unsafe { std::mem::transmute::<ObjectReference1, u64>(reference) })
}
