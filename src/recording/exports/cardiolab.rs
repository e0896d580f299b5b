//! GE CardioLab (Prucka): bare rows in mV, with their header in an `.inf` file beside them.

use std::path::{Path, PathBuf};

use super::described::{Described, Line, leading_number, separator_of};
use crate::error::Result;
use crate::recording::text_signal::Rows;
use crate::recording::{Channel, Stamp, leads, sheet};

/// The header says only that pressures are in mmHg, so they are told by their labels.
const PRESSURE_WORDS: &str = "p bp abp art ao press pressure lap rap lvp rvp pap pcw cvp";

pub fn is_header(text: &str) -> bool {
    text.contains("Data Sampling Rate") && text.contains("Channel Label")
}

pub fn header_of(path: &Path) -> Option<PathBuf> {
    path.extension().filter(|ending| ending.eq_ignore_ascii_case("txt"))?;
    let mut headers = ["inf", "INF", "Inf"].into_iter().map(|ending| path.with_extension(ending));
    headers.find(|header| sheet::read_text(header).is_ok_and(|text| is_header(&text)))
}

pub fn describe(path: &Path, lines: &[Line], side_files: &mut Vec<Stamp>) -> Result<Option<Described>> {
    let Some(header) = header_of(path) else { return Ok(None) };
    side_files.push(Stamp::of(&header));
    let first_row = lines.first().map_or("", |(_, line)| line);
    Ok(parse(&sheet::read_text(&header)?, separator_of(first_row)))
}

fn parse(header: &str, separator: char) -> Option<Described> {
    let (facts, listed) = header.split_once("Channel Label")?;
    let number = |name: &str| {
        let (_, value) = facts
            .lines()
            .filter_map(|line| line.split_once('='))
            .find(|(key, _)| key.trim().starts_with(name))?;
        Some(leading_number(value)?.0)
    };
    let rate_hz = number("Data Sampling Rate");
    let describe = |line: &str| {
        let name = leading_number(line)?.1;
        let is_pressure = leads::words(name)
            .iter()
            .any(|word| leads::is_among(leads::without_number(word), PRESSURE_WORDS));
        let unit = if is_pressure { "mmHg" } else { "mV" };
        Some(Channel { name: name.to_owned(), unit: unit.into(), ..Channel::blank(rate_hz, 0) })
    };
    let channels: Vec<Channel> = listed.lines().filter_map(describe).collect();
    if number("Number of Channel").is_some_and(|count| count != channels.len() as f64) {
        return None;
    }
    let rows = Rows {
        position: 0,
        line_number: 1,
        separator,
        columns: channels.len(),
        has_counter: false,
        holds_counts: false,
    };
    let declared_samples = number("Points for Each Channel").map(|samples| samples as u64);
    Some(Described { format: "CardioLab text", channels, rows, declared_samples, warnings: Vec::new() })
}
