//! The tree of a DICOM file's elements. Only their places are noted, so a value that is not asked
//! for, such as a patient's name, is never read.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use super::header::{self, Header, ITEM_GROUP, Syntax, Tag};
use crate::error::{Error, Result};
use crate::recording::file::{ByteFile, Packing, unsigned};
use crate::recording::limits;
use crate::text;

pub const MAGIC: Range<usize> = 128..132;
const META_GROUP: u16 = 0x0002;
const STORED_CLASS: Tag = Tag(META_GROUP, 0x0002);
const TRANSFER_SYNTAX: Tag = Tag(META_GROUP, 0x0010);
const ITEM: Tag = Tag(ITEM_GROUP, 0xe000);
const ITEM_END: Tag = Tag(ITEM_GROUP, 0xe00d);
const SEQUENCE_END: Tag = Tag(ITEM_GROUP, 0xe0dd);
/// Elements are sorted, and nothing of use comes after the waveforms.
const WAVEFORM_GROUP: u16 = 0x5400;
/// A number, a code or a label is far shorter.
const VALUE_BYTES: u64 = 256;

#[derive(Default)]
pub struct Item {
    values: HashMap<Tag, Range<u64>>,
    sequences: HashMap<Tag, Vec<Item>>,
}

impl Item {
    pub fn place(&self, tag: Tag) -> Option<Range<u64>> {
        self.values.get(&tag).cloned()
    }

    pub fn items(&self, tag: Tag) -> &[Item] {
        self.sequences.get(&tag).map_or(&[], Vec::as_slice)
    }
}

pub struct Dataset {
    pub file: Arc<ByteFile>,
    pub root: Item,
    pub big_endian: bool,
}

/// What the start of a file says of the rest.
pub struct Meta {
    pub class: String,
    syntax: String,
    end: u64,
}

impl Meta {
    pub fn read(file: &ByteFile) -> Result<Self> {
        let mut walk = Walk { file, position: MAGIC.end as u64, elements: 0 };
        let mut meta = Self { class: String::new(), syntax: String::new(), end: 0 };
        while file.read_up_to(walk.position, 2)? == META_GROUP.to_le_bytes() {
            let header = walk.header(Syntax::Explicit)?;
            let place = walk.skip(&header)?;
            match header.tag {
                STORED_CLASS => meta.class = text::field(&short_value(file, place)),
                TRANSFER_SYNTAX => meta.syntax = text::field(&short_value(file, place)),
                _ => {}
            }
        }
        Ok(Self { end: walk.position, ..meta })
    }
}

fn short_value(file: &ByteFile, place: Range<u64>) -> Vec<u8> {
    file.read_up_to(place.start, (place.end - place.start).min(VALUE_BYTES) as usize).unwrap_or_default()
}

impl Dataset {
    pub fn read(file: ByteFile, meta: &Meta) -> Result<Self> {
        let (file, position, syntax) = match meta.syntax.as_str() {
            "1.2.840.10008.1.2" => (file, meta.end, Syntax::Implicit),
            "1.2.840.10008.1.2.2" => (file, meta.end, Syntax::BigEndian),
            "1.2.840.10008.1.2.1.99" => {
                (file.unpacked(meta.end..file.bytes, Packing::Deflate)?, 0, Syntax::Explicit)
            }
            // The others differ only in how they hold images.
            _ => (file, meta.end, Syntax::Explicit),
        };
        let root = Walk { file: &file, position, elements: 0 }.item(Some(file.bytes), syntax, 0)?;
        Ok(Self { file: Arc::new(file), root, big_endian: syntax == Syntax::BigEndian })
    }

    pub fn bytes(&self, item: &Item, tag: Tag) -> Vec<u8> {
        item.place(tag).map(|place| short_value(&self.file, place)).unwrap_or_default()
    }

    pub fn text(&self, item: &Item, tag: Tag) -> String {
        text::field(&self.bytes(item, tag))
    }

    /// A number that is stored as text.
    pub fn decimal(&self, item: &Item, tag: Tag) -> Option<f64> {
        let text = self.text(item, tag);
        // What cannot be read must not pass for what is absent, which has a default.
        (!text.is_empty()).then(|| text.parse().unwrap_or(f64::NAN))
    }

    /// A number that is stored in binary; 0 if it is absent.
    pub fn count(&self, item: &Item, tag: Tag) -> u64 {
        unsigned(&self.bytes(item, tag), self.big_endian)
    }
}

struct Walk<'a> {
    file: &'a ByteFile,
    position: u64,
    elements: usize,
}

impl Walk<'_> {
    fn damaged(&self, problem: &str) -> Error {
        Error::damaged(&self.file.path, format_args!("{problem} at byte {}", self.position))
    }

    fn header(&mut self, syntax: Syntax) -> Result<Header> {
        self.elements += 1;
        if self.elements > limits::ELEMENTS {
            return Err(self.damaged("it has more elements than can be read"));
        }
        let bytes = self.file.read_up_to(self.position, header::LONGEST_BYTES)?;
        let header =
            Header::decode(&bytes, syntax).ok_or_else(|| self.damaged("it ends inside an element"))?;
        self.position += header.own_bytes as u64;
        Ok(header)
    }

    fn skip(&mut self, header: &Header) -> Result<Range<u64>> {
        let place = self.position..self.end_of(header).unwrap_or(u64::MAX);
        if place.end > self.file.bytes {
            return Err(self.damaged("it ends inside the value"));
        }
        self.position = place.end;
        Ok(place)
    }

    fn end_of(&self, header: &Header) -> Option<u64> {
        header.value_bytes.map(|bytes| self.position + u64::from(bytes))
    }

    fn item(&mut self, end: Option<u64>, syntax: Syntax, depth: usize) -> Result<Item> {
        if depth > limits::NESTING {
            return Err(self.damaged("its sequences nest too deeply"));
        }
        let mut item = Item::default();
        while end.is_none_or(|end| self.position < end) {
            let header = self.header(syntax)?;
            if header.tag == ITEM_END || depth == 0 && header.tag.0 > WAVEFORM_GROUP {
                break;
            }
            if let Some(inner) = header.inner_syntax {
                let items = self.sequence(self.end_of(&header), inner, depth)?;
                item.sequences.insert(header.tag, items);
            } else {
                item.values.insert(header.tag, self.skip(&header)?);
            }
        }
        Ok(item)
    }

    fn sequence(&mut self, end: Option<u64>, syntax: Syntax, depth: usize) -> Result<Vec<Item>> {
        let mut items = Vec::new();
        while end.is_none_or(|end| self.position < end) {
            let header = self.header(syntax)?;
            match header.tag {
                ITEM => items.push(self.item(self.end_of(&header), syntax, depth + 1)?),
                SEQUENCE_END => break,
                _ => return Err(self.damaged("a sequence has no item")),
            }
        }
        Ok(items)
    }
}
