//! The name, the scale and the filter of a DICOM channel.

use super::header::{SOURCE, Tag, UNIT};
use super::items::{Dataset, Item};
use crate::recording::filters::Filters;
use crate::recording::{Channel, leads};

const CODE: Tag = Tag(0x0008, 0x0100);
const MEANING: Tag = Tag(0x0008, 0x0104);
const LABEL: Tag = Tag(0x003a, 0x0203);
const SENSITIVITY: Tag = Tag(0x003a, 0x0210);
const CORRECTION: Tag = Tag(0x003a, 0x0212);
const BASELINE: Tag = Tag(0x003a, 0x0213);
const HIGH_PASS_HZ: Tag = Tag(0x003a, 0x0220);
const LOW_PASS_HZ: Tag = Tag(0x003a, 0x0221);
const NOTCH_HZ: Tag = Tag(0x003a, 0x0222);

/// SCP-ECG's codes and the MDC's, which number the leads alike.
const LEAD_CODE_PREFIXES: [&str; 2] = ["5.6.3-9-", "2:"];

pub fn describe(dataset: &Dataset, item: &Item, blank: Channel) -> Channel {
    let decimal = |tag| dataset.decimal(item, tag);
    let gain = decimal(SENSITIVITY).unwrap_or(1.0) * decimal(CORRECTION).unwrap_or(1.0);
    let unit = item.items(UNIT).first().filter(|_| decimal(SENSITIVITY).is_some());
    Channel {
        name: name(dataset, item),
        unit: unit.map(|unit| dataset.text(unit, CODE)).unwrap_or_default(),
        gain,
        zero: -decimal(BASELINE).unwrap_or(0.0) / gain,
        filters: Filters::new(decimal(LOW_PASS_HZ), decimal(HIGH_PASS_HZ), decimal(NOTCH_HZ)),
        ..blank
    }
}

/// The code is the same in every language, so it goes before the words.
fn name(dataset: &Dataset, item: &Item) -> String {
    let source = |tag| item.items(SOURCE).first().map(|source| dataset.text(source, tag)).unwrap_or_default();
    let code = source(CODE);
    let number = LEAD_CODE_PREFIXES.iter().find_map(|prefix| code.strip_prefix(prefix)?.parse::<u8>().ok());
    if let Some(lead) = number.map(usize::from).and_then(numbered_lead) {
        return lead.to_owned();
    }

    let meaning = source(MEANING);
    let label = dataset.text(item, LABEL);
    let name = if leads::known(&meaning).is_some() || label.is_empty() { meaning } else { label };
    if number.is_some() { leads::named_as_ecg(&name) } else { name }
}

fn numbered_lead(number: usize) -> Option<&'static str> {
    let (first, leads): (usize, &[&str]) = match number {
        1..=9 => (1, &["I", "II", "V1", "V2", "V3", "V4", "V5", "V6", "V7"]),
        16..=18 => (16, &["X", "Y", "Z"]),
        61..=67 => (61, &["III", "aVR", "aVL", "aVF", leads::INVERTED_AVR, "V8", "V9"]),
        _ => return None,
    };
    Some(leads[number - first])
}
