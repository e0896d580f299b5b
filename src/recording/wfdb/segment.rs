//! The signal files of one header: a whole ordinary record, or one segment of a longer one.

use std::ops::Range;
use std::path::{Component, Path, PathBuf};

use super::header::{Header, Signal};
use super::signal_file::SignalFile;
use crate::error::{Error, Private, Result};
use crate::recording::MISSING;

/// The name of a file or segment that does not exist, and stands for missing samples.
pub const NULL_NAME: &str = "~";

pub struct Segment {
    pub signals: Vec<Signal>,
    files: Vec<SignalFile>,
    /// For each signal that has samples, its file and its index there.
    places: Vec<Option<(usize, usize)>>,
}

/// A file that a header names. It must lie in or below the header's folder.
pub fn beside(header: &Path, name: &str) -> Result<PathBuf> {
    if !Path::new(name).components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir)) {
        let cure = "put the file beside the header, and name it there without a folder";
        return Err(Error::file(
            header,
            format_args!("it names {}, outside its own folder", Private(name)),
            cure,
        ));
    }
    let path = header.with_file_name(name);
    if !path.exists() {
        let problem = format_args!("the file {} that it names is missing", Private(path.display()));
        return Err(Error::file(header, problem, "put that file beside the header"));
    }
    Ok(path)
}

impl Segment {
    pub fn open(path: &Path, header: Header) -> Result<Self> {
        let signals = header.signals;
        let (mut files, mut places) = (Vec::new(), vec![None; signals.len()]);
        for (index, signal) in signals.iter().enumerate() {
            let Some(packing) =
                signal.packing.filter(|_| signal.file != NULL_NAME && places[index].is_none())
            else {
                continue;
            };
            let members: Vec<usize> =
                (index..signals.len()).filter(|&i| signals[i].file == signal.file).collect();
            members.iter().enumerate().for_each(|(slot, &member)| places[member] = Some((files.len(), slot)));
            let members: Vec<&Signal> = members.iter().map(|&member| &signals[member]).collect();
            let file = beside(path, &signal.file)?;
            files.push(SignalFile::open(&file, packing, &members)?);
        }
        Ok(Self { signals, files, places })
    }

    /// The frames in the shortest and in the longest file.
    pub fn stored_frames(&self) -> (u64, u64) {
        let frames = || self.files.iter().map(|file| file.frames);
        (frames().min().unwrap_or(0), frames().max().unwrap_or(0))
    }

    pub fn widest_frame(&self) -> u64 {
        self.files.iter().map(SignalFile::frame_samples).max().unwrap_or(1)
    }

    /// The samples of `signals` in `frames`. What the files do not hold is missing.
    pub fn read(&self, signals: &[usize], frames: Range<u64>) -> Result<Vec<Vec<i32>>> {
        let zeros = |&signal: &usize| {
            vec![0; ((frames.end - frames.start) * self.signals[signal].per_frame) as usize]
        };
        let mut all: Vec<Vec<i32>> = signals.iter().map(zeros).collect();
        self.read_into(signals, frames, &mut all.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>())?;
        Ok(all)
    }

    /// The same where each of `outs` has a place for every sample.
    pub fn read_into(&self, signals: &[usize], frames: Range<u64>, outs: &mut [&mut [i32]]) -> Result<()> {
        // Signals that share a file and a skew are decoded together.
        let source =
            |signal: usize| self.places[signal].map(|(file, _)| (file, self.signals[signal].skew_frames));
        let mut sources: Vec<(usize, u64)> = signals.iter().filter_map(|&signal| source(signal)).collect();
        sources.sort_unstable();
        sources.dedup();
        let mut filled = vec![0; signals.len()];
        for (index, skew) in sources {
            let file = &self.files[index];
            let stored = frames.start + skew..file.frames.min(frames.end + skew);
            if stored.is_empty() {
                continue;
            }
            let mut slots = Vec::new();
            let mut own = Vec::new();
            for ((out, filled), &signal) in outs.iter_mut().zip(&mut filled).zip(signals) {
                if let Some((_, slot)) = self.places[signal].filter(|_| source(signal) == Some((index, skew)))
                {
                    *filled = ((stored.end - stored.start) * self.signals[signal].per_frame) as usize;
                    slots.push(slot);
                    own.push(&mut out[..*filled]);
                }
            }
            file.read(stored)?.copy_signals(&slots, &mut own);
        }
        outs.iter_mut().zip(filled).for_each(|(out, filled)| out[filled..].fill(MISSING));
        Ok(())
    }
}
