//! The statistics of the band paper.

use super::subjects::{Cohort, Key, Subject, complete};
use super::{mean_and_sd, settled, settled_together, with_holm};
use crate::dsp::summary::mean;
use crate::pipeline::summary::HEADLINE_PARAMETERS as PARAMETERS;
use crate::results::Table;
use crate::results::tables::OK;
use crate::results::tables::cohort::{CORRELATIONS, DIFFERENCES, ELLIPSES, GROUP_MEANS, ROC, SUBJECTS};
use crate::studies::statistics::association::{ellipse, pearson};
use crate::studies::statistics::location::{auc, mann_whitney, student, welch};
use crate::studies::statistics::logistic;

/// The parameters that are independent enough for ellipses.
const ELLIPSE_PARAMETERS: [&str; 3] = ["amax_uv", "kurtosis", "raz"];

type Group<'a> = (&'a str, Vec<&'a Subject>);

fn pairs<T>(items: &[T]) -> impl Iterator<Item = (&T, &T)> {
    items
        .iter()
        .enumerate()
        .flat_map(|(index, first)| items[index + 1..].iter().map(move |second| (first, second)))
}

fn values(group: &Group, key: &Key, parameter: usize) -> Vec<f64> {
    let [values] = complete(&group.1, |subject| [subject.bands.value(key, parameter)]);
    values
}

pub fn tables(cohort: &Cohort) -> Vec<Table> {
    let [mut subjects, mut means, mut differences, mut correlations, mut ellipses, mut roc] =
        [SUBJECTS, GROUP_MEANS, DIFFERENCES, CORRELATIONS, ELLIPSES, ROC].map(|schema| schema.table());
    let groups = cohort.by_group();
    for key in cohort.keys(|subject| &subject.bands) {
        let with_rows =
            || cohort.subjects.iter().filter_map(|subject| Some((subject, subject.bands.status(key)?)));
        for (subject, status) in with_rows() {
            let values: [f64; 5] = std::array::from_fn(|parameter| subject.bands.value(key, parameter));
            let status = if values.iter().any(|value| value.is_nan()) { status } else { OK };
            subjects.push().texts([&subject.name, &subject.group]).texts(key).numbers(values).text(status);
        }
        // Where nobody has the band, their reason says more than "too few subjects".
        let is_absent = with_rows().all(|(subject, _)| subject.bands.value(key, 0).is_nan());
        let reason = |status| with_rows().next().filter(|_| is_absent).map_or(status, |(_, own)| own);
        for group in &groups {
            for (parameter, name) in PARAMETERS.iter().enumerate() {
                let values = values(group, key, parameter);
                let (statistics, status) = mean_and_sd(&values);
                means
                    .push()
                    .text(group.0)
                    .texts(key)
                    .text(name)
                    .count(values.len())
                    .numbers(statistics)
                    .text(reason(status));
            }
            for (&(x, x_name), &(y, y_name)) in pairs(&PARAMETERS.into_iter().enumerate().collect::<Vec<_>>())
            {
                let [x, y] =
                    complete(&group.1, |subject| [x, y].map(|parameter| subject.bands.value(key, parameter)));
                let (statistics, status) = settled_together(pearson(&x, &y));
                correlations
                    .push()
                    .text(group.0)
                    .texts(key)
                    .texts([x_name, y_name])
                    .count(x.len())
                    .numbers(statistics)
                    .number(f64::NAN)
                    .text(reason(status));
                if [x_name, y_name].iter().all(|name| ELLIPSE_PARAMETERS.contains(name)) {
                    let (centre, (shape, status)) = (
                        [&x, &y].map(|values| mean(values.iter().copied())),
                        settled_together(ellipse(&x, &y)),
                    );
                    ellipses
                        .push()
                        .text(group.0)
                        .texts(key)
                        .texts([x_name, y_name])
                        .count(x.len())
                        .numbers(centre)
                        .numbers(shape)
                        .text(reason(status));
                }
            }
        }
        for (parameter, name) in PARAMETERS.iter().enumerate() {
            for (first, second) in pairs(&groups) {
                let (a, b) = (values(first, key, parameter), values(second, key, parameter));
                let (tests, status) = settled([
                    student(&a, &b),
                    welch(&a, &b),
                    mann_whitney(&a, &b),
                    Ok(f64::NAN),
                    auc(&a, &b),
                ]);
                let mut row = differences.push();
                row.texts(key).texts([name, first.0, second.0]).count(a.len()).count(b.len());
                row.numbers(mean_and_sd(&a).0).numbers(mean_and_sd(&b).0).numbers(tests).text(reason(status));
            }
        }
        for (first, second) in pairs(&groups) {
            let [a, b] = [first, second].map(|group| {
                complete::<5>(&group.1, |s| std::array::from_fn(|parameter| s.bands.value(key, parameter)))
            });
            let areas = logistic::areas(
                &a.iter().zip(&b).map(|(a, b)| [&a[..], b].concat()).collect::<Vec<_>>(),
                a[0].len(),
            );
            let (areas, status) = settled([areas.in_sample, areas.leave_one_out]);
            roc.push()
                .texts(key)
                .texts([first.0, second.0])
                .count(a[0].len())
                .count(b[0].len())
                .numbers(areas)
                .text(reason(status));
        }
    }
    vec![subjects, means, with_holm(differences, "p_student"), with_holm(correlations, "p"), ellipses, roc]
}
