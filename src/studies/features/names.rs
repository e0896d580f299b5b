//! Names of columns that R, SPSS, Stata and pandas all take as they are.

use std::collections::HashSet;

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// SPSS allows 64 bytes, and a number may have to follow.
const LONGEST: usize = 58;
/// The words that R or SPSS keep for themselves, in lower case.
const RESERVED: &str =
    "all and by eq ge gt le lt ne not or to with if else repeat while function for in next break";

/// Lower-case letters, digits and single underscores, with a letter first.
pub fn plain_name(raw: &str) -> String {
    let letters: String =
        raw.nfkd().filter(|&c| !is_combining_mark(c)).collect::<String>().to_ascii_lowercase();
    let words: Vec<&str> =
        letters.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let mut name = words.join("_");
    if !name.starts_with(|c: char| c.is_ascii_alphabetic()) || RESERVED.split(' ').any(|word| word == name) {
        name.insert_str(0, "x_");
    }
    name.truncate(LONGEST);
    name.trim_end_matches('_').to_owned()
}

#[derive(Default)]
pub struct Names(HashSet<String>);

impl Names {
    /// The plain name, but never the same twice.
    pub fn take(&mut self, raw: &str) -> String {
        let name = plain_name(raw);
        let numbered = (2..).map(|number| format!("{name}_{number}"));
        let mut candidates = std::iter::once(name.clone()).chain(numbered);
        candidates.find(|candidate| self.0.insert(candidate.clone())).expect("the numbers do not end")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_text_gives_a_valid_name_of_its_own() {
        let mut names = Names::default();
        let raw = ["_slope_up_aVR_neg", "Größe (cm)", "12 lead", "TO", "a b", "A-B", "年齢", "性別"];
        let expected = ["slope_up_avr_neg", "gro_e_cm", "x_12_lead", "x_to", "a_b", "a_b_2", "x", "x_2"];
        assert_eq!(raw.map(|raw| names.take(raw)), expected);
        assert_eq!(names.take(&"long".repeat(30)).len(), LONGEST);
    }
}
