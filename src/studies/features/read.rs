//! From the tables of a result to its measures.
//!
//! Tables are read by their declared columns, so a result of an earlier release has every measure,
//! and those that it lacks are empty.

use indexmap::IndexMap;
use statrs::statistics::{Data, Median};

use super::{Catalogue, Features, Source};
use crate::dsp::summary::mean;
use crate::error::Result;
use crate::pipeline::lead_groups::lead_groups;
use crate::results::labels::{Averaging, MEAN_LEAD, ResultKind, Series};
use crate::results::row::Row;
use crate::results::statuses::BandStatus;
use crate::results::table::{Column, Kind, LEAD_COLUMN};
use crate::results::tables::analysis::{HfqrsRow, LateRow, MeasureRow, ModulationRow, RhythmRow};
use crate::results::tables::ischemia::ChangeRow;
use crate::results::{Record, ResultReader};

/// Numbers that say where or when, or follow from others, and measure nothing.
const NO_MEASURES: [&str; 6] =
    ["beat", "time_s", "onset_ms", "fixed_onset_ms", "amax_least_change_uv", "rms_qrs_least_change_uv"];

fn measured_columns<R: Row>() -> Vec<Column> {
    let mut columns = (R::SCHEMA.columns)();
    columns.retain(|column| !matches!(column.kind, Kind::Text(_)) && !NO_MEASURES.contains(&column.name));
    columns
}

impl Features {
    /// Adds what an analysis or an occlusion measured.
    pub fn add_result(&mut self, catalogue: &mut Catalogue, result: &ResultReader) -> Result<()> {
        let mut reading = Reading { features: self, catalogue, result };
        if result.about.result_kind() == ResultKind::Ischemia {
            return reading.last_changes();
        }
        reading.only_row::<RhythmRow>(&Source::Rhythm)?;
        reading.only_row::<LateRow>(&Source::Late)?;
        reading.modulation()?;
        reading.bands()?;
        if result.about.has_only_bands() { Ok(()) } else { reading.beat_medians() }
    }
}

struct Reading<'a> {
    features: &'a mut Features,
    catalogue: &'a mut Catalogue,
    result: &'a ResultReader,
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
            let value = measured.and_then(|row| row.number(name)).unwrap_or(f64::NAN);
            let unit = match source {
                Source::Modulation(series) if name.starts_with("p_") => power_unit(*series),
                _ => unit,
            };
            self.features.set(self.catalogue, (source, name, lead), unit, value);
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

    fn only_row<R: Row>(&mut self, source: &Source) -> Result<()> {
        let name = R::SCHEMA.name;
        let table = self.result.has_table(name).then(|| self.result.table(name)).transpose()?;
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

    fn bands(&mut self) -> Result<()> {
        let columns = measured_columns::<HfqrsRow>();
        let table = self.result.table(HfqrsRow::SCHEMA.name)?;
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
        Ok(())
    }

    fn beat_medians(&mut self) -> Result<()> {
        let columns = measured_columns::<MeasureRow>();
        let (table, pieces) = self.result.stream(MeasureRow::SCHEMA.name)?;
        let field = |name: &str| table.fields.iter().find(|field| field.name == name);
        let fields: Vec<_> = columns.iter().map(|column| field(column.name)).collect();

        let mut by_lead: IndexMap<String, Vec<Vec<f32>>> = IndexMap::new();
        for piece in pieces {
            for row in piece?.rows() {
                let lead = row.text(LEAD_COLUMN);
                if !by_lead.contains_key(lead) {
                    by_lead.insert(lead.to_owned(), vec![Vec::new(); columns.len()]);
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
        for (index, Column { name, unit, .. }) in columns.iter().enumerate() {
            let medians: Vec<f64> = by_lead.values().map(|values| median(&values[index])).collect();
            for group in lead_groups(&leads).iter().filter(|group| !group.leads.is_empty()) {
                let value =
                    mean(group.leads.iter().map(|&lead| medians[lead]).filter(|value| !value.is_nan()));
                self.features.set(self.catalogue, (&Source::Beats, name, group.name), unit, value);
            }
        }
        Ok(())
    }

    fn last_changes(&mut self) -> Result<()> {
        let changes = self.result.rows::<ChangeRow>()?;
        let last_s = changes.iter().map(|row| row.time_s).fold(0.0, f64::max);
        for row in changes.iter().filter(|row| row.time_s == last_s) {
            let measure = (&Source::Change, &*row.index.to_string(), row.lead);
            self.features.set(self.catalogue, measure, row.index.unit(), row.delta);
        }
        Ok(())
    }
}

fn power_unit(series: Series) -> &'static str {
    if series == Series::Hrv { "ms²" } else { "(µV/ms)²" }
}
