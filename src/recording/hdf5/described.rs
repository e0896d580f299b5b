//! The native layout, and any dataset that carries some of its attributes.

use std::sync::Arc;

use hdf5::{Dataset, Location};

use super::access::{base_name, has_attribute, number, numbers, parent_name, string, strings};
use super::axes::samples_first_by_names;
use super::found::Found;
use super::matrix::Matrix;
use crate::error::{Error, Result};
use crate::recording::file::ByteFile;
use crate::recording::{ReadOptions, native};

pub const FORMAT: &str = "HDF5";
const TIME_NAMES: [&str; 4] = ["t", "time", "times", "timestamps"];
const RATE_NAMES: [&str; 4] = ["sampling_rate", "fs", "Fs", "sample_rate"];
/// Each of these could multiply or divide.
const AMBIGUOUS_SCALES: [&str; 6] = ["gain", "adc_gain", "scale", "scaling", "conversion", "lsb"];

pub fn read(bytes: &Arc<ByteFile>, datasets: &[Dataset], options: &ReadOptions) -> Result<Found> {
    let mut found = Found::new(FORMAT);
    let one_per_lead = datasets.len() > 1;
    for dataset in datasets {
        if one_per_lead && TIME_NAMES.contains(&base_name(dataset).to_lowercase().as_str()) {
            continue;
        }
        add(&mut found, bytes, dataset, one_per_lead, options)?;
        if let Ok(file) = dataset.file() {
            found.events = native::read_events(&file);
        }
    }
    Ok(found)
}

fn add(
    found: &mut Found,
    bytes: &Arc<ByteFile>,
    dataset: &Dataset,
    one_per_lead: bool,
    options: &ReadOptions,
) -> Result<()> {
    // The rate and the unit may also be on the dataset's group, or on the root.
    let around = dataset.file().and_then(|file| Ok([file.group(&parent_name(dataset))?, file.group("/")?]));
    let groups = around.iter().flatten().map(|group| &**group);
    let places: Vec<&Location> = std::iter::once(&***dataset).chain(groups).collect();
    let rate_hz = places.iter().find_map(|place| RATE_NAMES.iter().find_map(|name| number(place, name)));
    let unit = places.iter().find_map(|place| string(place, "unit").or_else(|| string(place, "units")));

    let names = strings(dataset, "leads");
    let stated = names.as_ref().map_or(options.lead_names.len(), Vec::len);
    let samples_first = samples_first_by_names(&dataset.shape(), stated).filter(|_| !one_per_lead);
    let matrix = Matrix::open(bytes, dataset.clone(), samples_first)?;
    let count = matrix.channels;

    let gains = per_lead(bytes, dataset, "uv_per_unit", count)?;
    let zeros = per_lead(bytes, dataset, "zero", count)?;
    let low_passes_hz = per_lead(bytes, dataset, native::LOW_PASS, count)?;
    // The netCDF convention says how these two apply.
    let factors = per_lead(bytes, dataset, "scale_factor", count)?;
    let offsets = per_lead(bytes, dataset, "add_offset", count)?;
    if gains.is_none() {
        found.warnings.extend(unapplied_scales(dataset));
    }
    if names.as_ref().is_some_and(|names| names.len() != count) && options.lead_names.is_empty() {
        return Err(wrong_count(bytes, dataset, "leads", count));
    }

    for (index, channel) in found.add(matrix, rate_hz) {
        let own = |values: &Option<Vec<f64>>| values.as_ref().map(|values| values[index]);
        channel.name = match names.as_ref().and_then(|names| names.get(index)) {
            Some(name) => name.clone(),
            None if count == 1 => base_name(dataset),
            None => String::new(),
        };
        channel.unit = if gains.is_some() { "uV".into() } else { unit.clone().unwrap_or_default() };
        channel.low_pass_hz = own(&low_passes_hz).filter(|hz| hz.is_normal() && *hz > 0.0);
        channel.gain = own(&gains).or(own(&factors)).unwrap_or(1.0);
        channel.zero = own(&zeros).or(own(&offsets).map(|offset| -offset / channel.gain)).unwrap_or(0.0);
    }
    Ok(())
}

/// One value for each lead, from that many or from one for all.
pub fn spread(values: Vec<f64>, leads: usize) -> Option<Vec<f64>> {
    match values[..] {
        [value] => Some(vec![value; leads]),
        _ => (values.len() == leads).then_some(values),
    }
}

fn per_lead(bytes: &ByteFile, dataset: &Dataset, attribute: &str, leads: usize) -> Result<Option<Vec<f64>>> {
    if !has_attribute(dataset, attribute) {
        return Ok(None);
    }
    let values = numbers(dataset, attribute).and_then(|values| spread(values, leads));
    values.map(Some).ok_or_else(|| wrong_count(bytes, dataset, attribute, leads))
}

fn wrong_count(bytes: &ByteFile, dataset: &Dataset, attribute: &str, leads: usize) -> Error {
    let problem = format_args!("attribute {attribute} of {} does not fit its {leads} leads", dataset.name());
    Error::file(&bytes.path, problem, "store one value for each lead")
}

fn unapplied_scales(dataset: &Dataset) -> impl Iterator<Item = String> {
    let scales = AMBIGUOUS_SCALES
        .into_iter()
        .filter(|name| numbers(dataset, name).is_some_and(|values| values.iter().any(|&value| value != 1.0)));
    scales.map(|name| {
        format!(
            "attribute {name} is not applied; if it scales the samples, store the µV in a unit as uv_per_unit"
        )
    })
}
