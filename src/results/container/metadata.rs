//! The end of the file, which is put together in memory: headers, chunk trees and strings.

/// Heap objects and the names of columns are padded to multiples of this.
const ALIGNMENT: usize = 8;
/// The format allows no smaller collection of the global heap.
const COLLECTION_BYTES: usize = 4096;
/// Of a collection, and also of each object in it.
const HEAP_HEADER_BYTES: usize = 16;

/// Bytes that are built field by field. The format's own numbers are little-endian.
pub struct Fields(pub Vec<u8>);

impl Default for Fields {
    /// With room for a usual message, which would otherwise grow several times.
    fn default() -> Self {
        Self(Vec::with_capacity(64))
    }
}

impl Fields {
    pub fn bytes(mut self, bytes: &[u8]) -> Self {
        self.0.extend_from_slice(bytes);
        self
    }

    pub fn u8(self, value: u8) -> Self {
        self.bytes(&[value])
    }

    pub fn u16(self, value: u16) -> Self {
        self.bytes(&value.to_le_bytes())
    }

    pub fn u32(self, value: u32) -> Self {
        self.bytes(&value.to_le_bytes())
    }

    pub fn u64(self, value: u64) -> Self {
        self.bytes(&value.to_le_bytes())
    }

    pub fn zeros(mut self, count: usize) -> Self {
        self.0.resize(self.0.len() + count, 0);
        self
    }

    /// Adds `bytes`, and zeros that bring their length to a multiple of [`ALIGNMENT`].
    pub fn padded(self, bytes: &[u8]) -> Self {
        self.bytes(bytes).zeros(bytes.len().next_multiple_of(ALIGNMENT) - bytes.len())
    }
}

pub struct Metadata {
    address: u64,
    bytes: Vec<u8>,
    collection: Collection,
}

/// The collection of the global heap that takes the next string.
#[derive(Default)]
struct Collection {
    address: u64,
    objects: u16,
    /// Its free space, within the metadata.
    free: std::ops::Range<usize>,
}

impl Metadata {
    pub fn at(address: u64) -> Self {
        Self { address, bytes: Vec::new(), collection: Collection::default() }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub fn next_address(&self) -> u64 {
        self.address + self.bytes.len() as u64
    }

    /// Returns the address of the structure.
    pub fn add(&mut self, structure: &Fields) -> u64 {
        let address = self.next_address();
        self.bytes.extend_from_slice(&structure.0);
        address
    }

    /// Puts a string in the global heap, and returns the element that stands for it in an attribute.
    pub fn add_string(&mut self, text: &str) -> Fields {
        // Readers would end the string at a zero.
        let text = text.replace('\0', "?");
        // The free space after the last object has a header too.
        let needed_bytes = 2 * HEAP_HEADER_BYTES + text.len().next_multiple_of(ALIGNMENT);
        if self.collection.free.len() < needed_bytes {
            self.begin_collection(COLLECTION_BYTES.max(HEAP_HEADER_BYTES + needed_bytes));
        }

        let Collection { address, objects, free } = &mut self.collection;
        *objects += 1;
        let object = heap_object_header(*objects, text.len()).padded(text.as_bytes());
        let start = free.start;
        free.start += object.0.len();
        let written = object.bytes(&heap_object_header(0, free.len()).0);
        self.bytes[start..][..written.0.len()].copy_from_slice(&written.0);

        Fields::default().u32(text.len() as u32).u64(*address).u32(u32::from(*objects))
    }

    fn begin_collection(&mut self, bytes: usize) {
        const VERSION: u8 = 1;
        let start = self.bytes.len();
        let header = Fields::default().bytes(b"GCOL").u8(VERSION).zeros(3).u64(bytes as u64);
        let address = self.add(&header.zeros(bytes - HEAP_HEADER_BYTES));
        self.collection = Collection { address, objects: 0, free: start + HEAP_HEADER_BYTES..start + bytes };
    }
}

/// Index 0 is the free space, whose size includes its header.
fn heap_object_header(index: u16, bytes: usize) -> Fields {
    // Strings have no reference count, and four bytes are reserved.
    Fields::default().u16(index).zeros(6).u64(bytes as u64)
}
