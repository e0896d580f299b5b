//! NumPy's `.npy`: one array, which states neither a rate nor a unit.

use std::path::Path;
use std::sync::Arc;

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use super::array::{Axes, Contiguous, Element, Extent, samples_first_by_names};
use super::file::{ByteFile, unsigned};
use super::{Channel, ReadOptions, Source};
use crate::error::{Error, Result};

pub const MAGIC: &[u8] = b"\x93NUMPY";
/// NumPy's own limit.
const MOST_HEADER_BYTES: u64 = 10_000;
/// A dictionary, its list of fields, and one field. The parser's time doubles with each level.
const MOST_NESTING: usize = 3;

pub fn open(path: &Path, options: &ReadOptions) -> Result<Source> {
    let file = Arc::new(ByteFile::open(path)?);
    let unsuitable = || {
        let cure = "save a vector or a matrix of real numbers with numpy.save";
        Error::file(path, "its array does not hold samples", cure)
    };
    let header_bytes = header_bytes(&file)?.ok_or_else(unsuitable)?;
    let header = NpyHeader::from_reader(&header_bytes[..]).map_err(|_| unsuitable())?;

    // An axis of length 1 does not change where anything lies.
    let mut shape: Vec<usize> = header.shape().iter().map(|&length| length as usize).collect();
    shape.retain(|&length| length != 1);
    let (element, axes, extent, names) = match header.dtype() {
        DType::Record(fields) => {
            let is_alike = fields.windows(2).all(|pair| pair[0].dtype == pair[1].dtype);
            let element = fields.first().filter(|_| is_alike).and_then(|field| element_of(&field.dtype));
            let rows = Axes::Samples.extent(&shape);
            let extent = rows.map(|rows| Extent { channels: fields.len(), ..rows });
            (element, Axes::SamplesByChannels, extent, fields.into_iter().map(|field| field.name).collect())
        }
        dtype => {
            let axes = Axes::of(&shape, samples_first_by_names(&shape, options.lead_names.len()));
            let stored = if header.order() == Order::Fortran { axes.transposed() } else { axes };
            (element_of(&dtype), stored, axes.extent(&shape), Vec::new())
        }
    };
    let (element, extent) = element.zip(extent).ok_or_else(unsuitable)?;
    let samples = Contiguous::new(&file, header_bytes.len() as u64, element, axes, extent)?;
    let describe = |index: usize| Channel {
        name: names.get(index).cloned().unwrap_or_default(),
        ..samples.channel(None)
    };
    Ok(Source::new("NumPy", (0..extent.channels).map(describe).collect(), samples))
}

/// All that comes before the samples; `None` if it is too involved to describe a matrix.
fn header_bytes(file: &ByteFile) -> Result<Option<Vec<u8>>> {
    let mut start = [0; 12];
    file.read_into(0, &mut start)?;
    let text_at = if start[6] == 1 { 10 } else { 12 };
    let text_bytes = unsigned(&start[8..text_at], false);
    if text_bytes > MOST_HEADER_BYTES {
        return Ok(None);
    }
    let mut bytes = vec![0; text_at + text_bytes as usize];
    file.read_into(0, &mut bytes)?;
    Ok(is_modest(&bytes[text_at..]).then_some(bytes))
}

/// Whether the parser can take a header without running for ever or overflowing.
fn is_modest(text: &[u8]) -> bool {
    // These would hide where a quoted name ends, and no name of a lead needs them.
    if text.iter().any(|byte| matches!(byte, b'"' | b'\\')) {
        return false;
    }
    let unquoted: Vec<u8> = text.split(|&byte| byte == b'\'').step_by(2).flatten().copied().collect();
    let has_sums = unquoted.iter().any(|byte| matches!(byte, b'+' | b'-'));
    !has_sums && nesting(&unquoted) <= MOST_NESTING && product_of_numbers(&unquoted).is_some()
}

fn nesting(text: &[u8]) -> usize {
    let depths = text.iter().scan(0usize, |depth, byte| {
        *depth += usize::from(b"([{".contains(byte));
        *depth = depth.saturating_sub(usize::from(b")]}".contains(byte)));
        Some(*depth)
    });
    depths.max().unwrap_or(0)
}

/// `None` if it overflows, or if a word is neither a number nor a truth value.
fn product_of_numbers(text: &[u8]) -> Option<u64> {
    let words = text.split(|byte| !byte.is_ascii_alphanumeric() && *byte != b'_');
    let mut numbers = words.filter(|word| !matches!(*word, b"" | b"True" | b"False"));
    numbers.try_fold(1u64, |product, digits| {
        let number: u64 = std::str::from_utf8(digits).ok()?.parse().ok()?;
        product.checked_mul(number.max(1))
    })
}

fn element_of(dtype: &DType) -> Option<Element> {
    let DType::Plain(number) = dtype else { return None };
    let big_endian = number.endianness() == Endianness::Big;
    let bytes = number.num_bytes()?;
    match number.type_char() {
        TypeChar::Int => Element::integer(bytes, true, big_endian),
        TypeChar::Uint => Element::integer(bytes, false, big_endian),
        TypeChar::Float => Element::float(bytes, big_endian),
        _ => None,
    }
}
