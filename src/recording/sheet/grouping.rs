//! Digits that are set in groups.

/// These group digits wherever they stand in a number.
pub const SPACERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

pub const MARKS: [char; 2] = ['.', ','];

/// Whether the whole part of a number is parted into thousands by a mark.
pub fn is_grouped(whole: &str, mark: impl Fn(char) -> bool) -> bool {
    let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    let mut parts = whole.trim_start_matches(['-', '+', '−']).split(mark).peekable();
    parts
        .next()
        .is_some_and(|first| (1..=3).contains(&first.len()) && is_digits(first) && !first.starts_with('0'))
        && parts.peek().is_some()
        && parts.all(|part| part.len() == 3 && is_digits(part))
}

/// What one number shows of a mark that it has.
#[derive(PartialEq)]
pub enum Use {
    Decimal,
    Grouping,
    Either,
}

pub fn use_of(mark: char, cell: &str) -> Use {
    let other = if mark == '.' { ',' } else { '.' };
    let whole = cell.split(other).next().unwrap_or(cell);
    match is_grouped(whole, |c| c == mark) {
        false => Use::Decimal,
        true if whole.len() < cell.len() || whole.matches(mark).count() > 1 => Use::Grouping,
        true => Use::Either,
    }
}

/// A number without the marks that can only be grouping its digits.
pub fn ungrouped(cell: &str) -> String {
    if is_grouped(cell.split(MARKS).next().unwrap_or(cell), |c| SPACERS.contains(&c)) {
        return cell.replace(SPACERS, "");
    }
    let grouping = MARKS.into_iter().find(|&mark| use_of(mark, cell) == Use::Grouping);
    grouping.map_or_else(|| cell.to_owned(), |mark| cell.replace(mark, ""))
}
