//! The leads behind each row of `hfqrs`.

use super::labels::{MEAN_CHEST_LEAD, MEAN_LEAD};
use crate::recording::leads::{FIRST_CHEST_PLACE, standard_index};

/// The leads that one row averages.
pub struct LeadGroup<'a> {
    pub name: &'a str,
    pub leads: Vec<usize>,
}

/// Each lead by itself, then the mean, and that of the chest leads where there are any.
pub fn lead_groups(names: &[String]) -> Vec<LeadGroup<'_>> {
    let mut groups: Vec<LeadGroup> =
        names.iter().enumerate().map(|(lead, name)| LeadGroup { name, leads: vec![lead] }).collect();
    groups.push(LeadGroup { name: MEAN_LEAD, leads: leads_of_mean(names) });

    let chest = standard_leads(names, FIRST_CHEST_PLACE);
    if !chest.is_empty() {
        groups.push(LeadGroup { name: MEAN_CHEST_LEAD, leads: chest });
    }
    groups
}

/// The standard leads, or all where there is none.
pub fn leads_of_mean(names: &[String]) -> Vec<usize> {
    let standard = standard_leads(names, 0);
    if standard.is_empty() { (0..names.len()).collect() } else { standard }
}

/// The standard leads from a place on. Of two in one place, such as aVR and its inverse, the first counts.
fn standard_leads(names: &[String], first_place: usize) -> Vec<usize> {
    let places: Vec<Option<usize>> = names.iter().map(|name| standard_index(name)).collect();
    (0..names.len())
        .filter(|&lead| places[lead].is_some_and(|place| place >= first_place))
        .filter(|&lead| !places[..lead].contains(&places[lead]))
        .collect()
}

/// Each mean's name, and those of its leads.
pub fn means_of(names: &[String]) -> Vec<(&str, Vec<&str>)> {
    let means = lead_groups(names).into_iter().skip(names.len());
    means.map(|mean| (mean.name, mean.leads.iter().map(|&lead| names[lead].as_str()).collect())).collect()
}
