//! Making a recording of a file, or of samples that a program lends.

use std::path::Path;

use super::{
    Format, IN_MEMORY, ReadOptions, Reader, Recording, Sample, Source, Stamp, dicom, edf, exports, hdf5,
    ishne, locate, matlab, memory, npy, probe, select, text_signal, wav, wfdb, xml,
};
use crate::error::Result;

impl<'a> Recording<'a> {
    /// Opens a file in any format that `hfecg analyze` reads.
    ///
    /// # Errors
    /// The file cannot be read, is damaged, or leaves out a rate or a unit that `options` do not give.
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let path = locate(path.as_ref());
        options.check()?;
        let stamp = Stamp::of(&path);
        let source = match probe(&path)? {
            Format::Hdf5 => hdf5::open(&path, options)?,
            Format::Edf => edf::open(&path)?,
            Format::Wfdb => wfdb::open(&path)?,
            Format::Text => text_signal::open(&path, options)?,
            Format::Ishne => ishne::open(&path)?,
            Format::Dicom => dicom::open(&path, options)?,
            Format::Xml => xml::open(&path, options)?,
            Format::Matlab => matlab::open(&path, options)?,
            Format::Npy => npy::open(&path, options)?,
            Format::Wav => wav::open(&path)?,
            Format::Export(maker) => exports::open(&path, maker)?,
        };
        let mut recording = select::leads(path, source, options)?;
        recording.stamps.insert(0, stamp);
        Ok(recording)
    }

    /// Borrows a name and a slice of samples for each lead. A sample times `uv_per_unit` is in µV,
    /// and NaN or `i32::MIN` is a missing one.
    ///
    /// # Errors
    /// There are no samples, the leads differ in length, or the rate or the scale is no usable number.
    pub fn from_leads<T: Sample>(leads: &[(&str, &'a [T])], rate_hz: f64, uv_per_unit: f64) -> Result<Self> {
        Self::in_memory(memory::leads(leads, rate_hz, uv_per_unit)?)
    }

    /// The same for samples that are interleaved: one of each lead in turn.
    ///
    /// # Errors
    /// Those of [`Self::from_leads`]; and the last frame is not whole.
    pub fn from_frames<T: Sample>(
        names: &[&str],
        frames: &'a [T],
        rate_hz: f64,
        uv_per_unit: f64,
    ) -> Result<Self> {
        Self::in_memory(memory::frames(names, frames, rate_hz, uv_per_unit)?)
    }

    fn in_memory(source: Source<Box<dyn Reader + 'a>>) -> Result<Self> {
        let options = ReadOptions { leads: vec!["all".into()], ..ReadOptions::default() };
        Self::lent(source, &options)
    }

    pub(crate) fn lent(source: Source<Box<dyn Reader + 'a>>, options: &ReadOptions) -> Result<Self> {
        options.check()?;
        select::leads(IN_MEMORY.into(), source, options)
    }
}
