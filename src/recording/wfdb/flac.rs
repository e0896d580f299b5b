//! FLAC signal files. The stream cannot be entered at a sample, so opening it notes where frames begin.

use std::io::Cursor;

use claxon::frame::{Block, FrameReader};

use super::packing::sample;
use crate::error::{Error, Result};
use crate::recording::file::ByteFile;

/// More than the largest frame: 65,535 samples of 8 channels, stored verbatim.
const FRAME_BYTES: usize = 3 << 20;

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
        'stream: loop {
            let bytes = file.read_up_to(position, 2 * FRAME_BYTES)?;
            let (start, mut cursor) = (position, Cursor::new(&bytes[..]));
            while cursor.position() < FRAME_BYTES as u64 {
                let Some(block) = next_block(&mut cursor, buffer) else { break 'stream };
                if block.channels() as usize != channels {
                    return Err(Error::damaged(&file.path, "its channels are not those of the header"));
                }
                frames.push((samples, position));
                (samples, position) = (samples + u64::from(block.duration()), start + cursor.position());
                buffer = block.into_buffer();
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
        for &(start, _) in &self.frames[from..to] {
            let block =
                next_block(&mut cursor, buffer).filter(|block| block.channels() as usize == self.channels);
            let block = block.ok_or_else(|| Error::damaged(&file.path, "it changed while it was read"))?;
            for (channel, out) in out.iter_mut().enumerate() {
                let values = block.channel(channel as u32).iter().skip(first.saturating_sub(start) as usize);
                out.extend(values.take(count - out.len()).map(|&value| sample(value as u32, self.bits)));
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
