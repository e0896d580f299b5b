//! WFDB records, as PhysioNet publishes them: a header, signal files and annotation files.

pub mod annotations;
mod flac;
mod header;
mod packing;
mod segment;
mod signal_file;

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::file::ByteFile;
use super::{Channel, Event, MISSING, Reader, Row, Source, Stamp, fill_in_pieces, limits, units};
use crate::error::{Error, Private, Result};
use crate::warning::{Cause, Warning};
use header::{Header, Signal};
pub use header::{SYNTHETIC_COMMENT, looks_like_header};
use segment::{NULL_NAME, Segment, beside};

/// Samples, over all signals of a file, that are decoded at a time.
const PIECE_SAMPLES: u64 = 1 << 16;
/// Segments kept open: a record may have more than a process may have open files.
const OPEN_SEGMENTS: usize = 8;
/// Two headers may round one rate to different digits.
const ROUNDED_RATE: f64 = 1e-4;

/// A run of frames that one header describes. Frames between parts are missing.
struct Part {
    first_frame: u64,
    frames: u64,
    path: PathBuf,
    header: Header,
    /// For each channel of the record, its signal in this part.
    signals: Vec<Option<usize>>,
}

struct WfdbReader {
    /// The record's channels, as the first header that has each describes it.
    layout: Vec<Signal>,
    /// Channels whose calibration changes between segments are delivered as floats.
    integer: Vec<bool>,
    parts: Vec<Part>,
    open: Mutex<Vec<(usize, Arc<Segment>)>>,
}

fn read_header(path: &Path) -> Result<Header> {
    let bytes = ByteFile::open(path)?.read_whole(limits::HEADER_BYTES, "a WFDB header")?;
    let invalid = |problem| {
        Error::file(
            path,
            format_args!("not a valid WFDB header: {}", Private(problem)),
            "correct or replace it",
        )
    };
    header::parse(&bytes).map_err(invalid)
}

pub fn frame_rate_hz(path: &Path) -> Result<f64> {
    Ok(read_header(path)?.frame_rate_hz)
}

/// The headers of a multi-segment record's segments, which are no recordings of their own.
pub fn segment_headers(path: &Path) -> Vec<PathBuf> {
    let segments = read_header(path).map(|header| header.segments).unwrap_or_default();
    segments.iter().map(|(name, _)| path.with_file_name(format!("{name}.hea"))).collect()
}

/// Whether there is such a header, and it names that file beside it.
pub fn lists_signal_file(header: &Path, file: &Path) -> bool {
    let signals = read_header(header).map(|header| header.signals).unwrap_or_default();
    signals.iter().any(|signal| Some(signal.file.as_ref()) == file.file_name())
}

pub fn open(path: &Path) -> Result<Source> {
    let header = read_header(path)?;
    let (mut files, mut warnings) = (Vec::new(), Vec::new());
    let (frame_rate_hz, format) =
        (header.frame_rate_hz, if header.is_synthetic { "synthetic WFDB" } else { "WFDB" });
    if !header.states_rate {
        warnings.push(Cause::RateAssumed.warning(format!(
            "its header has no rate, which in WFDB means {frame_rate_hz} Hz; ‹--fs› gives another"
        )));
    }
    let (reader, frames) = if header.segments.is_empty() {
        single(path, header, &mut files, &mut warnings)?
    } else {
        segmented(path, &header, &mut files, &mut warnings)?
    };
    for signal in reader.layout.iter().filter(|signal| !signal.calibrated) {
        warnings.push(Cause::Uncalibrated.warning(format!(
            "{} has no gain, so its amplitudes are uncalibrated (200 counts a mV)",
            if signal.name.is_empty() || !super::plain_names::is_plain(&signal.name) {
                "a signal"
            } else {
                &signal.name
            }
        )));
    }
    let describe = |(signal, &integer): (&Signal, &bool)| Channel {
        name: signal.name.clone(),
        unit: signal.unit.clone(),
        gain: 1.0 / signal.counts_per_unit,
        zero: signal.baseline,
        rate_hz: Some(frame_rate_hz * signal.per_frame as f64),
        samples: frames.saturating_mul(signal.per_frame),
        integer,
        filters: Default::default(),
    };
    let channels = reader.layout.iter().zip(&reader.integer).map(describe).collect();
    let events = read_events(path, frame_rate_hz, &mut files, &mut warnings);
    Ok(Source { events, warnings, side_files: files, ..Source::new(format, channels, reader) })
}

fn read_events(
    path: &Path,
    frame_rate_hz: f64,
    files: &mut Vec<Stamp>,
    warnings: &mut Vec<Warning>,
) -> Vec<Event> {
    let path = path.with_extension("event");
    files.push(Stamp::of(&path));
    if !path.is_file() {
        return Vec::new();
    }
    annotations::read(&path, frame_rate_hz).unwrap_or_else(|error| {
        warnings.push(
            Cause::Annotations
                .warning(format!("annotations left out, those of its .event file: {}", error.for_sharing())),
        );
        Vec::new()
    })
}

fn stamp_signal_files(path: &Path, header: &Header, files: &mut Vec<Stamp>) {
    let mut names: Vec<&str> = header.signals.iter().map(|signal| signal.file.as_str()).collect();
    names.dedup();
    files.extend(names.into_iter().filter_map(|name| beside(path, name).ok()).map(|file| Stamp::of(&file)));
}

fn single(
    path: &Path,
    header: Header,
    files: &mut Vec<Stamp>,
    warnings: &mut Vec<Warning>,
) -> Result<(WfdbReader, u64)> {
    stamp_signal_files(path, &header, files);
    let segment = Segment::open(path, header.clone())?;
    let (shortest, longest) = segment.stored_frames();
    let frames = header.frames.unwrap_or(longest).min(longest);
    let declared = header.frames.unwrap_or(longest);
    // A packed format pads its last group, and a skewed signal runs past the others.
    let slack = header.signals.iter().map(|signal| signal.skew_frames).max().unwrap_or(0) + 2;
    if shortest < declared || longest > declared.saturating_add(slack) {
        let stored = if shortest < declared { shortest } else { longest };
        warnings.push(Cause::Truncated.warning(format!(
            "the header declares {declared} samples but a signal file holds {stored}; {frames} are read"
        )));
    }
    let layout = header.signals.clone();
    let signals = (0..layout.len()).map(Some).collect();
    let parts = vec![Part { first_frame: 0, frames, path: path.to_owned(), header, signals }];
    let open = Mutex::new(vec![(0, Arc::new(segment))]);
    Ok((WfdbReader { integer: vec![true; layout.len()], layout, parts, open }, frames))
}

fn segmented(
    path: &Path,
    header: &Header,
    files: &mut Vec<Stamp>,
    warnings: &mut Vec<Warning>,
) -> Result<(WfdbReader, u64)> {
    let (mut layout, mut parts, mut total) = (Vec::<Signal>::new(), Vec::new(), 0u64);
    // A first segment without samples lists the signals, which later segments then give by name.
    let by_name = header.segments[0].1 == 0;
    let frame_rate_hz = header.frame_rate_hz;
    for (name, frames) in &header.segments {
        let first_frame = total;
        total = total.saturating_add(*frames);
        if name == NULL_NAME {
            continue;
        }
        let path = beside(path, &format!("{name}.hea"))?;
        files.push(Stamp::of(&path));
        let header = read_header(&path)?;
        if layout.is_empty() {
            layout.clone_from(&header.signals);
        }
        if *frames == 0 {
            continue;
        }
        stamp_signal_files(&path, &header, files);
        let segment = Segment::open(&path, header.clone())?;
        if segment.stored_frames().0 < *frames {
            warnings.push(
                Cause::Truncated.warning(format!(
                    "a segment holds fewer than its {frames} samples; the rest are missing"
                )),
            );
        }
        let find = |(index, wanted): (usize, &Signal)| match by_name {
            true => namesake(&layout[..index], wanted, &header.signals),
            false => (index < header.signals.len()).then_some(index),
        };
        let signals: Vec<Option<usize>> = layout.iter().enumerate().map(find).collect();
        let is_at_other_rate = |(signal, wanted): (&Option<usize>, &Signal)| {
            signal.is_some_and(|signal| header.signals[signal].per_frame != wanted.per_frame)
        };
        let has_other_frames =
            header.states_rate && (header.frame_rate_hz / frame_rate_hz - 1.0).abs() > ROUNDED_RATE;
        if has_other_frames || signals.iter().zip(&layout).any(is_at_other_rate) {
            return Err(Error::file(
                &path,
                "its rates differ from the record's",
                "analyse this segment by itself",
            ));
        }
        parts.push(Part { first_frame, frames: *frames, path, header, signals });
    }
    let is_uniform = |(channel, wanted): (usize, &Signal)| {
        let mut present =
            parts.iter().filter_map(|part| part.header.signals.get((*part.signals.get(channel)?)?));
        present.all(|signal| scale_to(signal, wanted) == 1.0 && signal.baseline == wanted.baseline)
    };
    let integer = layout.iter().enumerate().map(is_uniform).collect();
    Ok((WfdbReader { layout, integer, parts, open: Mutex::default() }, total))
}

/// The second signal of a name in the record is the second of that name in a segment, and so on.
fn namesake(before: &[Signal], wanted: &Signal, signals: &[Signal]) -> Option<usize> {
    let earlier = before.iter().filter(|signal| signal.name == wanted.name).count();
    (0..signals.len()).filter(|&index| signals[index].name == wanted.name).nth(earlier)
}

/// How many counts of `wanted` one count of `signal` is.
fn scale_to(signal: &Signal, wanted: &Signal) -> f64 {
    let size = |signal: &Signal| units::microvolts(&signal.unit).unwrap_or(1.0) / signal.counts_per_unit;
    size(signal) / size(wanted)
}

impl WfdbReader {
    fn segment(&self, part: usize) -> Result<Arc<Segment>> {
        let mut open = self.open.lock().expect("never poisoned");
        if let Some((_, segment)) = open.iter().find(|(index, _)| *index == part) {
            return Ok(Arc::clone(segment));
        }
        let segment = Arc::new(Segment::open(&self.parts[part].path, self.parts[part].header.clone())?);
        open.truncate(OPEN_SEGMENTS - 1);
        open.insert(0, (part, Arc::clone(&segment)));
        Ok(segment)
    }

    /// The channels' signals in a part, if it holds all those frames and none needs scaling. Such
    /// samples go straight into their rows.
    fn stored_as_counts(&self, part: usize, channels: &[usize], frames: Range<u64>) -> Option<Vec<usize>> {
        let holds =
            |part: &&Part| part.first_frame <= frames.start && frames.end <= part.first_frame + part.frames;
        let part = self.parts.get(part).filter(holds)?;
        channels
            .iter()
            .map(|&channel| part.signals.get(channel).copied()?.filter(|_| self.integer[channel]))
            .collect()
    }

    fn read_piece(&self, channels: &[usize], start: u64, rows: &mut [Row]) -> Result<()> {
        let per_frame = self.layout[channels[0]].per_frame;
        let end = start + rows[0].len() as u64;
        let first_part =
            self.parts.partition_point(|part| part.first_frame + part.frames <= start / per_frame);
        if per_frame == 1
            && let Some(signals) = self.stored_as_counts(first_part, channels, start..end)
            && let Some(mut outs) = rows.iter_mut().map(Row::as_counts).collect::<Option<Vec<_>>>()
        {
            let origin = self.parts[first_part].first_frame;
            return self.segment(first_part)?.read_into(&signals, start - origin..end - origin, &mut outs);
        }

        rows.iter_mut().for_each(|row| row.put_missing(0, row.len()));
        for (index, part) in self.parts.iter().enumerate().skip(first_part) {
            let origin = part.first_frame * per_frame;
            if origin >= end {
                break;
            }
            let (from, to) = (start.max(origin) - origin, (end - origin).min(part.frames * per_frame));
            let signal_of = |channel: usize| part.signals.get(channel).copied().flatten();
            let signals: Vec<usize> = channels.iter().filter_map(|&channel| signal_of(channel)).collect();
            let segment = self.segment(index)?;
            let decoded = segment.read(&signals, from / per_frame..to.div_ceil(per_frame))?;
            let targets = rows.iter_mut().zip(channels).filter(|(_, channel)| signal_of(**channel).is_some());
            for (((row, &channel), counts), &signal) in targets.zip(decoded).zip(&signals) {
                let counts = counts[(from % per_frame) as usize..][..(to - from) as usize].iter().copied();
                let at = (origin + from - start) as usize;
                if self.integer[channel] {
                    row.put_integers(at, counts);
                } else {
                    let (signal, wanted) = (&segment.signals[signal], &self.layout[channel]);
                    let scale = scale_to(signal, wanted);
                    let value = |count: i32| (f64::from(count) - signal.baseline) * scale + wanted.baseline;
                    row.put_floats(
                        at,
                        counts.map(|count| if count == MISSING { f64::NAN } else { value(count) }),
                    );
                }
            }
        }
        Ok(())
    }
}

impl Reader for WfdbReader {
    fn read(&self, channels: &[usize], start: u64, rows: &mut [Row]) -> Result<()> {
        let widest = if self.parts.is_empty() { 1 } else { self.segment(0)?.widest_frame() };
        // FLAC's frames are usually a power of two long, and none should be decoded for two pieces.
        let piece = (1 << PIECE_SAMPLES.div_ceil(widest).ilog2()) * self.layout[channels[0]].per_frame;
        fill_in_pieces(rows, start, piece, |first, rows| self.read_piece(channels, first, rows))
    }
}
