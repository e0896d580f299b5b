//! What a general test has found, as voids and as a warning.

use std::ops::Range;

use super::voids::{ALWAYS_S, Voids, spoiled_in_words};
use crate::recording::leads::{VCG, standard_index};
use crate::results::statuses::Doubt;
use crate::warning::{Cause, Warning};

pub struct Trouble {
    pub doubt: Doubt,
    pub cause: Cause,
    pub problem: String,
    pub cure: &'static str,
    /// `None` for all.
    pub leads: Option<Vec<String>>,
    pub span_s: Range<f64>,
}

impl Trouble {
    /// Of the whole recording.
    pub fn new(doubt: Doubt, cause: Cause, problem: String, cure: &'static str) -> Self {
        Self { doubt, cause, problem, cure, leads: None, span_s: ALWAYS_S }
    }

    pub fn void(&self, voids: &mut Voids) {
        let Some(leads) = &self.leads else { return voids.add_to_all(self.doubt, self.span_s.clone()) };
        let vcg = leads.iter().any(|lead| standard_index(lead).is_some()).then_some(VCG);
        leads
            .iter()
            .map(String::as_str)
            .chain(vcg)
            .for_each(|lead| voids.add(self.doubt, lead, self.span_s.clone()));
    }

    pub fn warning(&self, keeps_values: bool) -> Warning {
        let Self { problem, cure, .. } = self;
        let (values, there) = (
            spoiled_in_words(self.doubt),
            if self.leads.is_some() || self.span_s != ALWAYS_S { " there" } else { "" },
        );
        self.cause.warning(match keeps_values {
            true => format!("{problem}, so the {values}{there} are kept, but may be wrong; {cure}"),
            false => format!(
                "{problem}, so the {values}{there} are void; {cure}, or keep the values with ‹--keep-doubted›"
            ),
        })
    }
}
