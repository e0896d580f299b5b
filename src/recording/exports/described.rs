//! What the header of a maker's text export says.

use crate::recording::Channel;
use crate::recording::sheet::cells;
use crate::recording::text_signal::Rows;
use crate::warning::Warning;

/// What a header says.
pub struct Described {
    pub format: &'static str,
    /// With no lengths yet.
    pub channels: Vec<Channel>,
    pub rows: Rows,
    pub declared_samples: Option<u64>,
    pub warnings: Vec<Warning>,
}

/// A line, with its byte position.
pub type Line = (u64, String);

/// Rows that begin under a line of the header.
pub fn rows_after(lines: &[Line], last_of_header: usize, columns: usize) -> Option<Rows> {
    let (position, first_row) = lines.get(last_of_header + 1)?;
    let separator = separator_of(first_row);
    Some(Rows {
        position: *position,
        line_number: last_of_header + 2,
        separator,
        columns,
        has_counter: false,
        holds_counts: true,
    })
}

/// A spreadsheet that saves the file again may change it.
pub fn separator_of(row: &str) -> char {
    let has_points = row.contains('.');
    let fits =
        |&separator: &char| row.contains(separator) && (separator != ',' || has_points || !row.contains(' '));
    cells::SEPARATORS.into_iter().find(fits).unwrap_or(cells::SPACES)
}

/// The number that a text opens with, and the rest.
pub fn leading_number(text: &str) -> Option<(f64, &str)> {
    let text = text.trim();
    let rest = text.trim_start_matches(|c: char| c.is_ascii_digit() || matches!(c, '.' | ','));
    let number = text[..text.len() - rest.len()].replace(',', ".").parse().ok()?;
    Some((number, rest.trim()))
}
