//! What a layout finds in a file.

use super::matrix::Matrix;
use crate::recording::clock::Timing;
use crate::recording::{Channel, Event};

/// Where a signal is stored.
#[derive(Debug, Clone, Copy)]
pub struct Place {
    pub matrix: usize,
    /// Among the channels of that matrix.
    pub index: usize,
}

pub struct Signal {
    pub place: Place,
    pub channel: Channel,
}

#[derive(Default)]
pub struct Found {
    pub format: &'static str,
    pub is_synthetic: bool,
    pub matrices: Vec<Matrix>,
    pub signals: Vec<Signal>,
    pub events: Vec<Event>,
    pub warnings: Vec<String>,
    /// Where time stamps place the samples.
    pub timing: Option<Timing>,
}

impl Found {
    pub fn new(format: &'static str) -> Self {
        Self { format, ..Self::default() }
    }

    /// Adds a matrix, and gives its channels to be described.
    pub fn add(
        &mut self,
        matrix: Matrix,
        rate_hz: Option<f64>,
    ) -> impl Iterator<Item = (usize, &mut Channel)> {
        let blank = Channel {
            name: String::new(),
            unit: String::new(),
            gain: 1.0,
            zero: 0.0,
            rate_hz,
            samples: matrix.samples,
            integer: matrix.element.is_integer(),
            low_pass_hz: None,
        };
        let first = self.signals.len();
        for index in 0..matrix.channels {
            let place = Place { matrix: self.matrices.len(), index };
            self.signals.push(Signal { place, channel: blank.clone() });
        }
        self.matrices.push(matrix);
        self.signals[first..].iter_mut().map(|signal| &mut signal.channel).enumerate()
    }
}
