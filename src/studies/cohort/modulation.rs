//! The statistics of the modulation paper.

use statrs::statistics::{Data, Median};

use super::subjects::{Cohort, MODULATION_COLUMNS, Subject, complete, key};
use super::{mean_and_sd, settled, with_holm};
use crate::results::Table;
use crate::results::tables::cohort::{MODULATION_MEANS, MODULATION_TESTS};
use crate::studies::statistics::location::wilcoxon;

/// Pairs of a series and a column.
const COMPARISONS: [[(&str, &str); 2]; 4] = [
    [("slope_up", "p_mb"), ("slope_down", "p_mb")],
    [("slope_up", "p_hf"), ("slope_down", "p_hf")],
    [("slope_up", "ratio_hf_mb"), ("slope_down", "ratio_hf_mb")],
    [("hrv", "p_mb"), ("hrv", "p_hf")],
];

fn value(subject: &Subject, (series, column): (&str, &str)) -> f64 {
    MODULATION_COLUMNS
        .iter()
        .position(|known| *known == column)
        .map_or(f64::NAN, |column| subject.modulation.value(&key([series]), column))
}

pub fn tables(cohort: &Cohort) -> Vec<Table> {
    let (mut tests, mut means) = (MODULATION_TESTS.table(), MODULATION_MEANS.table());
    let is_measured = !cohort.keys(|subject| &subject.modulation).is_empty();
    for (group, subjects) in cohort.all_and_groups().into_iter().filter(|_| is_measured) {
        for comparison in COMPARISONS {
            let [a, b] = complete(&subjects, |subject| comparison.map(|side| value(subject, side)));
            let (p, status) =
                settled([wilcoxon(&a.iter().zip(&b).map(|(a, b)| a - b).collect::<Vec<_>>()), Ok(f64::NAN)]);
            let names = comparison.map(|(series, column)| format!("{series} {column}"));
            tests
                .push()
                .text(group)
                .texts(names)
                .count(a.len())
                .numbers([a, b].map(|values| Data::new(values).median()))
                .numbers(p)
                .text(status);
        }
        for quantity in ["alpha", "coherence_mb"] {
            for series in ["slope_up", "slope_down"] {
                let [values] = complete(&subjects, |subject| [value(subject, (series, quantity))]);
                let (statistics, status) = mean_and_sd(&values);
                means
                    .push()
                    .texts([group, series, quantity])
                    .count(values.len())
                    .numbers(statistics)
                    .text(status);
            }
        }
    }
    vec![with_holm(tests, "p"), means]
}
