//! Reading a result file's tables as typed rows.

use super::labels::ResultKind;
use super::row::{Mismatch, Row, Rows};
use super::table::Table;
use super::{Provenance, ResultReader};
use crate::error::{Error, Result};

/// Releases up to 0.5 stored today's meaning of a column in a twin beside it. Each is a column and its twin.
const TWINS: [(&str, &str); 6] = [
    ("fqrs_ms", "fixed_fqrs_ms"),
    ("rms40_uv", "fixed_rms40_uv"),
    ("las40_ms", "fixed_las40_ms"),
    ("positive", "fixed_positive"),
    ("onset_ms", "fixed_onset_ms"),
    ("p_holm", "p_welch_holm"),
];

impl Provenance {
    pub fn result_kind(&self) -> ResultKind {
        self.kind.as_str().into()
    }

    /// The part of its recording that a result has the beats of; `None` if it has none.
    pub fn analysed_s(&self) -> Option<std::ops::Range<f64>> {
        let number = |name: &str| self.summary[name].as_f64();
        match self.result_kind() {
            ResultKind::Analysis => {
                let from_s = self.input["reading"]["from_s"].as_f64().unwrap_or(0.0);
                Some(from_s..from_s + number("duration_s")?)
            }
            ResultKind::Ischemia => Some(number("onset_s")?..number("end_s")?),
            _ => None,
        }
    }
}

impl ResultReader {
    /// The whole table of `R`.
    pub fn rows<R: Row>(&self) -> Result<Rows<R>> {
        self.typed(self.current_table(R::SCHEMA.name)?)
    }

    /// A whole table, whose columns mean what those of their names do today.
    pub fn current_table(&self, name: &str) -> Result<Table> {
        let mut table = self.table(name)?;
        if self.about.is_before_0_6() {
            // That was of Student's test, and the first release had no twin of it.
            let place = |column: &str| table.columns().position(|own| own == column);
            if let Some((adjusted, _)) = place("p_holm").zip(place("p_student")) {
                table.empty_column(adjusted);
            }
            TWINS.iter().for_each(|(column, twin)| table.exchange_names(column, twin));
        }
        Ok(table)
    }

    /// The same for a table that earlier releases did not write.
    pub fn rows_if_any<R: Row>(&self) -> Result<Option<Rows<R>>> {
        self.has_table(R::SCHEMA.name).then(|| self.rows()).transpose()
    }

    /// The table of `R` in pieces of bounded size.
    pub fn pieces<R: Row>(&self) -> Result<impl Iterator<Item = Result<Rows<R>>>> {
        let (_, pieces) = self.stream(R::SCHEMA.name)?;
        Ok(pieces.map(|piece| self.typed(piece?)))
    }

    fn typed<R: Row>(&self, table: Table) -> Result<Rows<R>> {
        Rows::of(table).map_err(|mismatch| {
            let table = R::SCHEMA.name;
            let problem = match mismatch {
                Mismatch::Missing(column) => format!("its table {table} has no column {column}"),
                Mismatch::Mistyped(column) => {
                    format!("column {column} of its table {table} has the wrong type")
                }
            };
            Error::file(&self.path, problem, "make the result again, with ‹--force›")
        })
    }
}
