//! The leads of an analysis: those recorded, then the limb leads derived from them.

use crate::recording::{Recording, leads};

/// A limb lead as a multiple of I plus a multiple of II.
pub(super) struct LimbLead {
    pub name: &'static str,
    pub of_i: f64,
    pub of_ii: f64,
}

/// The bipolar leads come first; any two of them give the rest.
pub(super) const LIMB_LEADS: [LimbLead; 6] = [
    LimbLead { name: "I", of_i: 1.0, of_ii: 0.0 },
    LimbLead { name: "II", of_i: 0.0, of_ii: 1.0 },
    LimbLead { name: "III", of_i: -1.0, of_ii: 1.0 },
    LimbLead { name: "aVR", of_i: -0.5, of_ii: -0.5 },
    LimbLead { name: "aVL", of_i: 1.0, of_ii: -0.5 },
    LimbLead { name: "aVF", of_i: -0.5, of_ii: 1.0 },
];
const BIPOLAR_LEADS: usize = 3;

impl LimbLead {
    fn determinant_with(&self, other: &Self) -> f64 {
        self.of_i * other.of_ii - self.of_ii * other.of_i
    }
}

/// A recorded lead's part in a derived one.
#[derive(Debug, Clone, Copy)]
pub struct Part {
    pub lead: usize,
    pub factor: f64,
}

#[derive(Debug, Clone)]
pub struct LeadSet {
    pub names: Vec<String>,
    pub recorded: usize,
    /// For each derived lead, what it is the sum of.
    pub derived: Vec<[Part; 2]>,
}

impl LeadSet {
    pub fn of(recording: &Recording) -> Self {
        let names: Vec<String> = recording.leads.iter().map(|lead| lead.name.clone()).collect();
        let mut set = Self { recorded: names.len(), names, derived: Vec::new() };

        let mut bipolar: Vec<_> = LIMB_LEADS[..BIPOLAR_LEADS]
            .iter()
            .filter_map(|limb| Some((set.index(limb.name)?, limb)))
            .collect();
        // A lead in another unit would leave those derived from it without values too.
        bipolar.sort_by_key(|&(lead, _)| recording.leads[lead].is_in_other_unit);
        let [(first_lead, first), (second_lead, second), ..] = bipolar[..] else { return set };

        // Cramer's rule gives each absent lead in terms of the two at hand.
        let determinant = first.determinant_with(second);
        for limb in &LIMB_LEADS {
            if set.has_either_way_up(limb.name) {
                continue;
            }
            set.names.push(limb.name.to_owned());
            set.derived.push([
                Part { lead: first_lead, factor: limb.determinant_with(second) / determinant },
                Part { lead: second_lead, factor: first.determinant_with(limb) / determinant },
            ]);
        }
        set
    }

    fn has_either_way_up(&self, name: &str) -> bool {
        self.index(name).is_some() || name == "aVR" && self.index(leads::INVERTED_AVR).is_some()
    }

    pub fn index(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|lead| lead == name)
    }
}
