//! Releases up to 0.5 stored a warning as its text alone.

use crate::warning::{Cause, Warning};

const MILD_LOW_PASS: &str = "as behind a mild low-pass";

/// The causes that differ from `unknown` in gravity, or whose texts vary.
const PHRASES: [(Cause, &[&str]); 16] = [
    (Cause::Rate, &["check --fs, which for a human"]),
    (Cause::Unit, &["is implausible for an ECG"]),
    (Cause::OtherUnit, &["in another unit than"]),
    (Cause::BandLimited, &["band-limited", MILD_LOW_PASS]),
    (Cause::GainChange, &["the gain or unit changes"]),
    (Cause::Polarity, &["inverted polarity", "the polarity is inverted"]),
    (Cause::LeadReversal, &["suspected limb-lead reversal"]),
    (Cause::NoBeats, &["no beats were found"]),
    (Cause::UnusableLeads, &["no usable beats in"]),
    (Cause::OnlyNoise, &["does not stand above the noise"]),
    (Cause::Pacing, &["pacing pulses could not be taken out"]),
    (Cause::NotAssessed, &["not assessed:"]),
    (Cause::OtherShapes, &["the beats change shape"]),
    (Cause::FewBeats, &["the method asks for"]),
    (Cause::NotEcg, &["--leads takes them", "left out as not ECG"]),
    (Cause::NoVcg, &["there is no VCG lead"]),
];

pub fn typed(text: String) -> Warning {
    let known = PHRASES.iter().find(|(_, phrases)| phrases.iter().any(|phrase| text.contains(phrase)));
    let in_control = text.starts_with(Warning::OF_CONTROL);
    Warning { in_control, ..known.map_or(Cause::Unknown, |(cause, _)| *cause).warning(text) }
}

/// Whether such a release kept values that the warning would void today.
pub fn kept_doubted_values(warning: &Warning) -> bool {
    matches!(warning.cause, Cause::Unit | Cause::Rate | Cause::Polarity | Cause::LeadReversal)
        || warning.text.contains(MILD_LOW_PASS)
}
