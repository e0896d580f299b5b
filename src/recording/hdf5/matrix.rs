//! One dataset of samples, and the way to read it: by position if it is contiguous, by chunks if it has
//! them or is virtual, and through the library if it is neither or its type is an unusual one.

use std::path::Path;
use std::sync::Arc;

use hdf5::plist::dataset_create::ChunkOpts;

use super::access::{self, Handle};
use super::chunked::Chunked;
use super::library::LibraryDataset;
use super::links::{self, ExternalPart, Reached};
use super::number_type::NumberType;
use super::structure::chunk_index::Expected;
use super::{filters, missing};
use crate::error::{Error, Result};
use crate::recording::array::{Axes, Contiguous, Element, Extent};
use crate::recording::file::ByteFile;
use crate::recording::{Reader, Row, limits};

/// A virtual dataset is read in pieces of this size over all channels, since each read unpacks whole
/// chunks of its sources.
const VIRTUAL_PIECE_BYTES: usize = 32 << 20;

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
    pub fn open(file: &Arc<ByteFile>, dataset: &Reached, samples_first: Option<bool>) -> Result<Self> {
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
        let own_path = dataset.filename();
        let is_linked = Path::new(&own_path) != file.path;
        let own_file =
            if is_linked { Arc::new(ByteFile::open(Path::new(&own_path))?) } else { Arc::clone(file) };
        let handle = Handle::new((**dataset).clone());
        let library = LibraryDataset { dataset: handle, path: own_file.path.clone(), element, axes };
        let storage = storage_of(&own_file, library, extent, Trust { is_plain, is_linked })?;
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
}

impl Reader for Matrix {
    fn stores_channels_apart(&self) -> bool {
        matches!(&self.storage, Storage::Contiguous(samples) if samples.stores_channels_apart())
    }

    fn read(&self, channels: &[usize], start: u64, rows: &mut [Row]) -> Result<()> {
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

fn refusal(file: &ByteFile, dataset: &Reached, problem: &str) -> Error {
    let cure = "name a numeric dataset of one or two dimensions with --dataset";
    Error::file(&file.path, format_args!("dataset {} {problem}", dataset.path), cure)
}

/// How much of a dataset we can read without the library.
struct Trust {
    is_plain: bool,
    /// Only the chunk index of the file that was named is parsed.
    is_linked: bool,
}

fn storage_of(
    file: &Arc<ByteFile>,
    library: LibraryDataset,
    extent: Extent,
    trust: Trust,
) -> Result<Storage> {
    let LibraryDataset { ref dataset, element, axes, .. } = library;
    let external = links::external_files(dataset);
    if !external.is_empty() {
        return external_storage(&external, library, extent, trust.is_plain);
    }
    let stored_bytes = dataset.storage_size();
    if stored_bytes == 0 && dataset.layout() != hdf5::dataset::Layout::Virtual {
        return Err(Error::damaged(&file.path, format_args!("nothing was written to {}", dataset.name())));
    }
    let pipeline = dataset.filters();
    filters::check_available(&file.path, &pipeline)?;

    if let Some(position) = dataset.offset().filter(|_| trust.is_plain) {
        return Contiguous::new(file, position, element, axes, extent).map(Storage::Contiguous);
    }

    if trust.is_plain && dataset.layout() == hdf5::dataset::Layout::Virtual {
        let samples = (VIRTUAL_PIECE_BYTES / (extent.channels * element.bytes).max(1)) as u64;
        let piece = Extent { channels: 1, samples: samples.min(extent.samples).max(1) };
        return Ok(Storage::Chunked(Box::new(Chunked::new(file, library, extent, piece, None, None))));
    }

    let chunk_shape = dataset.chunk().unwrap_or_default();
    let Some(chunk) = axes.extent(&chunk_shape) else { return Ok(Storage::Other(library)) };
    if !(1..=limits::CHUNK_BYTES as u64).contains(&chunk.bytes(element.bytes)) {
        let cure = "repack it in smaller chunks with `h5repack -l CHUNK=…`";
        return Err(Error::file(&file.path, "its chunks are over 1 GiB", cure));
    }
    let options = dataset.dcpl().ok().and_then(|list| list.chunk_opts());
    let has_bare_edges =
        options.is_some_and(|options| options.contains(ChunkOpts::DONT_FILTER_PARTIAL_CHUNKS));
    if !trust.is_plain {
        return Ok(Storage::Other(library));
    }
    if has_bare_edges || !pipeline.iter().all(filters::is_ours) {
        return Ok(Storage::Chunked(Box::new(Chunked::new(file, library, extent, chunk, None, None))));
    }

    let index = access::header_address(dataset).filter(|_| !trust.is_linked).map(|header_address| Expected {
        header_address,
        shape: widened(&dataset.shape()),
        chunk_shape: widened(&chunk_shape),
        element_bytes: element.bytes as u64,
        stored_bytes,
    });
    Ok(Storage::Chunked(Box::new(Chunked::new(file, library, extent, chunk, Some(pipeline), index))))
}

/// The library reads zeros where such a file ends early, so the sizes are checked here.
fn external_storage(
    parts: &[ExternalPart],
    library: LibraryDataset,
    extent: Extent,
    is_plain: bool,
) -> Result<Storage> {
    if let ([only], true) = (parts, is_plain) {
        let file = Arc::new(ByteFile::open(&only.path)?);
        return Contiguous::new(&file, only.position, library.element, library.axes, extent)
            .map(Storage::Contiguous);
    }
    let mut wanted_bytes = extent.bytes(library.dataset.dtype().map_or(0, |dtype| dtype.size()));
    for part in parts {
        // A part without a size takes all the rest.
        let bytes = if part.most_bytes == 0 { wanted_bytes } else { wanted_bytes.min(part.most_bytes) };
        wanted_bytes -= bytes;
        if bytes > 0 && part.position.saturating_add(bytes) > ByteFile::open(&part.path)?.bytes {
            return Err(Error::damaged(&part.path, "it ends before its samples do"));
        }
        if !part.is_found_by_library {
            let problem = "its samples lie in several bare files, which HDF5 looks for in the working folder";
            return Err(Error::file(&library.path, problem, "run hfecg from this file's folder"));
        }
    }
    Ok(Storage::Other(library))
}

fn widened(shape: &[usize]) -> Vec<u64> {
    shape.iter().map(|&length| length as u64).collect()
}
