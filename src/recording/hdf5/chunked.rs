//! Reading a dataset by its chunks, whose filters we undo on our own threads if we know them.
//!
//! The chunks form a grid. A band of it holds some channels, and a column some samples.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::access::StoredChunk;
use super::filters::{self, Filter};
use super::library::LibraryDataset;
use super::shared_chunks::{Chunk, Claim, SharedChunks};
use super::structure::Image;
use super::structure::chunk_index::{self, Expected, Place};
use crate::error::{Error, Result};
use crate::parallel;
use crate::recording::array::{Axes, Extent};
use crate::recording::array::{Element, decode};
use crate::recording::file::ByteFile;
use crate::recording::row::fill_in_pieces;
use crate::recording::{Row, fingerprint};

/// Smaller chunks are taken several to a task, which is then worth handing to another thread.
const TASK_BYTES: u64 = 128 << 10;
/// The chunks in the first and the last of so many parts of a read are shared with its neighbours.
/// More parts hold less memory, but no longer cover what the analysis's blocks have in common.
const PARTS_OF_A_READ: u64 = 8;

/// How a dataset is cut up.
#[derive(Serialize, Deserialize)]
pub struct Chunking {
    /// Never empty.
    pub chunk: Extent,
    /// `None` where the library must undo them.
    pub filters: Option<Vec<Filter>>,
    /// Present where we may look for the chunks ourselves.
    pub index: Option<Expected>,
}

pub struct Chunked {
    file: Arc<ByteFile>,
    element: Element,
    axes: Axes,
    /// Of one chunk.
    chunk: Extent,
    /// In chunks.
    grid: Extent,
    filters: Option<Vec<Filter>>,
    /// By the chunk's number. Without them, the library fetches each chunk.
    places: Option<Vec<Place>>,
    dataset: LibraryDataset,
    shared: SharedChunks,
}

/// A row that is to be filled.
struct Lane<'a, 'b> {
    channel: usize,
    row: &'a mut Row<'b>,
}

impl Chunked {
    pub fn new(file: Arc<ByteFile>, dataset: LibraryDataset, whole: Extent, chunking: Chunking) -> Self {
        let Chunking { chunk, filters, index } = chunking;
        let bands = whole.channels.div_ceil(chunk.channels);
        Self {
            places: index.and_then(|expected| chunk_index::read(&Image::of(&file)?, &expected)),
            file,
            element: dataset.element,
            axes: dataset.axes,
            chunk,
            grid: Extent { channels: bands, samples: whole.samples.div_ceil(chunk.samples) },
            filters,
            dataset,
            shared: SharedChunks::default(),
        }
    }

    #[cfg(test)]
    pub fn is_indexed(&self) -> bool {
        self.places.is_some()
    }

    pub fn read(&self, channels: &[usize], start: u64, rows: &mut [Row]) -> Result<()> {
        let claim = self.claim_ends(channels, start..start + rows[0].len() as u64);
        let columns_in_task = (TASK_BYTES / self.chunk.bytes(self.element.bytes)).max(1);

        fill_in_pieces(rows, start, columns_in_task * self.chunk.samples, |first, rows| {
            let mut lanes: Vec<Lane> =
                channels.iter().zip(rows).map(|(&channel, row)| Lane { channel, row }).collect();
            lanes.sort_unstable_by_key(|lane| lane.channel);
            let bands = lanes.chunk_by_mut(|a, b| self.band_of(a.channel) == self.band_of(b.channel));
            parallel::try_map(bands, |lanes| self.read_band(lanes, first, &claim)).map(drop)
        })
    }

    fn band_of(&self, channel: usize) -> usize {
        channel / self.chunk.channels
    }

    fn columns_of(&self, samples: Range<u64>) -> Range<u64> {
        samples.start / self.chunk.samples..samples.end.div_ceil(self.chunk.samples)
    }

    fn number_of(&self, band: usize, column: u64) -> u64 {
        // Only a damaged file declares so many chunks that their numbers wrap, and it has none of them.
        match self.axes {
            Axes::SamplesByChannels => {
                column.wrapping_mul(self.grid.channels as u64).wrapping_add(band as u64)
            }
            _ => (band as u64).wrapping_mul(self.grid.samples).wrapping_add(column),
        }
    }

    fn claim_ends(&self, channels: &[usize], samples: Range<u64>) -> Claim<'_> {
        let mut bands: Vec<usize> = channels.iter().map(|&channel| self.band_of(channel)).collect();
        bands.sort_unstable();
        bands.dedup();

        let end_samples = (samples.end - samples.start).div_ceil(PARTS_OF_A_READ);
        let front = self.columns_of(samples.start..samples.start + end_samples);
        let back = self.columns_of(samples.end - end_samples..samples.end);
        let numbers =
            front.chain(back).flat_map(|column| bands.iter().map(move |&band| self.number_of(band, column)));
        let is_glance = channels.len() == 1 && samples.end - samples.start <= fingerprint::PIECE_SAMPLES;
        if is_glance { self.shared.glance(numbers) } else { self.shared.claim(numbers) }
    }

    /// Fills the rows of channels that lie in one band, from sample `start` on.
    fn read_band(&self, lanes: &mut [Lane], start: u64, claim: &Claim) -> Result<()> {
        let band = self.band_of(lanes[0].channel);
        let end = start + lanes[0].row.len() as u64;
        for column in self.columns_of(start..end) {
            let origin = column * self.chunk.samples;
            let first = start.max(origin);
            let part = (first - start) as usize..(end.min(origin + self.chunk.samples) - start) as usize;

            let chunk = claim.get(self.number_of(band, column), || self.load(band, column))?;
            for Lane { channel, row } in lanes.iter_mut() {
                let row = &mut row.part(part.clone());
                match &chunk {
                    Some(chunk) => self.decode(chunk, *channel, first - origin, row),
                    None => row.put_missing(0, row.len()),
                }
            }
        }
        Ok(())
    }

    fn decode(&self, chunk: &[u8], channel: usize, sample_in_chunk: u64, row: &mut Row) {
        let first = self.axes.element_number(self.chunk, channel % self.chunk.channels, sample_in_chunk);
        decode(
            self.element,
            &chunk[first as usize * self.element.bytes..],
            self.axes.stride(self.chunk),
            row,
            0,
        );
    }

    /// `None` for a chunk that was never written.
    fn load(&self, band: usize, column: u64) -> Result<Option<Chunk>> {
        let (channel, sample) = (band * self.chunk.channels, column * self.chunk.samples);
        let Some(filters) = &self.filters else {
            // The library would unpack a large chunk anew for each read, so it is asked for the whole.
            return Ok(self.dataset.decoded_chunk(channel, sample, self.chunk)?.map(Arc::new));
        };
        let stored = match &self.places {
            Some(places) => Some(self.stored_at(places[self.number_of(band, column) as usize])?),
            None => self.dataset.stored_chunk(channel, sample, self.file.bytes)?,
        };
        let Some(stored) = stored else { return Ok(None) };
        let chunk_bytes = self.chunk.bytes(self.element.bytes) as usize;
        match filters::undo(stored.bytes, filters, stored.skipped_filters, self.element.bytes, chunk_bytes) {
            Ok(chunk) => Ok(Some(Arc::new(chunk))),
            Err(problem) => {
                Err(Error::damaged(&self.file.path, format_args!("{problem} at sample {sample}")))
            }
        }
    }

    fn stored_at(&self, Place { position, bytes, skipped_filters }: Place) -> Result<StoredChunk> {
        Ok(StoredChunk { bytes: self.file.read_up_to(position, bytes as usize)?, skipped_filters })
    }
}
