//! Reading samples through the HDF5 library, under its lock. This serves whatever we cannot read ourselves.

use std::path::PathBuf;

use hdf5::Dataset;

use super::access::{self, Handle, StoredChunk, locked};
use super::axes::Axes;
use super::element::Element;
use crate::error::{Error, Result};
use crate::recording::Row;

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
            values.map_err(|error| Error::damaged(&self.path, format_args!("cannot read samples ({error})")))
        })?;
        self.element.put_converted(row, values.into_iter());
        Ok(())
    }

    /// The chunk that begins at this channel and sample.
    pub fn stored_chunk(&self, channel: usize, sample: u64, most_bytes: u64) -> Option<StoredChunk> {
        let origin: &[u64] = match self.axes {
            Axes::Samples => &[sample],
            Axes::ChannelsBySamples => &[channel as u64, sample],
            Axes::SamplesByChannels => &[sample, channel as u64],
        };
        access::stored_chunk(&self.dataset, origin, most_bytes)
    }
}
