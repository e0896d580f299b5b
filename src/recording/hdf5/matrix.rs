//! One dataset of samples, and the way to read it: by position if it is contiguous, by chunks if it has
//! them or is virtual, and through the library if it is neither or its type is an unusual one.

use std::ffi::OsString;
use std::path::Path;
use std::sync::Arc;

use hdf5::Dataset;
use hdf5::plist::dataset_create::ChunkOpts;
use serde::{Deserialize, Serialize};

use super::chunked::{Chunked, Chunking};
use super::library::LibraryDataset;
use super::links::{self, ExternalPart, Reached};
use super::number_type::NumberType;
use super::structure::chunk_index::Expected;
use super::{access, apart, filters, missing};
use crate::error::{Error, Result};
use crate::recording::array::{Axes, Contiguous, Element, Extent};
use crate::recording::file::ByteFile;
use crate::recording::{Reader, Row, limits};

/// A virtual dataset is read in pieces of this size over all channels, since each read unpacks whole
/// chunks of its sources.
const VIRTUAL_PIECE_BYTES: usize = 32 << 20;

/// Plain data, since a helper finds it out.
#[derive(Serialize, Deserialize)]
pub struct Matrix {
    pub channels: usize,
    pub samples: u64,
    pub element: Element,
    axes: Axes,
    /// The dataset's path in the recording's file.
    name: String,
    /// The file that holds the samples, where a link or the dataset leads to another.
    other_file: Option<OsString>,
    storage: Storage,
}

#[derive(Serialize, Deserialize)]
enum Storage {
    Contiguous { position: u64 },
    Chunked(Chunking),
    Other,
}

pub enum MatrixReader {
    Contiguous(Contiguous),
    Chunked(Box<Chunked>),
    Other(LibraryDataset),
}

impl Matrix {
    /// With no `samples_first`, the longer axis is taken as time.
    pub fn of(file: &ByteFile, dataset: &Reached, samples_first: Option<bool>) -> Result<Self> {
        let number_type = dataset.dtype().ok().and_then(|dtype| NumberType::of(&dtype));
        let NumberType { element, is_plain } =
            number_type.ok_or_else(|| refusal(file, dataset, "does not hold plain numbers"))?;
        let missing = missing::value(dataset).map_err(|attribute| {
            let problem = format_args!("attribute {attribute} of {} has several values", dataset.path);
            Error::file(&file.path, problem, "mark missing samples with one value")
        })?;
        let element = missing.map_or(element, |missing| element.with_missing(missing));

        let shape = dataset.shape();
        let axes = Axes::of(&shape, samples_first);
        let extent =
            axes.extent(&shape).ok_or_else(|| refusal(file, dataset, "is not a vector or a matrix"))?;
        if extent.channels > limits::CHANNELS {
            let problem = format!("has {} channels, over the limit of {}", extent.channels, limits::CHANNELS);
            return Err(refusal(file, dataset, &problem));
        }

        // Positions count in the file that a link has led to.
        let other_file = Some(dataset.filename()).filter(|own| *own != file.path.to_string_lossy());
        let mut matrix = Self {
            channels: extent.channels,
            samples: extent.samples,
            element,
            axes,
            name: dataset.path.clone(),
            other_file: other_file.map(OsString::from),
            storage: Storage::Other,
        };
        match &links::external_files(dataset)[..] {
            [] => matrix.storage = matrix.storage_of(dataset, file, is_plain)?,
            [only] if is_plain => {
                matrix.other_file = Some(only.path.clone().into());
                matrix.storage = Storage::Contiguous { position: only.position };
            }
            parts => check_external(parts, dataset, extent, &file.path)?,
        }
        Ok(matrix)
    }

    pub fn contiguous(
        position: u64,
        element: Element,
        axes: Axes,
        Extent { channels, samples }: Extent,
    ) -> Self {
        let storage = Storage::Contiguous { position };
        Self { channels, samples, element, axes, name: String::new(), other_file: None, storage }
    }

    /// `file` is the recording's.
    pub fn reader(self, file: &Arc<ByteFile>, opening: u64) -> Result<MatrixReader> {
        let extent = self.extent();
        let Self { element, axes, name, other_file, storage, .. } = self;
        let dataset = LibraryDataset::new(&file.path, name, opening, element, axes);
        let holder = match other_file {
            Some(path) => Arc::new(ByteFile::open(Path::new(&path))?),
            None => Arc::clone(file),
        };
        Ok(match storage {
            Storage::Contiguous { position } => {
                MatrixReader::Contiguous(Contiguous::new(&holder, position, element, axes, extent)?)
            }
            Storage::Chunked(chunking) => {
                MatrixReader::Chunked(Box::new(Chunked::new(holder, dataset, extent, chunking)))
            }
            Storage::Other => MatrixReader::Other(dataset),
        })
    }

    fn extent(&self) -> Extent {
        Extent { channels: self.channels, samples: self.samples }
    }

    /// `is_plain` says that its numbers are of a standard type.
    fn storage_of(&self, dataset: &Dataset, file: &ByteFile, is_plain: bool) -> Result<Storage> {
        let path = self.other_file.as_ref().map_or(file.path.as_path(), Path::new);
        // This walks the whole index of the chunks, which is a small part of the file.
        apart::allow_time_for(path.metadata().map_or(0, |metadata| metadata.len()) / 10);
        let stored_bytes = dataset.storage_size();
        let is_virtual = dataset.layout() == hdf5::dataset::Layout::Virtual;
        if stored_bytes == 0 && !is_virtual {
            return Err(Error::damaged(path, format_args!("nothing was written to {}", dataset.name())));
        }
        let pipeline = dataset.filters();
        filters::check_available(path, &pipeline)?;

        if let Some(position) = dataset.offset().filter(|_| is_plain) {
            return Ok(Storage::Contiguous { position });
        }
        if is_plain && is_virtual {
            let samples = (VIRTUAL_PIECE_BYTES / (self.channels * self.element.bytes).max(1)) as u64;
            let chunk = Extent { channels: 1, samples: samples.min(self.samples).max(1) };
            return Ok(Storage::Chunked(Chunking { chunk, filters: None, index: None }));
        }

        let chunk_shape = dataset.chunk().unwrap_or_default();
        let Some(chunk) = self.axes.extent(&chunk_shape) else { return Ok(Storage::Other) };
        if !(1..=limits::CHUNK_BYTES as u64).contains(&chunk.bytes(self.element.bytes)) {
            let cure = "repack it in smaller chunks with `h5repack -l CHUNK=…`";
            return Err(Error::file(path, "its chunks are over 1 GiB", cure));
        }
        if !is_plain {
            return Ok(Storage::Other);
        }

        let options = dataset.dcpl().ok().and_then(|list| list.chunk_opts());
        let has_bare_edges =
            options.is_some_and(|options| options.contains(ChunkOpts::DONT_FILTER_PARTIAL_CHUNKS));
        let filters: Option<Vec<_>> = pipeline.iter().map(filters::Filter::of).collect();
        let filters = filters.filter(|_| !has_bare_edges);
        let header_address = access::header_address(dataset).filter(|_| filters.is_some());
        let index = header_address.map(|header_address| Expected {
            header_address,
            shape: widened(&dataset.shape()),
            chunk_shape: widened(&chunk_shape),
            element_bytes: self.element.bytes as u64,
            stored_bytes,
        });
        Ok(Storage::Chunked(Chunking { chunk, filters, index }))
    }
}

impl Reader for MatrixReader {
    fn stores_channels_apart(&self) -> bool {
        matches!(self, Self::Contiguous(samples) if samples.stores_channels_apart())
    }

    fn read(&self, channels: &[usize], start: u64, rows: &mut [Row]) -> Result<()> {
        match self {
            Self::Contiguous(samples) => samples.read(channels, start, rows),
            Self::Chunked(samples) => samples.read(channels, start, rows),
            Self::Other(dataset) => rows
                .iter_mut()
                .zip(channels)
                .try_for_each(|(row, &channel)| dataset.read(channel, start, row)),
        }
    }
}

fn refusal(file: &ByteFile, dataset: &Reached, problem: &str) -> Error {
    let cure = "name a numeric dataset of one or two dimensions with ‹--dataset›";
    Error::file(&file.path, format_args!("dataset {} {problem}", dataset.path), cure)
}

/// The library reads zeros where such a file ends early, so the sizes are checked here.
fn check_external(parts: &[ExternalPart], dataset: &Dataset, extent: Extent, path: &Path) -> Result<()> {
    let mut wanted_bytes = extent.bytes(dataset.dtype().map_or(0, |dtype| dtype.size()));
    for part in parts {
        // A part without a size takes all the rest.
        let bytes = if part.most_bytes == 0 { wanted_bytes } else { wanted_bytes.min(part.most_bytes) };
        wanted_bytes -= bytes;
        if bytes > 0 && part.position.saturating_add(bytes) > ByteFile::open(&part.path)?.bytes {
            return Err(Error::damaged(&part.path, "it ends before its samples do"));
        }
        if !part.is_found_by_library {
            let problem = "its samples lie in several bare files, which HDF5 looks for in the working folder";
            return Err(Error::file(path, problem, "run hfecg from this file's folder"));
        }
    }
    Ok(())
}

fn widened(shape: &[usize]) -> Vec<u64> {
    shape.iter().map(|&length| length as u64).collect()
}
