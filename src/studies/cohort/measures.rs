//! The groups in any measure of the wide table.

use statrs::statistics::{Data, Median};

use super::Design;
use super::cells::{Spread, adjust_contrasts, contrast, or_empty, status_of};
use super::noise;
use super::subjects::{Cohort, Group};
use crate::error::Result;
use crate::results::Table;
use crate::results::statuses::Unsupported;
use crate::results::tables::cohort::{
    ComparisonRow, DescriptiveRow, GroupPair, ModelRow, NamedMeasure, SubjectMeasureRow,
};
use crate::studies::features::{self, Column, Source};
use crate::studies::pairs;
use crate::studies::statistics::logistic::Areas;
use crate::studies::statistics::ridge;

/// What a paper's first table has, where no measure is named.
const USUAL_RHYTHM: [&str; 7] =
    ["heart_rate_bpm", "sdnn_ms", "rmssd_ms", "pr_ms", "qrs_ms", "qt_ms", "qtcf_ms"];
const USUAL_LATE: [&str; 3] = ["fqrs_ms", "rms40_uv", "las40_ms"];
const USUAL_OF_BEATS: [&str; 3] = ["slope_up", "slope_down", "angle_r_deg"];
/// A model of more is fitted too slowly, once for each subject, and says too little.
const MOST_IN_A_MODEL: usize = 50;

pub fn chosen(cohort: &Cohort, design: &Design) -> Result<Vec<Column>> {
    if !design.measures.is_empty() {
        return features::choose(&cohort.columns, &design.measures);
    }
    let is_usual = |column: &&Column| {
        let name = column.measure.column.as_str();
        match column.measure.source {
            Source::Rhythm => USUAL_RHYTHM.contains(&name),
            Source::Late => USUAL_LATE.contains(&name),
            Source::Beats => column.measure.lead == cohort.lead && USUAL_OF_BEATS.contains(&name),
            _ => false,
        }
    };
    Ok(cohort.columns.iter().filter(is_usual).chain(noise::columns(cohort)).cloned().collect())
}

pub fn named(column: &Column) -> NamedMeasure<'_> {
    NamedMeasure { measure: &column.name, label: &column.label, unit: column.unit }
}

pub fn tables(cohort: &Cohort, chosen: &[Column], design: &Design) -> Vec<Table> {
    let groups = cohort.by_group();
    let mut comparisons = Vec::new();
    for column in chosen {
        for (first, second) in pairs(&groups) {
            let [a, b] = [first, second].map(|group| group.measured(column));
            comparisons.push(ComparisonRow {
                of: named(column),
                contrast: contrast([first.name, second.name], &a, &b),
            });
        }
    }
    adjust_contrasts(comparisons.iter_mut().map(|row| &mut row.contrast));

    let is_covariate = |column: &&Column| column.measure.source == Source::Covariate;
    let described =
        cohort.columns.iter().filter(is_covariate).chain(chosen.iter().filter(|own| !is_covariate(own)));
    let all_and_groups = cohort.all_and_groups();
    let descriptives =
        described.flat_map(|column| all_and_groups.iter().map(|group| descriptive(group, column)));

    let values = cohort.subjects.iter().flat_map(|subject| {
        chosen.iter().map(|column| SubjectMeasureRow {
            subject: &subject.name,
            group: &subject.group,
            measure: &column.name,
            value: subject.measure(column),
        })
    });
    let models = pairs(&groups).filter(|_| !design.measures.is_empty()).map(|(a, b)| model(a, b, chosen));
    vec![Table::of(values), Table::of(descriptives), Table::of(comparisons), Table::of(models)]
}

fn descriptive<'a>(group: &Group<'a>, column: &'a Column) -> DescriptiveRow<'a> {
    let values = group.measured(column);
    let Spread { n, mean, sd, status } = Spread::of(&values);
    DescriptiveRow {
        group: group.name,
        of: named(column),
        is_covariate: column.measure.source == Source::Covariate,
        n,
        mean,
        sd,
        min: values.iter().copied().fold(f64::NAN, f64::min),
        max: values.iter().copied().fold(f64::NAN, f64::max),
        median: Data::new(values).median(),
        status,
    }
}

fn model<'a>(first: &Group<'a>, second: &Group<'a>, chosen: &[Column]) -> ModelRow<'a> {
    let is_known = |column: &&Column| [first, second].iter().any(|group| !group.measured(column).is_empty());
    let columns: Vec<&Column> = chosen.iter().filter(is_known).collect();
    let [a, b] = [first, second]
        .map(|group| group.rows(|subject| columns.iter().map(|own| subject.measure(own)).collect()));
    let values: Vec<Vec<f64>> =
        (0..columns.len()).map(|index| a.iter().chain(&b).map(|row| row[index]).collect()).collect();

    let too_many = Err(Unsupported::ManyMeasures);
    let Areas { in_sample, leave_one_out } = match columns.len() {
        ..=MOST_IN_A_MODEL => ridge::areas(&values, a.len()),
        _ => Areas { in_sample: too_many, leave_one_out: too_many },
    };
    ModelRow {
        groups: GroupPair { group_a: first.name, group_b: second.name, n_a: a.len(), n_b: b.len() },
        measures: columns.len(),
        auc_penalised: or_empty(in_sample),
        auc_penalised_leave_one_out: or_empty(leave_one_out),
        status: status_of(&[in_sample, leave_one_out]),
    }
}
