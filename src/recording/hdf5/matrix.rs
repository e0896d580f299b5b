//! Reading one dataset of samples: by offset if it is contiguous, by raw chunks if we know its
//! filters, else through the library.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use hdf5::Dataset;
use hdf5::filters::Filter;
use rayon::prelude::*;

use super::element::{Element, decode};
use super::{access, filters};
use crate::error::{Error, Result};
use crate::recording::file::ByteFile;
use crate::recording::row::fill_in_pieces;
use crate::recording::{Row, limits};

/// Bytes decoded at a time, which stay in the processor's cache.
const PIECE_BYTES: usize = 256 << 10;

type Chunk = Arc<Vec<u8>>;

enum Storage {
    Contiguous { offset: u64 },
    Chunked { channels: u64, samples: u64, filters: Vec<Filter>, recent: Mutex<HashMap<(u64, u64), Chunk>> },
    Other,
}

pub struct Matrix {
    pub channels: usize,
    pub samples: u64,
    pub element: Element,
    /// The shape is (samples, channels) rather than (channels, samples).
    samples_first: bool,
    dataset: Dataset,
    storage: Storage,
    file: Arc<ByteFile>,
}

impl Matrix {
    /// With no `samples_first`, the longer axis is taken as time.
    pub fn open(file: &Arc<ByteFile>, dataset: Dataset, samples_first: Option<bool>) -> Result<Self> {
        let refuse = |problem: &str| {
            let cure = "name a numeric dataset of one or two dimensions with --dataset";
            Error::file(&file.path, format_args!("dataset {} {problem}", dataset.name()), cure)
        };
        let missing = access::number(&dataset, "missing");
        let element = dataset.dtype().ok().and_then(|dtype| Element::of(&dtype, missing));
        let element = element.ok_or_else(|| refuse("does not hold plain numbers"))?;
        let samples_first = match dataset.shape()[..] {
            [rows, columns] => samples_first.unwrap_or(rows > columns),
            _ => false,
        };
        let axes = |shape: &[usize]| match *shape {
            [samples] => Some((1, samples as u64)),
            [samples, channels] if samples_first => Some((channels as u64, samples as u64)),
            [channels, samples] => Some((channels as u64, samples as u64)),
            _ => None,
        };
        let (channels, samples) =
            axes(&dataset.shape()).ok_or_else(|| refuse("is not a vector or a matrix"))?;
        if channels > limits::CHANNELS as u64 {
            return Err(refuse(&format!("has {channels} channels, over the limit of {}", limits::CHANNELS)));
        }
        let bytes = |channels: u64, samples: u64| {
            channels.saturating_mul(samples).saturating_mul(element.bytes as u64)
        };
        if dataset.storage_size() == 0 && dataset.layout() != hdf5::dataset::Layout::Virtual {
            return Err(Error::damaged(
                &file.path,
                format_args!("nothing was written to {}", dataset.name()),
            ));
        }
        let pipeline = dataset.filters();
        filters::check_available(&file.path, &pipeline)?;
        let storage = match (dataset.offset(), dataset.chunk().as_deref().and_then(axes)) {
            (Some(offset), _) if offset.saturating_add(bytes(channels, samples)) > file.bytes => {
                return Err(Error::damaged(&file.path, "it ends before its samples do"));
            }
            (Some(offset), _) => Storage::Contiguous { offset },
            (_, Some((channels, samples)))
                if !(1..=limits::CHUNK_BYTES as u64).contains(&bytes(channels, samples)) =>
            {
                let cure = "repack it in smaller chunks with `h5repack -l CHUNK=…`";
                return Err(Error::file(&file.path, "its chunks are over 1 GiB", cure));
            }
            (_, Some((channels, samples))) if pipeline.iter().all(filters::is_ours) => {
                Storage::Chunked { channels, samples, filters: pipeline, recent: Mutex::default() }
            }
            _ => Storage::Other,
        };
        let file = Arc::clone(file);
        Ok(Self { channels: channels as usize, samples, element, samples_first, dataset, storage, file })
    }

    pub fn stores_channels_apart(&self) -> bool {
        matches!(self.storage, Storage::Contiguous { .. }) && (self.channels == 1 || !self.samples_first)
    }

    pub fn read(&self, channels: &[usize], start: u64, rows: &mut [Row]) -> Result<()> {
        match &self.storage {
            Storage::Contiguous { offset } if self.samples_first && self.channels > 1 => {
                self.read_interleaved(*offset, channels, start, rows)
            }
            Storage::Contiguous { offset } => {
                rows.par_iter_mut().zip(channels).try_for_each(|(row, &channel)| {
                    let first = channel as u64 * self.samples + start;
                    self.read_run(offset + first * self.element.bytes as u64, row)
                })
            }
            Storage::Chunked { .. } => self.read_chunks(channels, start, rows),
            Storage::Other => rows
                .iter_mut()
                .zip(channels)
                .try_for_each(|(row, &c)| self.read_through_library(c, start, row)),
        }
    }

    fn read_run(&self, position: u64, row: &mut Row) -> Result<()> {
        if let (Row::Counts { out, .. }, true) = (&mut *row, self.element.is_count()) {
            return self.file.read_into(position, bytemuck::cast_slice_mut(out));
        }
        let (size, total) = (self.element.bytes, row.len() * self.element.bytes);
        let mut buffer = vec![0; PIECE_BYTES.min(total)];
        for done in (0..total).step_by(PIECE_BYTES) {
            let piece = &mut buffer[..PIECE_BYTES.min(total - done)];
            self.file.read_into(position + done as u64, piece)?;
            decode(self.element, piece, 1, row, done / size);
        }
        Ok(())
    }

    fn read_interleaved(&self, offset: u64, channels: &[usize], start: u64, rows: &mut [Row]) -> Result<()> {
        let frame_bytes = self.channels * self.element.bytes;
        fill_in_pieces(rows, start, (PIECE_BYTES / frame_bytes) as u64, |first, rows| {
            let mut bytes = vec![0; rows[0].len() * frame_bytes];
            self.file.read_into(offset + first * frame_bytes as u64, &mut bytes)?;
            for (row, channel) in rows.iter_mut().zip(channels) {
                decode(self.element, &bytes[channel * self.element.bytes..], self.channels, row, 0);
            }
            Ok(())
        })
    }

    fn read_chunks(&self, channels: &[usize], start: u64, rows: &mut [Row]) -> Result<()> {
        let Storage::Chunked { channels: height, samples: width, filters, recent } = &self.storage else {
            unreachable!("called for chunked storage only");
        };
        let (height, width) = (*height, *width);
        // Successive reads overlap, so the chunks at the end of this one are kept for the next.
        let keep_from = start + rows[0].len() as u64 * 7 / 8;
        let earlier = std::mem::take(&mut *recent.lock().expect("never poisoned"));
        let mut bands: Vec<u64> = channels.iter().map(|&channel| channel as u64 / height).collect();
        bands.sort_unstable();
        bands.dedup();
        fill_in_pieces(rows, start, width, |first, rows| {
            let column = first / width;
            let load = |&band: &u64| match earlier.get(&(band, column)) {
                Some(chunk) => Ok(Some(Arc::clone(chunk))),
                None => self.load_chunk((band * height, column * width), (height * width) as usize, filters),
            };
            let chunks: Vec<Option<Chunk>> = bands.par_iter().map(load).collect::<Result<_>>()?;
            for (row, &channel) in rows.iter_mut().zip(channels) {
                let (lane, sample) = (channel as u64 % height, first % width);
                let (index, stride) = if self.samples_first {
                    (sample * height + lane, height)
                } else {
                    (lane * width + sample, 1)
                };
                match &chunks[bands.partition_point(|&band| band < channel as u64 / height)] {
                    Some(chunk) => {
                        decode(
                            self.element,
                            &chunk[index as usize * self.element.bytes..],
                            stride as usize,
                            row,
                            0,
                        );
                    }
                    None => self.read_through_library(channel, first, row)?,
                }
            }
            if (column + 1) * width > keep_from {
                let loaded =
                    bands.iter().zip(chunks).filter_map(|(&band, chunk)| Some(((band, column), chunk?)));
                recent.lock().expect("never poisoned").extend(loaded);
            }
            Ok(())
        })
    }

    fn load_chunk(
        &self,
        (channel, sample): (u64, u64),
        elements: usize,
        filters: &[Filter],
    ) -> Result<Option<Chunk>> {
        let origin = match self.dataset.ndim() {
            1 => vec![sample],
            _ if self.samples_first => vec![sample, channel],
            _ => vec![channel, sample],
        };
        let Some((stored, skipped)) = access::raw_chunk(&self.dataset, &origin, self.file.bytes) else {
            return Ok(None);
        };
        match filters::undo(stored, filters, skipped, self.element.bytes, elements * self.element.bytes) {
            Ok(chunk) => Ok(Some(Arc::new(chunk))),
            Err(problem) => {
                Err(Error::damaged(&self.file.path, format_args!("{problem} at sample {sample}")))
            }
        }
    }

    fn read_through_library(&self, channel: usize, start: u64, row: &mut Row) -> Result<()> {
        let samples = start as usize..start as usize + row.len();
        let values = match self.dataset.ndim() {
            1 => self.dataset.read_slice_1d::<f64, _>(samples),
            _ if self.samples_first => self.dataset.read_slice_1d((samples, channel)),
            _ => self.dataset.read_slice_1d((channel, samples)),
        };
        let unreadable =
            |error| Error::damaged(&self.file.path, format_args!("cannot read samples ({error})"));
        self.element.put_converted(row, values.map_err(unreadable)?.into_iter());
        Ok(())
    }
}
