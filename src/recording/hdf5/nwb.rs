//! NWB time series.

use hdf5::File;

use super::access::{self, number, string};
use super::apart;
use super::described::Attributes;
use super::found::{Found, Opened};
use super::links::Reached;
use crate::error::{Error, Result};
use crate::recording::clock::{Timing, timing_of_stamps};

/// Whether these are the samples of a time series.
pub fn is_series(file: &File, data: &Reached) -> bool {
    let has = |name: &str| file.link_exists(&format!("{}{name}", data.parent_path()));
    data.base_name() == "data" && (has("starting_time") || has("timestamps"))
}

pub fn read(opened: Opened, data: &Reached, users_rate_hz: Option<f64>) -> Result<Found> {
    let mut found = Found::new("NWB");
    let beside = |name: &str| Reached::open(opened.file, &format!("{}{name}", data.parent_path())).ok();
    let stated_hz = beside("starting_time").and_then(|start| number(&start, "rate"));
    if let Some(stamps) = beside("timestamps").filter(|_| stated_hz.is_none()) {
        stamps.stamp_other_files(opened.file, &mut found.side_files)?;
        let timing = timing_of(opened, &stamps, data.shape().first().copied(), users_rate_hz)?;
        found.warnings.extend(timing.rate_warning(1.0).filter(|_| users_rate_hz.is_none()));
        found.timing = Some(timing);
    }
    let rate_hz = stated_hz.or(found.timing.as_ref().map(|timing| timing.rate));

    let matrix = found.open(opened, data, Some(true))?;
    let count = matrix.channels;
    let attributes = Attributes { opened, dataset: data };
    let conversions = attributes.per_lead("conversion", count)?;
    let offsets = attributes.per_lead("offset", count)?;
    let scales = beside("channel_conversion").and_then(|scales| access::dataset_numbers(&scales));
    let series_name = data.parent_path().trim_end_matches('/').rsplit('/').next().unwrap_or_default();
    for (index, channel) in found.add(matrix, rate_hz) {
        let own = |values: &Option<Vec<f64>>| values.as_ref()?.get(index).copied();
        channel.name = if count == 1 { series_name.to_owned() } else { String::new() };
        channel.unit = string(data, "unit").unwrap_or_default();
        channel.gain = own(&conversions).unwrap_or(1.0) * own(&scales).unwrap_or(1.0);
        channel.zero = -own(&offsets).unwrap_or(0.0) / channel.gain;
    }
    Ok(found)
}

/// From time stamps in seconds, of which there must be one for each sample.
fn timing_of(
    opened: Opened,
    stamps: &Reached,
    samples: Option<usize>,
    rate_hz: Option<f64>,
) -> Result<Timing> {
    let damaged =
        |problem: &str| Error::damaged(&opened.bytes.path, format_args!("its timestamps {problem}"));
    if stamps.ndim() != 1 || Some(stamps.size()) != samples {
        return Err(damaged("differ in number from its samples"));
    }
    let read = |samples| {
        apart::allow_time_for(stamps.chunk().map_or(0, |shape| shape[0] * size_of::<f64>()) as u64);
        Some(stamps.read_slice_1d::<f64, _>(samples).ok()?.to_vec())
    };
    timing_of_stamps(stamps.size(), rate_hz, read).ok_or_else(|| damaged("do not rise, or cannot be read"))
}
