//! Lead names: one spelling for the standard leads, and telling ECG channels from the rest.

use crate::text::printable;

/// The 12 standard leads, in their usual order.
pub const STANDARD: [&str; 12] = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"];
/// The place of V1 among them, after the six limb leads.
pub const FIRST_CHEST_PLACE: usize = 6;
pub const INVERTED_AVR: &str = "aVR_neg";
pub const VCG: &str = "VCG";
const OTHER_KNOWN: [&str; 7] = [INVERTED_AVR, "V7", "V8", "V9", "X", "Y", "Z"];

/// A limb lead as a multiple of I plus a multiple of II.
pub struct LimbLead {
    pub name: &'static str,
    pub of_i: f64,
    pub of_ii: f64,
}

/// The bipolar leads come first; any two of them give the rest.
pub const LIMB_LEADS: [LimbLead; 6] = [
    LimbLead { name: "I", of_i: 1.0, of_ii: 0.0 },
    LimbLead { name: "II", of_i: 0.0, of_ii: 1.0 },
    LimbLead { name: "III", of_i: -1.0, of_ii: 1.0 },
    LimbLead { name: "aVR", of_i: -0.5, of_ii: -0.5 },
    LimbLead { name: "aVL", of_i: 1.0, of_ii: -0.5 },
    LimbLead { name: "aVF", of_i: -0.5, of_ii: 1.0 },
];

impl LimbLead {
    pub fn determinant_with(&self, other: &Self) -> f64 {
        self.of_i * other.of_ii - self.of_ii * other.of_i
    }
}

/// Words that devices put around a lead's name, and that do not make it another lead.
const DECORATIONS: &str = "mdc ecg ekg lead pol ch chan channel surface limb chest precordial einthoven \
    goldberger frank ableitung derivation dérivation derivacion derivación derivazione raw cal mv uv µv μv 16bit 24bit";
/// Names of Wilson's central terminal, or of the recorder's reference, against which a chest lead is taken.
pub(super) const REFERENCES: &str = "ref reference wct ct wt wilson";
/// Words that may have a channel's number joined to them, as in `ECG2`.
const NUMBERED_DECORATIONS: &str = "ecg ekg ch chan channel";
const LIMB_ELECTRODES: &str = "ra la ll rl";

/// The name that results use for a channel, whatever the file's other channels are.
pub fn spelling(name: &str) -> String {
    known(name).map_or_else(|| plain_spelling(name), str::to_owned)
}

/// The same, but a name that only [`known`] sees through keeps the file's spelling.
pub(super) fn plain_spelling(name: &str) -> String {
    plain(name).map_or_else(|| printable(name).trim().to_owned(), str::to_owned)
}

/// The standard spelling, where the name is that of a known lead.
pub fn known(name: &str) -> Option<&'static str> {
    plain(name).or_else(|| decorated(name))
}

/// A lead's own name, after at most such words as `ECG` and `Lead`.
fn plain(name: &str) -> Option<&'static str> {
    let lower = name.trim().to_lowercase();
    let mut rest = lower.as_str();
    // Separators are trimmed only after a prefix, so that "-aVR" keeps its sign.
    let is_separator = |c| matches!(c, ' ' | '_' | ':' | '.');
    while let Some(after) = ["mdc", "ecg", "ekg", "lead"].iter().find_map(|word| rest.strip_prefix(word)) {
        rest = after.strip_prefix('-').unwrap_or(after).trim_start_matches(is_separator);
    }
    let rest = match rest {
        "-avr" | "−avr" | "–avr" | "- avr" | "avr-" | "avrneg" => "avr_neg",
        "mli" | "di" => "i",
        "mlii" | "dii" => "ii",
        "mliii" | "diii" => "iii",
        "vx" => "x",
        "vy" => "y",
        "vz" => "z",
        other => other,
    };
    STANDARD.into_iter().chain(OTHER_KNOWN).find(|lead| lead.eq_ignore_ascii_case(rest))
}

/// A lead that is named by its electrodes, or among other words.
fn decorated(name: &str) -> Option<&'static str> {
    let core = core_words(name);
    let core: Vec<&str> = core.iter().map(String::as_str).collect();
    let lead = match core[..] {
        ["la", "ra"] | ["ⅰ"] => "I",
        ["ll", "ra"] | ["ⅱ"] => "II",
        ["ll", "la"] | ["ⅲ"] => "III",
        ["avr", "neg"] | ["neg", "avr"] => INVERTED_AVR,
        // Without "ECG" before them, C1 to C6 are also places on the scalp.
        [word] if words(name).iter().any(|word| is_among(word, "ecg ekg")) => {
            plain(word).or_else(|| chest_electrode(word))?
        }
        [word] => plain(word)?,
        ["v" | "d" | "ml", _] => plain(&core.concat())?,
        _ => return None,
    };
    if is_negated(name) { (lead == "aVR").then_some(INVERTED_AVR) } else { Some(lead) }
}

/// Whether a minus sign stands before a word, rather than between two.
fn is_negated(name: &str) -> bool {
    let is_minus = |c| matches!(c, '-' | '−' | '–');
    let mut parts = name.split([' ', '_', ':', '(']);
    name.trim_start().starts_with(is_minus)
        || parts.any(|part| part.strip_prefix(is_minus).is_some_and(|rest| !rest.is_empty()))
}

/// The words that tell which lead a channel is.
pub(super) fn core_words(name: &str) -> Vec<String> {
    let mut core = undecorated_words(name);
    core.pop_if(|word| is_among(word, REFERENCES));
    core
}

/// The same with its reference.
pub(super) fn undecorated_words(name: &str) -> Vec<String> {
    // CARTO adds the channel's number, as in "V1(22)".
    let unnumbered =
        name.trim().strip_suffix(')').map(without_number).and_then(|open| open.strip_suffix('('));
    let mut core = words(unnumbered.unwrap_or(name));
    core.retain(|word| !is_among(word, DECORATIONS) && !is_among(without_number(word), NUMBERED_DECORATIONS));
    core
}

/// The lead of a chest electrode in the IEC's naming, `c1` to `c9`.
pub(super) fn chest_electrode(word: &str) -> Option<&'static str> {
    let number = word.strip_prefix('c').filter(|number| number.parse::<u8>().is_ok())?;
    plain(&format!("v{number}"))
}

/// The runs of letters and digits, in lower case.
pub(super) fn words(name: &str) -> Vec<String> {
    name.split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(str::to_lowercase)
        .collect()
}

pub(super) fn without_number(word: &str) -> &str {
    word.trim_end_matches(|c: char| c.is_ascii_digit())
}

/// `vocabulary` holds words with spaces between them.
pub(super) fn is_among(word: &str, vocabulary: &str) -> bool {
    vocabulary.split_whitespace().any(|known| known == word)
}

/// Whether the name says that the channel is an ECG lead, standard or not.
pub fn is_ecg(name: &str) -> bool {
    let lower = name.trim().to_lowercase();
    let bare = lower.strip_prefix("mod.").unwrap_or(&lower);
    let is_numbered = |word: &str| {
        let mut numbers =
            ["v", "mv", "mcl", "ml", "cm", "cc", "cs", "d"].iter().filter_map(|p| word.strip_prefix(p));
        numbers.any(|number| without_number(number.trim_end_matches('r')).is_empty())
    };
    let is_pole = |word: &str| known(word).is_some() || is_among(word, LIMB_ELECTRODES);
    let is_pair = |(a, b): (&str, &str)| {
        is_pole(a) && is_pole(b) || is_among(b, REFERENCES) && (known(a).is_some() || is_numbered(a))
    };
    known(name).is_some()
        || ["ecg", "ekg", "lead"].iter().any(|word| lower.contains(word))
        || is_numbered(bare)
        || bare.split_once('-').is_some_and(is_pair)
}

/// For a channel that its format says is an ECG lead: a name that says so too.
pub(super) fn named_as_ecg(name: &str) -> String {
    if is_ecg(name) { name.to_owned() } else { format!("ECG {name}") }
}

/// A lead's place among [`STANDARD`]; the inverted aVR takes that of aVR.
pub fn standard_index(name: &str) -> Option<usize> {
    let name = if name == INVERTED_AVR { "aVR" } else { name };
    STANDARD.iter().position(|lead| *lead == name)
}

/// Leads in their usual order, the standard ones first.
pub fn in_usual_order<T: AsRef<str>>(leads: &[T]) -> Vec<&str> {
    let mut leads: Vec<&str> = leads.iter().map(AsRef::as_ref).collect();
    leads.sort_by_key(|lead| standard_index(lead).unwrap_or(usize::MAX));
    leads
}

/// Three leads that see the heart from different sides, with others in place of those that are absent.
pub fn telling_leads<'a>(leads: &[&'a str]) -> Vec<&'a str> {
    const TELLING: [&str; 3] = ["II", "V2", "V5"];
    let preferred = TELLING.into_iter().filter(|lead| leads.contains(lead));
    let others = leads.iter().copied().filter(|lead| !TELLING.contains(lead));
    preferred.chain(others).take(TELLING.len()).collect()
}

pub fn is_limb(name: &str) -> bool {
    standard_index(name).is_some_and(|place| place < FIRST_CHEST_PLACE)
}

/// The one of some leads that a user means by a name.
pub fn among<'a>(name: &str, leads: impl Iterator<Item = &'a str> + Clone) -> Option<&'a str> {
    let find = |is_it: &dyn Fn(&str) -> bool| leads.clone().find(|lead| is_it(lead));
    find(&|lead| lead == name)
        .or_else(|| find(&|lead| lead.eq_ignore_ascii_case(&spelling(name))))
        .or_else(|| find(&|lead| crate::text::folded(lead) == crate::text::folded(name)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn known_leads_get_one_spelling() {
        let cases = [
            (
                "V1",
                "v1|ECG V1|MDC_ECG_LEAD_V1|V1-Ref|V1-WCT|ECG V1-REF|V1(22)|V 1|POL V1|ECG C1|V1_mV|Ch7 V1",
            ),
            ("I", "Lead I (Einthoven)|LA-RA|ECG LA-RA CAL|D I|ECG - I"),
            ("II", "Lead II|ECG lead II|MLII|EKG_II|DII|LL-RA|Ⅱ|II_Raw|ECG2 II|Ableitung II|II ECG"),
            ("III", "LL-LA|ML III"),
            ("aVR", "AVR|ECG-aVR|aVR-Ref"),
            ("aVR_neg", "-aVR|ECG -aVR|MDC_ECG_LEAD_AVRneg|-aVR (mV)"),
            ("X", "vx|Frank X"),
        ];
        for (expected, names) in cases {
            names.split('|').for_each(|name| assert_eq!(spelling(name), expected, "{name}"));
        }
    }

    #[test]
    fn other_channels_keep_their_names() {
        let names = "ECG 1|C3|C3-Ref|EEG C3|C4-A1|V1-V2|ECG V1-V2|I-II|RA-LA|Ref-V1|-II|ECG -V1|V4R|V1_2|\
            ECG Vx-RL|Acc X|ECG_Raw|II_Clean|mod.V1|ECG CI";
        names.split('|').for_each(|name| assert_eq!(spelling(name), name));
    }

    #[test]
    fn ecg_channels_are_told_from_others() {
        let leads = ["ECG", "MCL1", "V", "CM5", "V1-V2", "V4R-Ref", "RA-LA", "mod.V1", "V4R", "D3"];
        assert!(leads.into_iter().all(is_ecg));
        assert!(!["PCG", "RESP", "ABP", "CVP", "Fp2-F4", "C3-Ref", "col 0"].into_iter().any(is_ecg));
    }
}
