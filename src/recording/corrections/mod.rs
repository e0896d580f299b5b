//! What the user says of a recording's beats: edits, and beats from elsewhere.

mod class;
mod edits;
mod given;
mod row;

use std::ops::Range;

use serde::{Deserialize, Serialize};

pub use class::{Class, wfdb_code};
pub use edits::{Action, Edit, Edits};
pub use given::{BeatList, CLOSEST_BEATS_S, GivenBeats, ListedBeat, Unit};
pub use row::Addressed;

/// Those of one recording, before it is opened.
#[derive(Debug, Clone, Default)]
pub struct Corrections {
    pub edits: Edits,
    pub beats: Option<BeatList>,
}

/// Corrections that fit an open recording.
#[derive(Debug, Clone, Default)]
pub struct Corrected {
    pub edits: Edits,
    /// The beats as they were listed, and those of them that the recording can have.
    pub listed: Option<BeatList>,
    pub given: Option<GivenBeats>,
    pub exclusions: Vec<Exclusion>,
    pub digest: Digest,
}

#[derive(Debug, Clone)]
pub struct Exclusion {
    pub span_s: Range<f64>,
    pub leads: Range<usize>,
}

/// What a result keeps of its corrections, to describe them and to notice when they change.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Digest {
    /// For each of [`Action::NAMES`].
    pub edits: [usize; 4],
    pub has_given_beats: bool,
    /// Of the edits and the listed beats, whatever their lines.
    crc32: u32,
}

impl Digest {
    pub fn is_empty(&self) -> bool {
        self.edits == [0; 4] && !self.has_given_beats
    }
}

impl Corrections {
    pub fn digest(&self) -> Digest {
        let mut crc = flate2::Crc::new();
        for Edit { time_s, end_s, action } in self.edits.rows.iter().map(|row| &row.item) {
            let class = action.class().map(Class::name);
            crc.update(
                format!("{time_s} {end_s:?} {} {class:?} {:?}\n", action.name(), action.lead()).as_bytes(),
            );
        }
        if let Some(list) = &self.beats {
            crc.update(&[list.were_all_plain.into()]);
            for ListedBeat { at, class } in list.rows.iter().map(|row| row.item) {
                crc.update(format!("{at} {:?} {:?}\n", list.unit, class.map(Class::name)).as_bytes());
            }
        }

        let count = |name: &str| self.edits.rows.iter().filter(|row| row.item.action.name() == name).count();
        Digest { edits: Action::NAMES.map(count), has_given_beats: self.beats.is_some(), crc32: crc.sum() }
    }
}
