//! Recognising an HDF5 layout; the native one, and the way into any other.

use std::sync::Arc;

use hdf5::{Dataset, File, Group, Location};

use super::access::{number, numbers, string, strings};
use super::element::Element;
use super::matrix::Matrix;
use super::nwb;
use super::recorders::{opensignals, signalplant};
use crate::error::{Error, Result};
use crate::recording::clock::Timing;
use crate::recording::file::ByteFile;
use crate::recording::{Channel, Event, ReadOptions, leads, limits, native};
use crate::text::list;

/// The signals of a file, and where each is: its matrix and its index there.
#[derive(Default)]
pub struct Found {
    pub format: &'static str,
    pub matrices: Vec<Matrix>,
    pub channels: Vec<((usize, usize), Channel)>,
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
        let (samples, integer) = (matrix.samples, matrix.element.is_integer());
        let (name, unit) = (String::new(), String::new());
        let blank = Channel { name, unit, gain: 1.0, zero: 0.0, rate_hz, samples, integer };
        let first = self.channels.len();
        self.channels.extend((0..matrix.channels).map(|index| ((self.matrices.len(), index), blank.clone())));
        self.matrices.push(matrix);
        self.channels[first..].iter_mut().map(|(_, channel)| channel).enumerate()
    }
}

pub fn recognise(bytes: &Arc<ByteFile>, file: &File, options: &ReadOptions) -> Result<Found> {
    let path = &bytes.path;
    if file.attr(native::RESULT_MARK).is_ok() && !file.link_exists("Data") {
        let is_envelopes = string(file, "kind").is_some_and(|kind| kind == native::ENVELOPES_KIND);
        let cure =
            if is_envelopes { "read it with h5py, MATLAB or R" } else { "read it with `hfecg export`" };
        return Err(Error::file(path, "this is a result, not a recording", cure));
    }
    if let Some(name) = &options.dataset {
        return named(bytes, file, name, options);
    }
    if let Ok(dataset) = file.dataset("ecg") {
        return described_by_attributes(bytes, vec![dataset], options);
    }
    if let (Ok(data), true) = (file.dataset("Data"), file.link_exists("Info")) {
        return signalplant(bytes, file, data);
    }
    let mut devices = file.groups().unwrap_or_default();
    devices.sort_by_key(|group| group.name());
    if let Some(device) =
        devices.iter().find(|group| number(group, "sampling rate").is_some() && group.link_exists("raw"))
    {
        return opensignals(bytes, device, devices.len());
    }
    let candidates = candidates(file);
    let mut series: Vec<Group> = candidates.iter().filter_map(|data| nwb::series_of(file, data)).collect();
    if series.iter().any(|group| leads::is_ecg(&group.name())) {
        series.retain(|group| leads::is_ecg(&group.name()));
    }
    if let [only] = &series[..] {
        return nwb::read(bytes, only, options.rate_hz);
    }
    if candidates.iter().any(|dataset| leads::known(&base_name(dataset)).is_some()) {
        let per_lead: Vec<Dataset> =
            candidates.iter().filter(|d| leads::is_ecg(&base_name(d))).cloned().collect();
        if per_lead.iter().all(|dataset| parent_name(dataset) == parent_name(&per_lead[0])) {
            return one_for_each_lead(bytes, per_lead, options);
        }
    }
    Err(no_such_dataset(bytes, file, "its HDF5 layout is not a known one"))
}

fn no_such_dataset(bytes: &ByteFile, file: &File, problem: &str) -> Error {
    let found = candidates(file);
    if found.is_empty() {
        return Error::file(&bytes.path, "it holds no dataset of samples", "give an ECG recording");
    }
    let found = list(found.iter().map(|dataset| format!("{} {:?}", dataset.name(), dataset.shape())));
    let cure =
        format_args!("add --dataset PATH, --fs HZ, --unit uV|mV|V and --lead-names A,B; candidates: {found}");
    Error::file(&bytes.path, problem, cure)
}

pub fn base_name(location: &Location) -> String {
    location.name().rsplit('/').next().unwrap_or_default().to_owned()
}

pub fn parent_name(location: &Location) -> String {
    location.name().rsplit_once('/').map_or_else(String::new, |(parent, _)| format!("{parent}/"))
}

/// Whether the dataset is a numeric vector or matrix long enough to be a signal.
fn holds_samples(dataset: &Dataset) -> bool {
    (1..=2).contains(&dataset.ndim())
        && dataset.shape().iter().any(|&length| length >= 100)
        && dataset.dtype().is_ok_and(|dtype| Element::of(&dtype, None).is_some())
}

/// The datasets that could hold samples. The walk is bounded, since links may form cycles.
fn candidates(file: &File) -> Vec<Dataset> {
    let mut found = Vec::new();
    let mut groups: std::collections::VecDeque<(Group, usize)> = [((**file).clone(), 0)].into();
    for _ in 0..1000 {
        let Some((group, depth)) = groups.pop_front().filter(|_| found.len() < limits::CHANNELS) else {
            break;
        };
        found.extend(group.datasets().unwrap_or_default().into_iter().filter(holds_samples));
        if depth < 6 {
            groups.extend(group.groups().unwrap_or_default().into_iter().map(|inner| (inner, depth + 1)));
        }
    }
    found
}

/// What `--dataset` names: a dataset, a group of one dataset a lead, or several with commas between.
fn named(bytes: &Arc<ByteFile>, file: &File, name: &str, options: &ReadOptions) -> Result<Found> {
    let datasets = match (file.dataset(name), file.group(name)) {
        (Ok(dataset), _) => vec![dataset],
        (_, Ok(group)) => match group.dataset("data") {
            Ok(data) if nwb::series_of(file, &data).is_some() => vec![data],
            _ => match group
                .datasets()
                .unwrap_or_default()
                .into_iter()
                .filter(holds_samples)
                .collect::<Vec<_>>()
            {
                several if several.len() > 1 => return one_for_each_lead(bytes, several, options),
                one_or_none => one_or_none,
            },
        },
        _ => name
            .split(',')
            .map(|part| file.dataset(part.trim()))
            .collect::<hdf5::Result<_>>()
            .unwrap_or_default(),
    };
    match &datasets[..] {
        [] => Err(no_such_dataset(bytes, file, &format!("it has no dataset {name}"))),
        [data] if data.name() == "/Data" && file.link_exists("Info") => {
            signalplant(bytes, file, data.clone())
        }
        [data] if let Some(series) = nwb::series_of(file, data) => nwb::read(bytes, &series, options.rate_hz),
        _ => described_by_attributes(bytes, datasets, options),
    }
}

/// A group has no order of its own, so `ch2` is put before `ch10`.
fn one_for_each_lead(
    bytes: &Arc<ByteFile>,
    mut datasets: Vec<Dataset>,
    options: &ReadOptions,
) -> Result<Found> {
    let stem_and_number = |name: &str| {
        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
        (stem.to_owned(), name[stem.len()..].parse::<u64>().ok())
    };
    datasets.sort_by_cached_key(|dataset| stem_and_number(&base_name(dataset)));
    let mut found = described_by_attributes(bytes, datasets, options)?;
    let names = || found.channels.iter().map(|(_, channel)| &channel.name);
    let mut stems: Vec<String> = names().map(|name| stem_and_number(name).0).collect();
    stems.dedup();
    if stems.len() > 1 && !options.lead_names.is_empty() {
        let order = list(names());
        found
            .warnings
            .push(format!("--lead-names is applied in the order {order}; give another with --dataset A,B"));
    }
    Ok(found)
}

/// The native layout, and any dataset that carries some of its attributes.
fn described_by_attributes(
    bytes: &Arc<ByteFile>,
    datasets: Vec<Dataset>,
    options: &ReadOptions,
) -> Result<Found> {
    let mut found = Found::new("HDF5");
    let one_per_lead = datasets.len() > 1;
    for dataset in datasets {
        if one_per_lead
            && ["t", "time", "times", "timestamps"].contains(&base_name(&dataset).to_lowercase().as_str())
        {
            continue;
        }
        let around =
            dataset.file().and_then(|file| Ok([file.group(&parent_name(&dataset))?, file.group("/")?]));
        let places: Vec<&Location> =
            std::iter::once(&**dataset).chain(around.iter().flatten().map(|g| &**g)).collect();
        let rate_names = ["sampling_rate", "fs", "Fs", "sample_rate"];
        let rate_hz = places.iter().find_map(|place| rate_names.iter().find_map(|name| number(place, name)));
        let unit = places.iter().find_map(|place| string(place, "unit").or_else(|| string(place, "units")));
        let names = strings(&dataset, "leads");
        let stated = names.as_ref().map_or(options.lead_names.len(), Vec::len);
        let samples_first = match dataset.shape()[..] {
            [rows, columns] if !one_per_lead && (rows == stated || columns == stated) => Some(rows != stated),
            _ => None,
        };
        let matrix = Matrix::open(bytes, dataset.clone(), samples_first)?;
        let count = matrix.channels;
        let wrong_count = |attribute: &str| {
            let problem =
                format_args!("attribute {attribute} of {} does not fit its {count} leads", dataset.name());
            Error::file(&bytes.path, problem, "store one value for each lead")
        };
        let per_lead = |attribute: &str| match numbers(&dataset, attribute) {
            None if dataset.attr(attribute).is_err() => Ok(None),
            Some(values) if values.len() == 1 => Ok(Some(vec![values[0]; count])),
            Some(values) if values.len() == count => Ok(Some(values)),
            _ => Err(wrong_count(attribute)),
        };
        let (gains, zeros) = (per_lead("uv_per_unit")?, per_lead("zero")?);
        // The netCDF convention says how these two apply. Others could multiply or divide.
        let (factors, offsets) = (per_lead("scale_factor")?, per_lead("add_offset")?);
        let is_unapplied = |name: &&str| {
            gains.is_none()
                && numbers(&dataset, name).is_some_and(|values| values.iter().any(|&value| value != 1.0))
        };
        for name in
            ["gain", "adc_gain", "scale", "scaling", "conversion", "lsb"].into_iter().filter(is_unapplied)
        {
            found.warnings.push(format!(
                "attribute {name} is not applied; if it scales the samples, store the µV in a unit as uv_per_unit"
            ));
        }
        if names.as_ref().is_some_and(|names| names.len() != count) && options.lead_names.is_empty() {
            return Err(wrong_count("leads"));
        }
        for (index, channel) in found.add(matrix, rate_hz) {
            channel.name = match names.as_ref().and_then(|names| names.get(index)) {
                Some(name) => name.clone(),
                None if count == 1 => base_name(&dataset),
                None => String::new(),
            };
            channel.unit = if gains.is_some() { "uV".into() } else { unit.clone().unwrap_or_default() };
            let own = |values: &Option<Vec<f64>>| values.as_ref().map(|values| values[index]);
            channel.gain = own(&gains).or(own(&factors)).unwrap_or(1.0);
            channel.zero = own(&zeros).or(own(&offsets).map(|offset| -offset / channel.gain)).unwrap_or(0.0);
        }
        if let Ok(file) = dataset.file() {
            found.events = native::read_events(&file);
        }
    }
    Ok(found)
}
