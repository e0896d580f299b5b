//! Bounds on what a file may declare. They sit above real use and are listed in `docs/formats.md`.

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
/// A lead's name; a longer one is cut.
pub const NAME_BYTES: usize = 60;
