//! DICOM waveforms (PS3.3, C.10.9). Each multiplex group is a matrix of interleaved channels.

mod channels;
mod header;
mod items;

use std::path::Path;

use super::array::{Axes, Contiguous, Element, Extent, Stack, decode};
use super::file::ByteFile;
use super::{Channel, ReadOptions, Row, Source, leads, parts};
use crate::error::{Error, Result};
use header::{CHANNELS, Tag, WAVEFORMS};
use items::{Dataset, Item, Meta};

const TIME_OFFSET_MS: Tag = Tag(0x0018, 0x1068);
const ORIGINALITY: Tag = Tag(0x003a, 0x0004);
const CHANNEL_COUNT: Tag = Tag(0x003a, 0x0005);
const SAMPLE_COUNT: Tag = Tag(0x003a, 0x0010);
const RATE_HZ: Tag = Tag(0x003a, 0x001a);
const LABEL: Tag = Tag(0x003a, 0x0020);
const BITS: Tag = Tag(0x5400, 0x1004);
const INTERPRETATION: Tag = Tag(0x5400, 0x1006);
const PADDING: Tag = Tag(0x5400, 0x100a);
const SAMPLES: Tag = Tag(0x5400, 0x1010);

/// How the classes of all ECGs begin: 12-lead, general, ambulatory and 32-bit.
const ECG_CLASSES: &str = "1.2.840.10008.5.1.4.1.1.9.1.";
const AVERAGED_WORDS: &str = "median medians average averaged avg representative template";
/// An averaged beat lasts about 1.2 s, and the shortest strip of a rhythm 2.5 s.
const LONGEST_BEAT_S: f64 = 2.0;

pub fn is_dicom(start: &[u8]) -> bool {
    start.get(items::MAGIC) == Some(b"DICM")
}

/// A damaged file counts if its class is an ECG's, so that it is reported.
pub fn holds_ecg(path: &Path) -> bool {
    let look = || -> Result<bool> {
        let file = ByteFile::open(path)?;
        let meta = Meta::read(&file)?;
        if meta.class.starts_with(ECG_CLASSES) {
            return Ok(true);
        }
        Ok(groups(&Dataset::read(file, &meta)?).iter().any(Group::has_ecg))
    };
    look().unwrap_or(false)
}

struct Group<'a> {
    item: &'a Item,
    channels: Vec<Channel>,
    timing: Timing,
    is_original: bool,
    is_averaged: bool,
}

#[derive(Clone, Copy, PartialEq)]
struct Timing {
    rate_hz: Option<f64>,
    samples: u64,
    offset_ms: f64,
}

fn groups(dataset: &Dataset) -> Vec<Group<'_>> {
    dataset.root.items(WAVEFORMS).iter().map(|item| Group::of(dataset, item)).collect()
}

pub fn open(path: &Path, options: &ReadOptions) -> Result<Source> {
    let file = ByteFile::open(path)?;
    let meta = Meta::read(&file)?;
    let dataset = Dataset::read(file, &meta)?;
    let groups = groups(&dataset);
    if groups.is_empty() && meta.class.starts_with(ECG_CLASSES) {
        return Err(Error::damaged(path, "it ends before its waveforms"));
    }

    let rhythms: Vec<&Group> = groups.iter().filter(|group| !group.is_averaged).collect();
    if rhythms.is_empty() {
        let held = if groups.is_empty() { "no waveform" } else { "only averaged beats" };
        return Err(Error::file(
            path,
            format_args!("this DICOM file holds {held}"),
            "export the ECG's rhythm waveform",
        ));
    }
    let merits = rhythms.iter().map(|group| {
        (group.has_ecg(), group.is_original, group.timing.samples.saturating_mul(group.channels.len() as u64))
    });
    let main = rhythms[parts::choose(path, merits.collect(), options)?];
    let is_taken = |group: &&Group| group.timing == main.timing && group.is_original == main.is_original;

    let mut stack = Stack::new();
    let mut channels = Vec::new();
    for group in rhythms.iter().copied().filter(is_taken) {
        let frames = group.frames(&dataset)?;
        let integer = frames.element.is_integer();
        channels.extend(group.channels.iter().map(|channel| Channel { integer, ..channel.clone() }));
        stack.push(frames, group.channels.len());
    }
    let has_others = !rhythms.iter().all(is_taken);
    let warnings = has_others.then(|| parts::warning(rhythms.len(), options)).flatten();
    Ok(Source { warnings: warnings.into_iter().collect(), ..Source::new("DICOM", channels, stack) })
}

impl<'a> Group<'a> {
    fn of(dataset: &Dataset, item: &'a Item) -> Self {
        let rate_hz = dataset.decimal(item, RATE_HZ).filter(|hz| hz.is_normal());
        let samples = dataset.count(item, SAMPLE_COUNT);
        let offset_ms = dataset.decimal(item, TIME_OFFSET_MS).filter(|ms| ms.is_finite()).unwrap_or(0.0);
        let is_original = dataset.text(item, ORIGINALITY) != "DERIVED";
        let label = leads::words(&dataset.text(item, LABEL));
        let is_one_beat = rate_hz.is_some_and(|hz| samples as f64 / hz < LONGEST_BEAT_S);
        let describe = |channel| channels::describe(dataset, channel, Channel::blank(rate_hz, samples));
        Self {
            item,
            channels: item.items(CHANNELS).iter().map(describe).collect(),
            timing: Timing { rate_hz, samples, offset_ms },
            is_original,
            is_averaged: !is_original && is_one_beat
                || label.iter().any(|word| leads::is_among(word, AVERAGED_WORDS)),
        }
    }

    fn has_ecg(&self) -> bool {
        self.channels.iter().any(|channel| leads::is_ecg(&channel.name))
    }

    fn frames(&self, dataset: &Dataset) -> Result<Contiguous> {
        let path = &dataset.file.path;
        if dataset.count(self.item, CHANNEL_COUNT) != self.channels.len() as u64 {
            return Err(Error::damaged(path, "it does not describe each of its channels"));
        }
        let element = self.element(dataset).ok_or_else(|| {
            Error::file(path, "its samples are not linear integers", "export it with 16-bit signed samples")
        })?;
        let extent = Extent { channels: self.channels.len(), samples: self.timing.samples };
        let place =
            self.item.place(SAMPLES).filter(|place| place.end - place.start >= extent.bytes(element.bytes));
        let place = place.ok_or_else(|| Error::damaged(path, "it holds fewer samples than it declares"))?;
        Contiguous::new(&dataset.file, place.start, element, Axes::SamplesByChannels, extent)
    }

    fn element(&self, dataset: &Dataset) -> Option<Element> {
        let is_signed = match dataset.text(self.item, INTERPRETATION).as_str() {
            "SB" | "SS" | "SL" | "SV" => true,
            "UB" | "US" | "UL" | "UV" => false,
            _ => return None,
        };
        let bytes = dataset.count(self.item, BITS) as usize / 8;
        // A big-endian file swaps words of 16 bits, whatever the size of a sample.
        let element = Element::integer(bytes, is_signed, dataset.big_endian)
            .filter(|_| !dataset.big_endian || bytes <= 2)?;

        let mut padding = [0.0];
        decode(element, &dataset.bytes(self.item, PADDING), 1, &mut Row::Stored(&mut padding), 0);
        // Writers give 0 without meaning it, and a signal passes through 0 all the time.
        Some(if padding[0] == 0.0 { element } else { element.with_missing(padding[0]) })
    }
}
