//! Units of voltage, in the spellings that files use.

use crate::warning::{Cause, Warning};
/// No heart gives a larger QRS on the skin.
pub const LARGEST_QRS_UV: f64 = 30_000.0;

/// Microvolts in one `unit`, or `None` where it is no voltage.
pub fn microvolts(unit: &str) -> Option<f64> {
    let unit = unit.trim().trim_matches(['[', ']', '(', ')', '"']).trim().to_lowercase();
    let prefix = ["volts", "volt", "v"].iter().find_map(|volt| unit.strip_suffix(volt))?;
    match prefix.trim_end_matches([' ', '-']) {
        "" => Some(1e6),
        "m" | "milli" => Some(1e3),
        // The micro sign, Greek mu, the micro sign decoded twice, and Greek mu in Shift JIS or as
        // the DOS micro sign, both decoded as Windows-1252.
        "u" | "micro" | "mc" | "µ" | "μ" | "âµ" | "î¼" | "ƒê" | "æ" => Some(1.0),
        "n" | "nano" => Some(1e-3),
        _ => None,
    }
}

/// Whether a user says by this unit that the recording is uncalibrated.
pub fn is_counts(unit: &str) -> bool {
    unit.trim().eq_ignore_ascii_case("counts")
}

/// The same as [`microvolts`] for a unit that a user gives. Counts go through an analysis as µV do.
pub fn given_microvolts(unit: &str) -> Option<f64> {
    if is_counts(unit) { Some(1.0) } else { microvolts(unit) }
}

/// A text on a recording in counts. Their name is as wide as that of µV, so that tables stay aligned.
pub fn in_arbitrary_units(text: &str) -> String {
    text.replace("µV", "AU")
}

/// A warning if the size of the largest lead's beats is likelier a wrong unit than a heart.
pub fn implausibility(swing_uv: f64) -> Option<Warning> {
    let amplitude = crate::text::rounded(swing_uv);
    (swing_uv > 0.0 && !(30.0..LARGEST_QRS_UV).contains(&swing_uv))
        .then(|| Cause::Unit.warning(format!("an amplitude of {amplitude} µV is implausible for an ECG; check the unit, and give it with ‹--unit›")))
}

#[cfg(test)]
mod tests {
    use super::microvolts;

    #[test]
    fn spellings() {
        for unit in ["uV", "µV", "μV", "UV", "microvolts", " [uV] ", "ÂµV", "Micro Volt"] {
            assert_eq!(microvolts(unit), Some(1.0), "{unit}");
        }
        assert_eq!(microvolts("mV"), Some(1e3));
        assert_eq!(microvolts("volts"), Some(1e6));
        for unit in ["", "mmHg", "mV/s", "NU", "rev"] {
            assert_eq!(microvolts(unit), None, "{unit}");
        }
    }
}
