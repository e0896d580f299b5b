//! The leads of an analysis: those recorded, then the limb leads derived from them.

use crate::recording::Recording;
use crate::recording::leads::{self, LIMB_LEADS};

const BIPOLAR_LEADS: usize = 3;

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
        // A lead that is not read would leave those derived from it without values too.
        bipolar.sort_by_key(|&(lead, _)| recording.leads[lead].unread.is_some());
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
