//! Splitting a line into cells, and reading numbers as spreadsheets write them.

use std::borrow::Cow;

use super::decimal::Decimal;

/// Stands for any run of spaces, as in text with aligned columns.
pub const SPACES: char = ' ';
pub const SEPARATORS: [char; 5] = ['\t', ';', ',', '|', SPACES];

/// The trimmed, unquoted cells of a line.
pub fn split(line: &str, separator: char) -> Vec<Cow<'_, str>> {
    Cells::new(line, separator).map(|cell| cell.text).collect()
}

pub struct Cell<'a> {
    pub text: Cow<'a, str>,
    /// If that is a number in its plainest form, as nearly all of a signal's are.
    pub decimal: Option<Decimal>,
}

impl Cell<'_> {
    /// As [`number`] gives it.
    #[inline]
    pub fn number(&self) -> Option<f64> {
        self.decimal.and_then(|decimal| decimal.value(&self.text)).or_else(|| number(&self.text))
    }
}

/// The cells of a line, of which there is at least one.
#[derive(Clone)]
pub struct Cells<'a> {
    rest: Option<&'a str>,
    separator: char,
}

impl<'a> Cells<'a> {
    pub fn new(line: &'a str, separator: char) -> Self {
        Self { rest: Some(line.trim_end_matches(|c| is_padding(c, separator))), separator }
    }

    /// The next cell and its text, if it is a number in its plainest form. If not, that cell is still to come.
    #[inline(always)]
    pub fn next_decimal(&mut self) -> Option<(Decimal, &'a str)> {
        let mut rest = self.rest?;
        while let Some(unpadded) = rest.strip_prefix(' ') {
            rest = unpadded;
        }
        let (decimal, length) = Decimal::at_start_of(rest.as_bytes(), self.separator)?;
        let (text, after) = rest.split_at_checked(length)?;
        self.rest = match after.as_bytes().first() {
            None => None,
            Some(&next) if char::from(next) == self.separator => Some(after.get(1..)?),
            Some(_) => return None,
        };
        Some((decimal, text))
    }

    pub fn is_at_end(&self) -> bool {
        self.rest.is_none_or(str::is_empty)
    }

    /// Whatever the next cell holds.
    fn any(&mut self, rest: &'a str) -> Cow<'a, str> {
        let separator = self.separator;
        let is_padding = |c: char| is_padding(c, separator);
        let ends_cell = |after: &str| {
            after.starts_with(separator)
                || after.trim_start_matches(is_padding).chars().next().is_none_or(|c| c == separator)
        };
        let rest = rest.trim_start_matches(is_padding);
        let (cell, after) = match quoted(rest).filter(|(_, after)| ends_cell(after)) {
            Some((cell, after)) => (Some(cell), after),
            None => (None, rest),
        };
        let (plain, after) = after.split_once(separator).map_or((after, None), |(a, b)| (a, Some(b)));
        self.rest = after;
        cell.unwrap_or_else(|| Cow::Borrowed(plain.trim_matches(is_blank)))
    }
}

impl<'a> Iterator for Cells<'a> {
    type Item = Cell<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<Cell<'a>> {
        Some(match self.next_decimal() {
            Some((decimal, text)) => Cell { text: Cow::Borrowed(text), decimal: Some(decimal) },
            None => Cell { text: self.any(self.rest?), decimal: None },
        })
    }
}

fn is_padding(c: char, separator: char) -> bool {
    is_blank(c) && (c != separator || separator == SPACES)
}

fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}')
}

/// A cell in double quotes, or in the single ones of PhysioNet's exports, and what follows it.
fn quoted(text: &str) -> Option<(Cow<'_, str>, &str)> {
    let quote = text.chars().next().filter(|c| matches!(c, '"' | '\''))?;
    let (mut cell, mut rest) = (String::new(), &text[1..]);
    loop {
        let (inside, after) = rest.split_once(quote)?;
        cell.push_str(inside);
        match after.strip_prefix(quote) {
            Some(after) => {
                cell.push(quote);
                rest = after;
            }
            None => return Some((Cow::Owned(cell.trim_matches(is_blank).to_owned()), after)),
        }
    }
}

/// A number, NaN for a cell that says it has none, or `None` for other text. A single comma is a
/// decimal one: only the whole table can show otherwise.
pub fn number(cell: &str) -> Option<f64> {
    if let Ok(number) = cell.parse() {
        return Some(number);
    }
    if name(cell).is_none() || ["-", "na", "none"].iter().any(|word| cell.eq_ignore_ascii_case(word)) {
        return Some(f64::NAN);
    }
    super::grouping::ungrouped(cell).replace(',', ".").replace('−', "-").parse().ok()
}

/// A cell that holds a name; `None` if it says, as R, pandas, SPSS or a spreadsheet would, that it has none.
pub fn name(cell: &str) -> Option<&str> {
    // "Na" is sodium, and "none" may well be a treatment.
    let is_missing = ["", ".", "NA", "na"].contains(&cell)
        || ["n/a", "#n/a", "<na>", "nan", "null", "#null!"]
            .iter()
            .any(|word| cell.eq_ignore_ascii_case(word));
    (!is_missing).then_some(cell)
}

/// Whether a line that starts with this cell is a comment. A spreadsheet's `#N/A` or `#DIV/0!` is none.
pub fn opens_comment(cell: &str) -> bool {
    let is_error = cell == "#N/A" || cell.ends_with(['!', '?']) && !cell.contains(' ');
    cell.starts_with('#') && !is_error
}

/// The significant digits and the decimals with which a number is written.
pub fn digits(cell: &str) -> (i32, i32) {
    let (mantissa, exponent) = cell.split_once(['e', 'E']).unwrap_or((cell, "0"));
    let count = |text: &str| text.bytes().filter(u8::is_ascii_digit).count() as i32;
    let decimals = mantissa.split_once(['.', ',']).map_or(0, |(_, decimals)| count(decimals));
    let significant = count(mantissa.trim_start_matches(['-', '+', '0', '.', ',']));
    (significant, decimals - i32::from(exponent.parse::<i16>().unwrap_or(0)))
}

/// A heading and the unit in brackets after it, as in `V1 (mV)` or `time [ms]`.
pub fn heading_and_unit(cell: &str) -> (&str, &str) {
    let bracketed = cell.strip_suffix([')', ']']).and_then(|open| open.rsplit_once(['(', '[']));
    bracketed.map_or((cell, ""), |(name, unit)| (name.trim(), unit.trim()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cells_and_numbers() {
        assert_eq!(split(r#" a ; "b;""c""" ;;1,5"#, ';'), ["a", "b;\"c\"", "", "1,5"]);
        assert_eq!(split("  1   2 3 ", SPACES), ["1", "2", "3"]);
        assert_eq!(split("\t2\t", '\t'), ["", "2", ""]);
        assert_eq!((number("−1,5"), number("1,234.5"), number("x")), (Some(-1.5), Some(1234.5), None));
        assert_eq!(
            ["1.234,5", "1 234,5", "1,23,4", "1,234"].map(number),
            [Some(1234.5), Some(1234.5), None, Some(1.234)]
        );
        assert_eq!(["0.0020", "10", "1,25e+03"].map(digits), [(2, 4), (2, 0), (3, -1)]);
    }
}
