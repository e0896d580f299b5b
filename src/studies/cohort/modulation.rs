//! The statistics of the modulation paper.

use statrs::statistics::{Data, Median};

use super::cells::{Spread, or_empty, status_of, with_holm};
use super::subjects::{Cohort, Group, Subject};
use crate::results::Table;
use crate::results::labels::{Quantity, Series};
use crate::results::tables::cohort::{ModulationMeanRow, ModulationTestRow};
use crate::studies::statistics::location::wilcoxon;

/// One side of a paired test.
struct Side {
    series: Series,
    quantity: Quantity,
    name: String,
}

impl Side {
    fn new(series: Series, quantity: Quantity) -> Self {
        Self { series, quantity, name: format!("{series} {quantity}") }
    }

    fn of(&self, subject: &Subject) -> f64 {
        subject.modulation(self.series, self.quantity)
    }
}

/// The up slope against the down slope, and the two bands of HRV against each other.
fn comparisons() -> Vec<[Side; 2]> {
    let slopes = [Quantity::PowerMb, Quantity::PowerHf, Quantity::Ratio]
        .map(|quantity| [Side::new(Series::SlopeUp, quantity), Side::new(Series::SlopeDown, quantity)]);
    let hrv = [Side::new(Series::Hrv, Quantity::PowerMb), Side::new(Series::Hrv, Quantity::PowerHf)];
    slopes.into_iter().chain([hrv]).collect()
}

pub fn tables(cohort: &Cohort) -> Vec<Table> {
    let is_measured = cohort.subjects.iter().any(Subject::has_modulation);
    let groups = if is_measured { cohort.all_and_groups() } else { Vec::new() };
    let comparisons = comparisons();

    let tests = groups.iter().flat_map(|group| comparisons.iter().map(|sides| paired_test(group, sides)));
    vec![
        Table::of(with_holm(tests, |row| row.p, |row| &mut row.p_holm)),
        Table::of(groups.iter().flat_map(means)),
    ]
}

fn paired_test<'a>(group: &Group<'a>, [first, second]: &'a [Side; 2]) -> ModulationTestRow<'a> {
    let [a, b] = group.complete(|subject| [first.of(subject), second.of(subject)]);
    let differences: Vec<f64> = a.iter().zip(&b).map(|(a, b)| a - b).collect();
    let p = wilcoxon(&differences);

    ModulationTestRow {
        group: group.name,
        a: &first.name,
        b: &second.name,
        n: differences.len(),
        median_a: Data::new(a).median(),
        median_b: Data::new(b).median(),
        p: or_empty(p),
        p_holm: f64::NAN,
        status: status_of(&[p]),
    }
}

fn means<'a>(group: &Group<'a>) -> Vec<ModulationMeanRow<'a>> {
    let mut rows = Vec::new();
    for quantity in
        [Quantity::Alpha, Quantity::Coherence, Quantity::PowerMb, Quantity::PowerHf, Quantity::Ratio]
    {
        let is_against_hrv = matches!(quantity, Quantity::Alpha | Quantity::Coherence);
        for series in
            [Series::SlopeUp, Series::SlopeDown].into_iter().chain((!is_against_hrv).then_some(Series::Hrv))
        {
            let values = group.values(|subject| subject.modulation(series, quantity));
            let Spread { n, mean, sd, status } = Spread::of(&values);
            rows.push(ModulationMeanRow { group: group.name, series, quantity, n, mean, sd, status });
        }
    }
    rows
}
