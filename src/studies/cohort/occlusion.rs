//! The statistics of the slope and angle papers.

use super::subjects::{Cohort, Subject, complete, key};
use super::{mean_and_sd, settled, settled_together, with_holm};
use crate::dsp::summary::mean;
use crate::results::tables::OK;
use crate::results::tables::cohort::{
    COVARIATE_CORRELATIONS, LEAD_PROFILES, PEAK_CHANGES, REGRESSIONS, TIME_COURSES,
};
use crate::results::{Record, Table};
use crate::studies::statistics::association::{f_test, r_squared, spearman};
use crate::studies::{counted_leads, distinct};

const ANGLES: [&str; 3] = ["angle_r_deg", "angle_u_deg", "angle_d_deg"];
const SCALES: [&str; 2] = ["absolute", "relative"];
/// In the order of a subject's `totals`.
const TOTALS: [&str; 2] = ["max_rise", "sum_rise"];

pub fn tables(cohort: &Cohort) -> Vec<Table> {
    let [mut courses, mut peaks, mut profiles, mut correlations, mut regressions] =
        [TIME_COURSES, PEAK_CHANGES, LEAD_PROFILES, COVARIATE_CORRELATIONS, REGRESSIONS]
            .map(|schema| schema.table());
    let has_occlusion = |subject: &&Subject| subject.totals.status(&key([ANGLES[0], SCALES[0]])).is_some();
    for (group, mut subjects) in cohort.all_and_groups() {
        subjects.retain(has_occlusion);
        if subjects.is_empty() {
            continue;
        }
        let own_courses = time_courses(cohort, group, &subjects);
        push_peaks(&mut peaks, &own_courses, group, subjects.len());
        courses.bytes.extend(own_courses.bytes);
        push_profiles(&mut profiles, cohort, group, &subjects);
        for (covariate, name) in cohort.covariates.iter().enumerate() {
            push_correlations(&mut correlations, [group, name], &subjects, covariate);
            push_regressions(&mut regressions, [group, name], &subjects, covariate);
        }
    }
    vec![courses, peaks, profiles, with_holm(correlations, "p"), with_holm(regressions, "p")]
}

fn time_courses(cohort: &Cohort, group: &str, subjects: &[&Subject]) -> Table {
    let (mut table, series) = (TIME_COURSES.table(), cohort.keys(|subject| &subject.last_changes));
    let mut steps: Vec<_> = cohort
        .keys(|subject| &subject.changes)
        .into_iter()
        .map(|key| (key, key[2].parse().unwrap_or(f64::NAN)))
        .collect();
    steps.sort_by_cached_key(|(key, time_s): &(_, f64)| {
        (series.get_index_of(&key[..2].to_vec()), time_s.to_bits())
    });
    for (key, time_s) in steps {
        let values = |column: usize| {
            subjects
                .iter()
                .map(move |subject| subject.changes.value(key, column))
                .filter(|value| !value.is_nan())
        };
        if values(0).count() > 0 {
            table
                .push()
                .text(group)
                .texts(&key[..2])
                .number(time_s)
                .count(values(0).count())
                .numbers([0, 1, 2].map(|column| mean(values(column))));
        }
    }
    table
}

fn push_peaks(table: &mut Table, courses: &Table, group: &str, subjects: usize) {
    let leads = counted_leads(&distinct(courses.rows(), "lead"));
    for index in distinct(courses.rows(), "index") {
        // The longest occlusion alone must not set the peak.
        let counts = |row: &Record| {
            row.text("index") == index
                && 2.0 * row.value("n") >= subjects as f64
                && leads.contains(&row.text("lead"))
        };
        let rows = courses.rows().filter(counts).filter(|row| row.number("mean_relative").is_some());
        let mut row = table.push();
        row.texts([group, index]);
        match rows.max_by(|a, b| a.value("mean_relative").total_cmp(&b.value("mean_relative"))) {
            Some(peak) => row
                .text(peak.text("lead"))
                .numbers(["time_s", "mean_relative", "n"].map(|column| peak.value(column)))
                .text(OK),
            None => {
                row.text("").numbers([f64::NAN, f64::NAN, 0.0]).text("no lead has it in half of the subjects")
            }
        };
    }
}

fn push_profiles(table: &mut Table, cohort: &Cohort, group: &str, subjects: &[&Subject]) {
    for key in cohort.keys(|subject| &subject.last_changes) {
        let mean_and_sem = |column: usize| {
            let [values] = complete(subjects, |subject| [subject.last_changes.value(key, column)]);
            let ([mean, sd], status) = mean_and_sd(&values);
            (values.len(), [mean, sd / (values.len() as f64).sqrt()], status)
        };
        let ((count, delta, _), (_, relative, status)) = (mean_and_sem(0), mean_and_sem(1));
        table.push().text(group).texts(key).count(count).numbers(delta).numbers(relative).text(status);
    }
}

fn push_correlations(table: &mut Table, [group, name]: [&str; 2], subjects: &[&Subject], covariate: usize) {
    for (angle, scale) in ANGLES.into_iter().flat_map(|angle| SCALES.map(|scale| (angle, scale))) {
        for (column, total) in TOTALS.into_iter().enumerate() {
            let [x, y] = complete(subjects, |subject| {
                [subject.totals.value(&key([angle, scale]), column), subject.covariate(covariate)]
            });
            let (statistics, status) = settled_together(spearman(&x, &y));
            table
                .push()
                .texts([group, angle, scale, total, name])
                .count(x.len())
                .numbers(statistics)
                .number(f64::NAN)
                .text(status);
        }
    }
}

fn push_regressions(table: &mut Table, names: [&str; 2], subjects: &[&Subject], covariate: usize) {
    for (st_total, angle_total) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
        for scale in SCALES {
            let [st, angle, y] = complete(subjects, |subject| {
                let total = |index: &str, scale: &str, column: usize| {
                    subject.totals.value(&key([index, scale]), column)
                };
                [
                    total("st_j_uv", SCALES[0], st_total),
                    total(ANGLES[0], scale, angle_total),
                    subject.covariate(covariate),
                ]
            });
            let (n, alone, both) = (y.len(), r_squared(&[&st], &y), r_squared(&[&st, &angle], &y));
            let gain = both.and_then(|both| Ok((both - alone?, both)));
            let (statistics, status) = settled([
                alone,
                alone.map(|r2| f_test(r2, r2, 1, 1, n)),
                both,
                gain.map(|gain| gain.0),
                gain.map(|(gain, r2)| f_test(gain, r2, 1, 2, n)),
                both.map(|r2| f_test(r2, r2, 2, 2, n)),
                Ok(f64::NAN),
            ]);
            table
                .push()
                .texts(names)
                .texts([TOTALS[st_total], TOTALS[angle_total], scale])
                .count(n)
                .numbers(statistics)
                .text(status);
        }
    }
}
