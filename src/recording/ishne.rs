//! ISHNE Holter files: a header, and frames of 16-bit samples. The patient's fields are never decoded.

use std::path::Path;
use std::sync::Arc;

use super::array::{Axes, Contiguous, Element, Extent};
use super::file::ByteFile;
use super::{Channel, Source};
use crate::error::{Error, Result};
use crate::warning::{Cause, Warning};

pub const MAGIC: &[u8] = b"ISHNE1.0";
const HEADER_BYTES: usize = 522;
const MOST_LEADS: usize = 12;

/// Where the header's fields are.
mod at {
    pub const NOTES_BYTES: usize = 10;
    pub const SAMPLES: usize = 14;
    pub const SAMPLES_POSITION: usize = 22;
    pub const LEADS: usize = 156;
    pub const LEAD_CODES: usize = 158;
    pub const RESOLUTIONS_NV: usize = 206;
    pub const RATE_HZ: usize = 272;
}

/// From code 2 on; 0 and 1 are an unknown and a generic bipolar lead.
const LEAD_NAMES: [&str; 18] = [
    "X", "Y", "Z", "I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6", "ECG ES",
    "ECG AS", "ECG AI",
];

pub fn open(path: &Path) -> Result<Source> {
    let file = Arc::new(ByteFile::open(path)?);
    let mut header = [0; HEADER_BYTES];
    file.read_into(0, &mut header)?;
    let short = |at: usize| i16::from_le_bytes([header[at], header[at + 1]]);
    let long = |at: usize| u64::from(u32::from_le_bytes(std::array::from_fn(|byte| header[at + byte])));

    let leads = short(at::LEADS) as usize;
    if !(1..=MOST_LEADS).contains(&leads) {
        return Err(Error::damaged(path, "its ISHNE header has no valid number of leads"));
    }
    // Some writers leave the position at 0.
    let position = match long(at::SAMPLES_POSITION) {
        position if position >= HEADER_BYTES as u64 => position,
        _ => HEADER_BYTES as u64 + long(at::NOTES_BYTES),
    };
    let stored = file.bytes.saturating_sub(position) / (2 * leads as u64);
    let mut warnings = Vec::new();
    let samples = settle_length(path, long(at::SAMPLES), stored, leads as u64, &mut warnings)?;

    // A lead that is off has the least value.
    let element = Element::I16_LITTLE.with_missing(i16::MIN.into());
    let extent = Extent { channels: leads, samples };
    let frames = Contiguous::new(&file, position, element, Axes::SamplesByChannels, extent)?;
    let rate_hz = Some(short(at::RATE_HZ)).filter(|&hz| hz > 0).map(f64::from);
    let describe = |lead: usize| {
        let named = LEAD_NAMES.get((short(at::LEAD_CODES + 2 * lead) as usize).wrapping_sub(2));
        // An unknown resolution is -9.
        let resolution_nv = Some(short(at::RESOLUTIONS_NV + 2 * lead)).filter(|&nv| nv > 0);
        Channel {
            name: named.map_or_else(|| format!("ECG {}", lead + 1), |&name| name.to_owned()),
            unit: resolution_nv.map_or("", |_| "uV").into(),
            gain: resolution_nv.map_or(1.0, |nv| f64::from(nv) / 1e3),
            ..frames.channel(rate_hz)
        }
    };
    let channels = (0..leads).map(describe).collect();
    Ok(Source { warnings, ..Source::new("ISHNE", channels, frames) })
}

/// Writers count the samples of one lead, or those of all, or their bytes.
fn settle_length(
    path: &Path,
    declared: u64,
    stored: u64,
    leads: u64,
    warnings: &mut Vec<Warning>,
) -> Result<u64> {
    if declared == 0 || [1, leads, 2 * leads].iter().any(|each| declared / each == stored) {
        return Ok(stored);
    }
    let problem = format!("the header declares {declared} samples but the file holds {stored}");
    if declared > stored {
        return Err(Error::damaged(path, problem));
    }
    warnings.push(Cause::Truncated.warning(format!("{problem}; {declared} are read")));
    Ok(declared)
}
