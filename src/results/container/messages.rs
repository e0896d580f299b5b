//! The superblock, object headers of version 2, and the messages in them.

use std::io;

use super::metadata::Fields;
use crate::recording::hdf5::structure::checksum::{self, lookup3};
use crate::recording::hdf5::structure::dataset::CHECKSUM_FILTER;
use crate::results::table::{Kind, Table};

pub const SUPERBLOCK_BYTES: usize = 100;
/// Of a node of a tree of chunks. Each node takes room for all, and most datasets are one chunk.
pub const MOST_CHILDREN: usize = 8;
pub const NO_ADDRESS: u64 = u64::MAX;
const UNLIMITED: u64 = u64::MAX;
const UTF8: u8 = 1;
/// Values are written as they lie in memory, and their type says in which order.
const BYTE_ORDER: u8 = cfg!(target_endian = "big") as u8;

/// Version 1, which can state [`MOST_CHILDREN`]. The versions of its parts are 0.
pub fn superblock(root_address: u64, file_bytes: u64) -> Vec<u8> {
    const ADDRESS_BYTES: u8 = 8;
    // The library's defaults, for groups that another program may add.
    const GROUP_LEAF_K: u16 = 4;
    const GROUP_NODE_K: u16 = 16;

    let versions = Fields::default().bytes(b"\x89HDF\r\n\x1a\n").u8(1).zeros(4);
    let sizes =
        versions.u8(ADDRESS_BYTES).u8(ADDRESS_BYTES).zeros(1).u16(GROUP_LEAF_K).u16(GROUP_NODE_K).zeros(4);
    let sizes = sizes.u16(MOST_CHILDREN as u16 / 2).zeros(2);
    // The base, the free-space index, the end of the file, and the driver's block.
    let addresses = sizes.u64(0).u64(NO_ADDRESS).u64(file_bytes).u64(NO_ADDRESS);
    // The root's entry has no name and caches nothing.
    addresses.u64(0).u64(root_address).zeros(24).0
}

#[derive(Clone, Copy)]
enum MessageType {
    Dataspace = 0x01,
    LinkInfo = 0x02,
    Datatype = 0x03,
    FillValue = 0x05,
    Link = 0x06,
    Layout = 0x08,
    GroupInfo = 0x0a,
    Filters = 0x0b,
    Attribute = 0x0c,
    AttributeInfo = 0x15,
}

pub struct Message {
    kind: MessageType,
    body: Fields,
}

pub fn object_header(messages: &[Message]) -> io::Result<Fields> {
    const VERSION: u8 = 2;
    const SIZE_IN_FOUR_BYTES: u8 = 0x02;
    const NO_FLAGS: u8 = 0;
    let too_large = |_| io::Error::other("an object has too many columns or labels for HDF5");

    let mut all = Fields::default();
    for Message { kind, body } in messages {
        let bytes = u16::try_from(body.0.len()).map_err(too_large)?;
        all = all.u8(*kind as u8).u16(bytes).u8(NO_FLAGS).bytes(&body.0);
    }
    let prefix = Fields::default().bytes(b"OHDR").u8(VERSION).u8(SIZE_IN_FOUR_BYTES).u32(all.0.len() as u32);
    let header = prefix.bytes(&all.0);
    let sum = lookup3(&header.0);
    Ok(header.u32(sum))
}

/// What says that an object's attributes are in its own header.
pub fn attribute_info() -> Message {
    // Of version 0, with no flags, no heap of attributes and no index to it.
    Message {
        kind: MessageType::AttributeInfo,
        body: Fields::default().zeros(2).u64(NO_ADDRESS).u64(NO_ADDRESS),
    }
}

/// What makes an object a group whose links are in its own header.
pub fn group() -> Vec<Message> {
    // Both are of version 0 and have no flags. There is neither a heap of links nor an index to it.
    let link_info = Fields::default().zeros(2).u64(NO_ADDRESS).u64(NO_ADDRESS);
    vec![
        Message { kind: MessageType::LinkInfo, body: link_info },
        Message { kind: MessageType::GroupInfo, body: Fields::default().zeros(2) },
    ]
}

pub fn link(name: &str, address: u64) -> Message {
    const VERSION: u8 = 1;
    const HAS_CHARACTER_SET: u8 = 0x10;
    const LENGTH_IN_FOUR_BYTES: u8 = 0x02;
    let start = Fields::default().u8(VERSION).u8(HAS_CHARACTER_SET | LENGTH_IN_FOUR_BYTES).u8(UTF8);
    Message {
        kind: MessageType::Link,
        body: start.u32(name.len() as u32).bytes(name.as_bytes()).u64(address),
    }
}

/// A scalar has an empty `shape`.
pub fn attribute(name: &str, datatype: &Datatype, shape: &[u64], values: &[u8]) -> Message {
    const VERSION: u8 = 3;
    let space = dataspace(shape, shape);
    let start = Fields::default().u8(VERSION).zeros(1);
    let sizes = start.u16(name.len() as u16 + 1).u16(datatype.0.0.len() as u16).u16(space.0.len() as u16);
    let named = sizes.u8(UTF8).bytes(name.as_bytes()).zeros(1);
    Message { kind: MessageType::Attribute, body: named.bytes(&datatype.0.0).bytes(&space.0).bytes(values) }
}

/// A chunk holds whole rows, and then their checksum.
#[derive(Clone, Copy)]
pub struct ChunkShape {
    pub rows: u32,
    /// Of a matrix.
    pub columns: Option<u32>,
    pub element_bytes: u32,
}

impl ChunkShape {
    /// The bytes of an element count as an axis.
    pub fn lengths(self) -> impl Iterator<Item = u32> {
        std::iter::once(self.rows).chain(self.columns).chain([self.element_bytes])
    }

    pub fn stored_bytes(self) -> u32 {
        self.lengths().product::<u32>() + checksum::BYTES as u32
    }
}

/// What makes an object a dataset. Its axes have no limit, which lets one of them be empty.
pub fn dataset(datatype: &Datatype, shape: &[u64], tree: u64, chunk: ChunkShape) -> Vec<Message> {
    let limits = vec![UNLIMITED; shape.len()];
    vec![
        Message { kind: MessageType::Dataspace, body: dataspace(shape, &limits) },
        Message { kind: MessageType::Datatype, body: Fields::default().bytes(&datatype.0.0) },
        Message { kind: MessageType::FillValue, body: default_fill_value() },
        Message { kind: MessageType::Filters, body: Fields::default().bytes(&CHECKSUM_FILTER) },
        Message { kind: MessageType::Layout, body: data_layout(tree, chunk) },
    ]
}

fn dataspace(shape: &[u64], limits: &[u64]) -> Fields {
    const VERSION: u8 = 1;
    let has_limits = u8::from(!limits.is_empty());
    let start = Fields::default().u8(VERSION).u8(shape.len() as u8).u8(has_limits).zeros(5);
    shape.iter().chain(limits).copied().fold(start, Fields::u64)
}

fn default_fill_value() -> Fields {
    const VERSION: u8 = 2;
    const ALLOCATE_BY_CHUNK: u8 = 3;
    const FILL_IF_SET: u8 = 2;
    const DEFINED: u8 = 1;
    // A value of no bytes stands for the default.
    Fields::default().u8(VERSION).u8(ALLOCATE_BY_CHUNK).u8(FILL_IF_SET).u8(DEFINED).u32(0)
}

fn data_layout(tree: u64, chunk: ChunkShape) -> Fields {
    const VERSION: u8 = 3;
    const CHUNKED: u8 = 2;
    let start = Fields::default().u8(VERSION).u8(CHUNKED).u8(chunk.lengths().count() as u8).u64(tree);
    chunk.lengths().fold(start, Fields::u32)
}

/// The body of a datatype message.
pub struct Datatype(Fields);

#[derive(Clone, Copy)]
enum Class {
    Integer = 0,
    Float = 1,
    String = 3,
    Compound = 6,
    VariableLength = 9,
}

impl Datatype {
    pub fn unsigned(bytes: usize) -> Self {
        Self::integer(bytes, BYTE_ORDER)
    }

    pub fn single() -> Self {
        Self::float(size_of::<f32>(), f32::MANTISSA_DIGITS as u8 - 1)
    }

    pub fn double() -> Self {
        Self::float(size_of::<f64>(), f64::MANTISSA_DIGITS as u8 - 1)
    }

    /// UTF-8 of any length, which lies in the global heap.
    pub fn string() -> Self {
        const IS_STRING: u8 = 1;
        const HEAP_REFERENCE_BYTES: usize = 16;
        let start = Self::start(Class::VariableLength, [IS_STRING, UTF8], HEAP_REFERENCE_BYTES);
        Self(start.bytes(&Self::unsigned(1).0.0))
    }

    /// R's rhdf5 cannot read a table that has 64-bit integers and no rows, so such a one has 32-bit ones.
    pub fn row_of(table: &Table, is_empty: bool) -> Self {
        /// Version 1 has room for the shape of a member that is an array.
        const ARRAY_SHAPE_BYTES: usize = 28;
        let members = (table.fields.len() as u16).to_le_bytes();
        let mut all = Self::start(Class::Compound, members, table.row_bytes);
        for field in table.fields.iter() {
            let name = [field.name.as_bytes(), &[0]].concat();
            let member = all.padded(&name).u32(field.offset as u32).zeros(ARRAY_SHAPE_BYTES);
            all = member.bytes(&Self::cell(field.kind, is_empty).0.0);
        }
        Self(all)
    }

    fn cell(kind: Kind, is_empty: bool) -> Self {
        const SIGNED: u8 = 0x08;
        const PADDED_WITH_ZEROS: u8 = 1;
        match kind {
            Kind::Count if is_empty => Self::integer(size_of::<i32>(), BYTE_ORDER | SIGNED),
            Kind::Count => Self::integer(kind.bytes(), BYTE_ORDER | SIGNED),
            Kind::Single => Self::single(),
            Kind::Double => Self::double(),
            Kind::Text(bytes) => Self(Self::start(Class::String, [UTF8 << 4 | PADDED_WITH_ZEROS, 0], bytes)),
        }
    }

    fn integer(bytes: usize, flags: u8) -> Self {
        Self(Self::start(Class::Integer, [flags, 0], bytes).u16(0).u16(8 * bytes as u16))
    }

    /// IEEE 754: the sign, the exponent and the mantissa, from the highest bit down.
    fn float(bytes: usize, mantissa_bits: u8) -> Self {
        const LEADING_ONE_IMPLIED: u8 = 0x20;
        let sign_bit = 8 * bytes as u8 - 1;
        let exponent_bits = sign_bit - mantissa_bits;
        let bias = (1 << (exponent_bits - 1)) - 1;
        let start = Self::start(Class::Float, [BYTE_ORDER | LEADING_ONE_IMPLIED, sign_bit], bytes);
        let used_bits = start.u16(0).u16(8 * bytes as u16);
        Self(used_bits.u8(mantissa_bits).u8(exponent_bits).u8(0).u8(mantissa_bits).u32(bias))
    }

    fn start(class: Class, flags: [u8; 2], bytes: usize) -> Fields {
        const VERSION: u8 = 1;
        Fields::default().u8(VERSION << 4 | class as u8).bytes(&flags).zeros(1).u32(bytes as u32)
    }
}
