//! The recorder's filters, and reading them from a free text such as EDF's `HP:0.1Hz LP:75Hz N:50Hz`.

use serde::{Deserialize, Serialize};

/// What writers call each filter, longest first where one begins another.
const LOW_PASS_NAMES: [&str; 9] =
    ["lowpass", "low-pass", "low pass", "highcut", "high-cut", "high cut", "lpf", "lp", "hff"];
const HIGH_PASS_NAMES: [&str; 9] =
    ["highpass", "high-pass", "high pass", "lowcut", "low-cut", "low cut", "hpf", "hp", "lff"];
const NOTCH_NAMES: [&str; 5] = ["notch filter", "notch", "nf", "n", "ac"];
/// A range that starts higher, as a notch's does, passes no ECG.
const HIGHEST_START_HZ: f64 = 10.0;

/// The highest corner that recorders of the ST segment use, with no shift of phase.
pub const HIGHEST_SOUND_HIGH_PASS_HZ: f64 = 0.67;
/// A high-pass up to here moves an ST level by a few µV, and so counts as none.
const HARMLESS_HIGH_PASS_HZ: f64 = 0.1;
/// Corners within this factor move it alike.
const SAME_HIGH_PASS_RATIO: f64 = 1.5;

/// Each is `None` where nothing is stated.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Filters {
    pub low_pass_hz: Option<f64>,
    pub high_pass_hz: Option<f64>,
    pub notch_hz: Option<f64>,
}

impl Filters {
    /// Writers put 0 or NaN for a filter that is off.
    pub fn new(low_pass_hz: Option<f64>, high_pass_hz: Option<f64>, notch_hz: Option<f64>) -> Self {
        let [low_pass_hz, high_pass_hz, notch_hz] =
            [low_pass_hz, high_pass_hz, notch_hz].map(|hz| hz.filter(|hz| hz.is_normal() && *hz > 0.0));
        Self { low_pass_hz, high_pass_hz, notch_hz }
    }

    /// The harshest corners that are named; or else the ends of a range such as `0.05-150 Hz`.
    pub fn in_note(note: &str) -> Self {
        let note = note.to_lowercase();
        let band_hz = pass_band_hz(&note);
        Self::new(
            named_hz(&note, &LOW_PASS_NAMES).reduce(f64::min).or(band_hz.map(|[_, high]| high)),
            named_hz(&note, &HIGH_PASS_NAMES).reduce(f64::max).or(band_hz.map(|[low, _]| low)),
            named_hz(&note, &NOTCH_NAMES).next(),
        )
    }

    /// With those of `other` where it has none.
    pub fn or(self, other: Self) -> Self {
        Self::new(
            self.low_pass_hz.or(other.low_pass_hz),
            self.high_pass_hz.or(other.high_pass_hz),
            self.notch_hz.or(other.notch_hz),
        )
    }

    /// Those of a sum of two leads.
    pub fn harsher(self, other: Self) -> Self {
        let both = |hz: fn(Self) -> Option<f64>| [self, other].into_iter().filter_map(hz);
        Self::new(
            both(|own| own.low_pass_hz).reduce(f64::min),
            both(|own| own.high_pass_hz).reduce(f64::max),
            self.notch_hz.or(other.notch_hz),
        )
    }
}

/// Whether ST levels behind two high-passes can be compared.
pub fn are_alike_high_passes(a_hz: Option<f64>, b_hz: Option<f64>) -> bool {
    let [a_hz, b_hz] = [a_hz, b_hz].map(|hz| hz.unwrap_or(0.0).max(HARMLESS_HIGH_PASS_HZ));
    a_hz.max(b_hz) <= SAME_HIGH_PASS_RATIO * a_hz.min(b_hz)
}

fn named_hz<'a>(note: &'a str, names: &'a [&str]) -> impl Iterator<Item = f64> + 'a {
    let starts_word =
        |at: usize| !note[..at].ends_with(|c: char| c.is_alphabetic()) || note[..at].ends_with("hz");
    let named =
        names.iter().flat_map(|name| note.match_indices(name)).filter(move |&(at, _)| starts_word(at));
    named.filter_map(|(at, name)| {
        frequency_hz(note[at + name.len()..].trim_start_matches([' ', ':', '=', '<', '(']))
    })
}

fn pass_band_hz(note: &str) -> Option<[f64; 2]> {
    note.match_indices(['-', '–']).find_map(|(at, dash)| {
        let before = note[..at].trim_end().trim_end_matches("hz").trim_end();
        let start = &before[before.trim_end_matches(is_numeric).len()..];
        let start_hz =
            if before.ends_with("dc") { 0.0 } else { number(start).filter(|&hz| hz <= HIGHEST_START_HZ)? };
        let end = note[at + dash.len()..].trim_start();
        Some([start_hz, frequency_hz(end).filter(|_| end.contains("hz"))?])
    })
}

/// The frequency that a text opens with. Writers put 0 for a filter that is off.
fn frequency_hz(text: &str) -> Option<f64> {
    let unit = text.trim_start_matches(is_numeric);
    let value = number(text[..text.len() - unit.len()].trim_end_matches(['.', ',']))?;
    let hz = match unit.trim_start().split(|c: char| !c.is_alphabetic()).next() {
        Some("khz") => 1e3 * value,
        // A time constant.
        Some("s" | "sec") => 1.0 / (std::f64::consts::TAU * value),
        _ => value,
    };
    Some(hz).filter(|hz| hz.is_normal())
}

fn is_numeric(c: char) -> bool {
    c.is_ascii_digit() || c == '.' || c == ','
}

/// A comma is a decimal one, unless exactly three digits follow it and they are not a fraction of 0.
fn number(text: &str) -> Option<f64> {
    let groups =
        text.split_once(',').is_some_and(|(whole, rest)| rest.len() == 3 && !["", "0"].contains(&whole));
    text.replace(',', if groups { "" } else { "." }).parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_corner_is_found_however_it_is_written() {
        for (note, expected_hz) in [
            ("HP:0.1Hz LP:75Hz N:50Hz", 75.0),
            ("HP: DC; LP: 417 Hz", 417.0),
            ("HP:0.05HzLP:150Hz", 150.0),
            ("lp=1.5kHz", 1500.0),
            ("LP:1,000 Hz", 1000.0),
            ("LPF 37,5Hz, notch 50", 37.5),
            ("LP:300Hz LP:40Hz", 40.0),
            ("Low-pass 100.0 Hz.", 100.0),
            ("0.05-150Hz", 150.0),
            ("N:48-52Hz BP: 0.5 Hz - 40 Hz", 40.0),
            ("DC-250 Hz", 250.0),
        ] {
            assert_eq!(Filters::in_note(note).low_pass_hz, Some(expected_hz), "{note}");
        }
    }

    #[test]
    fn the_high_pass_and_the_notch_are_found_too() {
        for (note, high_pass_hz, notch_hz) in [
            ("HP:0.1Hz LP:75Hz N:50Hz", Some(0.1), Some(50.0)),
            ("HP: DC; LP: 417 Hz; Notch: off", None, None),
            ("HP:0.05HzLP:150HzN:60Hz", Some(0.05), Some(60.0)),
            ("0,5-40Hz, notch 50", Some(0.5), Some(50.0)),
            ("DC-250 Hz, gain 1000", None, None),
            ("HP:10s", Some(1.0 / (std::f64::consts::TAU * 10.0)), None),
        ] {
            let found = Filters::in_note(note);
            assert_eq!((found.high_pass_hz, found.notch_hz), (high_pass_hz, notch_hz), "{note}");
        }
    }

    #[test]
    fn other_filters_and_none_are_no_low_pass() {
        for note in [
            "",
            "HP:0.1Hz N:50Hz",
            "LP:0Hz",
            "LP:off",
            "LP:-1Hz",
            "LP:NaN",
            "N:48-52Hz",
            "help 5",
            "v1-2",
            "é-é",
        ] {
            assert_eq!(Filters::in_note(note).low_pass_hz, None, "{note}");
        }
    }
}
