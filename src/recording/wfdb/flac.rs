//! FLAC signal files. The stream cannot be entered at a sample, so opening it notes where frames begin.

use std::io::Cursor;

use claxon::frame::{Block, FrameReader};
use crc::{CRC_16_UMTS, Crc, Table};
use memchr::memmem::Finder;

use super::packing::sample;
use crate::error::{Error, Result};
use crate::recording::file::ByteFile;

/// More than the largest frame: 65,535 samples of 8 channels, stored verbatim.
const FRAME_BYTES: usize = 3 << 20;

/// It opens each frame of a stream in which all but the last hold as many samples.
const EVEN_SYNC: [u8; 2] = [0xff, 0xf8];
/// Each frame ends with this checksum of itself, which makes that of the whole frame 0.
static CHECKSUM: Crc<u16, Table<16>> = Crc::<u16, Table<16>>::new(&CRC_16_UMTS);

/// A frame that was decoded.
struct Model {
    /// The sync code, the codes of the length and the rate, and those of the channels and the bits.
    opening: [u8; 4],
    samples: u32,
}

impl Model {
    /// The bytes of the frame that `stream` starts with, if it is like this one, whole, and not the last.
    /// Its checksum shows where it ends, at a tenth of the cost of decoding it.
    fn bytes_of_like(&self, stream: &[u8], sync: &Finder) -> Option<usize> {
        let opening =
            stream.first_chunk().filter(|&opening| *opening == self.opening && opening[..2] == EVEN_SYNC)?;
        let mut digest = CHECKSUM.digest();
        let mut done = 0;
        let end = sync.find_iter(&stream[..stream.len().min(FRAME_BYTES)]).skip(1).find(|&end| {
            digest.update(&stream[std::mem::replace(&mut done, end)..end]);
            digest.clone().finalize() == 0
        })?;
        (stream.get(end + 2) == Some(&opening[2])).then_some(end)
    }
}

pub struct FlacIndex {
    channels: usize,
    bits: u32,
    /// The first sample and the byte position of each frame, and then of the end.
    frames: Vec<(u64, u64)>,
}

impl FlacIndex {
    /// A stream that breaks off ends at its last whole frame.
    pub fn build(file: &ByteFile, channels: usize, bits: u32) -> Result<Self> {
        let mut position = first_frame(file)?;
        let (mut frames, mut samples, mut buffer) = (Vec::new(), 0, Vec::new());
        let sync = Finder::new(&EVEN_SYNC);
        let mut model: Option<Model> = None;
        'stream: loop {
            let bytes = file.read_up_to(position, 2 * FRAME_BYTES)?;
            let mut done = 0;
            while done < FRAME_BYTES {
                let rest = &bytes[done..];
                let mut frame_bytes = model.as_ref().and_then(|model| model.bytes_of_like(rest, &sync));
                if frame_bytes.is_none() {
                    let mut cursor = Cursor::new(rest);
                    let Some(block) = next_block(&mut cursor, buffer) else { break 'stream };
                    if block.channels() as usize != channels {
                        return Err(Error::damaged(&file.path, "its channels are not those of the header"));
                    }
                    model = rest.first_chunk().map(|&opening| Model { opening, samples: block.duration() });
                    frame_bytes = Some(cursor.position() as usize);
                    buffer = block.into_buffer();
                }
                let Some((frame_bytes, model)) = frame_bytes.zip(model.as_ref()) else { break 'stream };
                frames.push((samples, position));
                samples += u64::from(model.samples);
                position += frame_bytes as u64;
                done += frame_bytes;
            }
        }
        frames.push((samples, position));
        Ok(Self { channels, bits, frames })
    }

    /// Samples in each channel.
    pub fn samples(&self) -> u64 {
        self.frames.last().map_or(0, |end| end.0)
    }

    /// `count` samples of each channel from `first` on, a channel after the other.
    pub fn read(&self, file: &ByteFile, first: u64, count: usize) -> Result<Vec<Vec<i32>>> {
        let from = self.frames.partition_point(|frame| frame.0 <= first) - 1;
        let to = self.frames.partition_point(|frame| frame.0 < first + count as u64);
        let bytes =
            file.read_up_to(self.frames[from].1, (self.frames[to].1 - self.frames[from].1) as usize)?;
        let (mut cursor, mut buffer) = (Cursor::new(&bytes[..]), Vec::new());
        let mut out = vec![Vec::with_capacity(count); self.channels];
        for &[(start, _), (end, _)] in self.frames[from..=to].array_windows() {
            let is_as_noted = |block: &Block| {
                block.channels() as usize == self.channels && u64::from(block.duration()) == end - start
            };
            let block = next_block(&mut cursor, buffer).filter(is_as_noted);
            let block = block.ok_or_else(|| {
                Error::damaged(&file.path, format_args!("it does not decode at sample {start}"))
            })?;
            for (channel, out) in out.iter_mut().enumerate() {
                let values = &block.channel(channel as u32)[first.saturating_sub(start) as usize..];
                out.extend(
                    values.iter().take(count - out.len()).map(|&value| sample(value as u32, self.bits)),
                );
            }
            buffer = block.into_buffer();
        }
        Ok(out)
    }
}

fn next_block(cursor: &mut Cursor<&[u8]>, buffer: Vec<i32>) -> Option<Block> {
    FrameReader::new(cursor).read_next_or_eof(buffer).ok().flatten()
}

/// The position after the signature and the metadata blocks.
fn first_frame(file: &ByteFile) -> Result<u64> {
    if file.read_up_to(0, 4)? != b"fLaC" {
        return Err(Error::damaged(&file.path, "the header calls it FLAC, and it is not"));
    }
    let mut position = 4;
    loop {
        let mut block = [0; 4];
        file.read_into(position, &mut block)?;
        position += 4 + u64::from(u32::from_be_bytes(block) & 0xff_ffff);
        if block[0] & 0x80 != 0 {
            return Ok(position);
        }
    }
}
