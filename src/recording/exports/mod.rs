//! The text that recorders export: rows of samples, under a header that gives their rate and gain.

mod bard;
mod cardiolab;
mod carto;
mod described;
mod opensignals;

use std::path::Path;

use super::file::ByteFile;
use super::sheet::TextFile;
use super::text_signal::{self};
use super::{Source, limits};
use crate::error::{Error, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Maker {
    Bard,
    CardioLab,
    Carto,
    OpenSignals,
}

/// `start` is the text that the file opens with.
pub fn recognise(path: &Path, start: &str) -> Option<Maker> {
    let start = start.trim_start();
    if start.starts_with("[Header]") && start.contains("Channels exported") {
        Some(Maker::Bard)
    } else if start.starts_with("ECG_Export_") {
        Some(Maker::Carto)
    } else if start.starts_with("# OpenSignals Text File Format") {
        Some(Maker::OpenSignals)
    } else {
        cardiolab::header_of(path).map(|_| Maker::CardioLab)
    }
}

pub use cardiolab::is_header as is_cardiolab_header;
use described::{Described, Line};

pub fn open(path: &Path, maker: Maker) -> Result<Source> {
    let text = TextFile::new(ByteFile::open(path)?)?;
    let lines = opening_lines(&text)?;
    let mut side_files = Vec::new();
    let described = match maker {
        Maker::Bard => bard::describe(&lines),
        Maker::CardioLab => cardiolab::describe(path, &lines, &mut side_files)?,
        Maker::Carto => carto::describe(&lines),
        Maker::OpenSignals => opensignals::describe(&lines),
    };
    let described = described.filter(|described| (1..=limits::CHANNELS).contains(&described.channels.len()));
    let Described { format, mut channels, rows, declared_samples, warnings } =
        described.ok_or_else(|| Error::damaged(path, "its header is incomplete or not understood"))?;

    let mut source = text_signal::open_rows(text, &rows)?;
    if source.channels.len() != channels.len() {
        return Err(Error::damaged(path, "a column that its header lists holds no numbers"));
    }
    let samples = source.channels[0].samples;
    if let Some(declared) = declared_samples.filter(|&declared| declared > samples) {
        let problem = format_args!("the header declares {declared} samples but the file holds {samples}");
        return Err(Error::damaged(path, problem));
    }
    channels.iter_mut().for_each(|channel| channel.samples = samples);
    source.warnings.extend(warnings);
    Ok(Source { format: format.into(), channels, side_files, ..source })
}

/// Enough for a header of eight lines a channel, with hundreds of channels.
fn opening_lines(text: &TextFile) -> Result<Vec<Line>> {
    const MOST_LINES: usize = 5000;
    let mut lines = Vec::new();
    text.for_each_line(0, |position, line| {
        lines.push((position, line.trim().to_owned()));
        Ok(lines.len() < MOST_LINES && position < limits::LINE_BYTES as u64)
    })?;
    Ok(lines)
}
