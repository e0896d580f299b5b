//! A cohort's subjects. A subject's recordings are averaged first, so that n counts subjects.

use std::hash::Hash;

use indexmap::{IndexMap, IndexSet};

use crate::dsp::summary::mean;
use crate::error::Result;
use crate::results::labels::{
    Averaging, Index, MEAN_CHEST_LEAD, MEAN_LEAD, Parameter, Quantity, Scale, Series, Total,
};
use crate::results::statuses::BandStatus;
use crate::results::tables::analysis::{HfqrsRow, ModulationRow};
use crate::results::tables::ischemia::{ChangeRow, ControlRow, TotalRow};
use crate::results::{ResultReader, Table};
use crate::studies::features::terms::Terms;
use crate::studies::features::{Column, Features, Measure, Source};
use crate::studies::groups::{ALL, Entry};

/// The mean of a value over the recordings that have it.
#[derive(Clone, Copy, Default)]
pub struct Mean {
    sum: f64,
    count: f64,
}

impl Mean {
    fn add(&mut self, value: f64) {
        if !value.is_nan() {
            self.sum += value;
            self.count += 1.0;
        }
    }

    /// NaN if no recording has it.
    pub fn get(self) -> f64 {
        self.sum / self.count
    }
}

fn mean_at<K: Hash + Eq>(means: &IndexMap<K, Mean>, key: &K) -> f64 {
    means.get(key).map_or(f64::NAN, |mean| mean.get())
}

#[derive(PartialEq, Eq, Hash)]
pub struct BandKey {
    pub band: String,
    pub averaging: Averaging,
}

pub struct BandMeans {
    parameters: IndexMap<Parameter, Mean>,
    /// That of the latest recording.
    pub status: BandStatus,
}

/// One index in one lead.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct CourseKey {
    pub index: Index,
    pub lead: String,
}

#[derive(PartialEq, Eq, Hash)]
pub struct StepKey {
    pub course: CourseKey,
    /// The bits of the time in seconds. Since that is positive, they are in its order.
    pub time_bits: u64,
}

#[derive(Clone, Copy, Default)]
pub struct ChangeMeans {
    pub delta: Mean,
    pub relative: Mean,
    pub abs_ics: Mean,
    pub delta_fit: Mean,
}

impl ChangeMeans {
    fn add(&mut self, row: &ChangeRow) {
        self.delta.add(row.delta);
        self.relative.add(row.relative);
        self.abs_ics.add(row.ics.abs());
        self.delta_fit.add(row.delta_fit);
    }
}

/// An index in the control of an occlusion.
#[derive(Clone, Copy, Default)]
pub struct ControlMeans {
    pub level: Mean,
    pub sd: Mean,
}

/// For each reason, the leads of a result that it keeps out of the statistics.
#[derive(Default)]
pub struct Exclusions(pub IndexMap<String, IndexSet<String>>);

impl Exclusions {
    fn add(&mut self, lead: &str, reason: String) {
        self.0.entry(reason).or_default().insert(lead.to_owned());
    }
}

#[derive(Default)]
pub struct Subject {
    pub name: String,
    pub group: String,
    /// Those of each recording.
    pub covariates: Vec<Vec<f64>>,
    pub features: Vec<Features>,
    /// The words of the groups file, from its first line.
    pub categories: Vec<String>,
    pub bands: IndexMap<BandKey, BandMeans>,
    modulation: IndexMap<(Series, Quantity), Mean>,
    pub changes: IndexMap<StepKey, ChangeMeans>,
    /// At the last step of each occlusion.
    pub last_changes: IndexMap<CourseKey, ChangeMeans>,
    controls: IndexMap<CourseKey, ControlMeans>,
    totals: IndexMap<(Index, Scale, Total), Mean>,
}

/// Each value is NaN where the subject has none.
impl Subject {
    pub fn covariate(&self, index: usize) -> f64 {
        mean(self.covariates.iter().map(|values| values[index]).filter(|value| value.is_finite()))
    }

    pub fn measure(&self, column: &Column) -> f64 {
        mean(self.features.iter().map(|own| own.get(column.place)).filter(|value| value.is_finite()))
    }

    pub fn control(&self, key: &CourseKey) -> ControlMeans {
        self.controls.get(key).copied().unwrap_or_default()
    }

    pub fn parameter(&self, key: &BandKey, parameter: Parameter) -> f64 {
        self.bands.get(key).map_or(f64::NAN, |band| mean_at(&band.parameters, &parameter))
    }

    pub fn modulation(&self, series: Series, quantity: Quantity) -> f64 {
        mean_at(&self.modulation, &(series, quantity))
    }

    pub fn total(&self, index: Index, scale: Scale, total: Total) -> f64 {
        mean_at(&self.totals, &(index, scale, total))
    }

    pub fn last_change(&self, key: &CourseKey) -> ChangeMeans {
        self.last_changes.get(key).copied().unwrap_or_default()
    }
}

impl Subject {
    pub fn new(Entry { subject, group, categories, .. }: &Entry) -> Self {
        Self {
            name: subject.clone(),
            group: group.clone(),
            categories: categories.clone(),
            ..Self::default()
        }
    }

    pub fn has_modulation(&self) -> bool {
        !self.modulation.is_empty()
    }

    pub fn has_occlusion(&self) -> bool {
        !self.totals.is_empty()
    }

    /// The band parameters are those of `lead`.
    pub fn add_analysis(
        &mut self,
        result: &ResultReader,
        hfqrs: &Table,
        lead: &str,
        terms: &Terms,
    ) -> Result<Exclusions> {
        let mut excluded = Exclusions::default();
        let hfqrs = hfqrs.own_rows::<HfqrsRow>();
        let has_power = hfqrs.iter().any(|row| row.averaging == Averaging::Power);
        for row in &hfqrs {
            if row.lead == lead {
                self.add_band(row);
                if !has_power && row.averaging == Averaging::Envelope {
                    let status =
                        if row.status.is_skipped() { row.status } else { BandStatus::EarlierRelease };
                    self.band(row.band, Averaging::Power, status);
                }
            }
            let is_mean = [MEAN_LEAD, MEAN_CHEST_LEAD].contains(&row.lead);
            if !is_mean
                && row.averaging == Averaging::Coherent
                && row.amax_uv.is_nan()
                && !row.status.is_skipped()
                && row.status != BandStatus::UnlikeBandwidth
            {
                excluded.add(row.lead, format!("band parameters: {}", row.status));
            }
        }
        if !hfqrs.iter().any(|row| row.lead == lead) {
            excluded.add(lead, "the recording does not have it".into());
        }

        for row in result.rows_if_any::<ModulationRow>()?.iter().flat_map(|rows| rows.iter()) {
            for quantity in Quantity::ALL.into_iter().filter(|_| {
                row.series == Series::Hrv || !terms.has_unlike_slopes && !result.about.is_uncalibrated()
            }) {
                self.modulation.entry((row.series, quantity)).or_default().add(row.get(quantity));
            }
        }
        Ok(excluded)
    }

    /// `status` is for a band that the subject does not have yet.
    fn band(&mut self, band: &str, averaging: Averaging, status: BandStatus) -> &mut BandMeans {
        let key = BandKey { band: band.to_owned(), averaging };
        self.bands.entry(key).or_insert(BandMeans { parameters: IndexMap::new(), status })
    }

    fn add_band(&mut self, row: &HfqrsRow) {
        let band = self.band(row.band, row.averaging, row.status);
        band.status = row.status;
        for parameter in Parameter::OF_PAPER {
            band.parameters.entry(parameter).or_default().add(row.get(parameter).into());
        }
    }

    pub fn add_occlusion(&mut self, result: &ResultReader) -> Result<Exclusions> {
        for row in result.rows::<TotalRow>()?.iter() {
            for (total, value) in [(Total::MaxRise, row.max_rise), (Total::SumRise, row.sum_rise)] {
                self.totals.entry((row.index, row.scale, total)).or_default().add(value);
            }
        }

        for row in result.rows::<ControlRow>()?.iter() {
            let control =
                self.controls.entry(CourseKey { index: row.index, lead: row.lead.to_owned() }).or_default();
            control.level.add(row.mean);
            control.sd.add(row.sd);
        }

        let changes = result.rows::<ChangeRow>()?;
        let changes = changes.to_vec();
        let last_s = changes.iter().map(|row| row.time_s).fold(0.0, f64::max);
        let mut excluded = Exclusions::default();
        for row in &changes {
            let course = CourseKey { index: row.index, lead: row.lead.to_owned() };
            if row.time_s == last_s {
                self.last_changes.entry(course.clone()).or_default().add(row);
                if row.delta.is_nan() && is_key_index(row.index) && !row.status.is_skipped() {
                    excluded.add(row.lead, format!("{}: {}", row.index, row.status));
                }
            }
            if !row.value.is_nan() {
                self.changes.entry(StepKey { course, time_bits: row.time_s.to_bits() }).or_default().add(row);
            }
        }
        Ok(excluded)
    }
}

/// The indices whose absence in a lead is worth a row of `left_out`.
fn is_key_index(index: Index) -> bool {
    matches!(index, Index::BandRms(_) | Index::AngleR | Index::StJ)
}

pub struct Cohort {
    pub subjects: Vec<Subject>,
    /// In the order of the groups file; each has a subject.
    pub groups: Vec<String>,
    pub covariates: Vec<String>,
    pub categories: Vec<String>,
    /// Every measure that the subjects' results know of.
    pub columns: Vec<Column>,
    /// That of the band parameters, as the results spell it.
    pub lead: String,
}

impl Cohort {
    pub fn by_group(&self) -> Vec<Group<'_>> {
        let members = |name: &str| self.subjects.iter().filter(|subject| subject.group == name).collect();
        self.groups.iter().map(|name| Group { name, subjects: members(name) }).collect()
    }

    pub fn column(&self, source: &Source, name: impl ToString, lead: &str) -> Option<&Column> {
        let measure = Measure::new(source, name, lead);
        self.columns.iter().find(|column| column.measure == measure)
    }

    /// All subjects together, and then each group if there are several.
    pub fn all_and_groups(&self) -> Vec<Group<'_>> {
        let mut groups = vec![Group { name: ALL, subjects: self.subjects.iter().collect() }];
        if self.groups.len() > 1 {
            groups.extend(self.by_group());
        }
        groups
    }

    /// The keys that any subject has in one of its maps.
    pub fn keys<'a, K: Hash + Eq + 'a, V: 'a>(
        &'a self,
        map: impl Fn(&'a Subject) -> &'a IndexMap<K, V>,
    ) -> IndexSet<&'a K> {
        self.subjects.iter().flat_map(|subject| map(subject).keys()).collect()
    }
}

pub struct Group<'a> {
    pub name: &'a str,
    pub subjects: Vec<&'a Subject>,
}

impl Group<'_> {
    /// A value of each subject that has it.
    pub fn values(&self, value: impl Fn(&Subject) -> f64) -> Vec<f64> {
        self.subjects.iter().map(|subject| value(subject)).filter(|value| value.is_finite()).collect()
    }

    pub fn measured(&self, column: &Column) -> Vec<f64> {
        self.values(|subject| subject.measure(column))
    }

    /// The rows of the subjects that have all of some values.
    pub fn rows(&self, values: impl Fn(&Subject) -> Vec<f64>) -> Vec<Vec<f64>> {
        let rows = self.subjects.iter().map(|subject| values(subject));
        rows.filter(|row| row.iter().all(|value| value.is_finite())).collect()
    }

    /// The columns of the subjects that have all of some values.
    pub fn complete<const N: usize>(&self, values: impl Fn(&Subject) -> [f64; N]) -> [Vec<f64>; N] {
        let rows = self.rows(|subject| values(subject).into());
        std::array::from_fn(|column| rows.iter().map(|row| row[column]).collect())
    }
}
