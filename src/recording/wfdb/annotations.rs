//! WFDB annotation files in the MIT format.

use std::path::Path;

use crate::error::{Error, Result};
use crate::recording::file::ByteFile;
use crate::recording::{Event, limits};
use crate::text;

const SKIP: u16 = 59;
const AUX: u16 = 63;
const TIME_RESOLUTION: &str = "## time resolution:";

/// The annotations that have a text.
pub fn read(path: &Path, frame_rate_hz: f64) -> Result<Vec<Event>> {
    let bytes = ByteFile::open(path)?.read_whole(limits::SIDE_FILE_BYTES, "an annotation file")?;
    parse(&bytes, frame_rate_hz).ok_or_else(|| Error::damaged(path, "it ends inside an annotation"))
}

/// Each word holds a code in its top 6 bits, and in the rest a time step or a length.
fn parse(mut bytes: &[u8], mut ticks_per_s: f64) -> Option<Vec<Event>> {
    let (mut annotations, mut ticks) = (Vec::<Event>::new(), 0i64);
    while let Some((word, rest)) = bytes.split_first_chunk() {
        bytes = rest;
        let word = u16::from_le_bytes(*word);
        match (word >> 10, usize::from(word & 0x3ff)) {
            (0, 0) => break,
            (SKIP, _) => {
                let (&[b2, b3, b0, b1], rest) = bytes.split_first_chunk()?;
                ticks += i64::from(i32::from_le_bytes([b0, b1, b2, b3]));
                bytes = rest;
            }
            (AUX, length) => {
                let note = text::field(bytes.get(..length)?);
                bytes = bytes.get(length.next_multiple_of(2)..).unwrap_or_default();
                if let Some(rate) =
                    note.strip_prefix(TIME_RESOLUTION).and_then(|rate| rate.trim().parse().ok())
                {
                    ticks_per_s = rate;
                    annotations.pop();
                } else if let Some(last) = annotations.last_mut() {
                    last.text = note;
                }
            }
            // The number, subtype and channel of the annotation before.
            (60..=62, _) => {}
            (code, step) => {
                ticks += step as i64;
                if code != 0 {
                    annotations.push(Event {
                        time_s: ticks as f64 / ticks_per_s,
                        duration_s: None,
                        text: String::new(),
                    });
                }
            }
        }
    }
    annotations.retain(|annotation| !annotation.text.is_empty());
    Some(annotations)
}

/// An annotation file of comments.
pub fn encode_notes(notes: &[Event], frame_rate_hz: f64) -> Vec<u8> {
    const NOTE: u16 = 22;
    let (mut bytes, mut last_frame) = (Vec::new(), 0);
    for note in notes {
        let (frame, text) = ((note.time_s * frame_rate_hz).round() as i64, text::truncated(&note.text, 255));
        let step = (frame - last_frame) as u32;
        bytes.extend(
            [SKIP << 10, (step >> 16) as u16, step as u16, NOTE << 10, AUX << 10 | text.len() as u16]
                .map(u16::to_le_bytes)
                .concat(),
        );
        bytes.extend(text.bytes().chain(std::iter::repeat_n(0, text.len() % 2)));
        last_frame = frame;
    }
    bytes.extend([0, 0]);
    bytes
}
