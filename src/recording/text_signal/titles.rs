//! Telling a title line from headings, where it has as many cells as there are columns. A title often names the
//! patient, and a lead's name is in every result.

use std::borrow::Cow;

use crate::recording::leads;
use crate::recording::plain_names::{LONGEST_CODE, is_plain};
use crate::recording::sheet::cells::heading_and_unit;
use crate::recording::sheet::times::is_date;
use crate::recording::units;

/// So many cells that are no numbers are hardly a title's by chance.
const MOST_TITLE_CELLS: usize = 3;

/// `wanted` are the user's names of leads, which show what is a heading.
pub fn is_title(row: &[Cow<str>], wanted: &[String]) -> bool {
    let cells: Vec<&str> =
        row.iter().map(|cell| cell.trim_start_matches(['#', ' '])).filter(|cell| !cell.is_empty()).collect();
    let name_of = |cell| heading_and_unit(cell).0;
    if cells.iter().all(|cell| is_plain(cell))
        || cells.iter().any(|cell| wanted.iter().any(|lead| lead == name_of(cell)))
    {
        return false;
    }
    let is_heading = |cell: &&str| {
        leads::known(cell).is_some()
            || has_unit(cell)
            || is_plain(cell) && cell.chars().filter(|c| c.is_alphabetic()).count() > LONGEST_CODE
    };
    let is_detail = |cell: &&str| cell.contains(':') || is_date(cell) || cell.parse::<f64>().is_ok();
    cells.len() == 1
        || !cells.iter().any(is_heading) && (cells.len() <= MOST_TITLE_CELLS || cells.iter().any(is_detail))
}

/// The unit that ends a title, which is all of it that is kept.
pub fn unit_in<'a>(row: &'a [Cow<str>]) -> Option<&'a str> {
    let [only] = row else { return None };
    last_word(only).filter(|_| has_unit(only))
}

fn last_word(cell: &str) -> Option<&str> {
    cell.trim_end_matches([')', ']']).rsplit(['(', '[', '_', '/', ' ']).next()
}

fn has_unit(cell: &str) -> bool {
    last_word(cell)
        .is_some_and(|word| units::microvolts(word).is_some() && (word != "V" || cell.ends_with([')', ']'])))
}
