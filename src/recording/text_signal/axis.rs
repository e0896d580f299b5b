//! The column that places a text signal's rows in time.

use super::columns::Role;
use super::layout::Layout;
use crate::recording::clock::{Clock, Timing};
use crate::recording::sheet::cells::{self, Cell};
use crate::recording::sheet::marks::Marks;
use crate::recording::sheet::times::{DAY_S, Moment, days_between};

/// The time column, or failing that what stands in for it.
pub struct Axis {
    pub column: usize,
    pub role: Role,
    pub marks: Marks,
    /// Where the dates have a column of their own.
    pub date_column: Option<usize>,
    clock: Clock,
    /// What the latest cell said, and what is added to it for the times that the column has started again.
    latest: f64,
    latest_date: String,
    carried: f64,
}

impl Axis {
    pub fn of(layout: &Layout, rate_hz: Option<f64>) -> Option<Self> {
        let rank = |role: Role| match role {
            Role::Time(_) => Some(0),
            Role::Ramp => Some(1),
            Role::Counter => Some(2),
            Role::Signal | Role::Date | Role::Other => None,
        };
        let ranked =
            layout.columns.iter().enumerate().filter_map(|(index, column)| Some((rank(column.role)?, index)));
        let column = ranked.min()?.1;
        let role = layout.columns[column].role;
        let step =
            if role == Role::Counter { Some(1.0) } else { rate_hz.map(|hz| 1.0 / (hz * unit_s(role))) };
        Some(Self {
            column,
            role,
            marks: Marks::default(),
            date_column: layout.columns.iter().position(|column| column.role == Role::Date),
            clock: Clock::new(step),
            latest: f64::MIN,
            latest_date: String::new(),
            carried: 0.0,
        })
    }

    /// What is wrong with a row, if anything. `cell` is the one in this column, and `beside` that in `date_column`.
    pub fn tick(&mut self, cell: &Cell, beside: Option<&Cell>, line: usize) -> Option<&'static str> {
        let moment = match cell.decimal {
            Some(_) => cell.number().map(|seconds| Moment { date: "", digits: &cell.text, seconds }),
            None => Moment::parse(&cell.text),
        };
        let Some(Moment { date, digits, seconds }) = moment.filter(|moment| moment.seconds.is_finite())
        else {
            return Some("has no time");
        };
        let is_time_of_day = cell.decimal.is_none() && digits.contains(':');
        let date = beside.filter(|_| is_time_of_day && date.is_empty()).map_or(date, |cell| &cell.text);

        let passes_midnight = is_time_of_day && seconds < self.latest - DAY_S / 2.0 && self.latest < DAY_S;
        if date.is_empty() {
            if passes_midnight {
                self.carried += DAY_S;
            } else if self.role == Role::Counter && seconds < self.latest {
                self.carried += self.latest + 1.0 - seconds;
            }
        } else if date != self.latest_date {
            let days =
                if self.latest_date.is_empty() { Some(0) } else { days_between(&self.latest_date, date) };
            let Some(days) = days.or(passes_midnight.then_some(1)) else {
                return Some("has a date that is not of the form 2024-03-31");
            };
            self.carried += DAY_S * days as f64;
            date.clone_into(&mut self.latest_date);
        }
        self.latest = seconds;
        self.marks.note(&Cell { text: digits.into(), ..*cell }, line);

        let known = cell.decimal.and_then(|decimal| Some((decimal.significant_digits()?, decimal.decimals)));
        let (significant, decimals) = known.unwrap_or_else(|| cells::digits(digits));
        self.clock
            .note_digits(if is_time_of_day || self.carried > 0.0 { i32::MAX } else { significant }, decimals);
        (!self.clock.tick(seconds + self.carried)).then_some("goes back in time")
    }

    pub fn finish(self) -> Option<(usize, Timing)> {
        Some((self.column, self.clock.finish(unit_s(self.role))?))
    }
}

fn unit_s(role: Role) -> f64 {
    if let Role::Time(Some(unit_s)) = role { unit_s } else { 1.0 }
}
