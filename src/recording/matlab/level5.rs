//! MAT-files of versions 5 to 7: tagged elements, which may nest and may be compressed. The crates
//! for them hold every variable in memory, so the tags are walked here.

use std::ops::Range;
use std::sync::Arc;

use super::variables::{Content, Variable, characters, text_rows};
use crate::error::{Error, Result};
use crate::recording::array::Element;
use crate::recording::file::{ByteFile, Packing, unsigned};
use crate::recording::limits;
use crate::text;

const HEADER_BYTES: usize = 128;
const ARRAY: u64 = 14;
const COMPRESSED: u64 = 15;
const UTF8: u64 = 16;

/// The classes of arrays.
const CELL: u64 = 1;
const STRUCT: u64 = 2;
const TEXT: u64 = 4;
const NUMBERS: std::ops::RangeInclusive<u64> = 6..=15;
/// The flags of complex and of logical numbers.
const NOT_REAL: u64 = 0x0a00;
/// A name has at most 63 letters, and a struct's fields are listed together.
const NAMES_BYTES: u64 = 64 << 10;

/// The header ends with the version and a mark of the byte order.
pub fn is_level5(start: &[u8]) -> bool {
    matches!(start.get(HEADER_BYTES - 4..HEADER_BYTES), Some(b"\x00\x01IM" | b"\x01\x00MI"))
}

pub fn variables(file: &Arc<ByteFile>) -> Result<Vec<Variable>> {
    let big_endian = file.read_up_to(HEADER_BYTES as u64 - 2, 2)? == b"MI";
    let mut walk = Walk { found: Vec::new(), arrays: 0, unpacked_bytes: 0 };
    let mut tags = Tags { file, left: HEADER_BYTES as u64..file.bytes, big_endian };
    while !tags.left.is_empty() {
        let tag = tags.next()?;
        if tag.kind == COMPRESSED {
            let inner = Arc::new(file.unpacked(tag.place, Packing::Zlib)?);
            walk.unpacked_bytes += inner.bytes;
            if walk.unpacked_bytes > limits::UNPACKED_BYTES {
                return Err(file.too_large_to_unpack());
            }
            let mut inner_tags = Tags { file: &inner, left: 0..inner.bytes, big_endian };
            walk.array(inner_tags.next_array()?, None, 0)?;
        } else if tag.kind == ARRAY {
            walk.array(Tags { left: tag.place, ..tags }, None, 0)?;
        }
    }
    Ok(walk.found)
}

struct Tag {
    kind: u64,
    place: Range<u64>,
}

/// The elements in a part of a file.
struct Tags<'a> {
    file: &'a Arc<ByteFile>,
    left: Range<u64>,
    big_endian: bool,
}

impl<'a> Tags<'a> {
    fn next(&mut self) -> Result<Tag> {
        let start = self.left.start;
        let mut words = [0; 8];
        self.file.read_into(start, &mut words)?;
        let [first, second] = [&words[..4], &words[4..]].map(|word| unsigned(word, self.big_endian));
        // Up to four bytes may share the tag's own eight.
        let tag = match first >> 16 {
            0 => Tag { kind: first, place: start + 8..start + 8 + second },
            bytes => Tag { kind: first & 0xffff, place: start + 4..start + 4 + bytes.min(4) },
        };
        if tag.place.end > self.left.end {
            return Err(Error::damaged(&self.file.path, "it ends inside a variable"));
        }
        let bytes = tag.place.end - start;
        self.left.start += if tag.kind == COMPRESSED { bytes } else { bytes.next_multiple_of(8) };
        Ok(tag)
    }

    fn next_array(&mut self) -> Result<Tags<'a>> {
        Ok(Self { left: self.next()?.place, ..*self })
    }

    fn next_bytes(&mut self) -> Result<Vec<u8>> {
        let place = self.next()?.place;
        self.file.read_up_to(place.start, (place.end - place.start).min(NAMES_BYTES) as usize)
    }

    fn next_words(&mut self) -> Result<Vec<u64>> {
        Ok(self.next_bytes()?.chunks(4).map(|word| unsigned(word, self.big_endian)).collect())
    }

    /// MATLAB stores numbers in the smallest type that holds them, whatever their class.
    fn element(&self, kind: u64) -> Option<Element> {
        match kind {
            1..=6 => Element::integer(1 << ((kind - 1) / 2), kind % 2 == 1, self.big_endian),
            7 => Element::float(4, self.big_endian),
            9 => Element::float(8, self.big_endian),
            12 | 13 => Element::integer(8, kind == 12, self.big_endian),
            // UTF-16 and UTF-32.
            17 => Element::integer(2, false, self.big_endian),
            18 => Element::integer(4, false, self.big_endian),
            _ => None,
        }
    }

    fn numbers(&mut self, count: u64) -> Result<Content> {
        let Tag { kind, place } = self.next()?;
        let fits =
            |element: &Element| count.checked_mul(element.bytes as u64) == Some(place.end - place.start);
        let element = self.element(kind).filter(fits);
        let element =
            element.ok_or_else(|| Error::damaged(&self.file.path, "a variable does not fit its shape"))?;
        Ok(Content::Numbers { file: Arc::clone(self.file), position: place.start, element })
    }

    fn text(&mut self, rows: usize) -> Result<Content> {
        let Tag { kind, place } = self.next()?;
        let bytes = self
            .file
            .read_up_to(place.start, (place.end - place.start).min(limits::LABELS_BYTES) as usize)?;
        let letters = match self.element(kind) {
            Some(element) if kind != UTF8 => characters(element, &bytes),
            _ => text::decode(&bytes).chars().collect(),
        };
        Ok(Content::Text(text_rows(&letters, rows)))
    }
}

struct Walk {
    found: Vec<Variable>,
    arrays: usize,
    unpacked_bytes: u64,
}

impl Walk {
    /// An array in a struct or a cell has no name of its own.
    fn array(&mut self, mut tags: Tags, name: Option<String>, depth: usize) -> Result<()> {
        self.arrays += 1;
        if tags.left.is_empty() || self.arrays > limits::VARIABLES || depth > limits::NESTING {
            return Ok(());
        }
        let flags = tags.next_words()?.first().copied().unwrap_or(0);
        let class = flags & 0xff;
        let is_real = NUMBERS.contains(&class) && flags & NOT_REAL == 0;
        if !is_real && ![CELL, STRUCT, TEXT].contains(&class) {
            return Ok(());
        }
        let mut shape: Vec<usize> = tags.next_words()?.into_iter().map(|length| length as usize).collect();
        while shape.len() > 2
            && let Some(axis) = shape.iter().position(|&length| length == 1)
        {
            shape.remove(axis);
        }
        let count = shape.iter().fold(1u64, |count, &length| count.saturating_mul(length as u64));
        let own_name = text::field(&tags.next_bytes()?);
        let name = text::truncated(&name.unwrap_or(own_name), limits::VARIABLE_NAME_BYTES).to_owned();

        let content = match class {
            // What has no name holds the inner state of MATLAB's objects.
            _ if count == 0 || name.is_empty() => return Ok(()),
            CELL => return self.cells(tags, &name, count, depth),
            STRUCT => return self.fields(tags, &name, count, depth),
            TEXT => tags.text(shape.first().copied().unwrap_or(1))?,
            _ => tags.numbers(count)?,
        };
        self.found.push(Variable { name, shape, content });
        Ok(())
    }

    fn cells(&mut self, mut tags: Tags, name: &str, count: u64, depth: usize) -> Result<()> {
        for number in 1..=count.min(limits::CHANNELS as u64) {
            self.array(tags.next_array()?, Some(format!("{name}{{{number}}}")), depth + 1)?;
        }
        Ok(())
    }

    fn fields(&mut self, mut tags: Tags, name: &str, count: u64, depth: usize) -> Result<()> {
        let width = tags.next_words()?.first().map_or(1, |&width| width.max(1) as usize);
        let fields: Vec<String> = tags.next_bytes()?.chunks(width).map(text::field).collect();
        for number in 1..=count.min(limits::CHANNELS as u64) {
            let index = if count > 1 { format!("({number})") } else { String::new() };
            for field in &fields {
                self.array(tags.next_array()?, Some(format!("{name}{index}.{field}")), depth + 1)?;
            }
        }
        Ok(())
    }
}
