//! CARTO's export of a mapping point: a gain, a row of names such as `V1(22)`, and rows of counts.

use super::described::{Described, Line, leading_number, rows_after};
use crate::recording::Channel;

/// The file does not state it, since the system exports at no other.
const RATE_HZ: f64 = 1000.0;

pub fn describe(lines: &[Line]) -> Option<Described> {
    let gain_line = lines.iter().find(|(_, line)| line.to_lowercase().contains("(gain)"))?;
    let gain_mv = leading_number(gain_line.1.rsplit('=').next()?)?.0;
    let (last, names) =
        lines.iter().enumerate().find_map(|(index, (_, line))| Some((index, names(line)?)))?;

    let describe = |name: &str| Channel {
        name: name.to_owned(),
        unit: "uV".into(),
        gain: 1e3 * gain_mv,
        ..Channel::blank(Some(RATE_HZ), 0)
    };
    let channels: Vec<Channel> = names.into_iter().map(describe).collect();
    let rows = rows_after(lines, last, channels.len())?;
    Some(Described { format: "CARTO text", channels, rows, declared_samples: None, warnings: Vec::new() })
}

/// `None` unless the whole line is names, each with its channel's number.
fn names(line: &str) -> Option<Vec<&str>> {
    let numbered = line.strip_suffix(')')?.split(')').map(|numbered| {
        let (name, number) = numbered.rsplit_once('(')?;
        number.parse::<u32>().ok().map(|_| name.trim())
    });
    numbered.collect()
}
