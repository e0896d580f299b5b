//! The members of a small group.

use super::cursor::{Cursor, require, until_zero};
use super::header::{Header, kind};
use super::image::{Image, NO_ADDRESS, WIDTH};

/// A group with more is left to the library.
const MOST_LINKS: usize = 64;

/// A hard link.
pub struct Link {
    pub name: Vec<u8>,
    /// The address of the member's header.
    pub address: u64,
}

/// `None` also if any link is a soft or an external one.
pub fn links(image: &Image, group: &Header) -> Option<Vec<Link>> {
    let Some(link_info) = group.only(kind::LINK_INFO) else {
        return symbol_table(image, group.only(kind::SYMBOL_TABLE)?);
    };
    require(are_links_in_header(link_info)?)?;
    group.all(kind::LINK)?.into_iter().map(link_message).collect()
}

fn are_links_in_header(link_info: &[u8]) -> Option<bool> {
    const HAS_CREATION_ORDER: u8 = 0x01;
    let mut fields = Cursor(link_info);
    fields.expect(&[0])?;
    if fields.u8()? & HAS_CREATION_ORDER != 0 {
        fields.skip(8)?;
    }
    let heap = fields.u64()?;
    Some(heap == NO_ADDRESS)
}

fn link_message(body: &[u8]) -> Option<Link> {
    const LENGTH_WIDTH: u8 = 0x03;
    const HAS_CREATION_ORDER: u8 = 0x04;
    const HAS_TYPE: u8 = 0x08;
    const HAS_CHARACTER_SET: u8 = 0x10;
    const HARD: u8 = 0;

    let mut fields = Cursor(body);
    fields.expect(&[1])?;
    let flags = fields.u8()?;
    if flags & HAS_TYPE != 0 {
        fields.expect(&[HARD])?;
    }
    if flags & HAS_CREATION_ORDER != 0 {
        fields.skip(8)?;
    }
    if flags & HAS_CHARACTER_SET != 0 {
        fields.skip(1)?;
    }
    let name_bytes = fields.length(1 << (flags & LENGTH_WIDTH))?;
    Some(Link { name: fields.take(name_bytes)?.to_vec(), address: fields.u64()? })
}

/// The older kind of group: a B-tree of nodes of entries, whose names are in a local heap.
fn symbol_table(image: &Image, message: &[u8]) -> Option<Vec<Link>> {
    let mut fields = Cursor(message);
    let tree = fields.u64()?;
    let names = local_heap(image, fields.u64()?)?;

    let mut links = Vec::new();
    for node in symbol_nodes(image, tree)? {
        links.extend(entries(image, node, &names, MOST_LINKS - links.len())?);
    }
    Some(links)
}

fn local_heap(image: &Image, address: u64) -> Option<Vec<u8>> {
    const HEADER_BYTES: usize = 32;
    let header = image.read(address, HEADER_BYTES)?;
    let mut fields = Cursor(&header);
    fields.expect(b"HEAP\0\0\0\0")?;
    let bytes = fields.length(WIDTH)?;
    let _free_list = fields.u64()?;
    image.read(fields.u64()?, bytes)
}

/// Only of a tree that is one leaf.
fn symbol_nodes(image: &Image, tree: u64) -> Option<Vec<u64>> {
    const HEADER_BYTES: usize = 24;
    let header = image.read(tree, HEADER_BYTES)?;
    let mut fields = Cursor(&header);
    // A tree of group nodes, at level 0.
    fields.expect(b"TREE\0\0")?;
    let count = fields.length(2).filter(|&count| count <= MOST_LINKS)?;

    // Keys and children take turns.
    let children = image.read(tree + HEADER_BYTES as u64, count * 2 * WIDTH)?;
    children.chunks(2 * WIDTH).map(|pair| Cursor(&pair[WIDTH..]).u64()).collect()
}

fn entries(image: &Image, node: u64, names: &[u8], most: usize) -> Option<Vec<Link>> {
    const HEADER_BYTES: usize = 8;
    const ENTRY_BYTES: usize = 40;
    const SOFT_LINK: u32 = 2;
    let header = image.read(node, HEADER_BYTES)?;
    let mut fields = Cursor(&header);
    fields.expect(b"SNOD\x01\0")?;
    let count = fields.length(2).filter(|&count| count <= most)?;

    let mut links = Vec::new();
    for entry in image.read(node + HEADER_BYTES as u64, count * ENTRY_BYTES)?.chunks(ENTRY_BYTES) {
        let mut fields = Cursor(entry);
        let name = until_zero(names.get(fields.length(WIDTH)?..)?)?;
        links.push(Link { name: name.to_vec(), address: fields.u64()? });
        require(fields.u32()? < SOFT_LINK)?;
    }
    Some(links)
}
