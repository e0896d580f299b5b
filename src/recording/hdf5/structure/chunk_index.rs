//! Where every chunk of a dataset lies, from one pass over its index.
//!
//! Two indexes are understood: the version 1 B-tree, which is the library's default, and the fixed
//! array, which the newest format uses for a dataset that cannot grow.

use serde::{Deserialize, Serialize};

use super::checksum;
use super::cursor::{Cursor, require};
use super::header::{Header, kind};
use super::image::{Image, WIDTH};

/// Their places take 64 MiB. A dataset of more chunks is left to the library.
const MOST_CHUNKS: u64 = 1 << 22;
/// Even with two children to a node, [`MOST_CHUNKS`] need no more levels.
const HIGHEST_LEVEL: u8 = 22;

/// What the library says of a dataset. The index must agree with all of it.
#[derive(Clone, Serialize, Deserialize)]
pub struct Expected {
    pub header_address: u64,
    pub shape: Vec<u64>,
    pub chunk_shape: Vec<u64>,
    pub element_bytes: u64,
    /// Of all chunks together.
    pub stored_bytes: u64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Place {
    /// In the file.
    pub position: u64,
    pub bytes: u32,
    /// A bit for each filter that was not applied to this chunk.
    pub skipped_filters: u32,
}

/// The places of the chunks, with the last axis running fastest. `None` also if any was never written.
pub fn read(image: &Image, expected: &Expected) -> Option<Vec<Place>> {
    let mut index = Index::new(image, expected)?;
    let header = Header::read(image, expected.header_address)?;
    match root_of(header.only(kind::LAYOUT)?, expected)? {
        Root::Tree(address) => index.add_tree_node(address, None)?,
        Root::FixedArray(address) => index.add_fixed_array(address)?,
    }

    let stored_bytes: u64 = index.places.iter().map(|place| u64::from(place.bytes)).sum();
    (index.places.len() == index.count && stored_bytes == expected.stored_bytes).then_some(index.places)
}

enum Root {
    Tree(u64),
    FixedArray(u64),
}

fn root_of(layout: &[u8], expected: &Expected) -> Option<Root> {
    const CHUNKED: u8 = 2;
    /// A flag could exempt the chunks at the edges from the filters.
    const NO_FLAGS: u8 = 0;
    const FIXED_ARRAY: u8 = 3;
    // The bytes of an element count as a dimension.
    let dimensions = expected.chunk_shape.len() as u8 + 1;

    let mut fields = Cursor(layout);
    match fields.u8()? {
        3 => {
            fields.expect(&[CHUNKED, dimensions])?;
            let address = fields.u64()?;
            expect_chunk_shape(&mut fields, 4, expected)?;
            Some(Root::Tree(address))
        }
        4 => {
            fields.expect(&[CHUNKED, NO_FLAGS, dimensions])?;
            let width = fields.length(1)?;
            expect_chunk_shape(&mut fields, width, expected)?;
            fields.expect(&[FIXED_ARRAY])?;
            let _page_bits = fields.u8()?;
            Some(Root::FixedArray(fields.u64()?))
        }
        _ => None,
    }
}

fn expect_chunk_shape(fields: &mut Cursor, width: usize, expected: &Expected) -> Option<()> {
    let mut lengths = expected.chunk_shape.iter().chain([&expected.element_bytes]);
    require(lengths.all(|&length| fields.unsigned(width) == Some(length)))
}

/// The places that are known so far. They must come in order, and none may be left out.
struct Index<'a> {
    image: &'a Image<'a>,
    expected: &'a Expected,
    /// The chunks along each axis.
    grid: Vec<u64>,
    count: usize,
    places: Vec<Place>,
}

impl<'a> Index<'a> {
    fn new(image: &'a Image, expected: &'a Expected) -> Option<Self> {
        let axes = expected.shape.iter().zip(&expected.chunk_shape);
        let grid = axes.map(|(&length, &chunk)| (chunk > 0).then(|| length.div_ceil(chunk)));
        let grid: Vec<u64> = grid.collect::<Option<_>>()?;
        let count = grid.iter().try_fold(1u64, |count, &chunks| count.checked_mul(chunks))?;
        require((1..=MOST_CHUNKS).contains(&count))?;
        Some(Self { image, expected, grid, count: count as usize, places: Vec::new() })
    }

    fn add(&mut self, address: u64, bytes: u32, skipped_filters: u32) -> Option<()> {
        require(bytes > 0 && self.places.len() < self.count)?;
        let position = self.image.position(address, bytes.into())?;
        self.places.push(Place { position, bytes, skipped_filters });
        Some(())
    }

    /// Levels fall by one, and each key must be the next chunk's, so no node is read twice.
    fn add_tree_node(&mut self, address: u64, expected_level: Option<u8>) -> Option<()> {
        const HEADER_BYTES: usize = 24;
        let header = self.image.read(address, HEADER_BYTES)?;
        let mut fields = Cursor(&header);
        fields.expect(b"TREE\x01")?;
        let level = fields.u8()?;
        require(level <= HIGHEST_LEVEL && expected_level.is_none_or(|expected| level == expected))?;
        let children = fields.length(2).filter(|&children| children > 0)?;

        // A key has a size, a mask of filters, and an offset for each axis and for the element.
        let key_bytes = 8 + (self.grid.len() + 1) * WIDTH;
        let entries = self.image.read(address + HEADER_BYTES as u64, children * (key_bytes + WIDTH))?;
        let mut fields = Cursor(&entries);
        for _ in 0..children {
            let bytes = fields.u32()?;
            let skipped_filters = fields.u32()?;
            self.expect_next_origin(&mut fields)?;
            let child = fields.u64()?;
            match level.checked_sub(1) {
                Some(below) => self.add_tree_node(child, Some(below))?,
                None => self.add(child, bytes, skipped_filters)?,
            }
        }
        Some(())
    }

    fn expect_next_origin(&self, key: &mut Cursor) -> Option<()> {
        let mut number = self.places.len() as u64;
        let mut chunks_in_step = self.count as u64;
        for (chunks, chunk_length) in self.grid.iter().zip(&self.expected.chunk_shape) {
            chunks_in_step /= chunks;
            require(Some(key.u64()?) == (number / chunks_in_step).checked_mul(*chunk_length))?;
            number %= chunks_in_step;
        }
        require(key.u64()? == 0)
    }

    fn add_fixed_array(&mut self, address: u64) -> Option<()> {
        const HEADER_BYTES: usize = 28;
        const BLOCK_PREFIX_BYTES: usize = 14;
        let header = self.image.read(address, HEADER_BYTES)?;
        let mut fields = Cursor(checksum::verified(&header)?);
        fields.expect(b"FAHD\0")?;
        let _is_filtered = fields.u8()?;
        let entry_bytes = fields.length(1).filter(|&bytes| bytes >= WIDTH)?;
        let page_entries = 1usize.checked_shl(fields.u8()?.into())?;
        // An array with room for a larger dataset would number the chunks differently.
        require(fields.length(WIDTH)? == self.count)?;
        let block_address = fields.u64()?;

        // The block holds the entries. If they take several pages, it holds a bit for each, and they follow.
        let pages = self.count.div_ceil(page_entries);
        let content_bytes = if pages == 1 { self.count * entry_bytes } else { pages.div_ceil(8) };
        let block = self.image.read(block_address, BLOCK_PREFIX_BYTES + content_bytes + checksum::BYTES)?;
        let content =
            &checksum::verified(&block).filter(|_| block.starts_with(b"FADB\0"))?[BLOCK_PREFIX_BYTES..];
        if pages == 1 {
            return self.add_array_entries(content, entry_bytes);
        }

        require(content.iter().map(|bits| bits.count_ones() as usize).sum::<usize>() == pages)?;
        let mut page_address = block_address + block.len() as u64;
        for _ in 0..pages {
            let entries = page_entries.min(self.count - self.places.len());
            let page = self.image.read(page_address, entries * entry_bytes + checksum::BYTES)?;
            self.add_array_entries(checksum::verified(&page)?, entry_bytes)?;
            page_address += page.len() as u64;
        }
        Some(())
    }

    fn add_array_entries(&mut self, entries: &[u8], entry_bytes: usize) -> Option<()> {
        let mut lengths = self.expected.chunk_shape.iter();
        let unfiltered_bytes =
            lengths.try_fold(self.expected.element_bytes, |bytes, &n| bytes.checked_mul(n))?;
        for entry in entries.chunks(entry_bytes) {
            let mut fields = Cursor(entry);
            let address = fields.u64()?;
            // Only where there are filters do a size and their mask follow.
            if fields.0.is_empty() {
                self.add(address, unfiltered_bytes.try_into().ok()?, 0)?;
            } else {
                let bytes = fields.unsigned(fields.0.len().checked_sub(size_of::<u32>())?)?;
                self.add(address, bytes.try_into().ok()?, fields.u32()?)?;
            }
        }
        Some(())
    }
}
