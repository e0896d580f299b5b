//! The names of a file's channels in results. Some tell a lead only beside the file's other names.

use std::collections::HashSet;

use super::leads::{self, STANDARD, chest_electrode, core_words, is_among, without_number};

/// Names that results give to rows of their own.
const RESERVED: [&str; 3] = ["mean", "mean_v", leads::VCG];
/// What stands before the 1, 2 or 3 of a bipolar limb lead: `D1` in French, `L1`, `Lead 1`.
const LIMB_PREFIXES: [&str; 3] = ["d", "l", "lead"];
/// Words that only an EEG has, with or without a number.
const SCALP_WORDS: &str = "eeg fp fpz af fz fc cz cp pz po oz o";
/// A sleep study has just these two of C1 to C6.
const SLEEP_PLACES: [&str; 2] = ["V3", "V4"];

pub struct Names {
    /// For each channel; no two are the same.
    pub in_results: Vec<String>,
    /// The same before a device's names are translated.
    plain: Vec<String>,
    in_file: Vec<String>,
}

impl Names {
    pub fn of(in_file: Vec<String>) -> Self {
        let plain = unique_plain_spellings(&in_file);
        let mut names = Self { in_results: plain.clone(), plain, in_file };
        names.translate(leads::known);
        if names.numbers_limb_leads() {
            names.translate(numbered_limb_lead);
        }
        if names.numbers_chest_electrodes() {
            names.translate(numbered_chest_lead);
        }
        names
    }

    /// The channel that a user means.
    pub fn find(&self, wanted: &str) -> Option<usize> {
        let exact = |names: &[String]| names.iter().position(|name| name == wanted);
        let alike = |names: &[String], spelled: &str| {
            names.iter().position(|name| name.eq_ignore_ascii_case(spelled))
        };
        exact(&self.plain)
            .or_else(|| exact(&self.in_file))
            .or_else(|| alike(&self.plain, &leads::plain_spelling(wanted)))
            .or_else(|| alike(&self.in_results, &leads::spelling(wanted)))
    }

    /// Gives channels their standard names, unless another channel has the name.
    fn translate(&mut self, lead_of: fn(&str) -> Option<&'static str>) {
        for channel in 0..self.in_file.len() {
            if let Some(lead) = lead_of(&self.in_file[channel]).filter(|lead| !self.has(lead)) {
                lead.clone_into(&mut self.in_results[channel]);
            }
        }
    }

    fn has(&self, lead: &str) -> bool {
        self.in_results.iter().any(|name| name == lead)
    }

    /// A Holter recorder numbers its channels too, but has no fourth limb lead and no standard ones beside them.
    fn numbers_limb_leads(&self) -> bool {
        let mut numbers: Vec<u32> = self.in_file.iter().filter_map(|name| limb_number(name)).collect();
        numbers.sort_unstable();
        let (bipolar, others) = STANDARD.split_at(3);
        matches!(numbers[..], [1, 2] | [1, 2, 3])
            && !bipolar.iter().any(|lead| self.has(lead))
            && (others.iter().any(|lead| self.has(lead)) || self.chest_electrodes().len() >= 6)
    }

    /// C1 to C6 are chest electrodes beside limb leads, in a file with no EEG.
    fn numbers_chest_electrodes(&self) -> bool {
        let electrodes = self.chest_electrodes();
        let mut words = self.in_file.iter().flat_map(|name| leads::words(name));
        self.in_results.iter().any(|name| leads::is_limb(name))
            && electrodes.iter().any(|lead| !SLEEP_PLACES.contains(lead))
            && !electrodes.iter().any(|lead| self.has(lead))
            && !words.any(|word| is_among(without_number(&word), SCALP_WORDS))
    }

    fn chest_electrodes(&self) -> Vec<&'static str> {
        self.in_file.iter().filter_map(|name| numbered_chest_lead(name)).collect()
    }
}

fn limb_number(name: &str) -> Option<u32> {
    let mut words = leads::words(name);
    words.retain(|word| !is_among(word, "ecg ekg"));
    let joined = words.concat();
    LIMB_PREFIXES.iter().find_map(|prefix| joined.strip_prefix(prefix)?.parse().ok())
}

fn numbered_limb_lead(name: &str) -> Option<&'static str> {
    STANDARD[..3].get(limb_number(name)?.checked_sub(1)? as usize).copied()
}

fn numbered_chest_lead(name: &str) -> Option<&'static str> {
    match &core_words(name)[..] {
        [word] => chest_electrode(word),
        _ => None,
    }
}

fn unique_plain_spellings(in_file: &[String]) -> Vec<String> {
    let mut taken: HashSet<String> = RESERVED.map(String::from).into();
    let mut unique = |(index, name): (usize, &String)| {
        let name = leads::plain_spelling(name);
        let name = if name.is_empty() { format!("ch{}", index + 1) } else { name };
        let numbered = (2..).map(|copy| format!("{name}_{copy}"));
        let mut candidates = std::iter::once(name.clone()).chain(numbered);
        candidates.find(|candidate| taken.insert(candidate.clone())).unwrap_or(name)
    };
    in_file.iter().enumerate().map(&mut unique).collect()
}

/// The endings of recordings' files, which a table may add to a recording's name.
pub const ENDINGS: &[&str] = &[
    "h5", "hdf5", "hdf", "nwb", "mat", "hea", "dat", "edf", "bdf", "rec", "csv", "tsv", "txt", "asc", "ecg",
    "dcm", "xml", "npy", "wav",
];

#[cfg(test)]
mod tests {
    use super::*;

    fn names(in_file: &str) -> Names {
        Names::of(in_file.split(',').map(String::from).collect())
    }

    #[test]
    fn numbers_tell_leads_only_beside_other_leads() {
        let cases = [
            ("I,II,C1,C2,C3", "I,II,V1,V2,V3"),
            ("D1,D2,D3,aVR", "I,II,III,aVR"),
            ("L1,L2,C1,C2,C3,C4,C5,C6", "I,II,V1,V2,V3,V4,V5,V6"),
            ("Lead 1,Lead 2,V5", "I,II,V5"),
        ];
        for (in_file, expected) in cases {
            assert_eq!(names(in_file).in_results.join(","), expected);
        }
        for kept in
            ["II,C3,C4", "II,C1,C2,Cz", "C1,C2,C3,C4,C5,C6", "Lead 1,Lead 2,Lead 3", "V4,D3", "I,V1,C1"]
        {
            assert_eq!(names(kept).in_results.join(","), kept);
        }
    }

    #[test]
    fn the_plainest_name_keeps_the_lead() {
        assert_eq!(names("V1-Ref,V1,II,ECG II").in_results, ["V1-Ref", "V1", "II", "II_2"]);
    }

    #[test]
    fn a_channel_answers_to_all_its_names() {
        let names = names("I,V1-Ref,V1-Ref,C2");
        let found =
            ["lead i", "V1", "v1-ref", "V1-WCT", "V1-Ref_2", "c2", "V2", "V3"].map(|name| names.find(name));
        assert_eq!(found, [Some(0), Some(1), Some(1), Some(1), Some(2), Some(3), Some(3), None]);
    }
}
