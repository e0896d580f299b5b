//! What the user should know before trusting the numbers. `docs/warnings.md` says for each cause which
//! values are void, or why they stand.

use std::fmt::{self, Display};

use serde::{Deserialize, Serialize};

use crate::flags::FrontEnd;

/// The gravest comes first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Gravity {
    /// Values are void, or are kept only because that was asked for.
    Grave,
    /// The numbers stand, if what was assumed is so.
    Caution,
    /// All is well.
    Note,
}

impl Gravity {
    pub fn name(self) -> &'static str {
        match self {
            Self::Grave => "grave",
            Self::Caution => "caution",
            Self::Note => "note",
        }
    }
}

macro_rules! causes {
    ($($gravity:ident: $($cause:ident = $name:literal),*;)*) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
        pub enum Cause {
            $($(#[serde(rename = $name)] $cause,)*)*
            /// That of another release, which this one does not know.
            #[serde(other, rename = "unknown")]
            Unknown,
        }

        impl Cause {
            #[cfg(test)]
            const ALL: &[Self] = &[$($(Self::$cause,)*)*];

            pub fn name(self) -> &'static str {
                match self {
                    $($(Self::$cause => $name,)*)*
                    Self::Unknown => "unknown",
                }
            }

            fn gravity(self) -> Gravity {
                match self {
                    $($(Self::$cause)|* => Gravity::$gravity,)*
                    Self::Unknown => Gravity::Caution,
                }
            }
        }
    };
}

causes! {
    Grave: Unit = "unit", Rate = "rate", Polarity = "polarity", LeadReversal = "lead_reversal",
        OtherUnit = "other_unit", GainChange = "gain_change", BandLimited = "band_limited",
        RecorderChange = "recorder_change", Filtered = "filtered", OutOfStep = "out_of_step", Copy = "copy",
        Spliced = "spliced",
        Interference = "interference", Pacing = "pacing", NoBeats = "no_beats", UnusableLeads = "unusable_leads",
        TooFewBeats = "too_few_beats", Saturated = "saturated", OnlyNoise = "only_noise",
        UnlikeControl = "unlike_control", NotAssessed = "not_assessed", LeftOut = "left_out";
    Caution: Uncalibrated = "uncalibrated", Overridden = "overridden", RateAssumed = "rate_assumed",
        LayoutAssumed = "layout_assumed", Truncated = "truncated", Gaps = "gaps", Checksum = "checksum",
        Processed = "processed", PartUnread = "part_unread", Annotations = "annotations",
        IdleEdits = "idle_edits", GivenBeats = "given_beats", HumLeftIn = "hum_left_in",
        OtherShapes = "other_shapes", FewNormal = "few_normal", UnsharedLeads = "unshared_leads",
        Protocol = "protocol", Gpu = "gpu", UnequalNoise = "unequal_noise", MixedResults = "mixed_results",
        Unmatched = "unmatched", Outdated = "outdated";
    Note: FewBeats = "few_beats", HumRemoved = "hum_removed", NotEcg = "not_ecg", NoVcg = "no_vcg",
        BandSkipped = "band_skipped", UnusedColumns = "unused_columns", LeadsFormed = "leads_formed";
}

impl Cause {
    /// `text` marks the flags that it names.
    pub fn warning(self, text: impl Into<String>) -> Warning {
        Warning { cause: self, gravity: self.gravity(), text: text.into(), in_control: false }
    }
}

/// It displays in the command's words.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Warning {
    pub cause: Cause,
    pub gravity: Gravity,
    pub text: String,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub in_control: bool,
}

impl Warning {
    pub const OF_CONTROL: &str = "in the control: ";

    pub fn of_control(&self) -> Self {
        Self { text: format!("{}{}", Self::OF_CONTROL, self.text), in_control: true, ..self.clone() }
    }

    /// With what it is about before it.
    pub fn about(&self, subject: impl Display) -> Self {
        Self { text: format!("{subject}: {}", self.text), ..self.clone() }
    }

    pub fn is_note(&self) -> bool {
        self.gravity == Gravity::Note
    }

    pub fn terminal_line(&self) -> String {
        format!("{}: {self}", if self.is_note() { "note" } else { "warning" })
    }
}

impl Display for Warning {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&FrontEnd::Command.words(&self.text))
    }
}

/// Those of a result, the gravest first.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(from = "Vec<Warning>", into = "Vec<Warning>")]
pub struct Warnings {
    all: Vec<Warning>,
    texts: Vec<String>,
}

impl Warnings {
    /// In the command's words.
    pub fn texts(&self) -> &[String] {
        &self.texts
    }

    pub fn gravest(&self) -> Option<Gravity> {
        self.all.first().map(|warning| warning.gravity)
    }

    /// It comes before the others of its gravity.
    pub fn add(&mut self, warning: Warning) {
        *self = [vec![warning], std::mem::take(&mut self.all)].concat().into();
    }
}

impl From<Vec<Warning>> for Warnings {
    fn from(mut all: Vec<Warning>) -> Self {
        all.sort_by_key(|warning| warning.gravity);
        Self { texts: all.iter().map(Warning::to_string).collect(), all }
    }
}

impl From<Warnings> for Vec<Warning> {
    fn from(warnings: Warnings) -> Self {
        warnings.all
    }
}

impl std::ops::Deref for Warnings {
    type Target = [Warning];

    fn deref(&self) -> &[Warning] {
        &self.all
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_has_each_cause_under_its_gravity() {
        let manual = include_str!("../docs/warnings.md");
        for cause in Cause::ALL {
            let heading = format!("{}\n", cause.gravity().name());
            let section = manual.split("\n## ").find(|section| section.to_lowercase().starts_with(&heading));
            assert!(section.unwrap().contains(&format!("\n| `{}` |", cause.name())), "{cause:?}");
        }
    }

    #[test]
    fn a_later_release_s_cause_keeps_its_gravity() {
        let later: Warning =
            serde_json::from_str(r#"{"cause": "new", "gravity": "grave", "text": "x"}"#).unwrap();
        assert_eq!((later.cause, later.gravity), (Cause::Unknown, Gravity::Grave));
    }
}
