//! Types, shapes and attributes, and where the values of a contiguous dataset lie.

use super::cursor::{Cursor, require, until_zero};
use super::header::{Header, kind};
use super::image::{Image, NO_ADDRESS, WIDTH};
use crate::recording::Row;
use crate::recording::array::{Element, decode};
use crate::text;

/// Each string can cost a read of the heap, so a longer list is left to the library.
const MOST_STRINGS: usize = 256;

#[derive(Clone, Copy, PartialEq)]
pub enum Datatype {
    Number(Element),
    FixedString { bytes: usize },
    HeapString,
}

/// A dataset of plain numbers, stored in one piece.
pub struct Contiguous {
    pub element: Element,
    pub shape: Vec<usize>,
    /// In the file.
    pub position: u64,
}

impl Contiguous {
    pub fn of(image: &Image, dataset: &Header) -> Option<Self> {
        const CONTIGUOUS: u8 = 1;
        // Any other message, such as a list of external files, might change what the bytes mean.
        require(dataset.has_only(&[
            kind::DATASPACE,
            kind::DATATYPE,
            kind::FILL_VALUE,
            kind::LAYOUT,
            kind::ATTRIBUTE,
            kind::ATTRIBUTE_INFO,
            kind::MODIFICATION_TIME,
        ]))?;
        require(dataset.all(kind::FILL_VALUE)?.into_iter().all(has_no_fill_value))?;
        let Datatype::Number(element) = datatype(dataset.only(kind::DATATYPE)?)? else { return None };
        let shape = shape(dataset.only(kind::DATASPACE)?)?;

        let mut layout = Cursor(dataset.only(kind::LAYOUT)?);
        require(matches!(layout.u8()?, 3 | 4))?;
        layout.expect(&[CONTIGUOUS])?;
        let address = layout.u64()?;
        let bytes = layout.length(WIDTH)?;
        require(bytes > 0 && bytes == element_count(&shape)?.checked_mul(element.bytes)?)?;
        Some(Self { element, shape, position: image.position(address, bytes as u64)? })
    }
}

/// A message without a value ends after its flags, or after a size of 0.
fn has_no_fill_value(message: &[u8]) -> bool {
    const HAS_VALUE: u8 = 0x20;
    match message {
        [1 | 2, _, _, rest @ ..] => rest.iter().skip(1).take(4).all(|&byte| byte == 0),
        [3, flags, ..] => flags & HAS_VALUE == 0,
        _ => false,
    }
}

pub struct Attribute<'a> {
    pub name: &'a [u8],
    datatype: &'a [u8],
    dataspace: &'a [u8],
    values: &'a [u8],
}

/// All the attributes of an object, if they are in its header.
pub fn attributes(object: &Header) -> Option<Vec<Attribute<'_>>> {
    for info in object.all(kind::ATTRIBUTE_INFO)? {
        require(are_attributes_in_header(info)?)?;
    }
    object.all(kind::ATTRIBUTE)?.into_iter().map(Attribute::parse).collect()
}

fn are_attributes_in_header(attribute_info: &[u8]) -> Option<bool> {
    const HAS_CREATION_ORDER: u8 = 0x01;
    let mut fields = Cursor(attribute_info);
    fields.expect(&[0])?;
    if fields.u8()? & HAS_CREATION_ORDER != 0 {
        fields.skip(2)?;
    }
    let heap = fields.u64()?;
    Some(heap == NO_ADDRESS)
}

impl<'a> Attribute<'a> {
    fn parse(message: &'a [u8]) -> Option<Self> {
        const NOTHING_SHARED: u8 = 0;
        let mut fields = Cursor(message);
        let version = fields.u8().filter(|version| (1..=3).contains(version))?;
        fields.expect(&[NOTHING_SHARED])?;
        let name_bytes = fields.length(2)?;
        let datatype_bytes = fields.length(2)?;
        let dataspace_bytes = fields.length(2)?;
        if version == 3 {
            let _character_set = fields.u8()?;
        }

        let alignment = if version == 1 { 8 } else { 1 };
        Some(Self {
            name: until_zero(fields.take_padded(name_bytes, alignment)?)?,
            datatype: fields.take_padded(datatype_bytes, alignment)?,
            dataspace: fields.take_padded(dataspace_bytes, alignment)?,
            values: fields.0,
        })
    }

    pub fn numbers(&self) -> Option<Vec<f64>> {
        let Datatype::Number(element) = datatype(self.datatype)? else { return None };
        let bytes = self.elements(element.bytes)?;
        let mut numbers = vec![0.0; bytes.len() / element.bytes];
        decode(element, bytes, 1, &mut Row::Stored(&mut numbers), 0);
        // A row holds the least 32-bit integer as NaN, since it marks a missing sample.
        let least = f64::from(i32::MIN);
        Some(
            numbers.into_iter().map(|n| if element.is_integer() && n.is_nan() { least } else { n }).collect(),
        )
    }

    pub fn strings(&self, image: &Image) -> Option<Vec<String>> {
        match datatype(self.datatype)? {
            Datatype::Number(_) => None,
            Datatype::FixedString { bytes } => {
                Some(self.elements(bytes)?.chunks(bytes).map(text::field).collect())
            }
            Datatype::HeapString => heap_strings(image, self.elements(HEAP_REFERENCE_BYTES)?),
        }
    }

    fn elements(&self, element_bytes: usize) -> Option<&'a [u8]> {
        self.values.get(..element_count(&shape(self.dataspace)?)?.checked_mul(element_bytes)?)
    }
}

fn element_count(shape: &[usize]) -> Option<usize> {
    shape.iter().try_fold(1usize, |count, &length| count.checked_mul(length))
}

/// A scalar's shape is empty.
pub(super) fn shape(dataspace: &[u8]) -> Option<Vec<usize>> {
    const SCALAR: u8 = 0;
    const SIMPLE: u8 = 1;
    let mut fields = Cursor(dataspace);
    let version = fields.u8()?;
    let rank = fields.u8()?;
    let _flags = fields.u8()?;
    match version {
        1 => fields.skip(5)?,
        2 => fields.expect(&[if rank == 0 { SCALAR } else { SIMPLE }])?,
        _ => return None,
    }
    (0..rank).map(|_| fields.length(WIDTH)).collect()
}

pub(super) fn datatype(message: &[u8]) -> Option<Datatype> {
    const INTEGER: u8 = 0;
    const FLOAT: u8 = 1;
    const STRING: u8 = 3;
    const VARIABLE_LENGTH: u8 = 9;
    const BIG_ENDIAN: u64 = 0x01;
    const SIGNED: u64 = 0x08;
    /// A string that ends in a zero, in ASCII or in UTF-8.
    const STRING_FLAGS: [u64; 2] = [0x001, 0x101];

    let mut fields = Cursor(message);
    let version_and_class = fields.u8()?;
    require((1..=3).contains(&(version_and_class >> 4)))?;
    let flags = fields.unsigned(3)?;
    let bytes = fields.length(4).filter(|&bytes| bytes > 0)?;
    let big_endian = flags & BIG_ENDIAN != 0;

    match version_and_class & 0x0f {
        INTEGER if flags & !(BIG_ENDIAN | SIGNED) == 0 => {
            uses_every_bit(&mut fields, bytes)?;
            Element::integer(bytes, flags & SIGNED != 0, big_endian).map(Datatype::Number)
        }
        FLOAT => {
            uses_every_bit(&mut fields, bytes)?;
            is_ieee_float(fields, flags & !BIG_ENDIAN, bytes)?;
            Element::float(bytes, big_endian).map(Datatype::Number)
        }
        STRING => Some(Datatype::FixedString { bytes }),
        VARIABLE_LENGTH if STRING_FLAGS.contains(&flags) && bytes == HEAP_REFERENCE_BYTES => {
            Some(Datatype::HeapString)
        }
        _ => None,
    }
}

fn uses_every_bit(properties: &mut Cursor, bytes: usize) -> Option<()> {
    let first_bit = properties.u16()?;
    require(first_bit == 0 && Some(properties.length(2)?) == bytes.checked_mul(8))
}

fn is_ieee_float(mut properties: Cursor, flags: u64, bytes: usize) -> Option<()> {
    const LEADING_ONE_IMPLIED: u64 = 0x20;
    let mantissa_bits = match bytes {
        4 => f32::MANTISSA_DIGITS as u8 - 1,
        8 => f64::MANTISSA_DIGITS as u8 - 1,
        _ => return None,
    };
    let sign_bit = 8 * bytes as u8 - 1;
    let exponent_bits = sign_bit - mantissa_bits;

    require(flags == u64::from(sign_bit) << 8 | LEADING_ONE_IMPLIED)?;
    // Where the exponent and the mantissa begin, and their lengths; then the bias.
    properties.expect(&[mantissa_bits, exponent_bits, 0, mantissa_bits])?;
    require(properties.u32()? == (1 << (exponent_bits - 1)) - 1)
}

/// The length of a string, the address of its collection in the global heap, and its index there.
const HEAP_REFERENCE_BYTES: usize = 16;
/// Of a collection, and also of each object in it.
const HEAP_HEADER_BYTES: usize = 16;

fn heap_strings(image: &Image, references: &[u8]) -> Option<Vec<String>> {
    require(references.len() <= MOST_STRINGS * HEAP_REFERENCE_BYTES)?;
    let mut strings = Vec::new();
    let mut collection = Vec::new();
    let mut collection_address = None;
    for reference in references.chunks(HEAP_REFERENCE_BYTES) {
        let mut fields = Cursor(reference);
        let bytes = fields.length(4)?;
        let address = fields.u64()?;
        if bytes == 0 {
            strings.push(String::new());
            continue;
        }
        if collection_address.replace(address) != Some(address) {
            collection = heap_collection(image, address)?;
        }
        let object = heap_object(&collection, fields.u32()?).filter(|object| object.len() == bytes)?;
        strings.push(text::field(object));
    }
    Some(strings)
}

fn heap_collection(image: &Image, address: u64) -> Option<Vec<u8>> {
    let header = image.read(address, HEAP_HEADER_BYTES)?;
    let mut fields = Cursor(&header);
    fields.expect(b"GCOL\x01\0\0\0")?;
    image.read(address, fields.length(WIDTH)?)
}

fn heap_object(collection: &[u8], wanted: u32) -> Option<&[u8]> {
    const FREE_SPACE: u16 = 0;
    let mut fields = Cursor(collection.get(HEAP_HEADER_BYTES..)?);
    loop {
        let index = fields.u16().filter(|&index| index != FREE_SPACE)?;
        // A reference count, and reserved bytes.
        fields.skip(6)?;
        let bytes = fields.length(WIDTH)?;
        let object = fields.take_padded(bytes, 8)?;
        if u32::from(index) == wanted {
            return Some(object);
        }
    }
}
