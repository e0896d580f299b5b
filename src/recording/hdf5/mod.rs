//! HDF5 recordings. A layout says which datasets are signals; a matrix reads one of them.

pub mod access;
mod element;
mod filters;
mod layouts;
mod matrix;
mod nwb;
mod recorders;

use std::path::Path;
use std::sync::Arc;

use super::file::ByteFile;
use super::gaps::WithGaps;
use super::{Channel, ReadOptions, Reader, Row, Source};
use crate::error::Result;
use matrix::Matrix;

struct Hdf5Reader {
    matrices: Vec<Matrix>,
    /// For each channel, its matrix and its index there.
    places: Vec<(usize, usize)>,
}

impl Reader for Hdf5Reader {
    fn read(&self, channels: &[usize], start: u64, mut rows: &mut [Row]) -> Result<()> {
        let places: Vec<(usize, usize)> = channels.iter().map(|&channel| self.places[channel]).collect();
        for run in places.chunk_by(|a, b| a.0 == b.0) {
            let (these, rest) = rows.split_at_mut(run.len());
            let indices: Vec<usize> = run.iter().map(|place| place.1).collect();
            self.matrices[run[0].0].read(&indices, start, these)?;
            rows = rest;
        }
        Ok(())
    }

    fn stores_channels_apart(&self) -> bool {
        self.matrices.iter().all(Matrix::stores_channels_apart)
    }
}

pub fn open(path: &Path, options: &ReadOptions) -> Result<Source> {
    let bytes = Arc::new(ByteFile::open(path)?);
    let file = access::open(path)?;
    let mut found = layouts::recognise(&bytes, &file, options)?;
    if file.attr(super::native::SYNTHETIC_MARK).is_ok() {
        found.format = "synthetic HDF5";
    }
    let (places, mut channels): (_, Vec<Channel>) = found.channels.into_iter().unzip();
    let mut reader: Box<dyn Reader> = Box::new(Hdf5Reader { matrices: found.matrices, places });
    if let Some(timing) = found.timing {
        channels.iter_mut().for_each(|channel| channel.samples = timing.samples());
        found.warnings.extend(timing.gap_warning());
        reader = Box::new(WithGaps { stored: reader, timing });
    }
    Ok(Source {
        format: found.format,
        channels,
        reader,
        events: found.events,
        warnings: found.warnings,
        files: vec![path.to_owned()],
    })
}
