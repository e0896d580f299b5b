//! HDF5 recordings. A layout says which datasets are signals; a matrix reads one of them.
//!
//! The HDF5 library has one global lock. It is used to recognise a layout, while samples are read
//! by their position in the file wherever that can be found.

pub mod access;
mod chunked;
mod described;
mod filters;
mod found;
mod layouts;
mod library;
mod links;
mod matrix;
mod members;
mod missing;
mod number_type;
mod nwb;
mod plain;
mod recorders;
mod shared_chunks;
mod structure;
#[cfg(test)]
mod tests;

use std::path::Path;
use std::sync::Arc;

use super::array::Stack;
use super::file::ByteFile;
use super::gaps::WithGaps;
use super::native::SYNTHETIC_MARK;
use super::{Channel, ReadOptions, Reader, Source};
use crate::error::Result;
use found::Found;
use matrix::Storage;
use structure::Image;
pub use structure::superblock_position;

pub fn open(path: &Path, options: &ReadOptions) -> Result<Source> {
    let bytes = Arc::new(ByteFile::open(path)?);
    // The library refuses a path that is not UTF-8, and whether a name works should not depend on the layout.
    let image = Image::of(&bytes).filter(|_| path.to_str().is_some());
    let plain =
        image.as_ref().filter(|_| options.dataset.is_none()).and_then(|image| plain::read(&bytes, image));
    let mut found = match plain {
        Some(found) => found,
        None => recognise_with_library(&bytes, options)?,
    };
    if let Some(image) = &image {
        index_chunks(&mut found, image);
    }
    Ok(source_of(found))
}

fn recognise_with_library(bytes: &Arc<ByteFile>, options: &ReadOptions) -> Result<Found> {
    access::locked(|| {
        let file = access::open(&bytes.path)?;
        let found = layouts::recognise(bytes, &file, options)?;
        Ok(Found { is_synthetic: access::has_attribute(&file, SYNTHETIC_MARK), ..found })
    })
}

fn index_chunks(found: &mut Found, image: &Image) {
    for matrix in &mut found.matrices {
        if let Storage::Chunked(samples) = &mut matrix.storage {
            samples.index(image);
        }
    }
}

fn source_of(mut found: Found) -> Source {
    let places = found.signals.iter().map(|signal| signal.place).collect();
    let mut channels: Vec<Channel> = found.signals.into_iter().map(|signal| signal.channel).collect();
    let mut reader: Box<dyn Reader> = Box::new(Stack { matrices: found.matrices, places });
    if let Some(timing) = found.timing {
        channels.iter_mut().for_each(|channel| channel.samples = timing.samples());
        found.warnings.extend(timing.gap_warning());
        reader = Box::new(WithGaps { stored: reader, timing });
    }
    Source {
        format: if found.is_synthetic { "synthetic HDF5" } else { found.format },
        channels,
        reader,
        events: found.events,
        warnings: found.warnings,
        side_files: found.side_files,
    }
}
