//! The channels of several matrices as those of one recording.

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::parallel;
use crate::recording::{Reader, Row};

/// Where a channel is stored.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Place {
    pub matrix: usize,
    /// Among the channels of that matrix.
    pub index: usize,
}

pub struct Stack<M> {
    pub matrices: Vec<M>,
    /// For each channel.
    pub places: Vec<Place>,
}

impl<M> Stack<M> {
    pub fn new() -> Self {
        Self { matrices: Vec::new(), places: Vec::new() }
    }

    pub fn push(&mut self, matrix: M, channels: usize) {
        self.places.extend((0..channels).map(|index| Place { matrix: self.matrices.len(), index }));
        self.matrices.push(matrix);
    }
}

impl<M: Reader> Reader for Stack<M> {
    fn read(&self, channels: &[usize], start: u64, mut rows: &mut [Row]) -> Result<()> {
        let places: Vec<Place> = channels.iter().map(|&channel| self.places[channel]).collect();
        let mut runs = Vec::new();
        for run in places.chunk_by(|a, b| a.matrix == b.matrix) {
            let (these, rest) = rows.split_at_mut(run.len());
            runs.push((run, these));
            rows = rest;
        }
        let read = parallel::try_map(runs, |(run, rows)| {
            let indices: Vec<usize> = run.iter().map(|place| place.index).collect();
            self.matrices[run[0].matrix].read(&indices, start, rows)
        });
        read.map(drop)
    }

    fn stores_channels_apart(&self) -> bool {
        self.matrices.iter().all(M::stores_channels_apart)
    }
}
