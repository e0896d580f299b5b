//! Telling a title line from headings, where it has as many cells as there are columns. A title often names the
//! patient, and a lead's name is in every result.

use std::borrow::Cow;

use crate::recording::leads::{self, is_among, without_number};
use crate::recording::roles::Role;
use crate::recording::sheet::cells::heading_and_unit;
use crate::recording::sheet::times::is_date;
use crate::recording::units;

/// What columns are called, beside the words for leads and for other channels.
const USUAL_WORDS: &str = "time timestamp zeit date sample samples index counter sec seconds signal sig signals data \
    value values val voltage volt volts amplitude amp potential trace wave waveform adc analog input sensor electrode \
    col column var left right upper lower front back arm leg first second one two pos neg main aux mod strap";
/// So many cells that are no numbers are hardly a title's by chance.
const MOST_TITLE_CELLS: usize = 3;
/// A code such as `A`, `ch` or `07` tells nothing of a person.
const LONGEST_CODE: usize = 2;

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

fn is_plain(cell: &str) -> bool {
    let is_known = |word: &String| {
        let stem = without_number(word);
        let is_code = stem.chars().count() <= LONGEST_CODE
            && word.is_ascii()
            && word.len() - stem.len() <= LONGEST_CODE + 1;
        is_code
            || is_among(stem, USUAL_WORDS)
            || units::microvolts(word).is_some()
            || leads::core_words(stem).is_empty() && word.len() - stem.len() <= LONGEST_CODE + 1
            || leads::known(word).is_some()
            // A lead's role comes from "ecg" anywhere in a word, and so also in "ecgdoe".
            || !matches!(Role::by_name(word), Role::Unknown | Role::Lead)
            || leads::is_ecg(word) && stem.len() <= "mcl".len()
    };
    let words = leads::words(cell);
    leads::known(cell).is_some() || !is_date(cell) && words.iter().all(is_known)
}
