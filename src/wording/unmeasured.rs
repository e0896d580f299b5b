//! What could not be measured, in one line for the terminal and the reports.

use std::fmt::Display;

use indexmap::{IndexMap, IndexSet};

use crate::analysis::summary::Summary;
use crate::results::words::in_words;
use crate::settings::RateRefusal;

#[derive(PartialEq, Eq, Hash)]
enum Reason {
    /// One reason, however many rates are needed.
    LowRate,
    Other(String),
}

#[derive(Default)]
pub struct Unmeasured {
    by_reason: IndexMap<Reason, IndexSet<String>>,
    needed_hz: IndexSet<String>,
}

impl Unmeasured {
    /// The bands and the ST episodes.
    pub fn of_analysis(summary: &Summary) -> Self {
        let mut unmeasured = Self::default();
        for band in summary.bands.iter().filter(|band| !band.has_values()) {
            unmeasured.add(format!("{} band", band.band), band.status());
        }
        if let Some(counts) = summary.episodes.as_ref().filter(|counts| counts.assessed_s == 0.0) {
            unmeasured
                .add("ST episodes", counts.doubt.as_deref().unwrap_or("needs a minute of normal beats"));
        }
        unmeasured
    }

    pub fn add(&mut self, what: impl Into<String>, status: impl Display) {
        let status = status.to_string();
        let reason = match RateRefusal::parse(&status) {
            Some(refusal) => {
                self.needed_hz.insert(refusal.needed_hz.to_string());
                Reason::LowRate
            }
            None => Reason::Other(status),
        };
        self.by_reason.entry(reason).or_default().insert(what.into());
    }

    /// `None` where nothing is lacking.
    pub fn line(&self) -> Option<String> {
        self.line_after("Not measured")
    }

    pub fn line_after(&self, opening: &str) -> Option<String> {
        let parts: Vec<String> = (self.by_reason.iter())
            .map(|(reason, things)| format!("{} ({})", in_words(things), self.describe(reason)))
            .collect();
        (!parts.is_empty()).then(|| format!("{opening}: {}", parts.join("; ")))
    }

    fn describe(&self, reason: &Reason) -> String {
        match reason {
            Reason::LowRate => format!("needs a sampling rate of at least {} Hz", in_words(&self.needed_hz)),
            Reason::Other(status) => status.clone(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn things_with_one_reason_share_it() {
        let mut unmeasured = Unmeasured::default();
        assert_eq!(unmeasured.line(), None);

        unmeasured.add("HF band", "no beats");
        unmeasured.add("VHF band", RateRefusal { needed_hz: 1112.0 });
        unmeasured.add("late potentials", "no beats");
        unmeasured.add("UHF band", RateRefusal { needed_hz: 2223.0 });
        assert_eq!(
            unmeasured.line().unwrap(),
            "Not measured: HF band and late potentials (no beats); \
             VHF band and UHF band (needs a sampling rate of at least 1112 and 2223 Hz)"
        );
    }
}
