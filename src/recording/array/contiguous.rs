//! Reading a matrix that is stored in one piece, by its position in the file.

use std::cell::RefCell;
use std::sync::Arc;

use super::axes::{Axes, Extent};
use super::decode_frames;
use super::element::{Element, decode};
use crate::error::{Error, Result};
use crate::parallel;
use crate::recording::file::ByteFile;
use crate::recording::row::fill_in_pieces;
use crate::recording::{Channel, Reader, Row, limits};

/// Bytes decoded at a time, which stay in the processor's cache.
const PIECE_BYTES: usize = 256 << 10;

thread_local! {
    /// It need not be cleared for each lead of each block.
    static PIECE: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
}

pub struct Contiguous {
    pub file: Arc<ByteFile>,
    pub position: u64,
    pub element: Element,
    pub axes: Axes,
    pub extent: Extent,
}

impl Contiguous {
    pub fn new(
        file: &Arc<ByteFile>,
        position: u64,
        element: Element,
        axes: Axes,
        extent: Extent,
    ) -> Result<Self> {
        limits::check_channels(&file.path, extent.channels)?;
        if position.saturating_add(extent.bytes(element.bytes)) > file.bytes {
            return Err(Error::damaged(&file.path, "it ends before its samples do"));
        }
        Ok(Self { file: Arc::clone(file), position, element, axes, extent })
    }

    /// What the matrix itself tells of each of its channels.
    pub fn channel(&self, rate_hz: Option<f64>) -> Channel {
        Channel { integer: self.element.is_integer(), ..Channel::blank(rate_hz, self.extent.samples) }
    }

    fn position_of(&self, channel: usize, sample: u64) -> u64 {
        self.position + self.axes.element_number(self.extent, channel, sample) * self.element.bytes as u64
    }

    fn read_run(&self, position: u64, row: &mut Row) -> Result<()> {
        if let Row::Counts { out, .. } = row
            && self.element.is_count()
        {
            return self.file.read_into(position, bytemuck::cast_slice_mut(out));
        }

        let total_bytes = row.len() * self.element.bytes;
        let piece_bytes = PIECE_BYTES - PIECE_BYTES % self.element.bytes;
        PIECE.with_borrow_mut(|buffer| {
            buffer.resize(buffer.len().max(piece_bytes.min(total_bytes)), 0);
            for done_bytes in (0..total_bytes).step_by(piece_bytes) {
                let piece = &mut buffer[..piece_bytes.min(total_bytes - done_bytes)];
                self.file.read_into(position + done_bytes as u64, piece)?;
                decode(self.element, piece, 1, row, done_bytes / self.element.bytes);
            }
            Ok(())
        })
    }

    fn read_interleaved(&self, channels: &[usize], start: u64, rows: &mut [Row]) -> Result<()> {
        let frame_bytes = self.extent.channels * self.element.bytes;
        fill_in_pieces(rows, start, (PIECE_BYTES / frame_bytes) as u64, |first, rows| {
            let mut bytes = vec![0; rows[0].len() * frame_bytes];
            self.file.read_into(self.position_of(0, first), &mut bytes)?;
            decode_frames(self.element, &bytes, self.extent.channels, channels, rows);
            Ok(())
        })
    }
}

impl Reader for Contiguous {
    fn read(&self, channels: &[usize], start: u64, rows: &mut [Row]) -> Result<()> {
        if !self.stores_channels_apart() {
            return self.read_interleaved(channels, start, rows);
        }
        let runs = rows.iter_mut().zip(channels);
        parallel::try_map(runs, |(row, &channel)| self.read_run(self.position_of(channel, start), row))
            .map(drop)
    }

    fn stores_channels_apart(&self) -> bool {
        self.axes.stride(self.extent) == 1
    }
}
