//! Searching a file for datasets of samples. An object that cannot be opened hides no other.

use std::collections::VecDeque;

use hdf5::File;

use super::access;
use super::links::{self, Reached};
use super::number_type::NumberType;
use crate::error::Private;
use crate::recording::limits;

/// These two bound the search, since links may form cycles.
const MOST_GROUPS: usize = 1000;
const MOST_DEPTH: usize = 6;

#[derive(Default)]
pub struct Members {
    /// The datasets that could hold samples.
    pub signals: Vec<Reached>,
    pub groups: Vec<String>,
    /// The paths of what cannot be opened.
    pub unreadable: Vec<String>,
}

impl Members {
    pub fn of_group(file: &File, path: &str) -> Self {
        let mut members = Self::default();
        for name in file.group(path).and_then(|group| group.member_names()).unwrap_or_default() {
            let path = format!("{}/{name}", path.trim_end_matches('/'));
            match Reached::open(file, &path) {
                Ok(dataset) => members.signals.extend(Some(dataset).filter(holds_samples)),
                Err(_) if file.group(&path).is_ok() => members.groups.push(path),
                Err(_) if file.committed_datatype(&path).is_ok() => {}
                Err(_) => members.unreadable.push(path),
            }
        }
        members
    }

    pub fn of_file(file: &File) -> Self {
        let mut all = Self::default();
        let mut waiting = VecDeque::from([("/".to_owned(), 0)]);
        while let Some((path, depth)) = waiting.pop_front()
            && all.groups.len() < MOST_GROUPS
            && all.signals.len() < limits::CHANNELS
        {
            let members = Self::of_group(file, &path);
            all.signals.extend(members.signals);
            all.unreadable.extend(members.unreadable);
            all.groups.push(path);
            waiting.extend(
                members.groups.into_iter().filter(|_| depth < MOST_DEPTH).map(|inner| (inner, depth + 1)),
            );
        }
        all
    }
}

fn holds_samples(dataset: &Reached) -> bool {
    (1..=2).contains(&dataset.ndim())
        && dataset.shape().iter().any(|&length| length >= limits::FEWEST_SAMPLES)
        && dataset.dtype().is_ok_and(|dtype| NumberType::of(&dtype).is_some())
}

/// Why an object that has a link cannot be opened, and the cure.
pub fn cause(file: &File, path: &str) -> (String, &'static str) {
    let reason = file.dataset(path).err().map(|error| access::full_reason(&error)).unwrap_or_default();
    if access::is_from_newer_library(&reason) {
        return (format!("{path} {}", access::newer_library_problem()), access::NEWER_LIBRARY_CURE);
    }
    match links::crossings(file, path).pop() {
        Some(last) => (
            format!("{path} links into {}, where it cannot be opened", Private(last.to)),
            "put that file beside this one",
        ),
        None => (format!("{path} is damaged, or a link that leads nowhere"), "copy or export the file again"),
    }
}
