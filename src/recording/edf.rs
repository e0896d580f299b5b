//! EDF, EDF+, BDF and BDF+. The patient and recording fields of the header are never read.

use std::ops::Range;
use std::path::Path;

use super::file::ByteFile;
use super::filters::Filters;
use super::row::fill_in_pieces;
use super::{Channel, Event, Reader, Row, Source, limits};
use crate::error::{Error, Result};
use crate::text::field;
use crate::warning::{Cause, Warning};

const FIXED_BYTES: usize = 256;
/// The widths of the per-signal fields, each of which is stored for all signals in turn: label,
/// transducer, unit, physical minimum and maximum, digital minimum and maximum, filters, samples.
const FIELD_BYTES: [usize; 9] = [16, 80, 8, 8, 8, 8, 8, 80, 8];
const PIECE_BYTES: u64 = 256 << 10;

struct EdfReader {
    file: ByteFile,
    header_bytes: u64,
    sample_bytes: usize,
    record_bytes: u64,
    record_s: f64,
    records: u64,
    /// Each channel's bytes in a data record.
    slots: Vec<Range<usize>>,
    /// The first record and the start in seconds of each run of records without a gap.
    runs: Vec<(u64, f64)>,
}

pub fn open(path: &Path) -> Result<Source> {
    let file = ByteFile::open(path)?;
    let invalid = |what: &str| Error::damaged(path, format_args!("its EDF header has no valid {what}"));
    let mut fixed = [0; FIXED_BYTES];
    file.read_into(0, &mut fixed)?;
    let count = number(&fixed[252..256]).filter(|n| (1.0..=limits::CHANNELS as f64).contains(n));
    let count = count.ok_or_else(|| invalid("number of signals"))? as usize;
    if number(&fixed[244..252]) == Some(0.0) {
        return Err(Error::file(
            path,
            "it holds annotations and no signal",
            "give the recording that they belong to",
        ));
    }
    let record_s = number(&fixed[244..252])
        .filter(|s| (1e-9..1e9).contains(s))
        .ok_or_else(|| invalid("record duration"))?;
    let mut fields = vec![0; count * FIXED_BYTES];
    file.read_into(FIXED_BYTES as u64, &mut fields)?;
    let cell = |index: usize, signal: usize| {
        &fields[FIELD_BYTES[..index].iter().sum::<usize>() * count + signal * FIELD_BYTES[index]..]
            [..FIELD_BYTES[index]]
    };

    let sample_bytes = if fixed[0] == 0xff { 3 } else { 2 };
    let (mut channels, mut slots, mut note_slots, mut record_bytes) = (Vec::new(), Vec::new(), Vec::new(), 0);
    for signal in 0..count {
        let samples = number(cell(8, signal)).filter(|&n| n >= 0.0 && n.fract() == 0.0);
        let fits = |&n: &f64| n + (record_bytes / sample_bytes) as f64 <= limits::FRAME_SAMPLES as f64;
        let samples = samples.filter(fits).ok_or_else(|| invalid("number of samples in a record"))?;
        let slot = record_bytes..record_bytes + samples as usize * sample_bytes;
        record_bytes = slot.end;
        let name = field(cell(0, signal));
        if name.ends_with("DF Annotations") {
            note_slots.push(slot);
        } else if !slot.is_empty() {
            // A range that cannot be read leaves a gain of NaN, which matters only if the lead is used.
            let [low, high, low_count, high_count] =
                [3, 4, 5, 6].map(|i| number(cell(i, signal)).unwrap_or(f64::NAN));
            let gain = (high - low) / (high_count - low_count);
            let (unit, zero, rate_hz) =
                (field(cell(2, signal)), low_count - low / gain, Some(samples / record_s));
            let filters = Filters::in_note(&field(cell(7, signal)));
            channels.push(Channel { name, unit, gain, zero, rate_hz, samples: 0, integer: true, filters });
            slots.push(slot);
        }
    }

    let header_bytes = (FIXED_BYTES * (count + 1)) as u64;
    let record_bytes = record_bytes.max(1) as u64;
    let stored = (file.bytes - header_bytes) / record_bytes;
    let declared = number(&fixed[236..244]).filter(|&n| n > 0.0).map(|n| n as u64);
    let records = declared.map_or(stored, |declared| declared.min(stored));
    let mut warnings = Vec::new();
    if let Some(declared) = declared.filter(|&declared| declared != stored) {
        warnings.push(Cause::Truncated.warning(format!(
            "the header declares {declared} data records but the file holds {stored}; {records} are read"
        )));
    } else if !(file.bytes - header_bytes).is_multiple_of(record_bytes) {
        warnings.push(Cause::Truncated.warning("the last data record is incomplete and is left out"));
    }

    let mut reader = EdfReader {
        file,
        header_bytes,
        sample_bytes,
        record_bytes,
        record_s,
        records,
        slots,
        runs: vec![(0, 0.0)],
    };
    let events = reader.read_annotations(&note_slots, fixed[195..197] == *b"+D", &mut warnings)?;
    for (index, channel) in channels.iter_mut().enumerate() {
        channel.samples = reader.run_samples(reader.runs.len() - 1, index).end;
    }
    let format = if sample_bytes == 3 { "BDF" } else { "EDF" };
    Ok(Source { events, warnings, ..Source::new(format, channels, reader) })
}

fn number(bytes: &[u8]) -> Option<f64> {
    field(bytes).replace(',', ".").parse().ok().filter(|number: &f64| number.is_finite())
}

/// Annotations that share a time.
struct AnnotationList {
    onset_s: f64,
    duration_s: Option<f64>,
    texts: Vec<String>,
}

/// The lists in a record's annotation signal.
fn annotation_lists(bytes: &[u8]) -> impl Iterator<Item = AnnotationList> {
    bytes.split(|&byte| byte == 0).filter(|list| !list.is_empty()).filter_map(|list| {
        let mut parts = list.split(|&byte| byte == 0x14);
        let mut times = parts.next()?.split(|&byte| byte == 0x15);
        Some(AnnotationList {
            onset_s: number(times.next()?)?,
            duration_s: times.next().and_then(number).filter(|&duration_s| duration_s > 0.0),
            texts: parts.map(field).filter(|text| !text.is_empty()).collect(),
        })
    })
}

impl EdfReader {
    /// Collects the annotations, and the gaps of a discontinuous file. Times count from the first sample.
    fn read_annotations(
        &mut self,
        slots: &[Range<usize>],
        discontinuous: bool,
        warnings: &mut Vec<Warning>,
    ) -> Result<Vec<Event>> {
        let mut dropped = 0;
        let (mut events, mut origin_s) = (Vec::new(), 0.0);
        let most_samples = self.slots.iter().map(|slot| slot.len() / self.sample_bytes).max().unwrap_or(1);
        let half_sample_s = 0.5 * self.record_s / most_samples as f64;
        for record in 0..if slots.is_empty() { 0 } else { self.records } {
            for (index, slot) in slots.iter().enumerate() {
                let position = self.header_bytes + record * self.record_bytes + slot.start as u64;
                let bytes = self.file.read_up_to(position, slot.len())?;
                for (list, AnnotationList { onset_s, duration_s, texts }) in
                    annotation_lists(&bytes).enumerate()
                {
                    // The first list of a record gives the time at which the record starts.
                    if (index, list, record) == (0, 0, 0) {
                        origin_s = onset_s;
                    } else if (index, list) == (0, 0) && discontinuous {
                        self.note_record_start(record, onset_s - origin_s, half_sample_s)?;
                    }
                    let room = limits::EVENTS - events.len();
                    dropped += texts.len().saturating_sub(room);
                    let time_s = onset_s - origin_s;
                    events.extend(texts.into_iter().take(room).map(|text| Event {
                        time_s,
                        duration_s,
                        text,
                    }));
                }
            }
        }
        if dropped > 0 {
            let limit = limits::EVENTS;
            warnings.push(Cause::Annotations.warning(format!(
                "the last {dropped} annotations are left out, being past the limit of {limit}"
            )));
        }
        Ok(events)
    }

    fn note_record_start(&mut self, record: u64, start_s: f64, tolerance_s: f64) -> Result<()> {
        let (first, run_s) = self.runs[self.runs.len() - 1];
        let gap_s = start_s - (run_s + (record - first) as f64 * self.record_s);
        if gap_s < -tolerance_s || start_s > limits::DURATION_S {
            return Err(Error::damaged(
                &self.file.path,
                format_args!("data record {record} starts at {start_s} s"),
            ));
        }
        if gap_s > tolerance_s {
            self.runs.push((record, start_s));
        }
        Ok(())
    }

    fn per_record(&self, channel: usize) -> u64 {
        (self.slots[channel].len() / self.sample_bytes) as u64
    }

    /// The samples of a channel that a run of records holds.
    fn run_samples(&self, run: usize, channel: usize) -> Range<u64> {
        let (first, start_s) = self.runs[run];
        let records = self.runs.get(run + 1).map_or(self.records, |next| next.0) - first;
        let start = (start_s / self.record_s * self.per_record(channel) as f64).round() as u64;
        start..start.saturating_add(records * self.per_record(channel))
    }

    fn read_piece(&self, channels: &[usize], start: u64, rows: &mut [Row]) -> Result<()> {
        let (per_record, end) = (self.per_record(channels[0]), start + rows[0].len() as u64);
        if self.runs.len() > 1 {
            rows.iter_mut().for_each(|row| row.put_missing(0, row.len()));
        }
        let start_s = start as f64 / per_record as f64 * self.record_s;
        for run in self.runs.partition_point(|run| run.1 <= start_s).saturating_sub(2)..self.runs.len() {
            let held = self.run_samples(run, channels[0]);
            if held.start >= end {
                break;
            }
            if held.end <= start {
                continue;
            }
            let (from, to) = (start.max(held.start) - held.start, end.min(held.end) - held.start);
            let records = from / per_record..to.div_ceil(per_record);
            let mut bytes = vec![0; ((records.end - records.start) * self.record_bytes) as usize];
            let position = self.header_bytes + (self.runs[run].0 + records.start) * self.record_bytes;
            self.file.read_into(position, &mut bytes)?;
            for (record, bytes) in records.zip(bytes.chunks_exact(self.record_bytes as usize)) {
                let first = from.max(record * per_record);
                let (skipped, at) = ((first % per_record) as usize, (held.start + first - start) as usize);
                for (row, &channel) in rows.iter_mut().zip(channels) {
                    let bytes = &bytes[self.slots[channel].clone()][skipped * self.sample_bytes..];
                    if self.sample_bytes == 2 {
                        row.put_integers(
                            at,
                            bytes.as_chunks().0.iter().map(|b| i16::from_le_bytes(*b).into()),
                        );
                    } else {
                        let sample = |&[a, b, c]: &[u8; 3]| i32::from_le_bytes([0, a, b, c]) >> 8;
                        row.put_integers(at, bytes.as_chunks().0.iter().map(sample));
                    }
                }
            }
        }
        Ok(())
    }
}

impl Reader for EdfReader {
    fn read(&self, channels: &[usize], start: u64, rows: &mut [Row]) -> Result<()> {
        let piece = PIECE_BYTES.div_ceil(self.record_bytes) * self.per_record(channels[0]);
        fill_in_pieces(rows, start, piece, |first, rows| self.read_piece(channels, first, rows))
    }
}
