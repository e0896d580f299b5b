//! A table for reading, which the terminal and the reports both show.

use crate::results::statuses::Status;
use crate::text::{NO_VALUE, printable};

#[derive(Clone, serde::Serialize)]
pub struct Listing {
    pub title: String,
    pub headings: Vec<String>,
    pub rows: Vec<Vec<String>>,
    pub notes: Vec<String>,
}

impl Listing {
    pub fn new<T: Into<String>>(title: impl Into<String>, headings: impl IntoIterator<Item = T>) -> Self {
        Self {
            title: title.into(),
            headings: headings.into_iter().map(Into::into).collect(),
            rows: Vec::new(),
            notes: Vec::new(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty() && self.notes.is_empty()
    }

    /// For the eye only: a table that is saved keeps its columns, since programs may read them.
    pub fn without_empty_columns(mut self) -> Self {
        let is_filled = |cell: &String| !cell.is_empty() && cell != NO_VALUE;
        for column in (0..self.headings.len()).rev() {
            if self.rows.iter().filter_map(|row| row.get(column)).any(is_filled) {
                continue;
            }
            self.headings.remove(column);
            for row in self.rows.iter_mut().filter(|row| column < row.len()) {
                row.remove(column);
            }
        }
        self
    }

    /// As a table of Markdown, between its title and its notes.
    pub fn markdown(&self) -> String {
        let escaped = |text: &String| as_plain_markdown(text);
        let line = |cells: &Vec<String>| {
            format!("| {} |\n", cells.iter().map(escaped).collect::<Vec<_>>().join(" | "))
        };
        let rows: String = self.rows.iter().map(line).collect();
        let notes: String = self.notes.iter().map(|note| format!("\n{}\n", escaped(note))).collect();
        let rule = "|---".repeat(self.headings.len());
        format!("**{}**\n\n{}{rule}|\n{rows}{notes}", escaped(&self.title), line(&self.headings))
    }

    /// Notes a row's status once, unless it is `ok`.
    pub fn note_status(&mut self, status: impl Status) {
        let note = format!("Note: {status}");
        if !status.is_ok() && !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }
}

/// Text that Markdown shows as it is, with no emphasis, link, picture, formula or HTML.
fn as_plain_markdown(text: &str) -> String {
    let characters: Vec<char> = printable(text).chars().collect();
    let mut plain = String::new();
    for (place, &character) in characters.iter().enumerate() {
        let next = characters.get(place + 1).copied().unwrap_or(' ');
        let is_live = match character {
            '_' => !(plain.ends_with(char::is_alphanumeric) && next.is_alphanumeric()),
            ':' => !next.is_whitespace(),
            '.' => {
                place >= 3
                    && characters[place - 3..place].iter().all(|letter| letter.eq_ignore_ascii_case(&'w'))
            }
            '-' | '+' => place == 0 && next.is_whitespace(),
            _ => "\\`*[]<>|~&$#@^{}".contains(character),
        };
        plain.extend(is_live.then_some('\\').into_iter().chain([character]));
    }
    plain
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_column_goes_only_if_no_row_fills_it() {
        let mut listing = Listing::new("", ["name", "dashes", "some", "blank"]);
        for row in [&["a", NO_VALUE, NO_VALUE, ""][..], &["b", NO_VALUE, "0", ""], &["short"]] {
            listing.rows.push(row.iter().map(|&cell| cell.into()).collect());
        }
        let listing = listing.without_empty_columns();
        assert_eq!(listing.headings, ["name", "some"]);
        assert_eq!(listing.rows, [vec!["a", NO_VALUE], vec!["b", "0"], vec!["short"]]);
    }
}
