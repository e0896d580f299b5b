//! One WFDB signal file: frames of interleaved samples, of one or more signals.

use std::ops::Range;
use std::path::Path;

use super::flac::FlacIndex;
use super::header::Signal;
use super::packing::Packing;
use crate::dsp::columns::copy_columns;
use crate::error::{Error, Result};
use crate::recording::file::ByteFile;
use crate::recording::limits;

/// Samples between the stored running sums of a file of differences.
const CHECKPOINT_SAMPLES: u64 = 1 << 18;

enum Access {
    Direct,
    /// Each signal's value before every checkpoint.
    Summed(Vec<Vec<i32>>),
    Flac(FlacIndex),
}

pub struct SignalFile {
    pub frames: u64,
    file: ByteFile,
    packing: Packing,
    offset: u64,
    /// Each signal's place in a frame.
    slots: Vec<Range<usize>>,
    frame_samples: u64,
    access: Access,
}

impl SignalFile {
    pub fn open(path: &Path, packing: Packing, signals: &[&Signal]) -> Result<Self> {
        let file = ByteFile::open(path)?;
        let (mut slots, mut frame_samples) = (Vec::new(), 0);
        for signal in signals {
            slots.push(frame_samples as usize..(frame_samples + signal.per_frame) as usize);
            frame_samples += signal.per_frame;
        }
        let is_flac = matches!(packing, Packing::Flac { .. });
        let unlike =
            |s: &&Signal| s.packing != Some(packing) || is_flac && s.per_frame != signals[0].per_frame;
        if frame_samples > limits::FRAME_SAMPLES || signals.iter().any(unlike) {
            return Err(Error::file(path, "the header gives it an impossible frame", "correct the header"));
        }
        let offset = signals[0].offset;
        let frames = packing.samples_in(file.bytes.saturating_sub(offset)) / frame_samples;
        let mut this = Self { frames, file, packing, offset, slots, frame_samples, access: Access::Direct };
        if let Packing::Flac { bits } = packing {
            let index = FlacIndex::build(&this.file, signals.len(), bits)?;
            // In a FLAC file the offset counts samples, not bytes.
            this.frames = index.samples().saturating_sub(offset) / signals[0].per_frame;
            this.access = Access::Flac(index);
        } else if packing == Packing::Differences {
            let mut values: Vec<i32> = signals.iter().map(|signal| signal.initial).collect();
            let mut checkpoints = Vec::new();
            for first in (0..frames).step_by(this.checkpoint_frames() as usize) {
                checkpoints.push(values.clone());
                let mut steps = this.unpack(first..frames.min(first + this.checkpoint_frames()))?;
                this.accumulate(&mut steps, &mut values);
            }
            this.access = Access::Summed(checkpoints);
        }
        Ok(this)
    }

    /// Frames that lie inside the file.
    pub fn read(&self, frames: Range<u64>) -> Result<Frames<'_>> {
        let samples = match &self.access {
            Access::Direct => self.unpack(frames)?,
            Access::Summed(checkpoints) => {
                let checkpoint = frames.start / self.checkpoint_frames();
                let first = checkpoint * self.checkpoint_frames();
                let mut samples = self.unpack(first..frames.end)?;
                self.accumulate(&mut samples, &mut checkpoints[checkpoint as usize].clone());
                samples.split_off(((frames.start - first) * self.frame_samples) as usize)
            }
            Access::Flac(index) => {
                let (per_frame, count) = (self.slots[0].len(), (frames.end - frames.start) as usize);
                let channels = index.read(
                    &self.file,
                    self.offset + frames.start * per_frame as u64,
                    count * per_frame,
                )?;
                return Ok(Frames::Apart(channels));
            }
        };
        Ok(Frames::Interleaved { file: self, samples })
    }

    pub fn frame_samples(&self) -> u64 {
        self.frame_samples
    }

    fn checkpoint_frames(&self) -> u64 {
        CHECKPOINT_SAMPLES.div_ceil(self.frame_samples)
    }

    fn unpack(&self, frames: Range<u64>) -> Result<Vec<i32>> {
        let (group_samples, group_bytes) = self.packing.group();
        let (first, end) = (frames.start * self.frame_samples, frames.end * self.frame_samples);
        let groups = first / group_samples..end.div_ceil(group_samples);
        let position = self.offset + groups.start * group_bytes;
        let mut bytes = vec![0; ((groups.end - groups.start) * group_bytes) as usize];
        // The last group of a file may be cut short.
        let present = bytes.len().min(self.file.bytes.saturating_sub(position) as usize);
        self.file.read_into(position, &mut bytes[..present])?;
        let mut samples = self.packing.unpack(&bytes);
        samples.drain(..(first % group_samples) as usize);
        samples.truncate((end - first) as usize);
        Ok(samples)
    }

    /// Turns differences into values; `values` holds each signal's latest.
    fn accumulate(&self, samples: &mut [i32], values: &mut [i32]) {
        for frame in samples.chunks_exact_mut(self.frame_samples as usize) {
            for (slot, value) in self.slots.iter().zip(&mut *values) {
                for sample in &mut frame[slot.clone()] {
                    *value = value.wrapping_add(*sample);
                    *sample = *value;
                }
            }
        }
    }
}

pub enum Frames<'a> {
    Interleaved {
        file: &'a SignalFile,
        samples: Vec<i32>,
    },
    /// A signal after the other.
    Apart(Vec<Vec<i32>>),
}

impl Frames<'_> {
    /// Copies some signals, by their numbers in the file. Each of `outs` has a place for every sample.
    pub fn copy_signals(&self, signals: &[usize], outs: &mut [&mut [i32]]) {
        let (file, samples) = match self {
            Self::Interleaved { file, samples } => (file, samples),
            Self::Apart(all) => {
                return outs
                    .iter_mut()
                    .zip(signals)
                    .for_each(|(out, &signal)| out.copy_from_slice(&all[signal]));
            }
        };
        let width = file.frame_samples as usize;
        if width == file.slots.len() {
            return copy_columns(samples, width, signals, outs);
        }
        for (out, &signal) in outs.iter_mut().zip(signals) {
            let frames = samples.chunks_exact(width);
            let samples = frames.flat_map(|frame| &frame[file.slots[signal].clone()]);
            out.iter_mut().zip(samples).for_each(|(out, sample)| *out = *sample);
        }
    }
}
