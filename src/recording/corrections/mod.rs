//! What the user says of a recording's beats: edits, and beats from elsewhere.

mod class;
mod edits;
mod given;
mod row;

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{Recording, leads, wfdb};
use crate::error::{Private, Result};
use crate::text::list;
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

impl Recording<'_> {
    /// Every study of the recording then follows the corrections.
    pub(crate) fn with_corrections(mut self, corrections: Corrections) -> Result<Self> {
        let digest = corrections.digest();
        let Corrections { edits, beats } = corrections;
        let duration_s = self.duration_s();
        if let Some(row) = edits.rows.iter().find(|row| row.item.time_s >= duration_s) {
            let problem = format_args!(
                "is at {} s, and {} lasts {duration_s:.1} s",
                row.item.time_s,
                Private(self.path.display())
            );
            return Err(edits.error(row, problem, "give seconds from the start of the recording"));
        }

        let exclusions = self.exclusions(&edits)?;
        let given = beats.as_ref().map(|list| self.given_beats(list)).transpose()?;
        self.corrected = Corrected { edits, listed: beats, given, exclusions, digest };
        Ok(self)
    }

    fn exclusions(&mut self, edits: &Edits) -> Result<Vec<Exclusion>> {
        let mut exclusions = Vec::new();
        let mut unread = Vec::new();
        let names = self.lead_names();
        for row in &edits.rows {
            let Action::Exclude(lead) = &row.item.action else { continue };
            let span_s = row.item.time_s..row.item.last_s();
            let Some(lead) = lead else {
                exclusions.push(Exclusion { span_s, leads: 0..names.len() });
                continue;
            };

            let found = leads::among(lead, names.iter().copied());
            match names.iter().position(|name| Some(*name) == found) {
                Some(index) => exclusions.push(Exclusion { span_s, leads: index..index + 1 }),
                // The file may well have it, beside the leads that were chosen.
                None if !self.options.leads.is_empty() && leads::is_ecg(lead) => unread.push(lead),
                None => {
                    let problem =
                        format_args!("names lead {lead}, which {} lacks", Private(self.path.display()));
                    return Err(edits.error(row, problem, &format!("choose from {}", list(&names))));
                }
            }
        }
        if !unread.is_empty() {
            unread.dedup();
            self.warnings.push(format!("edits without effect: {} is not among the leads read", list(unread)));
        }
        Ok(exclusions)
    }

    fn given_beats(&mut self, list: &BeatList) -> Result<GivenBeats> {
        let units_per_s = match list.unit {
            Unit::Seconds => 1.0,
            Unit::Samples => self.rate_hz,
            Unit::Frames if self.options.rate_hz.is_some() || !self.format.ends_with("WFDB") => self.rate_hz,
            Unit::Frames => wfdb::frame_rate_hz(&self.path)?,
        };
        list.within(units_per_s, self.duration_s(), &mut self.warnings)
    }
}
