//! Names of channels that can tell nothing of a person. No other name of a channel that is not analysed is stored.

use super::leads::{self, is_among, without_number};
use super::roles::Role;
use super::sheet::times::is_date;
use super::units;
use crate::text::list;

/// What columns are called, beside the words for leads and for other channels.
const USUAL_WORDS: &str = "time timestamp zeit date sample samples index counter sec seconds signal sig signals data \
    value values val voltage volt volts amplitude amp potential trace wave waveform adc analog input sensor electrode \
    col column var left right upper lower front back arm leg first second one two pos neg main aux mod strap";
/// A code such as `A`, `ch` or `07` tells nothing of a person.
pub const LONGEST_CODE: usize = 2;

/// For a warning: the plain names, and a count of the others.
pub fn listed<T: AsRef<str>>(names: impl IntoIterator<Item = T>) -> String {
    listed_with(names, |count| match count {
        1 => "a channel that hfecg info names".to_owned(),
        _ => format!("{count} channels that hfecg info names"),
    })
}

/// The same with other words for the count.
pub fn listed_with<T: AsRef<str>>(
    names: impl IntoIterator<Item = T>,
    counted: impl Fn(usize) -> String,
) -> String {
    let (plain, others): (Vec<T>, Vec<T>) = names.into_iter().partition(|name| is_plain(name.as_ref()));
    let count = (!others.is_empty()).then(|| counted(others.len()));
    list(plain.iter().map(AsRef::as_ref).chain(count.as_deref()))
}

pub fn is_plain(cell: &str) -> bool {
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
