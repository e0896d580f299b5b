//! Fitting the user's corrections to an open recording.

use super::corrections::{Action, BeatList, Corrected, Corrections, Edits, Exclusion, GivenBeats, Unit};
use super::{Recording, leads, wfdb};
use crate::error::{Private, Result};
use crate::text::list;
use crate::warning::Cause;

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
            self.warnings.push(
                Cause::IdleEdits
                    .warning(format!("edits without effect: {} is not among the leads read", list(unread))),
            );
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
