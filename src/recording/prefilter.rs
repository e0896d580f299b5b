//! The low-pass corner in a free-text note on filters, such as EDF's `HP:0.1Hz LP:75Hz N:50Hz`.

/// What writers call a low-pass, longest first where one begins another.
const NAMES: [&str; 9] =
    ["lowpass", "low-pass", "low pass", "highcut", "high-cut", "high cut", "lpf", "lp", "hff"];

/// The lowest corner that is named; or else the upper end of a range such as `0.05-150 Hz`.
pub fn low_pass_hz(note: &str) -> Option<f64> {
    let note = note.to_lowercase();
    let starts_word =
        |at: usize| !note[..at].ends_with(|c: char| c.is_alphabetic()) || note[..at].ends_with("hz");
    let named = NAMES.iter().flat_map(|name| note.match_indices(name)).filter(|&(at, _)| starts_word(at));
    let after_names =
        named.map(|(at, name)| note[at + name.len()..].trim_start_matches([' ', ':', '=', '<', '(']));
    after_names.filter_map(frequency_hz).reduce(f64::min).or_else(|| upper_end_hz(&note))
}

/// That of a pass band. A range that starts higher, as a notch's does, passes no ECG.
fn upper_end_hz(note: &str) -> Option<f64> {
    const HIGHEST_START_HZ: f64 = 10.0;
    note.match_indices(['-', '–']).find_map(|(at, dash)| {
        let before = note[..at].trim_end().trim_end_matches("hz").trim_end();
        let start = &before[before.trim_end_matches(is_numeric).len()..];
        let is_pass_band = before.ends_with("dc") || number(start).is_some_and(|hz| hz <= HIGHEST_START_HZ);
        let end = note[at + dash.len()..].trim_start();
        frequency_hz(end).filter(|_| is_pass_band && end.contains("hz"))
    })
}

/// The frequency that a text opens with. Writers put 0 for a filter that is off.
fn frequency_hz(text: &str) -> Option<f64> {
    let unit = text.trim_start_matches(is_numeric);
    let value = number(text[..text.len() - unit.len()].trim_end_matches(['.', ',']))?;
    let factor = if unit.trim_start().starts_with("khz") { 1e3 } else { 1.0 };
    Some(value * factor).filter(|hz| hz.is_normal())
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
            assert_eq!(low_pass_hz(note), Some(expected_hz), "{note}");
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
            assert_eq!(low_pass_hz(note), None, "{note}");
        }
    }
}
