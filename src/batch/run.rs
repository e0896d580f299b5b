//! What all results of a run share.

use std::path::Path;

use super::corrections::CorrectionFiles;
use super::progress::Voice;
use crate::error::{Error, Result};
use crate::recording::{ReadOptions, Recording, Span};
use crate::results::file::Only;
use crate::settings::Settings;

/// A sample's size in a file is two to four bytes in the usual formats.
const USUAL_SAMPLE_BYTES: u64 = 3;

pub struct Batch<'a> {
    pub settings: &'a Settings,
    pub options: ReadOptions,
    pub span: Span,
    /// For analyses.
    pub only: Option<Only>,
    pub corrections: CorrectionFiles,
    pub folder: &'a Path,
    /// The NAME that the user gives to the only input.
    pub name: Option<&'a str>,
    /// Finished results are made again, and files in the way are replaced.
    pub force: bool,
    pub voice: Voice,
}

impl Batch<'_> {
    /// Puts the user's NAME in place of the inputs' own.
    pub(super) fn named(&self, own: Vec<String>) -> Result<Vec<String>> {
        match (self.name, own.len()) {
            (None, _) => Ok(own),
            (Some(name), 1) => Ok(vec![name.to_owned()]),
            (Some(_), count) => Err(Error::usage(format_args!(
                "--name is for one recording, and there are {count}; leave it out"
            ))),
        }
    }

    pub fn open(&self, path: &Path) -> Result<Recording<'static>> {
        Recording::open(path, &self.options)?.between(self.span.from_s, self.span.to_s)
    }
}

/// From the files' sizes, since opening them all would take too long.
pub(super) fn estimated_samples<'a>(paths: impl Iterator<Item = &'a Path>) -> u64 {
    let bytes = |path: &Path| path.metadata().map_or(0, |metadata| metadata.len());
    paths.map(|path| bytes(path).max(bytes(&path.with_extension("dat")))).sum::<u64>() / USUAL_SAMPLE_BYTES
}
