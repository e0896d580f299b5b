//! Choosing among the rhythm strips of a file that holds several.

use std::path::Path;

use super::ReadOptions;
use crate::error::{Error, Result};
use crate::warning::{Cause, Warning};

/// The one that `--dataset` numbers, or else the first of the best. There is at least one.
pub fn choose<M: Ord>(path: &Path, merits: Vec<M>, options: &ReadOptions) -> Result<usize> {
    // A dataset's name is meant for the HDF5 files of the same run.
    match number(options) {
        Some(number) if (1..=merits.len()).contains(&number) => Ok(number - 1),
        Some(number) => {
            let cure = format_args!("give ‹--dataset› from 1 to {}", merits.len());
            Err(Error::file(path, format_args!("it has no rhythm strip {number}"), cure))
        }
        None => Ok((0..merits.len()).rev().max_by_key(|&index| &merits[index]).unwrap_or(0)),
    }
}

pub fn warning(strips: usize, options: &ReadOptions) -> Option<Warning> {
    (strips > 1 && number(options).is_none()).then(|| {
        Cause::PartUnread.warning(format!(
            "only the largest of its {strips} rhythm strips is read; choose another with ‹--dataset N›"
        ))
    })
}

fn number(options: &ReadOptions) -> Option<usize> {
    options.dataset.as_ref()?.parse().ok()
}
