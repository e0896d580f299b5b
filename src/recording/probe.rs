//! Recognising a format by its content.

use std::path::{Path, PathBuf};

use super::file::ByteFile;
use super::{hdf5, sheet, wfdb};
use crate::error::{Error, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Hdf5,
    Edf,
    Wfdb,
    Text,
}

const PROBED_BYTES: usize = 16 << 10;

/// The file that a name stands for: a WFDB record may be named without its `.hea`.
pub fn locate(path: &Path) -> PathBuf {
    let mut header = path.as_os_str().to_owned();
    header.push(".hea");
    if !path.is_file() && Path::new(&header).is_file() { header.into() } else { path.to_owned() }
}

pub fn probe(path: &Path) -> Result<Format> {
    let file = ByteFile::open(path)?;
    let start = file.read_up_to(0, PROBED_BYTES)?;
    if start.is_empty() {
        return Err(Error::file(path, "the file is empty", "copy or export it again"));
    }
    if hdf5::superblock_position(&file)?.is_some() {
        return Ok(Format::Hdf5);
    }
    if start.starts_with(b"0       ") && !start.iter().take(256).any(|&b| b == b'\n')
        || start.starts_with(b"\xffBIOSEMI")
    {
        return Ok(Format::Edf);
    }
    let named_as_header = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("hea"));
    if sheet::is_text(&start) {
        return Ok(if named_as_header || wfdb::looks_like_header(&start) {
            Format::Wfdb
        } else {
            Format::Text
        });
    }
    let header = path.with_extension("hea");
    let cure = if !named_as_header && header.is_file() {
        format!("name its WFDB header, {}", header.display())
    } else if path.extension().is_some_and(|extension| extension == "dat") {
        "if it is a WFDB signal file, name the header (.hea) that lists it".to_owned()
    } else if start.starts_with(b"MATLAB 5") {
        "save it again in MATLAB with -v7.3".to_owned()
    } else {
        "give an HDF5, WFDB (.hea), EDF, BDF or CSV file".to_owned()
    };
    Err(Error::file(path, "not a recording in a known format", cure))
}
