//! The statistics of the slope and angle papers.

use indexmap::IndexSet;

use super::cells::{Spread, all_or_empty, or_empty, status_of, with_holm};
use super::subjects::{ChangeMeans, Cohort, CourseKey, Group, Mean, StepKey};
use crate::dsp::summary::mean;
use crate::results::Table;
use crate::results::labels::{Index, Scale, Total};
use crate::results::statuses::{StatisticStatus, Unsupported};
use crate::results::tables::cohort::{
    BaselineRow, CovariateRow, LeadProfileRow, PeakRow, RegressionRow, TimeCourseRow,
};
use crate::studies::statistics::association::{f_test, r_squared, spearman};
use crate::studies::{counted_leads, unique};

const ANGLES: [Index; 3] = [Index::AngleR, Index::AngleU, Index::AngleD];

pub fn tables(cohort: &Cohort) -> Vec<Table> {
    let mut groups = cohort.all_and_groups();
    groups.iter_mut().for_each(|group| group.subjects.retain(|subject| subject.has_occlusion()));
    groups.retain(|group| !group.subjects.is_empty());

    let course_keys = cohort.keys(|subject| &subject.last_changes);
    let steps = ordered_steps(cohort, &course_keys);

    let mut courses = Vec::new();
    let mut baselines = Vec::new();
    let mut peaks = Vec::new();
    let mut profiles = Vec::new();
    let mut correlations = Vec::new();
    let mut regressions = Vec::new();
    for group in &groups {
        let own_courses: Vec<_> = steps.iter().filter_map(|step| time_course(group, step)).collect();
        peaks.extend(peaks_of(group, &own_courses));
        courses.extend(own_courses);
        baselines.extend(course_keys.iter().map(|key| baseline(group, key)));
        profiles.extend(course_keys.iter().map(|key| lead_profile(group, key)));

        for (column, name) in cohort.covariates.iter().enumerate() {
            let covariate = Covariate { group, column, name };
            correlations.extend(covariate.correlations());
            regressions.extend(covariate.regressions());
        }
    }

    vec![
        Table::of(courses),
        Table::of(baselines),
        Table::of(peaks),
        Table::of(profiles),
        Table::of(with_holm(correlations, |row| row.p, |row| &mut row.p_holm)),
        Table::of(with_holm(regressions, |row| row.p, |row| &mut row.p_holm)),
    ]
}

/// The steps that any subject has, by course and then by time.
fn ordered_steps<'a>(cohort: &'a Cohort, courses: &IndexSet<&CourseKey>) -> Vec<&'a StepKey> {
    let mut steps: Vec<&StepKey> = cohort.keys(|subject| &subject.changes).into_iter().collect();
    steps.sort_by_cached_key(|step| (courses.get_index_of(&step.course), step.time_bits));
    steps
}

/// `None` where no subject of the group has a change at the step.
fn time_course<'a>(group: &Group<'a>, step: &'a StepKey) -> Option<TimeCourseRow<'a>> {
    let changes: Vec<&ChangeMeans> =
        group.subjects.iter().filter_map(|subject| subject.changes.get(step)).collect();
    let present = |part: fn(&ChangeMeans) -> Mean| {
        changes.iter().map(move |change| part(change).get()).filter(|value| !value.is_nan())
    };

    let n = present(|change| change.delta).count();
    (n > 0).then(|| TimeCourseRow {
        group: group.name,
        index: step.course.index,
        lead: &step.course.lead,
        time_s: f64::from_bits(step.time_bits),
        n,
        mean_delta: mean(present(|change| change.delta)),
        mean_relative: mean(present(|change| change.relative)),
        mean_abs_ics: mean(present(|change| change.abs_ics)),
        mean_delta_fit: mean(present(|change| change.delta_fit)),
    })
}

fn baseline<'a>(group: &Group<'a>, key: &'a CourseKey) -> BaselineRow<'a> {
    let Spread { n, mean: level, sd, status } =
        Spread::of(&group.values(|subject| subject.control(key).level.get()));
    let mean_control_sd = mean(group.values(|subject| subject.control(key).sd.get()));
    BaselineRow {
        group: group.name,
        index: key.index,
        lead: &key.lead,
        n,
        mean: level,
        sd,
        mean_control_sd,
        status,
    }
}

fn peaks_of<'a>(group: &Group<'a>, courses: &[TimeCourseRow<'a>]) -> Vec<PeakRow<'a>> {
    let leads = counted_leads(courses.iter().map(|row| row.lead));
    // The longest occlusion alone must not set the peak.
    let candidates: Vec<&TimeCourseRow> = (courses.iter())
        .filter(|row| 2 * row.n >= group.subjects.len())
        .filter(|row| leads.contains(&row.lead) && !row.mean_relative.is_nan())
        .collect();

    let peaks = unique(courses.iter().map(|row| row.index)).into_iter().map(|index| {
        let of_index = candidates.iter().copied().filter(|row| row.index == index);
        peak_row(group.name, index, of_index.max_by(|a, b| a.mean_relative.total_cmp(&b.mean_relative)))
    });
    peaks.collect()
}

fn peak_row<'a>(group: &'a str, index: Index, peak: Option<&TimeCourseRow<'a>>) -> PeakRow<'a> {
    match peak {
        Some(&TimeCourseRow { lead, time_s, mean_relative, n, .. }) => {
            PeakRow { group, index, lead, time_s, mean_relative, n, status: StatisticStatus::Ok }
        }
        None => {
            let status = StatisticStatus::Unsupported(Unsupported::NoCommonLead);
            PeakRow { group, index, lead: "", time_s: f64::NAN, mean_relative: f64::NAN, n: 0, status }
        }
    }
}

fn lead_profile<'a>(group: &Group<'a>, key: &'a CourseKey) -> LeadProfileRow<'a> {
    let delta = Spread::of(&group.values(|subject| subject.last_change(key).delta.get()));
    let relative = Spread::of(&group.values(|subject| subject.last_change(key).relative.get()));

    LeadProfileRow {
        group: group.name,
        index: key.index,
        lead: &key.lead,
        n: delta.n,
        mean_delta: delta.mean,
        sem_delta: delta.sem(),
        mean_relative: relative.mean,
        sem_relative: relative.sem(),
        status: relative.status,
    }
}

/// One covariate in one group.
struct Covariate<'a> {
    group: &'a Group<'a>,
    column: usize,
    name: &'a str,
}

impl<'a> Covariate<'a> {
    fn correlations(&self) -> Vec<CovariateRow<'a>> {
        let mut rows = Vec::new();
        for angle in ANGLES {
            for scale in Scale::ALL {
                rows.extend(Total::ALL.map(|total| self.correlation(angle, scale, total)));
            }
        }
        rows
    }

    fn correlation(&self, index: Index, scale: Scale, total: Total) -> CovariateRow<'a> {
        let [x, y] = self
            .group
            .complete(|subject| [subject.total(index, scale, total), subject.covariate(self.column)]);
        let correlation = spearman(&x, &y);
        let [rho, p] = all_or_empty(correlation);

        CovariateRow {
            group: self.group.name,
            index,
            scale,
            total,
            covariate: self.name,
            n: x.len(),
            rho,
            p,
            p_holm: f64::NAN,
            status: status_of(&[correlation]),
        }
    }

    fn regressions(&self) -> Vec<RegressionRow<'a>> {
        let mut rows = Vec::new();
        for st_total in Total::ALL {
            for angle_total in Total::ALL {
                rows.extend(Scale::ALL.map(|scale| self.regression(st_total, angle_total, scale)));
            }
        }
        rows
    }

    fn regression(&self, st_total: Total, angle_total: Total, scale: Scale) -> RegressionRow<'a> {
        let [st, angle, y] = self.group.complete(|subject| {
            [
                subject.total(Index::StJ, Scale::Absolute, st_total),
                subject.total(Index::AngleR, scale, angle_total),
                subject.covariate(self.column),
            ]
        });
        let n = y.len();
        let alone = r_squared(&[&st], &y);
        let both = r_squared(&[&st, &angle], &y);
        let gain = both.and_then(|both| Ok(both - alone?));

        RegressionRow {
            group: self.group.name,
            covariate: self.name,
            st_total,
            angle_total,
            scale,
            n,
            r2_st: or_empty(alone),
            p_st: or_empty(alone.map(|r2| f_test(r2, r2, 1, 1, n))),
            r2: or_empty(both),
            gain: or_empty(gain),
            p_gain: or_empty(both.and_then(|r2| Ok(f_test(gain?, r2, 1, 2, n)))),
            p: or_empty(both.map(|r2| f_test(r2, r2, 2, 2, n))),
            p_holm: f64::NAN,
            status: status_of(&[alone, both]),
        }
    }
}
