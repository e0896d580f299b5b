//! Text tables as people save them: any common encoding, separator and decimal mark, with titles
//! and empty rows. Signals, groups and manifests are all read through here.

pub mod cells;
pub mod decimal;
mod grouping;
mod lines;
pub mod marks;
pub mod times;

use std::path::{Path, PathBuf};

use super::file::ByteFile;
use super::limits;
use crate::error::{Error, Result};
use crate::warning::{Cause, Warning};
pub use lines::{TextFile, decoded, is_text};

/// A small table with named columns, held whole.
pub struct Sheet {
    pub path: PathBuf,
    /// The headings in lower case, each with the spelling of the file.
    pub columns: Vec<(String, String)>,
    /// Each row with its line number, as long as `columns`.
    pub rows: Vec<(usize, Vec<String>)>,
}

impl Sheet {
    /// The heading row is the first that has a column named `key`.
    pub fn read(path: &Path, key: &str) -> Result<Self> {
        let file = ByteFile::open(path)?;
        if !is_text(&file.read_whole(limits::SIDE_FILE_BYTES, "a table")?) {
            return Err(Error::file(path, "it is empty or not text", "save the table as CSV"));
        }
        let mut sheet = Self { path: path.to_owned(), columns: Vec::new(), rows: Vec::new() };
        let (mut separator, mut line_number, mut unfinished) = (None, 0, String::new());
        TextFile::new(file)?.for_each_line(0, |_, line| {
            line_number += 1;
            // A quoted cell may run over several lines.
            let line = std::mem::take(&mut unfinished) + line;
            if separator.is_some() && line.matches('"').count() % 2 == 1 && line.len() < limits::LINE_BYTES {
                unfinished = line + " ";
                return Ok(true);
            }
            match separator {
                None => separator = sheet.take_headings(&line, key),
                Some(separator) => sheet.take_row(&line, separator, line_number)?,
            }
            Ok(true)
        })?;
        if !unfinished.is_empty() {
            return Err(Error::file(path, "a quotation mark is never closed", "close or remove it"));
        }
        if separator.is_none() {
            return Err(Error::file(
                path,
                format_args!("it has no column `{key}`"),
                "add a heading row that names it",
            ));
        }
        sheet.refuse_doubtful_commas(separator == Some(','))?;
        let mut named = sheet.columns.iter().enumerate().filter(|(_, column)| !column.0.is_empty());
        if let Some((_, twice)) = named.find(|(index, column)| sheet.column(&column.0) != Some(*index)) {
            return Err(Error::file(path, format_args!("it has two columns `{}`", twice.1), "rename one"));
        }
        Ok(sheet)
    }

    /// A table is too small to show what `1,234` is. It counts as a fraction only where commas part
    /// no cells and no number has a decimal point, or where another comma is plainly a decimal one.
    fn refuse_doubtful_commas(&self, commas_part_cells: bool) -> Result<()> {
        let all = || self.rows.iter().flat_map(|(line, row)| row.iter().map(move |cell| (line, cell)));
        let Some((line, cell)) = all().find(|(_, cell)| marks::has_doubtful_comma(cell)) else {
            return Ok(());
        };
        let numbers =
            || all().map(|(_, cell)| cell).filter(|cell| cells::number(cell).is_some_and(f64::is_finite));
        let has_decimal_comma = numbers()
            .any(|cell| cell.contains(',') && !cell.contains('.') && !marks::has_doubtful_comma(cell));
        if has_decimal_comma || !commas_part_cells && !numbers().any(|cell| cell.contains('.')) {
            return Ok(());
        }
        let problem =
            format_args!("line {line} has \"{cell}\", whose comma could be a decimal one or mark thousands");
        Err(Error::file(
            &self.path,
            problem,
            "save it without a thousands separator, and with a decimal point",
        ))
    }

    fn take_headings(&mut self, line: &str, key: &str) -> Option<char> {
        let plain =
            |cell: &str| cells::heading_and_unit(cell).0.trim_start_matches(['#', ' ']).to_lowercase();
        let separators = cells::SEPARATORS.into_iter().filter(|&separator| separator != cells::SPACES);
        let splits = separators.map(|separator| (separator, cells::split(line, separator)));
        let with_key = splits.filter(|(_, headings)| headings.iter().any(|heading| plain(heading) == key));
        let (separator, headings) = with_key.min_by_key(|(_, headings)| std::cmp::Reverse(headings.len()))?;
        self.columns = headings.iter().map(|heading| (plain(heading), heading.to_string())).collect();
        Some(separator)
    }

    fn take_row(&mut self, line: &str, separator: char, line_number: usize) -> Result<()> {
        let mut row: Vec<String> = cells::split(line, separator).into_iter().map(String::from).collect();
        let repeats_headings = row.iter().eq(self.columns.iter().map(|column| &column.1));
        if row.iter().all(String::is_empty) || cells::opens_comment(&row[0]) || repeats_headings {
            return Ok(());
        }
        if row.iter().skip(self.columns.len()).any(|cell| !cell.is_empty()) {
            let problem = format_args!("line {line_number} has more cells than there are headings");
            return Err(Error::file(
                &self.path,
                problem,
                format_args!("put cells that hold `{separator}` in quotes"),
            ));
        }
        row.resize(self.columns.len(), String::new());
        self.rows.push((line_number, row));
        Ok(())
    }

    /// Names the columns that hold something under no heading, but for the row numbers that R and
    /// pandas write first.
    pub fn unnamed_column_warning(&self, table: &str) -> Option<Warning> {
        let is_unread = |&column: &usize| {
            self.columns[column].0.is_empty() && self.rows.iter().any(|(_, row)| !row[column].is_empty())
        };
        let column = (1..self.columns.len()).find(is_unread)?;
        Some(
            Cause::LayoutAssumed
                .warning(format!("column {} of {table} has no heading, and is not read", column + 1)),
        )
    }

    pub fn column(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.0 == name)
    }
}

/// Whether a file holds nothing but spaces and line ends. `/dev/null` is such a one.
pub fn is_blank(path: &Path) -> bool {
    const LONGEST_BYTES: u64 = 1024;
    let is_short = |metadata: std::fs::Metadata| metadata.is_file() && metadata.len() <= LONGEST_BYTES;
    path == Path::new("/dev/null")
        || path.metadata().is_ok_and(is_short)
            && std::fs::read(path).is_ok_and(|bytes| decoded(&bytes).trim().is_empty())
}

/// The entries of a list with one on each line; blank lines and `#` comments are skipped.
pub fn read_list(path: &Path) -> Result<Vec<String>> {
    let mut entries = Vec::new();
    TextFile::new(ByteFile::open(path)?)?.for_each_line(0, |_, line| {
        let entry = cells::split(line, '\n').swap_remove(0);
        if !entry.is_empty() && !entry.starts_with('#') {
            entries.push(entry.into_owned());
        }
        Ok(true)
    })?;
    Ok(entries)
}

/// A small text file, with plain line ends and spaces.
pub fn read_text(path: &Path) -> Result<String> {
    let file = ByteFile::open(path)?;
    let bytes = file.read_whole(limits::SIDE_FILE_BYTES, "a text file")?;
    if !bytes.is_empty() && !is_text(&bytes) {
        return Err(Error::file(path, "it is not text", "save it as plain text"));
    }
    let mut text = String::new();
    TextFile::new(file)?.for_each_line(0, |_, line| {
        text.extend(
            line.chars()
                .filter(|c| !matches!(c, '\u{feff}' | '\u{200b}'))
                .map(|c| if c.is_whitespace() { ' ' } else { c }),
        );
        text.push('\n');
        Ok(true)
    })?;
    Ok(text)
}
