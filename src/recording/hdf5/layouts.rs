//! Recognising an HDF5 layout, or finding the datasets that the user names.

use hdf5::File;

use super::access::{has_attribute, number, string};
use super::found::{Found, Opened};
use super::links::Reached;
use super::members::{self, Members};
use super::recorders::{opensignals, signalplant};
use super::{described, nwb};
use crate::error::{Error, Private, Result};
use crate::recording::file::ByteFile;
use crate::recording::{ReadOptions, leads, native, plain_names};
use crate::text::list;
use crate::warning::Cause;

const NATIVE_PATH: &str = "/ecg";

pub fn recognise(bytes: &ByteFile, file: &File, options: &ReadOptions) -> Result<Found> {
    let opened = Opened { bytes, file };
    if has_attribute(file, native::RESULT_MARK) && !file.link_exists("Data") {
        let is_envelopes = string(file, "kind").is_some_and(|kind| kind == native::ENVELOPES_KIND);
        let cure =
            if is_envelopes { "read it with h5py, MATLAB or R" } else { "read it with `hfecg export`" };
        return Err(Error::file(&bytes.path, "this is a result, not a recording", cure));
    }

    if let Some(name) = &options.dataset {
        return named(opened, name, options);
    }
    if let Ok(dataset) = Reached::open(file, NATIVE_PATH) {
        return described::read(opened, &[dataset], options);
    }
    // Any other dataset would be a guess at what was meant.
    if file.link_exists(NATIVE_PATH) && file.group(NATIVE_PATH).is_err() {
        return Err(unreadable(opened, NATIVE_PATH));
    }
    if let Ok(data) = Reached::open(file, "Data")
        && file.link_exists("Info")
    {
        return signalplant(opened, &data);
    }

    let is_device = |path: &String| {
        file.group(path)
            .is_ok_and(|group| number(&group, "sampling rate").is_some() && group.link_exists("raw"))
    };
    let top = Members::of_group(file, "/").groups;
    if let Some(device) = top.iter().filter(|path| is_device(path)).min() {
        return opensignals(opened, device, top.len());
    }
    by_search(opened, options)
}

fn by_search(opened: Opened, options: &ReadOptions) -> Result<Found> {
    let Members { signals, unreadable, .. } = Members::of_file(opened.file);
    let mut series: Vec<&Reached> = signals.iter().filter(|data| nwb::is_series(opened.file, data)).collect();
    if series.iter().any(|data| leads::is_ecg(data.parent_path())) {
        series.retain(|data| leads::is_ecg(data.parent_path()));
    }
    let per_lead: Vec<Reached> =
        signals.iter().filter(|data| leads::is_ecg(data.base_name())).cloned().collect();
    let has_leads = per_lead.iter().any(|data| leads::known(data.base_name()).is_some())
        && per_lead.iter().all(|data| data.parent_path() == per_lead[0].parent_path());

    let found = match (&series[..], &signals[..]) {
        ([only], _) => nwb::read(opened, only, options.rate_hz),
        _ if has_leads => one_for_each_lead(opened, per_lead, options),
        (_, [only]) if described::states_rate(opened, only) => described::read(opened, &signals, options),
        _ => Err(no_such_dataset(opened, "its HDF5 layout is not a known one")),
    };
    Ok(with_unreadable(found?, &unreadable))
}

fn with_unreadable(mut found: Found, paths: &[String]) -> Found {
    let names = plain_names::listed_with(paths, |count| format!("{count} of the objects that h5ls -r lists"));
    found.warnings.extend(
        (!paths.is_empty()).then(|| Cause::PartUnread.warning(format!("left out as unreadable: {names}"))),
    );
    found
}

fn unreadable(opened: Opened, path: &str) -> Error {
    let (problem, cure) = members::cause(opened.file, path);
    Error::file(&opened.bytes.path, problem, cure)
}

fn no_such_dataset(opened: Opened, problem: &str) -> Error {
    let members = Members::of_file(opened.file);
    if members.signals.is_empty() {
        let empty =
            || Error::file(&opened.bytes.path, "it holds no dataset of samples", "give an ECG recording");
        return members.unreadable.first().map_or_else(empty, |path| unreadable(opened, path));
    }
    let found = list(members.signals.iter().map(|dataset| format!("{} {:?}", dataset.path, dataset.shape())));
    let cure = format_args!(
        "add ‹--dataset PATH›, ‹--fs HZ›, ‹--unit uV/mV/V|unit=› and ‹--lead-names A,B›; candidates: {}",
        Private(&found)
    );
    Error::file(&opened.bytes.path, problem, cure)
}

/// What `--dataset` names: a dataset, a group of one dataset a lead, or several with commas between.
fn named(opened: Opened, name: &str, options: &ReadOptions) -> Result<Found> {
    let file = opened.file;
    let absent = |name: &str| match file.link_exists(name) && file.group(name).is_err() {
        true => unreadable(opened, name),
        false => no_such_dataset(opened, &format!("it has no dataset {name}")),
    };
    let series = Reached::open(file, &format!("{}/data", name.trim_end_matches('/')));
    let datasets = match (Reached::open(file, name), series) {
        (Ok(dataset), _) => vec![dataset],
        (_, Ok(data)) if nwb::is_series(file, &data) => vec![data],
        _ if file.group(name).is_ok() => {
            let Members { signals, unreadable, .. } = Members::of_group(file, name);
            if signals.is_empty() {
                return Err(absent(name));
            }
            return Ok(with_unreadable(one_for_each_lead(opened, signals, options)?, &unreadable));
        }
        _ => {
            let parts = name.split(',').map(str::trim);
            parts.map(|part| Reached::open(file, part).map_err(|_| absent(part))).collect::<Result<_>>()?
        }
    };
    match &datasets[..] {
        [data] if data.path == "/Data" && file.link_exists("Info") => signalplant(opened, data),
        [data] if nwb::is_series(file, data) => nwb::read(opened, data, options.rate_hz),
        _ => described::read(opened, &datasets, options),
    }
}

/// A group has no order of its own, so `ch2` is put before `ch10`.
fn one_for_each_lead(opened: Opened, mut datasets: Vec<Reached>, options: &ReadOptions) -> Result<Found> {
    datasets.sort_by_cached_key(|dataset| stem_and_number(dataset.base_name()));
    let mut found = described::read(opened, &datasets, options)?;
    let names = || found.signals.iter().map(|signal| &signal.channel.name);
    let mut stems: Vec<String> = names().map(|name| stem_and_number(name).0).collect();
    stems.dedup();
    if datasets.len() > 1 && stems.len() > 1 && !options.lead_names.is_empty() {
        let order = list(names());
        found.warnings.push(Cause::LayoutAssumed.warning(format!(
            "‹--lead-names› is applied in the order {order}; give another with ‹--dataset A,B›"
        )));
    }
    Ok(found)
}

fn stem_and_number(name: &str) -> (String, Option<u64>) {
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
    (stem.to_owned(), name[stem.len()..].parse().ok())
}
