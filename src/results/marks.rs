//! How hfecg knows the files that it has written, other than those in HDF5.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use xxhash_rust::xxh3::xxh3_64;

use crate::recording::sheet;

/// A heading of the cohort's tables, and of no other.
pub const COHORT_TABLE: &str = "Difference (95 % CI)";
/// The first columns of `summary.csv`.
pub const SUMMARY_COLUMNS: [&str; 10] = [
    "recording",
    "status",
    "duration_s",
    "rate_hz",
    "leads",
    "beats",
    "normal_beats",
    "averaged_beats",
    "heart_rate_bpm",
    "quality",
];
/// What spreadsheets put between cells.
pub const SEPARATORS: [char; 3] = [',', ';', '\t'];

/// It holds a page's title, or a table's headings.
const START_BYTES: u64 = 16 << 10;
const SEAL_WORD: &str = "made by hfecg ";
const PNG_START: &[u8] = b"\x89PNG";
const PNG_END_BYTES: usize = 12;

/// Empty where the file cannot be read.
pub fn start_of(path: &Path) -> Vec<u8> {
    let mut start = Vec::new();
    let _ = File::open(path).and_then(|file| file.take(START_BYTES).read_to_end(&mut start));
    start
}

pub fn starts_with_text(path: &Path, is_wanted: impl FnOnce(&str) -> bool) -> bool {
    is_wanted(&sheet::decoded(&start_of(path)))
}

/// A user may have added, moved and removed columns, and a spreadsheet may have saved it.
pub fn is_summary(path: &Path) -> bool {
    starts_with_text(path, |text| {
        let headings = text.lines().next().unwrap_or_default().split(SEPARATORS);
        let own: Vec<&str> = headings
            .map(|cell| cell.trim_matches('"'))
            .filter(|cell| SUMMARY_COLUMNS.contains(cell))
            .collect();
        own.contains(&SUMMARY_COLUMNS[0]) && own.len() >= SUMMARY_COLUMNS.len() / 2
    })
}

/// The title of a page of ours, of any release.
pub fn title_of_page(path: &Path) -> Option<String> {
    let start = start_of(path);
    let text = String::from_utf8_lossy(&start);
    Some(text.split_once(" · hfecg</title>")?.0.rsplit_once("<title>")?.1.to_owned())
}

/// A page, or a picture in SVG, PNG or PDF, with a hash of itself at its end. So a later run can tell that
/// nobody has worked on it.
pub fn sealed(mut bytes: Vec<u8>) -> Vec<u8> {
    let place = bytes.len() - bytes_after_seal(&bytes);
    let seal = seal_of(&bytes, xxh3_64(&bytes));
    bytes.splice(place..place, seal);
    bytes
}

fn bytes_after_seal(bytes: &[u8]) -> usize {
    if bytes.starts_with(PNG_START) { PNG_END_BYTES } else { 0 }
}

/// A comment, in the format that `file` starts as.
fn seal_of(file: &[u8], hash: u64) -> Vec<u8> {
    let words = format!("{SEAL_WORD}{hash:016x}");
    if file.starts_with(PNG_START) {
        let chunk = format!("tEXtComment\0{words}");
        let mut sum = flate2::Crc::new();
        sum.update(chunk.as_bytes());
        let length = (chunk.len() - "tEXt".len()) as u32;
        [&length.to_be_bytes(), chunk.as_bytes(), &sum.sum().to_be_bytes()].concat()
    } else if file.starts_with(b"%PDF") {
        format!("\n% {words}\n").into()
    } else {
        format!("\n<!-- {words} -->\n").into()
    }
}

pub enum Drawing {
    Untouched,
    /// Or of a release that did not seal it.
    WorkedOn,
    Foreign,
}

impl Drawing {
    pub fn at(path: &Path) -> Self {
        let bytes = std::fs::read(path).unwrap_or_default();
        let unsealed = || {
            let end = bytes.len().checked_sub(bytes_after_seal(&bytes))?;
            Some([&bytes[..end.checked_sub(seal_of(&bytes, 0).len())?], &bytes[end..]].concat())
        };
        let is_plot = |text: &str| text.starts_with("<svg width=") && text.contains("role=\"img\" viewBox=");
        if unsealed().is_some_and(|unsealed| unsealed.len() >= PNG_END_BYTES && sealed(unsealed) == bytes) {
            Self::Untouched
        } else if memchr::memmem::find(&bytes, SEAL_WORD.as_bytes()).is_some()
            || title_of_page(path).is_some()
            || starts_with_text(path, is_plot)
        {
            Self::WorkedOn
        } else {
            Self::Foreign
        }
    }
}
