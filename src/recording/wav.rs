//! WAV files, with RF64 for those over 4 GiB. The crates for it read neither that nor 64-bit floats,
//! which is what SciPy writes.

use std::path::Path;
use std::sync::Arc;

use super::array::{Axes, Contiguous, Element, Extent};
use super::file::{ByteFile, unsigned};
use super::{Channel, Source};
use crate::error::{Error, Result};
use crate::warning::Cause;

const INTEGERS: u64 = 1;
const FLOATS: u64 = 3;
/// The real encoding then follows the usual fields.
const EXTENSIBLE: u64 = 0xfffe;
/// A size that is given elsewhere, or that a recorder never came back to fill in.
const OPEN_SIZE: u64 = 0xffff_ffff;
/// Real files have a few before their samples.
const MOST_CHUNKS: usize = 1000;

pub fn is_wav(start: &[u8]) -> bool {
    [b"RIFF", b"RIFX", b"RF64", b"BW64"].iter().any(|magic| start.starts_with(*magic))
        && start.get(8..12) == Some(b"WAVE")
}

struct Encoding {
    element: Element,
    channels: usize,
    rate_hz: f64,
}

pub fn open(path: &Path) -> Result<Source> {
    let file = Arc::new(ByteFile::open(path)?);
    let big_endian = file.read_up_to(0, 4)? == b"RIFX";
    let mut encoding = None;
    let mut long_size = None;
    let mut position = 12;
    for _ in 0..MOST_CHUNKS {
        let mut head = [0; 8];
        file.read_into(position, &mut head)?;
        let size = unsigned(&head[4..], big_endian);
        position += 8;
        match &head[..4] {
            b"fmt " => encoding = Some(Encoding::read(&file, position, big_endian)?),
            b"ds64" => long_size = Some(unsigned(&file.read_up_to(position + 8, 8)?, false)),
            b"data" => {
                let Some(encoding) = encoding else { break };
                let stated = if size == OPEN_SIZE { long_size } else { Some(size).filter(|&size| size > 0) };
                return source(&file, position, stated.unwrap_or(file.bytes - position), &encoding);
            }
            _ => {}
        }
        position += size.next_multiple_of(2);
    }
    Err(Error::damaged(path, "its WAV header does not lead to the samples"))
}

fn source(file: &Arc<ByteFile>, position: u64, bytes: u64, encoding: &Encoding) -> Result<Source> {
    let &Encoding { element, channels, rate_hz } = encoding;
    let extent = Extent { channels, samples: bytes / (channels * element.bytes) as u64 };
    let frames = Contiguous::new(file, position, element, Axes::SamplesByChannels, extent)?;
    // Single bytes are the only samples without a sign.
    let zero = if element.bytes == 1 { 128.0 } else { 0.0 };
    let channels = vec![Channel { zero, ..frames.channel(Some(rate_hz)) }; channels];
    let warning = Cause::Uncalibrated.warning(
        "a WAV file states no voltage, so its amplitudes are uncalibrated unless each value is one ‹--unit›",
    );
    Ok(Source { warnings: vec![warning], ..Source::new("WAV", channels, frames) })
}

impl Encoding {
    fn read(file: &ByteFile, position: u64, big_endian: bool) -> Result<Self> {
        let mut fields = [0; 16];
        file.read_into(position, &mut fields)?;
        let number = |bytes: std::ops::Range<usize>| unsigned(&fields[bytes], big_endian);
        let kind = match number(0..2) {
            EXTENSIBLE => unsigned(&file.read_up_to(position + 24, 4)?, big_endian),
            kind => kind,
        };
        let channels = number(2..4) as usize;
        let bytes = (number(12..14) as usize).checked_div(channels).unwrap_or(0);
        let element = match kind {
            INTEGERS => Element::integer(bytes, bytes > 1, big_endian),
            FLOATS => Element::float(bytes, big_endian),
            _ => None,
        };
        let element = element.ok_or_else(|| {
            Error::file(&file.path, "its samples are compressed or of no known type", "export it as PCM")
        })?;
        Ok(Self { element, channels, rate_hz: number(4..8) as f64 })
    }
}
