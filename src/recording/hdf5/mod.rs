//! HDF5 recordings. A layout says which datasets are signals; a matrix reads one of them.
//!
//! The HDF5 library recognises a layout, in a process apart. Samples are read here, by their position
//! in the file, wherever that can be found.

pub mod access;
pub mod apart;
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
pub mod root;
mod shared_chunks;
pub mod structure;
#[cfg(test)]
mod tests;

use std::ffi::OsString;
use std::path::Path;
use std::sync::Arc;

use super::array::Stack;
use super::file::ByteFile;
use super::gaps::WithGaps;
use super::native::SYNTHETIC_MARK;
use super::{Channel, ReadOptions, Reader, Source};
use crate::error::Result;
use found::Found;
pub use library::open_anew;
use structure::Image;
pub use structure::superblock_position;

pub fn open(path: &Path, options: &ReadOptions) -> Result<Source> {
    let bytes = Arc::new(ByteFile::open(path)?);
    let plain = Image::of(&bytes).filter(|_| options.dataset.is_none()).and_then(|image| plain::read(&image));
    let found = match plain {
        Some(found) => found,
        None => apart::call(path, recognise_with_library, (path.into(), options.clone()))?,
    };
    source_of(found, &bytes)
}

fn recognise_with_library((path, options): (OsString, ReadOptions)) -> Result<Found> {
    let bytes = ByteFile::open(Path::new(&path))?;
    let file = open_anew(&bytes.path)?;
    let found = layouts::recognise(&bytes, &file, &options)?;
    Ok(Found { is_synthetic: access::has_attribute(&file, SYNTHETIC_MARK), ..found })
}

fn source_of(mut found: Found, bytes: &Arc<ByteFile>) -> Result<Source> {
    let opening = library::next_opening();
    let matrices = found.matrices.into_iter().map(|matrix| matrix.reader(bytes, opening));
    let matrices = matrices.collect::<Result<_>>()?;
    let places = found.signals.iter().map(|signal| signal.place).collect();
    let mut channels: Vec<Channel> = found.signals.into_iter().map(|signal| signal.channel).collect();
    let mut reader: Box<dyn Reader> = Box::new(Stack { matrices, places });
    if let Some(timing) = found.timing {
        channels.iter_mut().for_each(|channel| channel.samples = timing.samples());
        found.warnings.extend(timing.gap_warning());
        reader = Box::new(WithGaps { stored: reader, timing });
    }
    Ok(Source {
        format: if found.is_synthetic { "synthetic HDF5".into() } else { found.format },
        channels,
        reader,
        events: found.events,
        warnings: found.warnings,
        side_files: found.side_files,
    })
}
