//! The lines of a text file in any common encoding, with the byte position of each.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};

use crate::error::{Error, Result};
use crate::recording::file::ByteFile;
use crate::recording::limits;
use crate::text;

const READ_BYTES: usize = 256 << 10;

/// UTF-16 with its byte order, or `None` for UTF-8 and code pages; and the length of the mark.
fn wide_encoding(start: &[u8]) -> (Option<&'static Encoding>, usize) {
    let zeros = |parity: usize| start.iter().take(200).skip(parity).step_by(2).filter(|&&b| b == 0).count();
    let most = start.len().min(200) * 3 / 8;
    match Encoding::for_bom(start) {
        Some((encoding, mark)) => (Some(encoding).filter(|_| mark == 2), mark),
        None if zeros(1) > most && zeros(0) == 0 => (Some(UTF_16LE), 0),
        None if zeros(0) > most && zeros(1) == 0 => (Some(UTF_16BE), 0),
        None => (None, 0),
    }
}

fn decode<'a>(wide: Option<&'static Encoding>, bytes: &'a [u8]) -> Cow<'a, str> {
    wide.map_or_else(|| text::decode(bytes), |encoding| encoding.decode_without_bom_handling(bytes).0)
}

/// A file, or its start, as text.
pub fn decoded(start: &[u8]) -> Cow<'_, str> {
    let (wide, mark) = wide_encoding(start);
    decode(wide, &start[mark..])
}

/// Whether the start of a file is text rather than binary data.
pub fn is_text(start: &[u8]) -> bool {
    let text = decoded(start);
    let text = text.trim_end_matches(['\0', '\x1a']);
    let is_binary = |c: &char| *c < ' ' && !matches!(c, '\t' | '\n' | '\r' | '\x0c' | '\x1b');
    !text.is_empty() && text.chars().filter(is_binary).count() * 200 <= text.len() && !text.contains('\0')
}

pub struct TextFile {
    pub file: ByteFile,
    wide: Option<&'static Encoding>,
    first_byte: u64,
}

impl TextFile {
    pub fn new(file: ByteFile) -> Result<Self> {
        let (wide, mark) = wide_encoding(&file.read_up_to(0, 200)?);
        Ok(Self { file, wide, first_byte: mark as u64 })
    }

    /// Calls `visit` with the position and the text of each line from `position` on, until it
    /// returns false. A line ends at LF, CR or CRLF.
    pub fn for_each_line(
        &self,
        position: u64,
        mut visit: impl FnMut(u64, &str) -> Result<bool>,
    ) -> Result<()> {
        let mut position = position.max(self.first_byte);
        let unit = if self.wide.is_some() { 2 } else { 1 };
        let character = |bytes: &[u8]| match bytes {
            [byte] => *byte,
            [byte, 0] if self.wide == Some(UTF_16LE) => *byte,
            [0, byte] if self.wide == Some(UTF_16BE) => *byte,
            _ => 0,
        };
        let mut wanted = READ_BYTES;
        while position < self.file.bytes {
            let bytes = self.file.read_up_to(position, wanted)?;
            let is_last = position + bytes.len() as u64 == self.file.bytes;
            let ascii = str::from_utf8(&bytes).ok().filter(|text| self.wide.is_none() && text.is_ascii());
            let mut done = 0;
            while done < bytes.len() {
                let rest = &bytes[done..];
                let ending = match self.wide {
                    None => memchr::memchr2(b'\n', b'\r', rest),
                    Some(_) => rest.chunks_exact(unit).position(|c| matches!(character(c), b'\n' | b'\r')),
                };
                let length = ending.map_or(rest.len(), |units| units * unit);
                // The unit after the ending must be in hand too, to tell CR from CRLF.
                if !is_last && length + 2 * unit > rest.len() {
                    break;
                }
                let line = match ascii {
                    Some(text) => Cow::Borrowed(&text[done..done + length]),
                    None => decode(self.wide, &rest[..length]),
                };
                if !visit(position + done as u64, line.trim_end_matches(['\0', '\x1a']))? {
                    return Ok(());
                }
                let at = |offset: usize| rest.get(offset..offset + unit).map(character);
                let is_crlf = at(length) == Some(b'\r') && at(length + unit) == Some(b'\n');
                done += length + unit * if is_crlf { 2 } else { 1 };
            }
            if done == 0 && wanted > limits::LINE_BYTES {
                let cure = "write one sample on each line, with a column for each lead";
                return Err(Error::file(&self.file.path, "it has a line longer than 1 MiB", cure));
            }
            wanted = if done == 0 { 2 * wanted } else { READ_BYTES };
            position += done as u64;
        }
        Ok(())
    }
}
