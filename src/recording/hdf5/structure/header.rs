//! Object headers: the messages that describe a group or a dataset.

use super::checksum;
use super::cursor::{Cursor, require};
use super::image::{Image, MOST_STRUCTURE_BYTES, WIDTH};

/// The types of messages.
pub mod kind {
    pub const NIL: u16 = 0x00;
    pub const DATASPACE: u16 = 0x01;
    pub const LINK_INFO: u16 = 0x02;
    pub const DATATYPE: u16 = 0x03;
    pub const OLD_FILL_VALUE: u16 = 0x04;
    pub const FILL_VALUE: u16 = 0x05;
    pub const LINK: u16 = 0x06;
    pub const LAYOUT: u16 = 0x08;
    pub const FILTERS: u16 = 0x0b;
    pub const ATTRIBUTE: u16 = 0x0c;
    pub const CONTINUATION: u16 = 0x10;
    pub const SYMBOL_TABLE: u16 = 0x11;
    pub const MODIFICATION_TIME: u16 = 0x12;
    pub const ATTRIBUTE_INFO: u16 = 0x15;
}

/// Each attribute can add a block. The limit ends a chain that leads back to itself.
const MOST_BLOCKS: usize = 256;
const OLD_PREFIX_BYTES: usize = 16;
const LONGEST_NEW_PREFIX_BYTES: usize = 34;

pub struct Header {
    messages: Vec<Message>,
}

struct Message {
    kind: u16,
    /// The body only says where the message is.
    is_shared: bool,
    body: Vec<u8>,
}

#[derive(Clone, Copy)]
enum Version {
    Old,
    New { has_creation_order: bool },
}

/// A part of a header, whose messages follow a prefix.
#[derive(Clone, Copy)]
struct Block {
    address: u64,
    bytes: usize,
    prefix_bytes: usize,
}

impl Header {
    pub fn read(image: &Image, address: u64) -> Option<Self> {
        let (version, first) = first_block(image, address)?;
        let mut blocks = vec![first];
        let mut messages = Vec::new();
        let mut allowed_bytes = MOST_STRUCTURE_BYTES;

        for _ in 0..MOST_BLOCKS {
            let Some(block) = blocks.pop() else { return Some(Self { messages }) };
            allowed_bytes = allowed_bytes.checked_sub(block.bytes)?;
            for message in messages_of(image, block, version)? {
                match message.kind {
                    kind::NIL => {}
                    kind::CONTINUATION => blocks.push(continuation(&message.body, version)?),
                    _ => messages.push(message),
                }
            }
        }
        None
    }

    pub fn has_only(&self, kinds: &[u16]) -> bool {
        self.messages.iter().all(|message| kinds.contains(&message.kind))
    }

    /// The bodies of the messages of a type.
    pub fn all(&self, kind: u16) -> Option<Vec<&[u8]>> {
        let messages = self.messages.iter().filter(|message| message.kind == kind);
        messages.map(|message| (!message.is_shared).then_some(&message.body[..])).collect()
    }

    /// The body of the one message of a type.
    pub fn only(&self, kind: u16) -> Option<&[u8]> {
        match self.all(kind)?[..] {
            [body] => Some(body),
            _ => None,
        }
    }
}

fn first_block(image: &Image, address: u64) -> Option<(Version, Block)> {
    let prefix = image.read(address, LONGEST_NEW_PREFIX_BYTES)?;
    let mut fields = Cursor(&prefix);
    if prefix.starts_with(b"OHDR") {
        return first_new_block(fields, address);
    }
    fields.expect(&[1, 0])?;
    let _messages = fields.u16()?;
    let _links = fields.u32()?;
    let bytes = fields.length(4)?.checked_add(OLD_PREFIX_BYTES)?;
    Some((Version::Old, Block { address, bytes, prefix_bytes: OLD_PREFIX_BYTES }))
}

fn first_new_block(mut fields: Cursor, address: u64) -> Option<(Version, Block)> {
    const SIZE_WIDTH: u8 = 0x03;
    const HAS_CREATION_ORDER: u8 = 0x04;
    const HAS_ATTRIBUTE_LIMITS: u8 = 0x10;
    const HAS_TIMES: u8 = 0x20;

    fields.expect(b"OHDR\x02")?;
    let flags = fields.u8()?;
    if flags & HAS_TIMES != 0 {
        fields.skip(16)?;
    }
    if flags & HAS_ATTRIBUTE_LIMITS != 0 {
        fields.skip(4)?;
    }
    let message_bytes = fields.length(1 << (flags & SIZE_WIDTH))?;

    let prefix_bytes = LONGEST_NEW_PREFIX_BYTES - fields.0.len();
    let bytes = message_bytes.checked_add(prefix_bytes + checksum::BYTES)?;
    let version = Version::New { has_creation_order: flags & HAS_CREATION_ORDER != 0 };
    Some((version, Block { address, bytes, prefix_bytes }))
}

fn continuation(body: &[u8], version: Version) -> Option<Block> {
    let mut fields = Cursor(body);
    let prefix_bytes = match version {
        Version::Old => 0,
        Version::New { .. } => b"OCHK".len(),
    };
    Some(Block { address: fields.u64()?, bytes: fields.length(WIDTH)?, prefix_bytes })
}

fn messages_of(image: &Image, block: Block, version: Version) -> Option<Vec<Message>> {
    const IS_SHARED: u8 = 0x02;
    let bytes = image.read(block.address, block.bytes)?;
    let mut fields = match version {
        Version::Old => Cursor(&bytes),
        Version::New { .. } => Cursor(checksum::verified(&bytes)?),
    };
    fields.skip(block.prefix_bytes)?;

    // A message begins with its type, two bytes of size and one of flags, and some that we do not need.
    let kind_bytes = if matches!(version, Version::Old) { 2 } else { 1 };
    let unneeded_bytes = match version {
        Version::Old => 3,
        Version::New { has_creation_order } => 2 * usize::from(has_creation_order),
    };
    let mut messages = Vec::new();
    while fields.0.len() >= kind_bytes + 3 + unneeded_bytes {
        let kind = fields.unsigned(kind_bytes)? as u16;
        let body_bytes = fields.length(2)?;
        let is_shared = fields.u8()? & IS_SHARED != 0;
        fields.skip(unneeded_bytes)?;
        messages.push(Message { kind, is_shared, body: fields.take(body_bytes)?.to_vec() });
    }
    // Only the new version may end in a gap.
    require(fields.0.is_empty() || matches!(version, Version::New { .. }))?;
    Some(messages)
}
