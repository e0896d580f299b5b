//! Where a result is written, and under which NAME.

use std::path::Path;

use crate::results::names::{EXTENSION, ISCHEMIA_ENDING};
use crate::results::origin::Origin;
use crate::results::{Content, Output, ResultReader};

/// Where a result is written.
#[derive(Clone, Copy)]
pub struct Destination<'a> {
    pub path: &'a Path,
    /// Whether a file that is in the way is replaced.
    pub force: bool,
    /// Whether a result that is there must stay in its place.
    pub is_rival: &'a (dyn Fn(&ResultReader) -> bool + Sync),
}

impl<'a> Destination<'a> {
    pub fn at(path: &'a Path) -> Self {
        Self { path, force: false, is_rival: &|_| false }
    }

    pub(super) fn output(self, name: &'a str, origin: &Origin) -> Output<'a> {
        let output = Output::new(self.path, Content::Result { name, is_rival: self.is_rival });
        output.forced(self.force).sparing(origin.paths()).kept_to(&origin.readers)
    }
}

/// A result that has no NAME gets that of its file, by which a groups file then finds it.
pub(super) fn name_in(path: &Path, own: &str) -> String {
    if !own.is_empty() {
        return own.to_owned();
    }
    let file = crate::text::file_name(path.file_name().unwrap_or_default());
    let stem = file.strip_suffix(EXTENSION).unwrap_or(&file);
    stem.strip_suffix(ISCHEMIA_ENDING).unwrap_or(stem).to_owned()
}
