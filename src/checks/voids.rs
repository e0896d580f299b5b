//! Which values each doubt spoils. Every output follows from [`spoiled_by`].

use std::ops::Range;

use crate::error::Result;
use crate::recording::leads::INVERTED_AVR;
use crate::results::Table;
use crate::results::file::{Curves, Sink};
use crate::results::row::Row;
use crate::results::statuses::Doubt;
use crate::results::table::{Column, Kind, LEAD_COLUMN, Record, Schema, TIME_COLUMN};
use crate::results::tables::analysis::{HfqrsRow, RhythmRow, TrendRow, WaveRow};

pub const ALWAYS_S: Range<f64> = f64::MIN..f64::MAX;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Values {
    /// With the late potentials.
    Bands,
    /// With the angles, and their modulation.
    Slopes,
    /// With the amplitudes of the waves, and the ST episodes.
    Levels,
    /// The times of the waves within a beat.
    Intervals,
    /// Where the waves lie in each beat of a channel, whichever lead that really is.
    Marks,
    Rhythm,
}

fn spoiled_by(doubt: Doubt) -> &'static [Values] {
    use Values::{Bands, Intervals, Levels, Marks, Rhythm, Slopes};
    match doubt {
        Doubt::Inverted => &[Slopes, Levels],
        Doubt::Unit | Doubt::Turned | Doubt::InvertedSource => &[Bands, Slopes, Levels],
        Doubt::Reversal => &[Bands, Slopes, Levels, Intervals],
        Doubt::Rate | Doubt::Unknown(_) => &[Bands, Slopes, Levels, Intervals, Marks, Rhythm],
    }
}

impl Values {
    /// `None` for a column that counts, names or places its row.
    fn in_column(table: &str, column: &Column) -> Option<Self> {
        match column.unit {
            _ if !matches!(column.kind, Kind::Single | Kind::Double) => None,
            "s" => None,
            _ if [HfqrsRow::SCHEMA.name, TrendRow::SCHEMA.name].contains(&table) => Some(Self::Bands),
            _ if table == RhythmRow::SCHEMA.name => Some(Self::Rhythm),
            _ if table == WaveRow::SCHEMA.name => Some(Self::Marks),
            "µV/ms" | "°" => Some(Self::Slopes),
            "µV" => Some(Self::Levels),
            "ms" => Some(Self::Intervals),
            _ => None,
        }
    }
}

#[derive(Clone)]
struct Void {
    doubt: Doubt,
    /// `None` for the whole recording.
    lead: Option<String>,
    span_s: Range<f64>,
}

/// The doubts of a run, the gravest first.
#[derive(Clone, Default)]
pub struct Voids {
    all: Vec<Void>,
    /// Doubted values are kept, and only get their status.
    pub keeps_values: bool,
}

impl Voids {
    pub fn new(keeps_values: bool) -> Self {
        Self { all: Vec::new(), keeps_values }
    }

    pub fn add_everywhere(&mut self, doubt: Doubt) {
        self.all.push(Void { doubt, lead: None, span_s: ALWAYS_S });
    }

    pub fn add(&mut self, doubt: Doubt, lead: &str, span_s: Range<f64>) {
        let other_way_up = (lead == "aVR").then_some(INVERTED_AVR);
        let void = |lead: &str| Void { doubt, lead: Some(lead.to_owned()), span_s: span_s.clone() };
        self.all.extend([lead].into_iter().chain(other_way_up).map(void));
    }

    /// Gives a mean over some leads the doubts of their bands.
    pub fn add_mean(&mut self, mean: &str, leads: &[&str]) {
        let is_of_member = |void: &&Void| void.lead.as_deref().is_some_and(|lead| leads.contains(&lead));
        let members = self
            .all
            .iter()
            .filter(is_of_member)
            .filter(|void| spoiled_by(void.doubt).contains(&Values::Bands));
        let inherited: Vec<Void> =
            members.map(|void| Void { lead: Some(mean.to_owned()), ..void.clone() }).collect();
        self.all.extend(inherited);
    }

    /// Takes back one doubt of a lead.
    pub fn spare(&mut self, doubt: Doubt, lead: &str) {
        self.all.retain(|void| void.doubt != doubt || void.lead.as_deref() != Some(lead));
    }

    /// What spoils some values of a lead at any time in a span. With no name, what spoils those of all leads.
    pub fn doubt(&self, lead: &str, span_s: &Range<f64>, values: Values) -> Option<Doubt> {
        let spoils = |void: &&Void| {
            void.span_s.start <= span_s.end
                && void.span_s.end > span_s.start
                && spoiled_by(void.doubt).contains(&values)
                && void.lead.as_deref().is_none_or(|own| own == lead)
        };
        self.all.iter().find(spoils).map(|void| void.doubt)
    }

    /// The same where the values are not kept.
    pub fn voiding(&self, lead: &str, span_s: &Range<f64>, values: Values) -> Option<Doubt> {
        self.doubt(lead, span_s, values).filter(|_| !self.keeps_values)
    }

    /// Every doubt spoils those.
    pub fn voids_levels(&self) -> bool {
        !self.all.is_empty() && !self.keeps_values
    }

    /// Empties the spoiled cells of a table of `R`, and gives their rows the doubt as a status.
    pub fn applied<R: Row>(&self, mut table: Table) -> Table {
        self.apply(&R::SCHEMA, &mut table);
        table
    }

    /// The same for rows that were stored before the doubts were known.
    pub fn revise<R: Row>(&self, sink: &mut dyn Sink) -> Result<()> {
        if self.all.is_empty() {
            return Ok(());
        }
        sink.revise(R::SCHEMA.name, &|table| self.apply(&R::SCHEMA, table))
    }

    /// Without the rows that are void.
    pub fn curves(&self, mut curves: Curves, values: Values) -> Option<Curves> {
        curves.retain(|lead| self.voiding(lead, &ALWAYS_S, values).is_none());
        (!curves.rows.is_empty()).then_some(curves)
    }

    fn apply(&self, schema: &Schema, table: &mut Table) {
        if self.all.is_empty() {
            return;
        }
        let columns = (schema.columns)();
        let kinds: Vec<Option<Values>> =
            columns.iter().map(|column| Values::in_column(schema.name, column)).collect();
        for values in
            [Values::Marks, Values::Intervals, Values::Levels, Values::Slopes, Values::Bands, Values::Rhythm]
        {
            let places: Vec<usize> = (0..kinds.len()).filter(|&place| kinds[place] == Some(values)).collect();
            if !places.is_empty() {
                let doubt = |row: Record| self.doubt(row.text(LEAD_COLUMN), &span_of(row), values);
                table.void(&places, self.keeps_values, doubt);
            }
        }
    }
}

fn span_of(row: Record) -> Range<f64> {
    let start_s = row.number(TIME_COLUMN).or_else(|| row.number("start_s"));
    start_s.map_or(ALWAYS_S, |start_s| start_s..row.number("end_s").unwrap_or(start_s))
}
