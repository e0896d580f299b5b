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

/// Some are a part of others, and are spoiled with those.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Values {
    Bands,
    StandardErrors,
    LatePotentials,
    /// Those that are held against limits in µV.
    BandFalls,
    /// With their modulation.
    Slopes,
    Angles,
    /// With the amplitudes of the waves.
    Levels,
    /// With the ST shift of an occlusion.
    Episodes,
    /// The times of the waves within a beat.
    Intervals,
    Qt,
    /// Where the waves lie in each beat of a channel, whichever lead that really is.
    Marks,
    Rhythm,
    Variability,
}

fn spoiled_by(doubt: Doubt) -> &'static [Values] {
    use Values::*;
    match doubt {
        Doubt::Notch => &[LatePotentials],
        Doubt::SamplesLost => &[Variability],
        Doubt::Repeated => &[StandardErrors, Variability],
        Doubt::Uncalibrated => &[LatePotentials, BandFalls, Angles, Episodes],
        Doubt::Slipping => &[Bands],
        Doubt::HighPass => &[Levels, Qt],
        Doubt::Inverted => &[Slopes, Levels],
        Doubt::SteepHighPass | Doubt::OutOfStep => &[LatePotentials, Slopes, Levels, Intervals],
        Doubt::Unit | Doubt::Turned | Doubt::InvertedSource | Doubt::GainChange => &[Bands, Slopes, Levels],
        Doubt::Reversal | Doubt::RecorderChange | Doubt::BandsFiltered => &[Bands, Slopes, Levels, Intervals],
        Doubt::Rate | Doubt::Unrelated | Doubt::Unknown(_) => {
            &[Bands, Slopes, Levels, Intervals, Marks, Rhythm]
        }
    }
}

fn spoils(doubt: Doubt, values: Values) -> bool {
    spoiled_by(doubt).iter().any(|&spoiled| spoiled == values || spoiled == values.whole())
}

pub fn spoiled_in_words(doubt: Doubt) -> String {
    let words: Vec<&str> = spoiled_by(doubt).iter().map(|values| values.in_words()).collect();
    match words.split_last() {
        Some((last, others @ [_, ..])) => format!("{} and {last}", others.join(", ")),
        _ => words.concat(),
    }
}

impl Values {
    /// Those that a table may hold. Where several are spoiled, the last gives a row its status.
    const IN_TABLES: [Self; 10] = [
        Self::Marks,
        Self::Qt,
        Self::Intervals,
        Self::Angles,
        Self::Levels,
        Self::Slopes,
        Self::StandardErrors,
        Self::Bands,
        Self::Variability,
        Self::Rhythm,
    ];

    /// What they are a part of, or else themselves.
    fn whole(self) -> Self {
        match self {
            Self::StandardErrors | Self::LatePotentials | Self::BandFalls => Self::Bands,
            Self::Angles => Self::Slopes,
            Self::Episodes => Self::Levels,
            Self::Qt => Self::Intervals,
            Self::Variability => Self::Rhythm,
            whole => whole,
        }
    }

    fn in_words(self) -> &'static str {
        match self {
            Self::Bands => "bands",
            Self::StandardErrors => "standard errors",
            Self::LatePotentials => "late potentials",
            Self::BandFalls => "falls of the bands",
            Self::Slopes => "slopes",
            Self::Angles => "angles",
            Self::Levels => "levels",
            Self::Episodes => "ST episodes",
            Self::Intervals => "intervals",
            Self::Qt => "QT",
            Self::Marks => "marks",
            Self::Rhythm => "rhythm",
            Self::Variability => "measures of HRV",
        }
    }

    /// `None` for a column that counts, names or places its row.
    fn in_column(table: &str, Column { name, kind, unit, .. }: &Column) -> Option<Self> {
        let is_of_bands = [HfqrsRow::SCHEMA.name, TrendRow::SCHEMA.name].contains(&table);
        match (*name, *unit) {
            _ if !matches!(kind, Kind::Single | Kind::Double) => None,
            (_, "s") => None,
            _ if is_of_bands && (name.contains("_se") || name.contains("least_change")) => {
                Some(Self::StandardErrors)
            }
            _ if is_of_bands => Some(Self::Bands),
            _ if table == WaveRow::SCHEMA.name => Some(Self::Marks),
            ("sdnn_ms" | "rmssd_ms", _) => Some(Self::Variability),
            ("qt_ms" | "qtcf_ms" | "t_peak_ms" | "t_off_ms", _) => Some(Self::Qt),
            (_, "ms") => Some(Self::Intervals),
            _ if table == RhythmRow::SCHEMA.name => Some(Self::Rhythm),
            (_, "µV/ms") => Some(Self::Slopes),
            (_, "°") => Some(Self::Angles),
            (_, "µV") => Some(Self::Levels),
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

    pub fn add_to_all(&mut self, doubt: Doubt, span_s: Range<f64>) {
        self.all.push(Void { doubt, lead: None, span_s });
    }

    pub fn add(&mut self, doubt: Doubt, lead: &str, span_s: Range<f64>) {
        let other_way_up = (lead == "aVR").then_some(INVERTED_AVR);
        let void = |lead: &str| Void { doubt, lead: Some(lead.to_owned()), span_s: span_s.clone() };
        self.all.extend([lead].into_iter().chain(other_way_up).map(void));
    }

    /// Gives a mean over some leads the doubts of their bands.
    pub fn add_mean(&mut self, mean: &str, leads: &[&str]) {
        let is_of_member = |void: &&Void| void.lead.as_deref().is_some_and(|lead| leads.contains(&lead));
        let members = self.all.iter().filter(is_of_member).filter(|void| spoils(void.doubt, Values::Bands));
        let inherited: Vec<Void> =
            members.map(|void| Void { lead: Some(mean.to_owned()), ..void.clone() }).collect();
        self.all.extend(inherited);
    }

    pub fn retain(&mut self, is_kept: impl Fn(Doubt) -> bool) {
        self.all.retain(|void| is_kept(void.doubt));
    }

    /// Takes back one doubt of a lead.
    pub fn spare(&mut self, doubt: Doubt, lead: &str) {
        self.all.retain(|void| void.doubt != doubt || void.lead.as_deref() != Some(lead));
    }

    /// What spoils some values of a lead at any time in a span. With no name, what spoils those of all leads.
    pub fn doubt(&self, lead: &str, span_s: &Range<f64>, values: Values) -> Option<Doubt> {
        let is_spoiling = |void: &&Void| {
            void.span_s.start <= span_s.end
                && void.span_s.end > span_s.start
                && spoils(void.doubt, values)
                && void.lead.as_deref().is_none_or(|own| own == lead)
        };
        self.all.iter().find(is_spoiling).map(|void| void.doubt)
    }

    /// The same where the values are not kept.
    pub fn voiding(&self, lead: &str, span_s: &Range<f64>, values: Values) -> Option<Doubt> {
        self.doubt(lead, span_s, values).filter(|_| !self.keeps_values)
    }

    pub fn voids_episodes(&self) -> bool {
        self.all.iter().any(|void| spoils(void.doubt, Values::Episodes)) && !self.keeps_values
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
        for values in Values::IN_TABLES {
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
