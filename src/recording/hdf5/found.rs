//! What a layout finds in a file.

use hdf5::File;
use serde::{Deserialize, Serialize};

use super::links::Reached;
use super::matrix::Matrix;
use crate::error::Result;
use crate::recording::array::Place;
use crate::recording::clock::Timing;
use crate::recording::file::ByteFile;
use crate::recording::{Channel, Event, Stamp};
use crate::warning::Warning;

/// One file, open as bytes and in the library.
#[derive(Clone, Copy)]
pub struct Opened<'a> {
    pub bytes: &'a ByteFile,
    pub file: &'a File,
}

#[derive(Serialize, Deserialize)]
pub struct Signal {
    pub place: Place,
    pub channel: Channel,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Found {
    pub format: String,
    pub is_synthetic: bool,
    pub matrices: Vec<Matrix>,
    pub signals: Vec<Signal>,
    pub events: Vec<Event>,
    pub warnings: Vec<Warning>,
    pub side_files: Vec<Stamp>,
    /// Where time stamps place the samples.
    pub timing: Option<Timing>,
}

impl Found {
    pub fn new(format: &str) -> Self {
        Self { format: format.to_owned(), ..Self::default() }
    }

    /// Opens a dataset as a matrix, and notes the files behind it. With no `samples_first`, the longer axis is time.
    pub fn open(&mut self, opened: Opened, dataset: &Reached, samples_first: Option<bool>) -> Result<Matrix> {
        dataset.stamp_other_files(opened.file, &mut self.side_files)?;
        Matrix::of(opened.bytes, dataset, samples_first)
    }

    /// Adds a matrix, and gives its channels to be described.
    pub fn add(
        &mut self,
        matrix: Matrix,
        rate_hz: Option<f64>,
    ) -> impl Iterator<Item = (usize, &mut Channel)> {
        let blank =
            Channel { integer: matrix.element.is_integer(), ..Channel::blank(rate_hz, matrix.samples) };
        let first = self.signals.len();
        for index in 0..matrix.channels {
            let place = Place { matrix: self.matrices.len(), index };
            self.signals.push(Signal { place, channel: blank.clone() });
        }
        self.matrices.push(matrix);
        self.signals[first..].iter_mut().map(|signal| &mut signal.channel).enumerate()
    }
}
