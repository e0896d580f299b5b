//! Plain words for the names of columns, indices, findings, flags and leads.

use super::labels::{Index, MEAN_CHEST_LEAD, MEAN_LEAD};
use crate::recording::leads::{INVERTED_AVR, standard_index};
use crate::text::list;

const WORDS: &[(&str, &str)] = &[
    ("heart_rate_bpm", "Heart rate"),
    ("sdnn_ms", "SDNN"),
    ("rmssd_ms", "RMSSD"),
    ("pr_ms", "PR interval"),
    ("qrs_ms", "QRS duration"),
    ("qt_ms", "QT interval"),
    ("qtcf_ms", "QTcF"),
    ("fibrillation", "Share in fibrillation"),
    ("normal_intervals", "Normal intervals"),
    ("beats", "Beats averaged"),
    ("amax_uv", "Amax"),
    ("rms80_uv", "RMS ±80 ms"),
    ("rms10pct_uv", "RMS 10 %"),
    ("kurtosis", "Kurtosis"),
    ("raz", "RAZ"),
    ("raz_depth", "RAZ depth"),
    ("rms_qrs_uv", "RMS in the QRS"),
    ("noise_uv", "Noise"),
    ("slope_up", "Up slope"),
    ("slope_down", "Down slope"),
    ("slope_terminal", "Terminal slope"),
    ("slope_up_norm", "Normalised up slope"),
    ("slope_down_norm", "Normalised down slope"),
    ("angle_r_deg", "R angle"),
    ("angle_u_deg", "U angle"),
    ("angle_d_deg", "D angle"),
    ("r_uv", "R amplitude"),
    ("s_uv", "S amplitude"),
    ("t_uv", "T amplitude"),
    ("st_j_uv", "ST level at J"),
    ("st60_uv", "ST level at J + 60 ms"),
    ("st_level_uv", "ST level"),
    ("fqrs_ms", "Filtered QRS"),
    ("rms40_uv", "RMS40"),
    ("las40_ms", "LAS40"),
    ("positive", "Share with late potentials"),
    ("hrv", "Heart-rate variability"),
    ("p_mb", "Power in the modulation band"),
    ("p_hf", "Power in the breathing band"),
    ("ratio_hf_mb", "Breathing over modulation power"),
    ("alpha", "Alpha"),
    ("coherence_mb", "Coherence with heart rate"),
    ("max_rise", "Largest rise"),
    ("sum_rise", "Sum of the rises"),
    ("st_shift", "ST shift"),
    ("slope_change", "Slope change"),
    ("hfqrs_drop", "HF drop"),
    ("angle_step", "Angle step"),
    ("st_elevation", "ST elevation"),
    ("st_depression", "ST depression"),
    ("axis_shift", "Axis shift"),
    ("unit", "Wrong unit"),
    ("excluded", "Excluded by an edit"),
    ("missing", "Missing samples"),
    ("flat", "Flat line"),
    ("no_signal", "No ECG"),
    ("gain_change", "Change of gain"),
    ("clipped", "Clipped"),
    ("pop", "Electrode pop"),
    ("noise", "Noise"),
    ("interference", "Interference"),
    ("inverted", "Upside down"),
    ("pacing", "Pacing pulse in the QRS"),
    ("band_limited", "Filtered or resampled"),
    ("mains", "Mains hum"),
    ("lead_reversal", "Swapped electrodes"),
];

/// A name that has no words stays as it is.
pub fn plain(name: impl ToString) -> String {
    let name = name.to_string();
    match (WORDS.iter().find(|(known, _)| *known == name), Index::from(name.as_str())) {
        (Some((_, words)), _) => (*words).to_owned(),
        (_, Index::BandRms(band)) => format!("{} RMS", band.to_uppercase()),
        _ => name,
    }
}

/// The same inside a sentence: "up slope", but "R angle".
pub fn within_sentence(name: impl ToString) -> String {
    let words = plain(name);
    let is_plain_word = words.chars().nth(1).is_some_and(char::is_lowercase) && words != "Amax";
    let (first, rest) = words.split_at(words.ceil_char_boundary(1));
    if is_plain_word { first.to_lowercase() + rest } else { words }
}

/// "a", "a and b", or "a, b and c".
pub fn in_words<T: AsRef<str>>(items: impl IntoIterator<Item = T>) -> String {
    let items: Vec<T> = items.into_iter().collect();
    let words: Vec<&str> = items.iter().map(AsRef::as_ref).collect();
    match &words[..] {
        [] => String::new(),
        [only] => (*only).to_owned(),
        [others @ .., last] => format!("{} and {last}", others.join(", ")),
    }
}

pub fn with_unit(words: &str, unit: &str) -> String {
    if unit.is_empty() { words.to_owned() } else { format!("{words}, {unit}") }
}

/// For a cell that holds several leads with spaces between. Names that are not standard may have spaces of their own.
pub fn lead_labels(leads: &str) -> String {
    if leads.split(' ').all(|lead| standard_index(lead).is_some()) {
        return list(leads.split(' ').map(lead_label));
    }
    leads.replace(INVERTED_AVR, &lead_label(INVERTED_AVR))
}

pub fn lead_label(lead: &str) -> String {
    match lead {
        INVERTED_AVR => "−aVR",
        MEAN_LEAD => "mean of the leads",
        MEAN_CHEST_LEAD => "mean of V1–V6",
        _ => lead,
    }
    .to_owned()
}
