//! From the tables of a result to its measures.
//!
//! Tables are read by their declared columns, so a result of an earlier release has every measure,
//! and those that it lacks are empty.

use std::collections::HashSet;

use indexmap::IndexMap;
use statrs::statistics::{Data, Median};

use super::{Catalogue, Features, Source};
use crate::analysis::summary::Summary;
use crate::dsp::summary::mean;
use crate::error::Result;
use crate::results::labels::{Averaging, MEAN_CHEST_LEAD, MEAN_LEAD, ResultKind, Series};
use crate::results::lead_groups::{LeadGroup, lead_groups};
use crate::results::row::Row;
use crate::results::statuses::{BandStatus, BeatStatus, RhythmStatus};
use crate::results::table::{Column, Kind, LEAD_COLUMN};
use crate::results::tables::analysis::{HfqrsRow, LateRow, MeasureRow, ModulationRow, RhythmRow};
use crate::results::tables::ischemia::ChangeRow;
use crate::results::{Record, ResultReader, Table};
use crate::studies::features::terms::{Places, Terms};

/// Numbers that say where or when, or follow from others, and measure nothing.
const NO_MEASURES: [&str; 5] =
    ["beat", "time_s", "onset_ms", "amax_least_change_uv", "rms_qrs_least_change_uv"];

/// These depend on a recorder's high-pass, and not on its bandwidth.
const SLOW_MEASURES: [&str; 3] = ["t_uv", "st_j_uv", "st60_uv"];
const VARIABILITY: [&str; 2] = ["sdnn_ms", "rmssd_ms"];

fn measured_columns<R: Row>() -> Vec<Column> {
    let mut columns = (R::SCHEMA.columns)();
    columns.retain(|column| !matches!(column.kind, Kind::Text(_)) && !NO_MEASURES.contains(&column.name));
    columns
}

impl Features {
    /// Adds what an analysis or an occlusion measured. Of an analysis, it returns the rows of `hfqrs` as they were taken.
    pub fn add_result(
        &mut self,
        catalogue: &mut Catalogue,
        result: &ResultReader,
        terms: &Terms,
    ) -> Result<Option<Table>> {
        let mut reading = Reading { features: self, catalogue, result, terms };
        if result.about.result_kind() == ResultKind::Ischemia {
            return reading.last_changes().map(|()| None);
        }
        reading.only_row::<RhythmRow>(&Source::Rhythm)?;
        reading.only_row::<LateRow>(&Source::Late)?;
        reading.modulation()?;
        let hfqrs = terms.hfqrs(result)?;
        reading.bands(&hfqrs);
        if !result.about.has_only_bands() {
            reading.beat_medians()?;
        }
        Ok(Some(hfqrs))
    }

    pub fn is_fibrillating(&self) -> bool {
        self.statuses
            .get(&Source::Rhythm)
            .is_some_and(|status| RhythmStatus::from(&**status) == RhythmStatus::Fibrillation)
    }
}

struct Reading<'a> {
    features: &'a mut Features,
    catalogue: &'a mut Catalogue,
    result: &'a ResultReader,
    terms: &'a Terms,
}

impl Reading<'_> {
    /// `row` is `None` where the result is from before there was one, or holds only the bands.
    fn take_row(&mut self, source: &Source, lead: &str, columns: &[Column], row: Option<Record>) {
        // A count of nothing must not keep a column that measures nothing.
        let is_value = |column: &Column| {
            column.kind != Kind::Count && row.and_then(|row| row.number(column.name)).is_some()
        };
        let measured = row.filter(|_| columns.iter().any(is_value));
        for Column { name, unit, .. } in columns {
            let value = measured
                .filter(|row| self.admits(source, name, row))
                .and_then(|row| row.number(name))
                .unwrap_or(f64::NAN);
            let unit = match source {
                Source::Modulation(series) if name.starts_with("p_") => power_unit(*series),
                _ => unit,
            };
            self.set((source, name, lead), unit, value);
        }
        if ["", MEAN_LEAD].contains(&lead) {
            let absence = if self.result.about.has_only_bands() {
                BandStatus::OnlyBands
            } else {
                BandStatus::EarlierRelease
            };
            let status = row.map_or_else(|| absence.to_string(), |row| row.text("status").into());
            self.features.statuses.insert(source.clone(), status);
        }
    }

    /// Counts cannot stand beside another recording's amplitudes.
    fn set(&mut self, measure: (&Source, &str, &str), unit: &'static str, value: f64) {
        let is_in_counts = self.result.about.is_uncalibrated() && unit.contains("µV");
        self.features.set(self.catalogue, measure, unit, if is_in_counts { f64::NAN } else { value });
    }

    fn admits(&self, source: &Source, column: &str, row: &Record) -> bool {
        match source {
            Source::Rhythm if self.terms.needs_sinus_rhythm && VARIABILITY.contains(&column) => {
                RhythmStatus::from(row.text("status")) != RhythmStatus::Fibrillation
            }
            Source::Modulation(series) => *series == Series::Hrv || !self.terms.has_unlike_slopes,
            _ => true,
        }
    }

    fn only_row<R: Row>(&mut self, source: &Source) -> Result<()> {
        let name = R::SCHEMA.name;
        let table = self.result.has_table(name).then(|| self.result.current_table(name)).transpose()?;
        self.take_row(
            source,
            "",
            &measured_columns::<R>(),
            table.as_ref().and_then(|table| table.rows().next()),
        );
        Ok(())
    }

    fn modulation(&mut self) -> Result<()> {
        let columns = measured_columns::<ModulationRow>();
        if self.result.about.has_only_bands() {
            for series in [Series::Hrv, Series::SlopeUp, Series::SlopeDown] {
                self.take_row(&Source::Modulation(series), "", &columns, None);
            }
            return Ok(());
        }
        for row in self.result.table(ModulationRow::SCHEMA.name)?.rows() {
            self.take_row(&Source::Modulation(row.text("series").into()), "", &columns, Some(row));
        }
        Ok(())
    }

    fn bands(&mut self, table: &Table) {
        let columns = measured_columns::<HfqrsRow>();
        let has_power = table.rows().any(|row| Averaging::from(row.text("averaging")) == Averaging::Power);
        for row in table.rows() {
            if !self.catalogue.takes(row.text(LEAD_COLUMN)) {
                continue;
            }
            let source = |averaging: Averaging| Source::Band { band: row.text("band").to_owned(), averaging };
            let averaging = row.text("averaging").into();
            self.take_row(&source(averaging), row.text(LEAD_COLUMN), &columns, Some(row));
            if !has_power && averaging == Averaging::Envelope {
                self.take_row(&source(Averaging::Power), row.text(LEAD_COLUMN), &columns, None);
            }
        }
    }

    fn beat_medians(&mut self) -> Result<()> {
        let columns = measured_columns::<MeasureRow>();
        let (table, pieces) = self.result.stream(MeasureRow::SCHEMA.name)?;
        let field = |name: &str| table.fields.iter().find(|field| field.name == name);
        let fields: Vec<_> = columns.iter().map(|column| field(column.name)).collect();

        let mut by_lead: IndexMap<String, Vec<Vec<f32>>> = IndexMap::new();
        let mut doubted = HashSet::new();
        for piece in pieces {
            for row in piece?.rows() {
                let lead = row.text(LEAD_COLUMN);
                if !by_lead.contains_key(lead) {
                    by_lead.insert(lead.to_owned(), vec![Vec::new(); columns.len()]);
                }
                if !doubted.contains(lead)
                    && row.number("st_j_uv").is_none()
                    && matches!(row.text("status").into(), BeatStatus::Doubted(_))
                {
                    doubted.insert(lead.to_owned());
                }
                for (values, field) in by_lead[lead].iter_mut().zip(&fields) {
                    values.extend(
                        field.map(|field| row.value_at(field) as f32).filter(|value| !value.is_nan()),
                    );
                }
            }
        }

        let median = |values: &Vec<f32>| {
            Data::new(values.iter().map(|&value| value.into()).collect::<Vec<f64>>()).median()
        };
        let leads: Vec<String> = by_lead.keys().cloned().collect();
        let groups: Vec<LeadGroup> =
            lead_groups(&leads).into_iter().filter(|group| !group.leads.is_empty()).collect();
        let members: Vec<Vec<usize>> = groups.iter().map(|group| self.members_of(group, &leads)).collect();
        for (index, Column { name, unit, .. }) in columns.iter().enumerate() {
            let is_unlike = if SLOW_MEASURES.contains(name) {
                self.terms.has_unlike_levels
            } else {
                self.terms.has_unlike_slopes
            };
            let is_admitted = !is_unlike;
            let medians: Vec<f64> = by_lead.values().map(|values| median(&values[index])).collect();
            // A mean must not turn into that of the leads that are not in doubt.
            let is_void = |&lead: &usize| medians[lead].is_nan() && doubted.contains(&leads[lead]);
            for (group, members) in groups.iter().zip(&members) {
                let known = members.iter().map(|&lead| medians[lead]).filter(|value| !value.is_nan());
                let value = if is_admitted && !members.iter().any(is_void) { mean(known) } else { f64::NAN };
                self.set((&Source::Beats, name, group.name), unit, value);
            }
        }
        Ok(())
    }

    /// None where the result lacks one that a mean must take.
    fn members_of(&self, group: &LeadGroup, leads: &[String]) -> Vec<usize> {
        let is_mean = [MEAN_LEAD, MEAN_CHEST_LEAD].contains(&group.name);
        let Some(wanted) = self.terms.beat_leads.filter(|_| is_mean) else { return group.leads.clone() };
        let wanted = wanted.within(group.name);
        let own = Places::of(Summary::of(&self.result.about).leads_with_slopes());
        let is_whole = wanted.names().into_iter().all(|lead| own.holds(lead));
        group.leads.iter().copied().filter(|&lead| is_whole && wanted.holds(&leads[lead])).collect()
    }

    fn last_changes(&mut self) -> Result<()> {
        let changes = self.result.rows::<ChangeRow>()?;
        let last_s = changes.iter().map(|row| row.time_s).fold(0.0, f64::max);
        for row in changes.iter().filter(|row| row.time_s == last_s) {
            let measure = (&Source::Change, &*row.index.to_string(), row.lead);
            self.set(measure, row.index.unit(), row.delta);
        }
        Ok(())
    }
}

fn power_unit(series: Series) -> &'static str {
    if series == Series::Hrv { "ms²" } else { "(µV/ms)²" }
}
