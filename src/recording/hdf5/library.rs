//! Reading samples through the HDF5 library, under its lock. This serves whatever we cannot read ourselves.

use std::path::PathBuf;

use hdf5::Dataset;

use super::access::{self, Handle, StoredChunk, locked};
use crate::error::{Error, Result};
use crate::recording::Row;
use crate::recording::array::{Axes, Element, Extent};

pub struct LibraryDataset {
    pub dataset: Handle<Dataset>,
    pub path: PathBuf,
    pub element: Element,
    pub axes: Axes,
}

impl LibraryDataset {
    pub fn read(&self, channel: usize, start: u64, row: &mut Row) -> Result<()> {
        let samples = start as usize..start as usize + row.len();
        let values = locked(|| {
            let values = match self.axes {
                Axes::Samples => self.dataset.read_slice_1d::<f64, _>(samples),
                Axes::ChannelsBySamples => self.dataset.read_slice_1d((channel, samples)),
                Axes::SamplesByChannels => self.dataset.read_slice_1d((samples, channel)),
            };
            values.map_err(|error| self.unreadable(&error))
        })?;
        self.element.put_converted(row, values.into_iter());
        Ok(())
    }

    /// The chunk that begins at this channel and sample.
    pub fn stored_chunk(&self, channel: usize, sample: u64, most_bytes: u64) -> Option<StoredChunk> {
        access::stored_chunk(&self.dataset, &self.origin(channel, sample), most_bytes)
    }

    /// The elements of such a chunk, once the library has undone its filters. They are plain numbers.
    pub fn decoded_chunk(&self, channel: usize, sample: u64, chunk: Extent) -> Result<Vec<u8>> {
        let shape: Vec<usize> =
            self.origin(chunk.channels, chunk.samples).iter().map(|&end| end as usize).collect();
        locked(|| {
            access::read_box(&self.dataset, &self.origin(channel, sample), &shape)
                .map_err(|error| self.unreadable(&error))
        })
    }

    fn unreadable(&self, error: &hdf5::Error) -> Error {
        Error::damaged(&self.path, format_args!("cannot read samples ({error})"))
    }

    pub fn is_unwritten(&self, channel: usize, sample: u64) -> bool {
        access::is_unwritten(&self.dataset, &self.origin(channel, sample))
    }

    fn origin(&self, channel: usize, sample: u64) -> Vec<u64> {
        match self.axes {
            Axes::Samples => vec![sample],
            Axes::ChannelsBySamples => vec![channel as u64, sample],
            Axes::SamplesByChannels => vec![sample, channel as u64],
        }
    }
}
