//! A command that writes to a path of the user's choice replaces only what it wrote there itself.

use std::path::Path;

use crate::error::{Error, Result};
use crate::recording::{Format, hdf5_access, probe};

/// Endings that promise something other than HDF5.
const OTHER_FORMATS: [&str; 7] = ["csv", "tsv", "txt", "edf", "bdf", "hea", "dat"];

#[derive(clap::Args)]
pub struct ReplaceFlag {
    /// Also replace a file that this command did not write
    #[arg(long, help_heading = "Output")]
    force: bool,
}

pub fn refuse_foreign(path: &Path, force: bool, is_own: impl FnOnce() -> bool) -> Result<()> {
    let holds_data = path.metadata().is_ok_and(|metadata| metadata.is_file() && metadata.len() > 0);
    if holds_data && !force && !is_own() {
        let cure = "choose another output, or replace it with --force";
        return Err(Error::file(path, "it exists, and this command did not write it", cure));
    }
    Ok(())
}

impl ReplaceFlag {
    pub fn check(&self, path: &Path, is_own: impl FnOnce() -> bool) -> Result<()> {
        refuse_foreign(path, self.force, is_own)
    }

    /// `is_own` gets a way to read the text attributes of the file's root.
    pub fn check_hdf5(
        &self,
        path: &Path,
        is_own: impl FnOnce(&dyn Fn(&str) -> Option<String>) -> bool,
    ) -> Result<()> {
        let ending = path.extension().unwrap_or_default();
        if OTHER_FORMATS.iter().any(|other| ending.eq_ignore_ascii_case(other)) {
            return Err(Error::usage(format_args!(
                "{}: the output is HDF5; end its name in .h5",
                path.display()
            )));
        }
        self.check(path, || {
            matches!(probe(path), Ok(Format::Hdf5))
                && hdf5_access::open(path).is_ok_and(|file| is_own(&|name| hdf5_access::string(&file, name)))
        })
    }
}
