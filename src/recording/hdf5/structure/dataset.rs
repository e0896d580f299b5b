//! Datasets as results have them: stored row after row, in one piece or in chunks of whole rows.

use super::checksum;
use super::chunk_index::{self, Expected};
use super::cursor::{Cursor, require, until_zero};
use super::header::{Header, kind};
use super::image::{Image, WIDTH};
use super::values::{self, Datatype};

/// A pipeline message of version 2 whose one filter is Fletcher's checksum, with no flags and no values.
pub const CHECKSUM_FILTER: [u8; 8] = [2, 1, 3, 0, 0, 0, 0, 0];

pub struct Dataset {
    pub shape: Vec<usize>,
    /// Of all the elements that share their first index.
    pub row_bytes: usize,
    pub storage: Storage,
}

pub enum Storage {
    /// At this position in the file.
    Contiguous(u64),
    Chunked {
        positions: Vec<u64>,
        rows: usize,
        /// A checksum follows the rows of each.
        is_checked: bool,
    },
}

/// A member of a compound type.
pub struct Member {
    pub name: String,
    pub offset: usize,
    pub datatype: Datatype,
}

impl Dataset {
    pub fn of(image: &Image, address: u64, header: &Header) -> Option<Self> {
        require(header.has_only(&[
            kind::DATASPACE,
            kind::DATATYPE,
            kind::OLD_FILL_VALUE,
            kind::FILL_VALUE,
            kind::LAYOUT,
            kind::FILTERS,
            kind::ATTRIBUTE,
            kind::ATTRIBUTE_INFO,
            kind::MODIFICATION_TIME,
        ]))?;
        let shape = values::shape(header.only(kind::DATASPACE)?)?;
        let element_bytes = Cursor(header.only(kind::DATATYPE)?.get(4..)?).length(4)?;
        let (&rows, others) = shape.split_first()?;
        let row_bytes = others.iter().try_fold(element_bytes, |bytes, &length| bytes.checked_mul(length))?;
        let storage = match rows.checked_mul(row_bytes)? {
            0 => Storage::Contiguous(0),
            bytes => contiguous(image, header, bytes).or_else(|| chunked(image, address, header, &shape))?,
        };
        Some(Self { shape, row_bytes, storage })
    }
}

fn contiguous(image: &Image, header: &Header, bytes: usize) -> Option<Storage> {
    const VERSION_AND_CLASS: [u8; 2] = [3, 1];
    let mut layout = Cursor(header.only(kind::LAYOUT)?);
    layout.expect(&VERSION_AND_CLASS)?;
    let address = layout.u64()?;
    require(layout.length(WIDTH)? == bytes)?;
    image.position(address, bytes as u64).map(Storage::Contiguous)
}

fn chunked(image: &Image, header_address: u64, header: &Header, shape: &[usize]) -> Option<Storage> {
    const VERSION_AND_CLASS: [u8; 2] = [3, 2];
    let is_checked = match header.all(kind::FILTERS)?[..] {
        [] => false,
        [filters] if filters == CHECKSUM_FILTER => true,
        _ => return None,
    };
    let mut layout = Cursor(header.only(kind::LAYOUT)?);
    layout.expect(&VERSION_AND_CLASS)?;
    // The number of axes, and the address of the tree.
    layout.skip(1 + WIDTH)?;
    let rows = layout.length(4).filter(|&rows| rows > 0)?;

    let shape: Vec<u64> = shape.iter().map(|&length| length as u64).collect();
    let chunk_shape = [&[rows as u64], &shape[1..]].concat();
    let element_bytes = Cursor(header.only(kind::DATATYPE)?.get(4..)?).unsigned(4)?;
    let value_bytes =
        chunk_shape.iter().try_fold(element_bytes, |bytes, &length| bytes.checked_mul(length))?;
    let chunk_bytes = value_bytes.checked_add(if is_checked { checksum::BYTES as u64 } else { 0 })?;
    let stored_bytes = shape[0].div_ceil(rows as u64).checked_mul(chunk_bytes)?;

    let places = chunk_index::read(
        image,
        &Expected { header_address, shape, chunk_shape, element_bytes, stored_bytes },
    )?;
    require(places.iter().all(|place| u64::from(place.bytes) == chunk_bytes))?;
    Some(Storage::Chunked {
        positions: places.iter().map(|place| place.position).collect(),
        rows,
        is_checked,
    })
}

/// The type of a dataset's elements, if they are numbers or strings.
pub fn datatype(header: &Header) -> Option<Datatype> {
    values::datatype(header.only(kind::DATATYPE)?)
}

pub fn is_compound(header: &Header) -> bool {
    const COMPOUND: u8 = 6;
    header.only(kind::DATATYPE).and_then(<[u8]>::first).is_some_and(|first| first & 0x0f == COMPOUND)
}

/// The members of a dataset's elements, if those are compounds of numbers and fixed strings.
pub fn members(header: &Header) -> Option<Vec<Member>> {
    const COMPOUND_OF_VERSION_1: u8 = 0x16;
    const ARRAY_SHAPE_BYTES: usize = 28;
    const TYPE_PREFIX_BYTES: usize = 8;
    let mut fields = Cursor(header.only(kind::DATATYPE)?);
    fields.expect(&[COMPOUND_OF_VERSION_1])?;
    let count = fields.u16()?;
    // The last byte of flags, and the size.
    fields.skip(5)?;

    let mut members = Vec::new();
    for _ in 0..count {
        let name = until_zero(fields.0)?;
        fields.take_padded(name.len() + 1, 8)?;
        let offset = fields.length(4)?;
        require(fields.take(ARRAY_SHAPE_BYTES)?[0] == 0)?;
        let datatype = values::datatype(fields.0)?;
        let property_bytes = match (datatype, fields.0[0] & 0x0f) {
            (Datatype::Number(_), 0) => 4,
            (Datatype::Number(_), _) => 12,
            (Datatype::FixedString { .. }, _) => 0,
            (Datatype::HeapString, _) => return None,
        };
        fields.skip(TYPE_PREFIX_BYTES + property_bytes)?;
        members.push(Member { name: str::from_utf8(name).ok()?.to_owned(), offset, datatype });
    }
    Some(members)
}
