//! The statistics of the band paper.

use super::cells::{Spread, adjust_contrasts, all_or_empty, contrast, or_empty, status_of, with_holm};
use super::subjects::{BandKey, Cohort, Group, Subject};
use crate::dsp::summary::mean;
use crate::parallel;
use crate::results::Table;
use crate::results::labels::{Averaging, Parameter};
use crate::results::statuses::{BandStatus, StatisticStatus};
use crate::results::tables::cohort::{
    BandAverage, CorrelationRow, DifferenceRow, EllipseRow, GroupMeanRow, GroupPair, ParameterPair, RocRow,
    SubjectRow,
};
use crate::studies::pairs;
use crate::studies::statistics::association::{ellipse, pearson};
use crate::studies::statistics::{logistic, ridge};

pub fn tables(cohort: &Cohort) -> Vec<Table> {
    let groups = cohort.by_group();
    let keys = cohort.keys(|subject| &subject.bands);
    let bands: Vec<BandStudy> = keys.into_iter().map(|key| BandStudy::new(key, cohort, &groups)).collect();

    let mut differences: Vec<DifferenceRow> = bands.iter().flat_map(BandStudy::differences).collect();
    let mut correlations: Vec<CorrelationRow> = bands.iter().flat_map(BandStudy::correlations).collect();
    // One averaging is shown at a time, and the three measure the same thing.
    for averaging in Averaging::ALL {
        let is_of_family = |of: BandAverage| of.averaging == averaging;
        adjust_contrasts(
            differences.iter_mut().filter(|row| is_of_family(row.of)).map(|row| &mut row.contrast),
        );
        with_holm(
            correlations.iter_mut().filter(|row| is_of_family(row.pair.of)),
            |row| row.p,
            |row| &mut row.p_holm,
        );
    }
    vec![
        Table::of(bands.iter().flat_map(BandStudy::subjects)),
        Table::of(bands.iter().flat_map(BandStudy::means)),
        Table::of(differences),
        Table::of(correlations),
        Table::of(bands.iter().flat_map(BandStudy::ellipses)),
        // A model is fitted once for each subject, which is most of a cohort's work.
        Table::of(parallel::map(&bands, BandStudy::roc).into_iter().flatten()),
    ]
}

/// One averaging of one band, in every group.
struct BandStudy<'a> {
    key: &'a BandKey,
    of: BandAverage<'a>,
    cohort: &'a Cohort,
    groups: &'a [Group<'a>],
    /// Where nobody has the band, the first subject's reason.
    absence: Option<BandStatus>,
}

/// Two parameters in the subjects of a group that have both.
struct Scatter<'a> {
    pair: ParameterPair<'a>,
    x: Vec<f64>,
    y: Vec<f64>,
}

impl<'a> BandStudy<'a> {
    fn new(key: &'a BandKey, cohort: &'a Cohort, groups: &'a [Group<'a>]) -> Self {
        let is_absent =
            cohort.subjects.iter().all(|subject| subject.parameter(key, Parameter::Amax).is_nan());
        let first = cohort.subjects.iter().find_map(|subject| subject.bands.get(key));
        Self {
            key,
            of: BandAverage { band: &key.band, averaging: key.averaging },
            cohort,
            groups,
            absence: first.filter(|_| is_absent).map(|band| band.status),
        }
    }

    /// Why nobody has the band says more than "too few subjects".
    fn explained(&self, status: StatisticStatus) -> StatisticStatus {
        self.absence.map_or(status, StatisticStatus::NoBand)
    }

    fn parameters(&self, subject: &Subject) -> [f64; 5] {
        Parameter::OF_PAPER.map(|parameter| subject.parameter(self.key, parameter))
    }

    fn values(&self, group: &Group, parameter: Parameter) -> Vec<f64> {
        group.values(|subject| subject.parameter(self.key, parameter))
    }

    fn subjects(&self) -> Vec<SubjectRow<'a>> {
        let mut rows = Vec::new();
        for subject in &self.cohort.subjects {
            let Some(band) = subject.bands.get(self.key) else { continue };
            let is_complete = self.parameters(subject).iter().all(|value| !value.is_nan());
            rows.push(SubjectRow {
                subject: &subject.name,
                group: &subject.group,
                of: self.of,
                amax_uv: subject.parameter(self.key, Parameter::Amax),
                rms80_uv: subject.parameter(self.key, Parameter::Rms80),
                rms10pct_uv: subject.parameter(self.key, Parameter::Rms10Percent),
                kurtosis: subject.parameter(self.key, Parameter::Kurtosis),
                raz: subject.parameter(self.key, Parameter::Raz),
                status: if is_complete { BandStatus::Ok } else { band.status },
            });
        }
        rows
    }

    fn means(&self) -> Vec<GroupMeanRow<'a>> {
        let mut rows = Vec::new();
        for group in self.groups {
            for parameter in Parameter::OF_PAPER {
                let Spread { n, mean, sd, status } = Spread::of(&self.values(group, parameter));
                let status = self.explained(status);
                rows.push(GroupMeanRow { group: group.name, of: self.of, parameter, n, mean, sd, status });
            }
        }
        rows
    }

    fn differences(&self) -> Vec<DifferenceRow<'a>> {
        let mut rows = Vec::new();
        for parameter in Parameter::OF_PAPER {
            rows.extend(pairs(self.groups).map(|(first, second)| self.difference(parameter, first, second)));
        }
        rows
    }

    fn difference(&self, parameter: Parameter, first: &Group<'a>, second: &Group<'a>) -> DifferenceRow<'a> {
        let mut contrast = contrast(
            [first.name, second.name],
            &self.values(first, parameter),
            &self.values(second, parameter),
        );
        contrast.status = self.explained(contrast.status);
        DifferenceRow { of: self.of, parameter, contrast }
    }

    /// Each pair of some parameters, in each group.
    fn scatters(&self, parameters: &[Parameter]) -> Vec<Scatter<'a>> {
        let mut scatters = Vec::new();
        for group in self.groups {
            for (&parameter_x, &parameter_y) in pairs(parameters) {
                let [x, y] = group.complete(|subject| {
                    [parameter_x, parameter_y].map(|parameter| subject.parameter(self.key, parameter))
                });
                let pair =
                    ParameterPair { group: group.name, of: self.of, parameter_x, parameter_y, n: x.len() };
                scatters.push(Scatter { pair, x, y });
            }
        }
        scatters
    }

    fn correlations(&self) -> Vec<CorrelationRow<'a>> {
        let rows = self.scatters(&Parameter::OF_PAPER).into_iter().map(|Scatter { pair, x, y }| {
            let correlation = pearson(&x, &y);
            let [r, p] = all_or_empty(correlation);
            CorrelationRow { pair, r, p, p_holm: f64::NAN, status: self.explained(status_of(&[correlation])) }
        });
        rows.collect()
    }

    fn ellipses(&self) -> Vec<EllipseRow<'a>> {
        let rows = self.scatters(&Parameter::OF_ELLIPSES).into_iter().map(|Scatter { pair, x, y }| {
            let shape = ellipse(&x, &y);
            let [semi_major, semi_minor, angle_deg] = all_or_empty(shape);
            let status = self.explained(status_of(&[shape]));
            EllipseRow {
                pair,
                centre_x: mean(x),
                centre_y: mean(y),
                semi_major,
                semi_minor,
                angle_deg,
                status,
            }
        });
        rows.collect()
    }

    fn roc(&self) -> Vec<RocRow<'a>> {
        pairs(self.groups).map(|(first, second)| self.roc_between(first, second)).collect()
    }

    fn roc_between(&self, first: &Group<'a>, second: &Group<'a>) -> RocRow<'a> {
        let a = first.complete(|subject| self.parameters(subject));
        let b = second.complete(|subject| self.parameters(subject));
        let both: Vec<Vec<f64>> = a.iter().zip(&b).map(|(a, b)| [&a[..], b].concat()).collect();
        let areas = logistic::areas(&both, a[0].len());
        let penalised = ridge::areas(&both, a[0].len());

        RocRow {
            of: self.of,
            groups: GroupPair { group_a: first.name, group_b: second.name, n_a: a[0].len(), n_b: b[0].len() },
            auc: or_empty(areas.in_sample),
            auc_leave_one_out: or_empty(areas.leave_one_out),
            status: self.explained(status_of(&[areas.in_sample, areas.leave_one_out])),
            auc_penalised: or_empty(penalised.in_sample),
            auc_penalised_leave_one_out: or_empty(penalised.leave_one_out),
        }
    }
}
