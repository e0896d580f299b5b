//! Recognising an HDF5 layout, or finding the datasets that the user names.

use std::collections::VecDeque;
use std::sync::Arc;

use hdf5::{Dataset, File, Group};

use super::access::{base_name, has_attribute, number, parent_name, string};
use super::element::Element;
use super::found::Found;
use super::recorders::{opensignals, signalplant};
use super::{described, nwb};
use crate::error::{Error, Result};
use crate::recording::file::ByteFile;
use crate::recording::{ReadOptions, leads, limits, native};
use crate::text::list;

/// A shorter dataset is taken for a table of settings. It is a second at the lowest rate that can be analysed.
const FEWEST_SAMPLES: usize = 100;
/// These two bound the search for datasets, since links may form cycles.
const MOST_GROUPS: usize = 1000;
const MOST_DEPTH: usize = 6;

pub fn recognise(bytes: &Arc<ByteFile>, file: &File, options: &ReadOptions) -> Result<Found> {
    let path = &bytes.path;
    if has_attribute(file, native::RESULT_MARK) && !file.link_exists("Data") {
        let is_envelopes = string(file, "kind").is_some_and(|kind| kind == native::ENVELOPES_KIND);
        let cure =
            if is_envelopes { "read it with h5py, MATLAB or R" } else { "read it with `hfecg export`" };
        return Err(Error::file(path, "this is a result, not a recording", cure));
    }

    if let Some(name) = &options.dataset {
        return named(bytes, file, name, options);
    }
    if let Ok(dataset) = file.dataset("ecg") {
        return described::read(bytes, &[dataset], options);
    }
    if let Ok(data) = file.dataset("Data")
        && file.link_exists("Info")
    {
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

/// Whether the dataset is a numeric vector or matrix long enough to be a signal.
fn holds_samples(dataset: &Dataset) -> bool {
    (1..=2).contains(&dataset.ndim())
        && dataset.shape().iter().any(|&length| length >= FEWEST_SAMPLES)
        && dataset.dtype().is_ok_and(|dtype| Element::of(&dtype, None).is_some())
}

fn signals_in(group: &Group) -> Vec<Dataset> {
    group.datasets().unwrap_or_default().into_iter().filter(holds_samples).collect()
}

/// The datasets that could hold samples.
fn candidates(file: &File) -> Vec<Dataset> {
    let mut found = Vec::new();
    let mut groups: VecDeque<(Group, usize)> = [((**file).clone(), 0)].into();
    for _ in 0..MOST_GROUPS {
        let Some((group, depth)) = groups.pop_front().filter(|_| found.len() < limits::CHANNELS) else {
            break;
        };
        found.extend(signals_in(&group));
        if depth < MOST_DEPTH {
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
            _ => match signals_in(&group) {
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
        _ => described::read(bytes, &datasets, options),
    }
}

/// A group has no order of its own, so `ch2` is put before `ch10`.
fn one_for_each_lead(
    bytes: &Arc<ByteFile>,
    mut datasets: Vec<Dataset>,
    options: &ReadOptions,
) -> Result<Found> {
    datasets.sort_by_cached_key(|dataset| stem_and_number(&base_name(dataset)));
    let mut found = described::read(bytes, &datasets, options)?;
    let names = || found.signals.iter().map(|signal| &signal.channel.name);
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

fn stem_and_number(name: &str) -> (String, Option<u64>) {
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
    (stem.to_owned(), name[stem.len()..].parse().ok())
}
