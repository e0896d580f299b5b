//! `summary.csv` as a file, which a spreadsheet may have saved in its own way. It is written back in that way.

use std::borrow::Cow;
use std::path::Path;

use csv::ByteRecord;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, WINDOWS_1252};

use crate::error::{Error, Result};
use crate::results::marks::{self, SEPARATORS};

#[derive(Default)]
pub struct SummaryFile {
    pub headings: Vec<Vec<u8>>,
    /// Each is as long as the headings.
    pub rows: Vec<ByteRecord>,
    pub dialect: Dialect,
}

pub struct Dialect {
    separator: u8,
    /// The encoding whose byte-order mark it starts with.
    marked: Option<&'static Encoding>,
    /// Some of it is not UTF-8.
    has_code_page: bool,
    has_carriage_returns: bool,
}

impl Default for Dialect {
    fn default() -> Self {
        Self { separator: b',', marked: None, has_code_page: false, has_carriage_returns: false }
    }
}

impl SummaryFile {
    /// Empty where there is none.
    pub fn read(path: &Path) -> Result<Self> {
        if !marks::is_summary(path) {
            return Ok(Self::default());
        }
        let stored = std::fs::read(path).map_err(|error| Error::reading(path, &error))?;
        let (marked, bytes) = match Encoding::for_bom(&stored) {
            Some((encoding, mark)) if encoding == UTF_8 => (Some(encoding), Cow::Borrowed(&stored[mark..])),
            Some((encoding, _)) => {
                (Some(encoding), encoding.decode(&stored).0.into_owned().into_bytes().into())
            }
            None => (None, Cow::Borrowed(&stored[..])),
        };
        let first_line = bytes.split(|&byte| byte == b'\n').next().unwrap_or_default();
        let count = |separator: &u8| first_line.iter().filter(|&byte| byte == separator).count();
        let dialect = Dialect {
            separator: SEPARATORS
                .map(|separator| separator as u8)
                .into_iter()
                .max_by_key(count)
                .unwrap_or(b','),
            marked,
            has_code_page: str::from_utf8(&bytes).is_err(),
            has_carriage_returns: first_line.ends_with(b"\r"),
        };

        let mut reader = csv::ReaderBuilder::new()
            .delimiter(dialect.separator)
            .has_headers(false)
            .flexible(true)
            .from_reader(&bytes[..]);
        let mut rows: Vec<ByteRecord> =
            reader.byte_records().collect::<csv::Result<_>>().map_err(|error| Error::damaged(path, error))?;
        let width = rows.iter().map(ByteRecord::len).max().unwrap_or(0);
        rows.iter_mut().for_each(|row| (row.len()..width).for_each(|_| row.push_field(b"")));
        Ok(Self { headings: rows.remove(0).iter().map(Vec::from).collect(), rows, dialect })
    }
}

impl Dialect {
    /// A text of ours, in the code page if the file has one and that can hold it.
    pub fn encoded<'a>(&self, text: &'a str) -> Cow<'a, [u8]> {
        let in_code_page = self.has_code_page.then(|| WINDOWS_1252.encode(text));
        in_code_page.filter(|(_, _, has_lost)| !has_lost).map_or(text.as_bytes().into(), |(bytes, ..)| bytes)
    }

    pub fn bytes(&self, rows: impl Iterator<Item = ByteRecord>) -> csv::Result<Vec<u8>> {
        let start = if self.marked.is_some() { "\u{feff}" } else { "" };
        let line_end =
            if self.has_carriage_returns { csv::Terminator::CRLF } else { csv::Terminator::Any(b'\n') };
        let mut writer = csv::WriterBuilder::new()
            .delimiter(self.separator)
            .terminator(line_end)
            .from_writer(Vec::from(start));
        { rows }.try_for_each(|row| writer.write_byte_record(&row))?;
        let bytes = writer.into_inner().map_err(csv::IntoInnerError::into_error)?;

        Ok(match self.marked.filter(|&encoding| encoding != UTF_8) {
            Some(encoding) => {
                let unit_bytes = if encoding == UTF_16BE { u16::to_be_bytes } else { u16::to_le_bytes };
                String::from_utf8_lossy(&bytes).encode_utf16().flat_map(unit_bytes).collect()
            }
            None => bytes,
        })
    }
}
