//! MAT-files of version 4: matrices one after another, each behind five numbers and its name.

use std::sync::Arc;

use super::variables::{Content, Variable, characters, text_rows};
use crate::error::{Error, Result};
use crate::recording::array::Element;
use crate::recording::file::{ByteFile, unsigned};
use crate::recording::limits;
use crate::text;

const HEADER_BYTES: usize = 20;
/// With its closing zero.
const LONGEST_NAME_BYTES: u64 = 64;
const NUMBERS: u64 = 0;
const TEXT: u64 = 1;
const SPARSE: u64 = 2;

struct Header {
    element: Element,
    kind: u64,
    rows: u64,
    columns: u64,
    is_complex: bool,
    name_bytes: u64,
}

impl Header {
    fn parse(bytes: &[u8]) -> Option<Self> {
        [false, true]
            .into_iter()
            .find_map(|big_endian| Self::parse_in(bytes.get(..HEADER_BYTES)?, big_endian))
    }

    /// The decimal digits of the first number give the byte order, the type and the kind.
    fn parse_in(bytes: &[u8], big_endian: bool) -> Option<Self> {
        let [digits, rows, columns, imaginary, name_bytes] =
            std::array::from_fn(|index| unsigned(&bytes[4 * index..][..4], big_endian));
        let element = match digits.checked_sub(if big_endian { 1000 } else { 0 })? / 10 {
            0 => Element::float(8, big_endian),
            1 => Element::float(4, big_endian),
            2 => Element::integer(4, true, big_endian),
            3 => Element::integer(2, true, big_endian),
            4 => Element::integer(2, false, big_endian),
            5 => Element::integer(1, false, big_endian),
            _ => None,
        }?;
        let kind = digits % 10;
        (kind <= SPARSE && imaginary <= 1 && (2..=LONGEST_NAME_BYTES).contains(&name_bytes)).then_some(Self {
            element,
            kind,
            rows,
            columns,
            is_complex: imaginary == 1,
            name_bytes,
        })
    }
}

/// The format has no signature, so the first name must look like one too.
pub fn is_level4(start: &[u8]) -> bool {
    let name =
        Header::parse(start).and_then(|header| start[HEADER_BYTES..].get(..header.name_bytes as usize));
    let is_letter = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
    name.is_some_and(|name| matches!(name, [first, rest @ .., 0] if first.is_ascii_alphabetic() && rest.iter().all(is_letter)))
}

pub fn variables(file: &Arc<ByteFile>) -> Result<Vec<Variable>> {
    let mut variables = Vec::new();
    let mut position = 0;
    while position < file.bytes && variables.len() < limits::VARIABLES {
        let damaged =
            || Error::damaged(&file.path, format_args!("its variable at byte {position} is not whole"));
        let header = Header::parse(&file.read_up_to(position, HEADER_BYTES)?).ok_or_else(damaged)?;
        let Header { element, kind, rows, columns, is_complex, name_bytes } = header;
        let name = text::field(&file.read_up_to(position + HEADER_BYTES as u64, name_bytes as usize)?);
        let start = position + HEADER_BYTES as u64 + name_bytes;
        let bytes = (rows * columns).saturating_mul(element.bytes as u64 * if is_complex { 2 } else { 1 });
        position = Some(start.saturating_add(bytes)).filter(|&end| end <= file.bytes).ok_or_else(damaged)?;

        let content = match kind {
            NUMBERS if !is_complex => Content::Numbers { file: Arc::clone(file), position: start, element },
            TEXT if bytes <= limits::LABELS_BYTES => Content::Text(text_rows(
                &characters(element, &file.read_up_to(start, bytes as usize)?),
                rows as usize,
            )),
            _ => continue,
        };
        variables.push(Variable { name, shape: vec![rows as usize, columns as usize], content });
    }
    Ok(variables)
}
