//! NWB time series.

use std::sync::Arc;

use hdf5::{Dataset, File, Group};

use super::access::{self, base_name, number, parent_name, string};
use super::found::Found;
use super::matrix::Matrix;
use crate::error::{Error, Result};
use crate::recording::clock::{Clock, Timing};
use crate::recording::file::ByteFile;

/// The NWB time series whose samples these are, if they are one's.
pub fn series_of(file: &File, data: &Dataset) -> Option<Group> {
    let group = file.group(&parent_name(data)).ok().filter(|_| base_name(data) == "data")?;
    (group.link_exists("starting_time") || group.link_exists("timestamps")).then_some(group)
}

pub fn read(bytes: &Arc<ByteFile>, series: &Group, users_rate_hz: Option<f64>) -> Result<Found> {
    let data = series.dataset("data").map_err(|error| Error::damaged(&bytes.path, error))?;
    let stated_hz = series.dataset("starting_time").ok().and_then(|start| number(&start, "rate"));
    let stamps = series.dataset("timestamps").ok().filter(|_| stated_hz.is_none());
    let timing = stamps
        .map(|stamps| timing_of(bytes, &stamps, data.shape().first().copied(), users_rate_hz))
        .transpose()?;
    let rate_hz = stated_hz.or(timing.as_ref().map(|timing| timing.rate));
    let scales = series.dataset("channel_conversion").ok().and_then(|d| access::dataset_numbers(&d));
    let matrix = Matrix::open(bytes, data.clone(), Some(true))?;
    let count = matrix.channels;
    let doubt =
        timing.as_ref().filter(|_| users_rate_hz.is_none()).and_then(|timing| timing.rate_warning(1.0));
    let mut found = Found { timing, warnings: doubt.into_iter().collect(), ..Found::new("NWB") };
    for (index, channel) in found.add(matrix, rate_hz) {
        let scale = scales.as_ref().and_then(|scales| scales.get(index)).unwrap_or(&1.0);
        channel.name = if count == 1 { base_name(series) } else { String::new() };
        channel.unit = string(&data, "unit").unwrap_or_default();
        channel.gain = number(&data, "conversion").unwrap_or(1.0) * scale;
        channel.zero = -number(&data, "offset").unwrap_or(0.0) / channel.gain;
    }
    Ok(found)
}

/// From time stamps in seconds, of which there must be one for each sample.
fn timing_of(
    bytes: &ByteFile,
    stamps: &Dataset,
    samples: Option<usize>,
    rate_hz: Option<f64>,
) -> Result<Timing> {
    const STAMPS_AT_A_TIME: usize = 1 << 16;
    let damaged = |problem: &str| Error::damaged(&bytes.path, format_args!("its timestamps {problem}"));
    if stamps.ndim() != 1 || Some(stamps.size()) != samples {
        return Err(damaged("differ in number from its samples"));
    }
    let mut clock = Clock::new(rate_hz.map(f64::recip));
    for first in (0..stamps.size()).step_by(STAMPS_AT_A_TIME) {
        let piece = stamps.read_slice_1d::<f64, _>(first..stamps.size().min(first + STAMPS_AT_A_TIME));
        let piece = piece.map_err(|_| damaged("cannot be read"))?;
        // Unwritten stamps are all alike, and a small file could declare years of them.
        let stands_still = piece.len() == STAMPS_AT_A_TIME && piece[0] == piece[STAMPS_AT_A_TIME - 1];
        if stands_still || !piece.iter().all(|&stamp| stamp.is_finite() && clock.tick(stamp)) {
            return Err(damaged("do not rise"));
        }
    }
    clock.finish(1.0).ok_or_else(|| damaged("do not rise"))
}
