//! Bard LabSystem: `name: value` lines for the file and for each channel, then `[Data]`.

use super::described::{Described, Line, leading_number, rows_after};
use crate::recording::{Channel, units};

/// A channel's range is the size of its largest count.
const FULL_SCALE_COUNTS: f64 = 32_768.0;

pub fn describe(lines: &[Line]) -> Option<Described> {
    let end = lines.iter().position(|(_, line)| line == "[Data]")?;
    let mut channels: Vec<Channel> = Vec::new();
    let mut rate_hz = None;
    let mut declared_samples = None;
    for (name, value) in lines[..end].iter().filter_map(|(_, line)| line.split_once(':')) {
        match (name.trim().to_lowercase().as_str(), channels.last_mut()) {
            ("samples per channel", _) => declared_samples = Some(leading_number(value)?.0 as u64),
            // Each row has every channel, so all must have the file's rate.
            ("sample rate", _) if *rate_hz.get_or_insert(hertz(value)?) != hertz(value)? => return None,
            ("channel #", _) => channels.push(Channel::blank(None, 0)),
            ("label", Some(channel)) => channel.name = value.trim().to_owned(),
            ("high", Some(channel)) => channel.filters.low_pass_hz = hertz(value),
            ("low", Some(channel)) => channel.filters.high_pass_hz = hertz(value),
            ("range", Some(channel)) => {
                let Some((range, unit)) = leading_number(value) else { continue };
                let unit_uv = units::microvolts(unit);
                channel.gain = range * unit_uv.unwrap_or(1.0) / FULL_SCALE_COUNTS;
                channel.unit = unit_uv.map_or(unit, |_| "uV").to_owned();
            }
            _ => {}
        }
    }
    channels.iter_mut().for_each(|channel| channel.rate_hz = rate_hz);
    let rows = rows_after(lines, end, channels.len())?;
    Some(Described { format: "Bard text", channels, rows, declared_samples, warnings: Vec::new() })
}

fn hertz(text: &str) -> Option<f64> {
    let (number, unit) = leading_number(text)?;
    Some(if unit.eq_ignore_ascii_case("khz") { 1e3 * number } else { number }).filter(|hz| hz.is_normal())
}
