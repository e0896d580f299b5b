//! The leads of an analysis: those recorded, then the limb leads derived from them.

use crate::recording::{Recording, leads};

/// Each limb lead as a multiple of I plus a multiple of II.
const LIMB_LEADS: [(&str, [f64; 2]); 6] = [
    ("I", [1.0, 0.0]),
    ("II", [0.0, 1.0]),
    ("III", [-1.0, 1.0]),
    ("aVR", [-0.5, -0.5]),
    ("aVL", [1.0, -0.5]),
    ("aVF", [-0.5, 1.0]),
];

#[derive(Debug, Clone)]
pub struct LeadSet {
    pub names: Vec<String>,
    pub recorded: usize,
    /// For each derived lead, the two recorded leads that it is made of and their factors.
    pub derived: Vec<[(usize, f64); 2]>,
}

impl LeadSet {
    pub fn of(recording: &Recording) -> Self {
        let names: Vec<String> = recording.leads.iter().map(|lead| lead.name.clone()).collect();
        let mut set = Self { recorded: names.len(), names, derived: Vec::new() };
        let bipolar: Vec<_> =
            LIMB_LEADS[..3].iter().filter_map(|(name, mix)| Some((set.index(name)?, mix))).collect();
        let [(first, a), (second, b), ..] = bipolar[..] else { return set };
        let determinant = a[0] * b[1] - a[1] * b[0];
        for (name, mix) in LIMB_LEADS {
            if set.index(name).is_none() && (name != "aVR" || set.index(leads::INVERTED_AVR).is_none()) {
                let factors = [mix[0] * b[1] - mix[1] * b[0], mix[1] * a[0] - mix[0] * a[1]];
                set.derived.push([(first, factors[0] / determinant), (second, factors[1] / determinant)]);
                set.names.push(name.to_owned());
            }
        }
        set
    }

    pub fn index(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|lead| lead == name)
    }
}
