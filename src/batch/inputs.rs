//! From the paths on a command line to the recordings or results that they stand for.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use globset::GlobSet;

use crate::error::{Error, Result};
use crate::parallel;
use crate::recording::native::RESULT_MARK;
use crate::recording::stamp::place_of;
use crate::recording::{self, Format, hdf5, wfdb};
use crate::results::names::EXTENSION;
use crate::results::{REPLACED, marks};

/// Looking at one file takes a few system calls, which is too little for a task.
const FILES_IN_TASK: usize = 8;

/// A file to work on, or a path that gave none.
pub struct Input {
    pub path: PathBuf,
    /// How many of the path's last parts make its NAME: more than one inside a folder's subfolders.
    pub depth: usize,
    pub problem: Option<Error>,
    /// A scan found it in a device's own format. Where NAMEs clash, HDF5, WFDB and EDF keep theirs.
    pub gives_way: bool,
}

impl Input {
    pub fn file(path: &Path) -> Self {
        Self::at(recording::locate(path), 1)
    }

    pub fn at(path: PathBuf, depth: usize) -> Self {
        Self { path, depth, problem: None, gives_way: false }
    }
}

/// The files in a folder and below, in order, without hidden ones.
fn walk(folder: &Path) -> impl Iterator<Item = Input> {
    let is_shown = |entry: &walkdir::DirEntry| {
        entry.depth() == 0 || !entry.file_name().as_encoded_bytes().starts_with(b".")
    };
    let entries = walkdir::WalkDir::new(folder)
        .follow_links(true)
        .sort_by_file_name()
        .into_iter()
        .filter_entry(is_shown);
    entries.filter_map(move |entry| match entry {
        Ok(entry) => entry.file_type().is_file().then(|| Input::at(entry.path().to_owned(), entry.depth())),
        // A link back up leads to nothing new.
        Err(error) => {
            let path = error.path().unwrap_or(folder).to_owned();
            let problem = Some(Error::reading(&path, error.io_error()?));
            Some(Input { problem, ..Input::at(path, error.depth().max(1)) })
        }
    })
}

fn is_result(path: &Path) -> bool {
    path.to_string_lossy().ends_with(EXTENSION)
}

fn is_marked_as_result(path: &Path) -> bool {
    hdf5::root::attributes(path, &[RESULT_MARK]).is_ok_and(|found| !found.is_empty())
}

/// A file with a recording's extension is taken whatever it holds, so that a broken one is reported.
fn as_recording(input: Input) -> Option<Input> {
    let path = &input.path;
    let is_recording = match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
        _ if is_result(path) || crate::results::is_replaced(path) => false,
        "hea" | "edf" | "bdf" => true,
        "h5" | "hdf5" | "hdf" | "nwb" => !is_marked_as_result(path),
        _ if path.with_extension("hea").exists() => false,
        _ => match recording::probe(path).ok()? {
            Format::Edf => true,
            Format::Hdf5 => !is_marked_as_result(path),
            other => return other.is_device_ecg(path).then_some(Input { gives_way: true, ..input }),
        },
    };
    is_recording.then_some(input)
}

/// The recordings that paths stand for, each once. Folders also give the files that match `include`.
pub fn recordings(paths: &[PathBuf], include: &GlobSet) -> Vec<Input> {
    let mut inputs = Vec::new();
    for path in paths {
        if recording::locate(path).is_dir() {
            inputs.extend(recordings_in(path, include));
        } else {
            inputs.push(Input::file(path));
        }
    }

    let places = parallel::map_in_runs(&inputs, FILES_IN_TASK, |input| place_of(&input.path));
    let mut seen = HashSet::new();
    inputs.into_iter().zip(places).filter_map(|(input, place)| seen.insert(place).then_some(input)).collect()
}

/// Never empty: a folder without recordings stands for itself, with that problem.
fn recordings_in(folder: &Path, include: &GlobSet) -> Vec<Input> {
    let checked = parallel::map_in_runs(walk(folder), FILES_IN_TASK, |input| {
        if input.problem.is_some() || is_included(&input.path, folder, include) {
            Some(input)
        } else {
            as_recording(input)
        }
    });
    let mut found: Vec<Input> = checked.into_iter().flatten().collect();

    let segments = parallel::map_in_runs(&found, FILES_IN_TASK, |input| segments_of(&input.path));
    let segments: HashSet<PathBuf> = segments.into_iter().flatten().collect();
    found.retain(|input| !segments.contains(&input.path));

    if found.is_empty() {
        let problem = Error::file(
            folder,
            "the folder holds no recording that states its own rate and unit",
            "for text, MATLAB, NumPy or WAV files add a pattern, such as --include '*.csv'",
        );
        found.push(Input { problem: Some(problem), ..Input::at(folder.to_owned(), 1) });
    }
    found
}

fn is_included(file: &Path, folder: &Path, include: &GlobSet) -> bool {
    let is_summary = file.ends_with(super::summary_csv::NAME) && marks::is_summary(file);
    let relative = file.strip_prefix(folder).unwrap_or(file);
    let matches = include.is_match(relative) || file.file_name().is_some_and(|name| include.is_match(name));
    matches && !is_result(file) && !is_summary
}

/// The other headers that a WFDB record is made of.
fn segments_of(path: &Path) -> Vec<PathBuf> {
    if path.extension().is_none_or(|extension| extension != "hea") {
        return Vec::new();
    }
    wfdb::segment_headers(path).into_iter().filter(|segment| segment != path).collect()
}

/// The result files that paths stand for, each once. A folder does not give those that were replaced.
pub fn results(paths: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut results = Vec::new();
    for path in paths {
        let before = results.len();
        if !path.is_dir() {
            results.push(path.clone());
            continue;
        }
        let is_replaced =
            |input: &Input| input.path.iter().rev().take(input.depth).any(|part| part == REPLACED);
        for input in walk(path).filter(|input| !is_replaced(input)) {
            input.problem.map_or(Ok(()), Err)?;
            results.extend(Some(input.path).filter(|path| is_result(path)));
        }
        if results.len() == before {
            return Err(Error::file(
                path,
                "the folder holds no results",
                "give the folder that `hfecg analyze -o` wrote",
            ));
        }
    }
    let mut seen = HashSet::new();
    results.retain(|path| seen.insert(place_of(path)));
    Ok(results)
}

/// A path from a list or a manifest: relative to that file if it exists there, else to the working folder.
pub fn listed_path(list: &Path, entry: &str) -> PathBuf {
    // A list saved on Windows has backslashes.
    let spellings = [entry.to_owned(), entry.replace('\\', "/")];
    let places = spellings
        .iter()
        .flat_map(|entry| [list.parent().unwrap_or(Path::new("")).join(entry), PathBuf::from(entry)]);
    let places: Vec<PathBuf> = places.collect();
    places.iter().find(|place| recording::locate(place).exists()).unwrap_or(&places[0]).clone()
}
