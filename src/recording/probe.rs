//! Recognising a format by its content.

use std::path::{Path, PathBuf};

use super::exports::{self, Maker};
use super::file::{ByteFile, unsigned};
use super::{dicom, hdf5, ishne, matlab, npy, sheet, wav, wfdb, xml};
use crate::error::{Error, Private, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Hdf5,
    Edf,
    Wfdb,
    Text,
    Ishne,
    Dicom,
    Xml,
    Matlab,
    Npy,
    Wav,
    Export(Maker),
}

const PROBED_BYTES: usize = 16 << 10;
/// Comments or a document type may stand before the first element of XML.
const PROBED_XML_BYTES: usize = 1 << 20;

/// The file that a name stands for: a WFDB record may be named without its `.hea`.
pub fn locate(path: &Path) -> PathBuf {
    let mut header = path.as_os_str().to_owned();
    header.push(".hea");
    if !path.is_file() && Path::new(&header).is_file() { header.into() } else { path.to_owned() }
}

impl Format {
    /// Whether a file is an ECG in a device's own format, which says all that is needed to read it.
    pub fn is_device_ecg(self, path: &Path) -> bool {
        match self {
            Self::Ishne | Self::Xml | Self::Export(_) => true,
            Self::Dicom => dicom::holds_ecg(path),
            Self::Hdf5 | Self::Edf | Self::Wfdb | Self::Text | Self::Matlab | Self::Npy | Self::Wav => false,
        }
    }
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
    if let Some(format) = by_signature(&start) {
        return Ok(format);
    }
    if sheet::is_text(&start) { kind_of_text(&file, &start) } else { Err(refusal(path, &start)) }
}

fn by_signature(start: &[u8]) -> Option<Format> {
    let is_edf = start.starts_with(b"0       ") && !start.iter().take(256).any(|&byte| byte == b'\n');
    let signs = [
        (is_edf || start.starts_with(b"\xffBIOSEMI"), Format::Edf),
        (start.starts_with(ishne::MAGIC), Format::Ishne),
        (start.starts_with(npy::MAGIC), Format::Npy),
        (wav::is_wav(start), Format::Wav),
        // A heading could have these four letters in that place, but text has no zeros.
        (dicom::is_dicom(start) && start.contains(&0), Format::Dicom),
        (matlab::is_matlab(start), Format::Matlab),
    ];
    signs.into_iter().find_map(|(fits, format)| fits.then_some(format))
}

fn is_named(path: &Path, ending: &str) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(ending))
}

fn kind_of_text(file: &ByteFile, start: &[u8]) -> Result<Format> {
    let path = &file.path;
    if is_named(path, "hea") || wfdb::looks_like_header(start) {
        return Ok(Format::Wfdb);
    }
    let text = sheet::decoded(start);
    if text.trim_start().starts_with('<') {
        let root = xml::root_name(&sheet::decoded(&file.read_up_to(0, PROBED_XML_BYTES)?));
        match root.as_deref() {
            Some(xml::AECG_ROOT | xml::MUSE_ROOT) => return Ok(Format::Xml),
            Some("restingecgdata") => return Err(foreign(path, "Philips Sierra XML", "sierraecg")),
            // A table may have headings such as `<TIME>`.
            _ if is_named(path, "xml") || text.trim_start().starts_with("<?xml") => {
                return Err(Error::file(
                    path,
                    "this XML holds no ECG in a known format",
                    "give HL7 aECG or GE MUSE XML",
                ));
            }
            _ => {}
        }
    }
    if exports::is_cardiolab_header(&text) {
        let cure = format!("name its samples, {}", Private(path.with_extension("txt").display()));
        return Err(Error::file(path, "this is the header of a CardioLab export", cure));
    }
    Ok(exports::recognise(path, &text).map_or(Format::Text, Format::Export))
}

fn foreign(path: &Path, format: &str, package: &str) -> Error {
    let cure = format_args!(
        "read it in Python with {package}, save the leads with numpy.save, and give that file with ‹--fs›, ‹--unit› and ‹--lead-names›"
    );
    Error::file(path, format_args!("this is {format}, which hfecg does not read"), cure)
}

/// After two bytes, Biopac's files give their version, in the byte order of a PC or a Mac.
fn is_biopac(path: &Path, start: &[u8]) -> bool {
    let is_version =
        |big_endian| start.get(2..6).is_some_and(|bytes| (30..200).contains(&unsigned(bytes, big_endian)));
    is_named(path, "acq")
        || start.starts_with(&[0, 0]) && !is_named(path, "dat") && (is_version(false) || is_version(true))
}

fn refusal(path: &Path, start: &[u8]) -> Error {
    let header = path.with_extension("hea");
    let cure = if !is_named(path, "hea") && header.is_file() {
        format!("name its WFDB header, {}", Private(header.display()))
    } else if start.get(16..22) == Some(b"SCPECG") || is_named(path, "scp") {
        return foreign(path, "SCP-ECG", "ecgdatakit");
    } else if start.get(2..6) == Some(b"MFR ") || is_named(path, "mwf") {
        return foreign(path, "MFER", "ecgdatakit");
    } else if is_biopac(path, start) {
        return foreign(path, "Biopac AcqKnowledge", "bioread");
    } else if is_named(path, "dat") {
        "if it is a WFDB signal file, name the header (.hea) that lists it".to_owned()
    } else if is_named(path, "npz") {
        "save one array with numpy.save".to_owned()
    } else {
        "give an HDF5, WFDB (.hea), EDF, BDF, ISHNE, DICOM, aECG, MUSE, MATLAB, NumPy, WAV or CSV file"
            .to_owned()
    };
    Error::file(path, "not a recording in a known format", cure)
}
