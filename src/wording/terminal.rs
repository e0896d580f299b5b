//! Tables as lines of text.

use super::Listing;

/// Lines of aligned columns. A column that starts with numbers is set to the right.
pub fn aligned<T: AsRef<str>>(headings: &[T], rows: &[Vec<String>]) -> Vec<String> {
    let headings: Vec<String> = headings.iter().map(|heading| heading.as_ref().to_owned()).collect();
    let cells = |column: usize| rows.iter().filter_map(|row| row.get(column)).collect::<Vec<&String>>();
    let is_number = |cell: &String| {
        cell.is_empty()
            || cell.trim_start_matches(['-', '+', '<']).starts_with(|c: char| c.is_ascii_digit() || c == '–')
    };
    let layout = |(column, heading): (usize, &String)| {
        let width =
            cells(column).into_iter().chain([heading]).map(|cell| cell.chars().count()).max().unwrap_or(0);
        (width, column > 0 && cells(column).into_iter().all(is_number))
    };
    let layouts: Vec<(usize, bool)> = headings.iter().enumerate().map(layout).collect();
    let line = |row: &Vec<String>| {
        let padded = row.iter().zip(&layouts).map(|(cell, &(width, right))| {
            if right { format!("{cell:>width$}") } else { format!("{cell:<width$}") }
        });
        padded.collect::<Vec<_>>().join("  ").trim_end().to_owned()
    };
    std::iter::once(&headings).chain(rows).map(line).collect()
}

/// A listing after an empty line.
pub fn listing_lines(listing: &Listing) -> Vec<String> {
    [vec![String::new(), listing.title.clone()], table_lines(listing)].concat()
}

/// A listing without its title.
pub fn table_lines(listing: &Listing) -> Vec<String> {
    let Listing { headings, rows, notes, .. } = listing.clone().without_empty_columns();
    let table = if rows.is_empty() { Vec::new() } else { aligned(&headings, &rows) };
    [table, notes].concat()
}
