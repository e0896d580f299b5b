//! Reading samples through the HDF5 library, in a helper. This serves whatever we cannot read ourselves.

use std::ffi::OsString;
use std::ops::Range;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use hdf5::{Dataset, File};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::access::{self, StoredChunk};
use super::apart;
use crate::error::{Error, Private, Result};
use crate::recording::Row;
use crate::recording::array::{Axes, Element, Extent};

/// Enough for the leads of several recordings, each in a dataset of its own.
const MOST_OPEN: usize = 256;

/// The datasets that a helper keeps open between calls.
static OPEN: Mutex<Vec<(LibraryDataset, Dataset)>> = Mutex::new(Vec::new());

fn open_datasets() -> MutexGuard<'static, Vec<(LibraryDataset, Dataset)>> {
    OPEN.lock().unwrap_or_else(PoisonError::into_inner)
}

/// While the library has a file open, it does not see that the file has been written to.
pub fn open_anew(path: &Path) -> Result<File> {
    if apart::is_helper() {
        open_datasets().clear();
    }
    access::open(path)
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct LibraryDataset {
    file: OsString,
    name: String,
    /// Tells it from the same dataset as it was when the file was opened before.
    opening: u64,
    pub element: Element,
    pub axes: Axes,
}

/// A number that no other opening of a file has.
pub fn next_opening() -> u64 {
    static OPENINGS: AtomicU64 = AtomicU64::new(0);
    OPENINGS.fetch_add(1, Ordering::Relaxed)
}

impl LibraryDataset {
    pub fn new(file: &Path, name: String, opening: u64, element: Element, axes: Axes) -> Self {
        Self { file: file.into(), name, opening, element, axes }
    }

    pub fn path(&self) -> &Path {
        Path::new(&self.file)
    }

    pub fn read(&self, channel: usize, start: u64, row: &mut Row) -> Result<()> {
        let samples = start as usize..start as usize + row.len();
        let bytes = apart::call(self.path(), Self::converted, (self.clone(), channel, samples))?;
        self.element.put_converted(row, bytes.as_chunks().0.iter().copied().map(f64::from_ne_bytes));
        Ok(())
    }

    /// The chunk that begins at this channel and sample; `None` if it was never written.
    pub fn stored_chunk(&self, channel: usize, sample: u64, most_bytes: u64) -> Result<Option<StoredChunk>> {
        apart::call(self.path(), Self::stored, (self.clone(), self.origin(channel, sample), most_bytes))
    }

    /// The elements of such a chunk, once the library has undone its filters. They are plain numbers.
    pub fn decoded_chunk(&self, channel: usize, sample: u64, chunk: Extent) -> Result<Option<Vec<u8>>> {
        let decoded =
            apart::call(self.path(), Self::decoded, (self.clone(), self.origin(channel, sample), chunk))?;
        Ok(decoded.map(ByteBuf::into_vec))
    }

    fn origin(&self, channel: usize, sample: u64) -> Vec<u64> {
        match self.axes {
            Axes::Samples => vec![sample],
            Axes::ChannelsBySamples => vec![channel as u64, sample],
            Axes::SamplesByChannels => vec![sample, channel as u64],
        }
    }
}

/// These run in the helper.
impl LibraryDataset {
    fn converted((own, channel, samples): (Self, usize, Range<usize>)) -> Result<ByteBuf> {
        let dataset = own.open()?;
        // The library may unpack any part of the dataset for this.
        apart::allow_time_for((dataset.size() as u64).saturating_mul(own.element.bytes as u64));
        let values = match own.axes {
            Axes::Samples => dataset.read_slice_1d::<f64, _>(samples),
            Axes::ChannelsBySamples => dataset.read_slice_1d((channel, samples)),
            Axes::SamplesByChannels => dataset.read_slice_1d((samples, channel)),
        };
        let values = values.map_err(|error| own.unreadable(&error))?;
        Ok(ByteBuf::from(bytemuck::cast_slice(&values.to_vec())))
    }

    fn stored((own, origin, most_bytes): (Self, Vec<u64>, u64)) -> Result<Option<StoredChunk>> {
        let dataset = own.open()?;
        match access::stored_chunk(&dataset, &origin, most_bytes) {
            None if !access::is_unwritten(&dataset, &origin) => {
                Err(own.unreadable(&"a chunk is lost".into()))
            }
            found => Ok(found),
        }
    }

    fn decoded((own, origin, chunk): (Self, Vec<u64>, Extent)) -> Result<Option<ByteBuf>> {
        let dataset = own.open()?;
        if access::is_unwritten(&dataset, &origin) {
            return Ok(None);
        }
        // The slowest filters unpack a tenth as fast as the usual ones.
        apart::allow_time_for(10 * chunk.bytes(own.element.bytes));
        let shape: Vec<usize> =
            own.origin(chunk.channels, chunk.samples).iter().map(|&end| end as usize).collect();
        let bytes = access::read_box(&dataset, &origin, &shape).map_err(|error| own.unreadable(&error))?;
        Ok(Some(bytes.into()))
    }

    fn open(&self) -> Result<Dataset> {
        let mut open = open_datasets();
        if let Some((_, dataset)) = open.iter().find(|(known, _)| known == self) {
            return Ok(dataset.clone());
        }
        if open.len() >= MOST_OPEN {
            open.clear();
        }
        open.retain(|(known, _)| known.file != self.file || known.opening == self.opening);
        let dataset =
            access::open(self.path())?.dataset(&self.name).map_err(|error| self.unreadable(&error))?;
        open.extend(apart::is_helper().then(|| (self.clone(), dataset.clone())));
        Ok(dataset)
    }

    fn unreadable(&self, error: &hdf5::Error) -> Error {
        Error::damaged(self.path(), format_args!("cannot read samples ({})", Private(error)))
    }
}
