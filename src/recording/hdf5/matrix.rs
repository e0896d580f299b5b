//! One dataset of samples, and the way to read it: by position if it is contiguous, by chunks if we
//! know its filters, else through the library.

use std::sync::Arc;

use hdf5::Dataset;

use super::access::{self, Handle};
use super::axes::{Axes, Extent};
use super::chunked::Chunked;
use super::contiguous::Contiguous;
use super::element::Element;
use super::filters;
use super::library::LibraryDataset;
use super::structure::chunk_index::Expected;
use crate::error::{Error, Result};
use crate::recording::file::ByteFile;
use crate::recording::{Row, limits};

pub struct Matrix {
    pub channels: usize,
    pub samples: u64,
    pub element: Element,
    pub storage: Storage,
}

pub enum Storage {
    Contiguous(Contiguous),
    Chunked(Box<Chunked>),
    Other(LibraryDataset),
}

impl Matrix {
    /// With no `samples_first`, the longer axis is taken as time.
    pub fn open(file: &Arc<ByteFile>, dataset: Dataset, samples_first: Option<bool>) -> Result<Self> {
        let missing = access::number(&dataset, "missing");
        let element = dataset.dtype().ok().and_then(|dtype| Element::of(&dtype, missing));
        let element = element.ok_or_else(|| refusal(file, &dataset, "does not hold plain numbers"))?;

        let shape = dataset.shape();
        let axes = Axes::of(&shape, samples_first);
        let extent =
            axes.extent(&shape).ok_or_else(|| refusal(file, &dataset, "is not a vector or a matrix"))?;
        if extent.channels > limits::CHANNELS {
            let problem = format!("has {} channels, over the limit of {}", extent.channels, limits::CHANNELS);
            return Err(refusal(file, &dataset, &problem));
        }

        let library =
            LibraryDataset { dataset: Handle::new(dataset), path: file.path.clone(), element, axes };
        let storage = storage_of(file, library, extent)?;
        Ok(Self { channels: extent.channels, samples: extent.samples, element, storage })
    }

    pub fn contiguous(samples: Contiguous) -> Self {
        let Contiguous { extent, element, .. } = samples;
        Self {
            channels: extent.channels,
            samples: extent.samples,
            element,
            storage: Storage::Contiguous(samples),
        }
    }

    pub fn stores_channels_apart(&self) -> bool {
        matches!(&self.storage, Storage::Contiguous(samples) if !samples.is_interleaved())
    }

    pub fn read(&self, channels: &[usize], start: u64, rows: &mut [Row]) -> Result<()> {
        match &self.storage {
            Storage::Contiguous(samples) => samples.read(channels, start, rows),
            Storage::Chunked(samples) => samples.read(channels, start, rows),
            Storage::Other(dataset) => rows
                .iter_mut()
                .zip(channels)
                .try_for_each(|(row, &channel)| dataset.read(channel, start, row)),
        }
    }
}

fn refusal(file: &ByteFile, dataset: &Dataset, problem: &str) -> Error {
    let cure = "name a numeric dataset of one or two dimensions with --dataset";
    Error::file(&file.path, format_args!("dataset {} {problem}", dataset.name()), cure)
}

fn storage_of(file: &Arc<ByteFile>, library: LibraryDataset, extent: Extent) -> Result<Storage> {
    let LibraryDataset { ref dataset, element, axes, .. } = library;
    let stored_bytes = dataset.storage_size();
    if stored_bytes == 0 && dataset.layout() != hdf5::dataset::Layout::Virtual {
        return Err(Error::damaged(&file.path, format_args!("nothing was written to {}", dataset.name())));
    }
    let pipeline = dataset.filters();
    filters::check_available(&file.path, &pipeline)?;

    if let Some(position) = dataset.offset() {
        if position.saturating_add(extent.bytes(element.bytes)) > file.bytes {
            return Err(Error::damaged(&file.path, "it ends before its samples do"));
        }
        return Ok(Storage::Contiguous(Contiguous {
            file: Arc::clone(file),
            position,
            element,
            axes,
            extent,
        }));
    }

    let chunk_shape = dataset.chunk().unwrap_or_default();
    let Some(chunk) = axes.extent(&chunk_shape) else { return Ok(Storage::Other(library)) };
    if !(1..=limits::CHUNK_BYTES as u64).contains(&chunk.bytes(element.bytes)) {
        let cure = "repack it in smaller chunks with `h5repack -l CHUNK=…`";
        return Err(Error::file(&file.path, "its chunks are over 1 GiB", cure));
    }
    if !pipeline.iter().all(filters::is_ours) {
        return Ok(Storage::Other(library));
    }

    let index = access::header_address(dataset, &file.path).map(|header_address| Expected {
        header_address,
        shape: widened(&dataset.shape()),
        chunk_shape: widened(&chunk_shape),
        element_bytes: element.bytes as u64,
        stored_bytes,
    });
    Ok(Storage::Chunked(Box::new(Chunked::new(file, library, extent, chunk, pipeline, index))))
}

fn widened(shape: &[usize]) -> Vec<u64> {
    shape.iter().map(|&length| length as u64).collect()
}
