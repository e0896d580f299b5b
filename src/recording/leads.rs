//! Lead names: one spelling for the standard leads, and telling ECG channels from the rest.

use super::limits;
use crate::text::{printable, truncated};

/// The 12 standard leads, in their usual order.
pub const STANDARD: [&str; 12] = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"];
pub const INVERTED_AVR: &str = "aVR_neg";
pub const VCG: &str = "VCG";
const OTHER_KNOWN: [&str; 7] = [INVERTED_AVR, "V7", "V8", "V9", "X", "Y", "Z"];

/// The name that results use for a channel.
pub fn spelling(name: &str) -> String {
    known(name)
        .map_or_else(|| truncated(printable(name).trim(), limits::NAME_BYTES).to_owned(), str::to_owned)
}

/// The standard spelling, where the name is that of a known lead.
pub fn known(name: &str) -> Option<&'static str> {
    let lower = name.trim().to_lowercase();
    let mut rest = lower.as_str();
    // Separators are trimmed only after a prefix, so that "-aVR" keeps its sign.
    let is_separator = |c| matches!(c, ' ' | '_' | ':' | '.');
    while let Some(after) = ["mdc", "ecg", "ekg", "lead"].iter().find_map(|word| rest.strip_prefix(word)) {
        rest = after.strip_prefix('-').unwrap_or(after).trim_start_matches(is_separator);
    }
    let rest = match rest {
        "-avr" | "−avr" | "- avr" | "avr-" | "avrneg" => "avr_neg",
        "mli" | "di" => "i",
        "mlii" | "dii" => "ii",
        "mliii" | "diii" => "iii",
        "vx" => "x",
        "vy" => "y",
        "vz" => "z",
        other => other,
    };
    STANDARD.into_iter().chain(OTHER_KNOWN).find(|lead| lead.eq_ignore_ascii_case(rest))
}

/// Whether the name says that the channel is an ECG lead, standard or not.
pub fn is_ecg(name: &str) -> bool {
    let lower = name.trim().to_lowercase();
    let bare = lower.strip_prefix("mod.").unwrap_or(&lower);
    let numbered = |prefix: &&str| {
        bare.strip_prefix(prefix).is_some_and(|n| n.trim_end_matches('r').chars().all(|c| c.is_ascii_digit()))
    };
    known(name).is_some()
        || ["ecg", "ekg", "lead"].iter().any(|word| lower.contains(word))
        || ["v", "mv", "mcl", "ml", "cm", "cc", "cs", "d"].iter().any(numbered)
        || bare.split_once('-').is_some_and(|(a, b)| known(a).is_some() && (known(b).is_some() || b == "ref"))
}

/// A lead's place among [`STANDARD`]; the inverted aVR takes that of aVR.
pub fn standard_index(name: &str) -> Option<usize> {
    let name = if name == INVERTED_AVR { "aVR" } else { name };
    STANDARD.iter().position(|lead| *lead == name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn known_leads_get_one_spelling() {
        let cases = [
            ("v1", "V1"),
            ("ECG V1", "V1"),
            ("Lead II", "II"),
            ("ECG lead II", "II"),
            ("MLII", "II"),
            ("AVR", "aVR"),
            ("ECG-aVR", "aVR"),
            ("-aVR", "aVR_neg"),
            ("ECG -aVR", "aVR_neg"),
            ("vx", "X"),
            ("MDC_ECG_LEAD_V1", "V1"),
            ("ECG 1", "ECG 1"),
        ];
        for (name, expected) in cases {
            assert_eq!(spelling(name), expected);
        }
    }

    #[test]
    fn ecg_channels_are_told_from_others() {
        assert!(
            ["ECG", "MCL1", "V", "CM5", "V1-V2", "V1-Ref", "mod.V1", "V4R", "D3"].into_iter().all(is_ecg)
        );
        assert!(!["PCG", "RESP", "ABP", "CVP", "Fp2-F4", "col 0"].into_iter().any(is_ecg));
    }
}
