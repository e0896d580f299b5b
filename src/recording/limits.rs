//! Bounds on what a file may declare. They sit above real use and are listed in `docs/formats.md`.

use std::path::Path;

use crate::error::{Error, Result};

/// Channels in a file, of any kind.
pub const CHANNELS: usize = 4096;
/// Leads analysed together.
pub const LEADS: usize = 64;
/// Rates that can be analysed; any positive rate can be converted.
pub const RATE_HZ: std::ops::RangeInclusive<f64> = 100.0..=64_000.0;
pub const DURATION_S: f64 = 366.0 * 86_400.0;
/// A WFDB header.
pub const HEADER_BYTES: usize = 4 << 20;
/// An annotation file, or a table of groups or recordings.
pub const SIDE_FILE_BYTES: usize = 64 << 20;
/// A line of a text file.
pub const LINE_BYTES: usize = 1 << 20;
/// Samples in one WFDB frame or one EDF data record, over all signals.
pub const FRAME_SAMPLES: u64 = 1 << 24;
/// One decompressed HDF5 chunk.
pub const CHUNK_BYTES: usize = 1 << 30;
/// A lead's name, which every row of a result repeats.
pub const NAME_BYTES: usize = 1024;
/// A shorter vector is taken for a table of settings. It is a second at the lowest rate that can be analysed.
pub const FEWEST_SAMPLES: usize = 100;
/// An XML recording, which is held in memory.
pub const XML_BYTES: usize = 256 << 20;
/// The elements of an XML or a DICOM file.
pub const ELEMENTS: usize = 2_000_000;
/// Levels of elements, sequences or structs within each other.
pub const NESTING: usize = 64;
/// The arrays of a MATLAB file that are looked at, those in structs and cells included.
pub const VARIABLES: usize = 100_000;
/// A variable's name, with those of the structs around it; a longer one is cut.
pub const VARIABLE_NAME_BYTES: usize = 256;
/// A MATLAB variable of text.
pub const LABELS_BYTES: u64 = 64 << 10;
/// What the compressed parts of a MATLAB or a DICOM file unpack to.
pub const UNPACKED_BYTES: u64 = 16 << 30;
/// Annotations in an EDF file.
pub const EVENTS: usize = 1_000_000;

pub(super) fn check_channels(path: &Path, channels: usize) -> Result<()> {
    if channels > CHANNELS {
        let problem = format_args!("it has {channels} channels, over the limit of {CHANNELS}");
        return Err(Error::file(path, problem, "export the ECG leads alone"));
    }
    Ok(())
}
