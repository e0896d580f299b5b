//! Differences between groups with covariates held equal.

use super::cells::{all_or_empty, status_of, with_holm};
use super::measures::named;
use super::noise;
use super::subjects::{Cohort, Group, Subject};
use crate::error::{Error, Result};
use crate::results::Table;
use crate::results::labels::{Averaging, Parameter};
use crate::results::tables::cohort::{AdjustedRow, GroupPair};
use crate::studies::features::{Column, Source};
use crate::studies::statistics::intervals::adjusted_difference;
use crate::studies::{pairs, unique};
use crate::text::{folded, list};

/// The covariate that stands for the recording's noise, unless the groups file has a column of that name.
const NOISE: &str = "noise";

enum Covariate<'a> {
    Number(&'a Column),
    /// A column of words, by its place among them, and the words that occur.
    Category {
        place: usize,
        levels: Vec<&'a String>,
    },
    /// That of the measure's own band and lead, or else of the first band.
    Noise,
}

impl<'a> Covariate<'a> {
    fn named(name: &str, cohort: &'a Cohort) -> Result<Self> {
        let is_named = |known: &str| folded(known) == folded(name);
        let own = |column: &&Column| column.measure.source == Source::Covariate && is_named(&column.label);
        if let Some(column) = cohort.columns.iter().find(own) {
            Ok(Self::Number(column))
        } else if let Some(place) = cohort.categories.iter().position(|known| is_named(known)) {
            let words = cohort.subjects.iter().map(|subject| &subject.categories[place]);
            Ok(Self::Category { place, levels: unique(words.filter(|word| !word.is_empty())) })
        } else if is_named(NOISE) {
            Ok(Self::Noise)
        } else {
            cohort.columns.iter().find(|column| is_named(&column.name)).map(Self::Number).ok_or_else(|| {
                let known =
                    cohort.covariates.iter().chain(&cohort.categories).map(String::as_str).chain([NOISE]);
                Error::usage(format_args!(
                    "there is no covariate {name}; give a measure, or one of {}",
                    list(known)
                ))
            })
        }
    }

    /// One value, or for words one for each but the first; NaN where the subject has none.
    fn values(&self, subject: &Subject, noise: Option<&Column>) -> Vec<f64> {
        match self {
            Self::Number(column) => vec![subject.measure(column)],
            Self::Noise => vec![noise.map_or(f64::NAN, |column| subject.measure(column))],
            Self::Category { place, .. } if subject.categories[*place].is_empty() => vec![f64::NAN],
            Self::Category { place, levels } => {
                levels[1..].iter().map(|&level| f64::from(*level == subject.categories[*place])).collect()
            }
        }
    }
}

pub fn table(cohort: &Cohort, chosen: &[Column], names: &[String]) -> Result<Table> {
    let covariates = names.iter().map(|name| Covariate::named(name, cohort)).collect::<Result<Vec<_>>>()?;
    let adjustment = Adjustment { cohort, covariates, names: names.join(", ") };
    let groups = if names.is_empty() { Vec::new() } else { cohort.by_group() };

    let of_bands = |averaging: Averaging| -> Vec<&Column> {
        let keys = cohort.keys(|subject| &subject.bands).into_iter();
        let of_family = keys.filter(|key| key.averaging == averaging);
        let sources = of_family.map(|key| Source::Band { band: key.band.clone(), averaging: key.averaging });
        let parameters =
            |source: Source| Parameter::OF_PAPER.map(|name| cohort.column(&source, name, &cohort.lead));
        sources.flat_map(parameters).flatten().collect()
    };
    let mut families = Vec::from(Averaging::ALL.map(of_bands));
    let is_new = |own: &&Column| !families.iter().flatten().any(|column| column.place == own.place);
    families.push(chosen.iter().filter(is_new).collect());

    let mut rows = Vec::new();
    for family in families {
        let own =
            family.iter().flat_map(|column| pairs(&groups).filter_map(|(a, b)| adjustment.row(column, a, b)));
        rows.extend(with_holm(own, |row| row.p, |row| &mut row.p_holm));
    }
    Ok(Table::of(rows))
}

struct Adjustment<'a> {
    cohort: &'a Cohort,
    covariates: Vec<Covariate<'a>>,
    names: String,
}

impl<'a> Adjustment<'a> {
    /// `None` for a measure that is one of the covariates.
    fn row(&'a self, column: &'a Column, first: &Group<'a>, second: &Group<'a>) -> Option<AdjustedRow<'a>> {
        let noise = match &column.measure.source {
            Source::Band { band, .. } => noise::column(self.cohort, band, &column.measure.lead),
            _ => noise::columns(self.cohort).next(),
        };
        let is_itself = |covariate: &Covariate| match covariate {
            Covariate::Number(own) => own.place == column.place,
            Covariate::Noise => noise.is_some_and(|own| own.place == column.place),
            Covariate::Category { .. } => false,
        };
        if self.covariates.iter().any(is_itself) {
            return None;
        }

        let row_of = |subject: &Subject| {
            let covariates = self.covariates.iter().flat_map(|covariate| covariate.values(subject, noise));
            std::iter::once(subject.measure(column)).chain(covariates).collect()
        };
        let [a, b] = [first, second].map(|group| group.rows(row_of));
        let values = |index: usize| a.iter().chain(&b).map(|row| row[index]).collect::<Vec<f64>>();
        let covariates: Vec<Vec<f64>> = (1..a.first().map_or(0, Vec::len)).map(values).collect();

        let adjusted = adjusted_difference(&values(0), a.len(), &covariates);
        let [difference, difference_low, difference_high, p] = all_or_empty(adjusted);
        Some(AdjustedRow {
            of: named(column),
            covariates: &self.names,
            groups: GroupPair { group_a: first.name, group_b: second.name, n_a: a.len(), n_b: b.len() },
            difference,
            difference_low,
            difference_high,
            p,
            p_holm: f64::NAN,
            status: status_of(&[adjusted]),
        })
    }
}
