//! Undoing the common HDF5 filters on our own threads, outside the library's global lock.

use std::path::Path;

use hdf5::filters::Filter as AnyFilter;
use hdf5::sync::sync;
use serde::{Deserialize, Serialize};

use super::structure::checksum::fletcher32;
use crate::error::{Error, Result};
use crate::simd::vectorised;

/// Deflate cannot expand its input more than this, and LZF less.
const MOST_EXPANSION: usize = 1040;

/// Those that we can undo.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Filter {
    Deflate,
    Shuffle,
    Fletcher32,
    Lzf,
}

impl Filter {
    pub fn of(filter: &AnyFilter) -> Option<Self> {
        match filter {
            AnyFilter::Deflate(_) => Some(Self::Deflate),
            AnyFilter::Shuffle => Some(Self::Shuffle),
            AnyFilter::Fletcher32 => Some(Self::Fletcher32),
            AnyFilter::LZF => Some(Self::Lzf),
            _ => None,
        }
    }
}

/// Refuses a filter that neither we nor the installed library can undo.
pub fn check_available(path: &Path, filters: &[AnyFilter]) -> Result<()> {
    // SAFETY: the call takes a plain number.
    let is_available = |id| sync(|| unsafe { hdf5_sys::h5z::H5Zfilter_avail(id) }) > 0;
    let others = filters.iter().filter(|filter| Filter::of(filter).is_none());
    let Some(id) = others.map(AnyFilter::id).find(|&id| !is_available(id)) else {
        return Ok(());
    };
    let name = match id {
        4 => "SZIP",
        307 => "bzip2",
        32001 => "Blosc",
        32004 => "LZ4",
        32008 => "Bitshuffle",
        32013 => "ZFP",
        32015 => "Zstandard",
        32026 => "Blosc2",
        _ => "an unknown plug-in",
    };
    let cure = "repack it with `h5repack -f GZIP=4 IN OUT`, or point HDF5_PLUGIN_PATH at the plug-in";
    Err(Error::file(path, format_args!("it is compressed with {name} (HDF5 filter {id})"), cure))
}

/// The chunk's elements, or what is wrong with it.
pub fn undo(
    mut bytes: Vec<u8>,
    filters: &[Filter],
    skipped: u32,
    element_bytes: usize,
    chunk_bytes: usize,
) -> std::result::Result<Vec<u8>, &'static str> {
    const CORRUPT: &str = "a chunk does not decompress";
    for (index, filter) in filters.iter().enumerate().take(32).rev() {
        if skipped >> index & 1 == 1 {
            continue;
        }
        // A checksum may have been added before compression.
        let most_bytes = (chunk_bytes + 4).min(bytes.len() * MOST_EXPANSION);
        match filter {
            Filter::Deflate => {
                let mut out = vec![0; most_bytes];
                let size =
                    libdeflater::Decompressor::new().zlib_decompress(&bytes, &mut out).or(Err(CORRUPT))?;
                out.truncate(size);
                bytes = out;
            }
            Filter::Lzf => bytes = lzf::decompress(&bytes, most_bytes).or(Err(CORRUPT))?,
            Filter::Shuffle => bytes = unshuffle(&bytes, element_bytes),
            Filter::Fletcher32 => {
                let (data, stored) = bytes.split_last_chunk::<4>().ok_or(CORRUPT)?;
                let stored = u32::from_le_bytes(*stored);
                let sum = fletcher32(data);
                // HDF5 before 1.6.3 swapped the bytes of each half.
                if sum != stored && sum != stored.swap_bytes().rotate_left(16) {
                    return Err("a chunk fails its checksum");
                }
                bytes.truncate(data.len());
            }
        }
    }
    if bytes.len() == chunk_bytes { Ok(bytes) } else { Err("a chunk has the wrong size") }
}

fn unshuffle(planes: &[u8], element_bytes: usize) -> Vec<u8> {
    vectorised!({
        let count = planes.len() / element_bytes;
        let mut out = planes.to_vec();
        let plane = |index: usize| &planes[index * count..][..count];
        if element_bytes == 4 {
            let quads = plane(0).iter().zip(plane(1)).zip(plane(2)).zip(plane(3));
            out.as_chunks_mut()
                .0
                .iter_mut()
                .zip(quads)
                .for_each(|(o, (((&a, &b), &c), &d))| *o = [a, b, c, d]);
        } else {
            for index in 0..element_bytes {
                out.chunks_exact_mut(element_bytes).zip(plane(index)).for_each(|(o, &byte)| o[index] = byte);
            }
        }
        out
    })
}
