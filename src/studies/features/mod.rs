//! Every measure of a recording as one number, for a wide table or a cohort.

mod measure;
mod names;
mod read;
pub mod terms;
pub mod wide;

use globset::GlobBuilder;
use indexmap::IndexMap;

use crate::error::{Error, Result};
use crate::results::labels::MEAN_LEAD;
use crate::studies::groups::{Entry, Groups};
pub use measure::{Measure, Source};
use names::Names;
pub use names::plain_name;

/// The columns that come before the measures.
const KEY_COLUMNS: [&str; 3] = ["recording", "subject", "group"];

/// The measures that any recording has, each with its unit. A measure's place in it never changes.
#[derive(Default)]
pub struct Catalogue {
    units: IndexMap<Measure, &'static str>,
    /// The measures of other leads than this and the mean are passed over.
    only_lead: Option<String>,
}

/// What one recording has.
#[derive(Default)]
pub struct Features {
    /// By their places in the catalogue.
    values: Vec<f64>,
    next_place: usize,
    statuses: IndexMap<Source, String>,
}

impl Features {
    /// NaN where the recording has none.
    pub fn get(&self, place: usize) -> f64 {
        self.values.get(place).copied().unwrap_or(f64::NAN)
    }

    fn set(
        &mut self,
        catalogue: &mut Catalogue,
        (source, column, lead): (&Source, &str, &str),
        unit: &'static str,
        value: f64,
    ) {
        if !catalogue.takes(lead) {
            return;
        }
        // Results mostly have the same measures in the same order, which saves looking each one up.
        let is_next =
            |(next, _): (&Measure, _)| next.column == column && next.lead == lead && next.source == *source;
        let place = match catalogue.units.get_index(self.next_place).is_some_and(is_next) {
            true => self.next_place,
            false => catalogue.units.insert_full(Measure::new(source, column, lead), unit).0,
        };
        self.next_place = place + 1;
        if self.values.len() <= place {
            self.values.resize(catalogue.units.len(), f64::NAN);
        }
        self.values[place] = value;
    }

    pub fn add_covariates(&mut self, catalogue: &mut Catalogue, groups: &Groups, entry: &Entry) {
        for (name, &value) in groups.covariates.iter().zip(&entry.covariates) {
            self.set(catalogue, (&Source::Covariate, name, ""), "", value);
        }
    }
}

/// A measure of the catalogue, ready to be shown.
#[derive(Clone)]
pub struct Column {
    pub place: usize,
    pub measure: Measure,
    pub name: String,
    pub label: String,
    pub unit: &'static str,
}

impl Catalogue {
    pub fn of_lead(lead: &str) -> Self {
        Self { only_lead: Some(lead.to_owned()), ..Self::default() }
    }

    fn takes(&self, lead: &str) -> bool {
        self.only_lead.as_deref().is_none_or(|only| ["", MEAN_LEAD, only].contains(&lead))
    }

    /// All measures by source, and the names that are taken so far.
    fn named(&self) -> (Vec<Column>, Names) {
        let mut measures: Vec<_> = self.units.iter().enumerate().collect();
        // A measure keeps its name whatever the covariates are called.
        measures.sort_by_key(|(_, (measure, _))| measure.source == Source::Covariate);

        let mut names = Names::default();
        for key in KEY_COLUMNS {
            names.take(key);
        }
        let mut columns = Vec::new();
        for (place, (measure, &unit)) in measures {
            let name = names.take(&measure.raw_name());
            columns.push(Column { place, measure: measure.clone(), name, label: measure.label(), unit });
        }
        columns.sort_by_key(|column| column.measure.source.rank());
        (columns, names)
    }

    pub fn columns(&self) -> Vec<Column> {
        self.named().0
    }
}

/// The columns that some names stand for, in the order of the names. A name may hold `*` and `?`.
pub fn choose(columns: &[Column], patterns: &[String]) -> Result<Vec<Column>> {
    let mut chosen: IndexMap<usize, Column> = IndexMap::new();
    for pattern in patterns {
        let glob =
            GlobBuilder::new(pattern).case_insensitive(true).build().map_err(Error::usage)?.compile_matcher();
        let is_named = |column: &&Column| {
            glob.is_match(&column.name)
                || column.measure.source == Source::Covariate && glob.is_match(&column.label)
        };
        let mut found = columns.iter().filter(is_named).peekable();
        if found.peek().is_none() {
            return Err(Error::usage(format_args!(
                "no measure is called {pattern}; `hfecg features RESULTS --list` lists them"
            )));
        }
        chosen.extend(found.map(|column| (column.place, column.clone())));
    }
    Ok(chosen.into_values().collect())
}
