//! Which axis of a dataset is time.

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Axes {
    /// A vector, which is one channel.
    Samples,
    ChannelsBySamples,
    SamplesByChannels,
}

/// The size of a dataset, or of one of its chunks.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Extent {
    pub channels: usize,
    pub samples: u64,
}

impl Extent {
    pub fn bytes(self, element_bytes: usize) -> u64 {
        (self.channels as u64).saturating_mul(self.samples).saturating_mul(element_bytes as u64)
    }
}

impl Axes {
    /// With no `samples_first`, the longer axis of a matrix is taken as time.
    pub fn of(shape: &[usize], samples_first: Option<bool>) -> Self {
        match *shape {
            [rows, columns] if samples_first.unwrap_or(rows > columns) => Self::SamplesByChannels,
            [_, _] => Self::ChannelsBySamples,
            _ => Self::Samples,
        }
    }

    /// The order of the same matrix when it is stored column by column.
    pub fn transposed(self) -> Self {
        match self {
            Self::Samples => Self::Samples,
            Self::ChannelsBySamples => Self::SamplesByChannels,
            Self::SamplesByChannels => Self::ChannelsBySamples,
        }
    }

    /// `None` if the shape has another number of axes.
    pub fn extent(self, shape: &[usize]) -> Option<Extent> {
        match (self, shape) {
            (Self::Samples, &[samples]) => Some(Extent { channels: 1, samples: samples as u64 }),
            (Self::ChannelsBySamples, &[channels, samples])
            | (Self::SamplesByChannels, &[samples, channels]) => {
                Some(Extent { channels, samples: samples as u64 })
            }
            _ => None,
        }
    }

    /// The number of an element, as it is stored in something of this extent.
    pub fn element_number(self, extent: Extent, channel: usize, sample: u64) -> u64 {
        match self {
            Self::SamplesByChannels => sample * extent.channels as u64 + channel as u64,
            Self::Samples | Self::ChannelsBySamples => channel as u64 * extent.samples + sample,
        }
    }

    /// The elements from one sample of a channel to its next.
    pub fn stride(self, extent: Extent) -> usize {
        if self == Self::SamplesByChannels { extent.channels } else { 1 }
    }
}

/// Whether time is a matrix's first axis, if the number of its leads' names tells.
pub fn samples_first_by_names(shape: &[usize], names: usize) -> Option<bool> {
    match *shape {
        [rows, columns] if rows == names || columns == names => Some(rows != names),
        _ => None,
    }
}
