//! The tag and the length that each DICOM element begins with (PS3.5, section 7.1).

use crate::recording::file::unsigned;

pub const LONGEST_BYTES: usize = 12;
/// Items and the marks that close them have no type in any syntax.
pub const ITEM_GROUP: u16 = 0xfffe;
const UNDEFINED_LENGTH: u32 = u32::MAX;
/// These have their length in two bytes. All others, and any that the standard adds, have it in four.
const SHORT_TYPES: &str = "AE AS AT CS DA DS DT FD FL IS LO LT PN SH SL SS ST TM UI UL US";

/// A group and an element.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Tag(pub u16, pub u16);

pub const WAVEFORMS: Tag = Tag(0x5400, 0x0100);
pub const CHANNELS: Tag = Tag(0x003a, 0x0200);
pub const SOURCE: Tag = Tag(0x003a, 0x0208);
pub const UNIT: Tag = Tag(0x003a, 0x0211);
/// The sequences that are read. The implicit syntax does not say which elements are sequences.
const SEQUENCES: [Tag; 4] = [WAVEFORMS, CHANNELS, SOURCE, UNIT];

#[derive(Clone, Copy, PartialEq)]
pub enum Syntax {
    Implicit,
    Explicit,
    BigEndian,
}

pub struct Header {
    pub tag: Tag,
    /// `None` for a sequence or an item that lasts until its closing mark.
    pub value_bytes: Option<u32>,
    /// If it is a sequence, that of its items.
    pub inner_syntax: Option<Syntax>,
    pub own_bytes: usize,
}

impl Header {
    /// `None` where the bytes end too soon.
    pub fn decode(bytes: &[u8], syntax: Syntax) -> Option<Self> {
        let number = |at: std::ops::Range<usize>| Some(unsigned(bytes.get(at)?, syntax == Syntax::BigEndian));
        let tag = Tag(number(0..2)? as u16, number(2..4)? as u16);
        let stated_type = bytes.get(4..6).filter(|_| syntax != Syntax::Implicit && tag.0 != ITEM_GROUP);
        let length_place = match stated_type {
            None => 4..8,
            Some(stated) if SHORT_TYPES.split(' ').any(|short| short.as_bytes() == stated) => 6..8,
            Some(_) => 8..LONGEST_BYTES,
        };

        let value_bytes =
            Some(number(length_place.clone())? as u32).filter(|&bytes| bytes != UNDEFINED_LENGTH);
        let is_sequence = stated_type == Some(b"SQ") || value_bytes.is_none() || SEQUENCES.contains(&tag);
        // A sequence of unknown type is always implicit inside.
        let inner_syntax = if stated_type == Some(b"UN") { Syntax::Implicit } else { syntax };
        Some(Self {
            tag,
            value_bytes,
            inner_syntax: is_sequence.then_some(inner_syntax),
            own_bytes: length_place.end,
        })
    }
}
