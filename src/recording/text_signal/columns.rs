//! What each column of a text signal is: a signal, the time, a sample counter, or none of them.

use crate::recording::sheet::cells;
use crate::recording::sheet::times::{Moment, is_date, seconds_in, seconds_in_time_column};
use crate::recording::{leads, units};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Role {
    Signal,
    /// Time, with the seconds in its unit where the file gives one.
    Time(Option<f64>),
    /// The date of a time of day in another column.
    Date,
    /// Values that rise as time does, under a heading that does not say so.
    Ramp,
    /// The number of the sample.
    Counter,
    /// A label, or an empty column.
    Other,
}

pub struct Column {
    pub name: String,
    pub unit: String,
    pub role: Role,
}

/// These say what a time counts from, and leave its unit open.
const ORIGIN_WORDS: &str = "utc gmt unix posix epoch local relative rel absolute abs elapsed";

pub fn is_value(cell: &str) -> bool {
    Moment::parse(cell).is_some_and(|moment| !moment.seconds.is_nan())
}

/// Whether nearly every number is one more than the one before.
pub fn counts_up(numbers: &[f64]) -> bool {
    let ones = numbers.windows(2).filter(|pair| pair[1] - pair[0] == 1.0).count();
    10 * ones > 9 * numbers.len().saturating_sub(1)
}

/// Whether the numbers never fall and rise at one pace, as no ECG does.
fn is_ramp(numbers: &[f64]) -> bool {
    const STRIDES: usize = 8;
    let stride = numbers.len() / (STRIDES + 1);
    let mut rises: Vec<f64> = (0..STRIDES).map(|n| numbers[(n + 1) * stride] - numbers[n * stride]).collect();
    rises.sort_by(f64::total_cmp);
    // The two largest may hold gaps.
    numbers.is_sorted() && rises[0] > 0.0 && rises[STRIDES - 3] < 1.3 * rises[0]
}

impl Column {
    /// From its heading, its cell in the row of units, and its first values.
    pub fn describe(heading: &str, unit: &str, values: &[&str]) -> Self {
        let (mut name, mut own_unit) = cells::heading_and_unit(heading);
        // The brackets of "V1(22)" or "Lead I (Einthoven)" hold no unit.
        if units::microvolts(own_unit).is_none() && leads::known(heading).is_some() {
            own_unit = "";
        }
        if let Some((before, after)) = name.rsplit_once(['_', '/', ' '])
            && own_unit.is_empty()
            && (after != "V" && units::microvolts(after).is_some() || seconds_in(after).is_some())
        {
            (name, own_unit) = (before.trim(), after);
        }
        let unit = if own_unit.is_empty() { unit.trim_matches(['[', ']', '(', ')']) } else { own_unit };
        // LabChart labels its rows, as in "UnitName=", above the time column.
        let unit = if unit.ends_with('=') { "" } else { unit };
        let lower = name.to_lowercase();
        let is_clock = values.iter().any(|cell| cell.contains(':') && is_value(cell));
        let time_unit = if is_clock { Some(1.0) } else { seconds_in(unit).or(seconds_in(name)) };
        let numbers: Vec<f64> = values.iter().filter_map(|cell| cells::number(cell)).collect();
        // Whatever its heading, a column shows what it is by its values, unless it is said to be a lead.
        let may_be_an_axis =
            numbers.len() >= 100 && unit.is_empty() && (lower == "x" || !leads::is_ecg(name));
        let role = if values.first().is_some_and(|cell| is_date(cell)) {
            Role::Date
        } else if time_unit.is_some() || lower == "t" || lower.contains("time") || lower == "zeit" {
            let last_word = || leads::words(if unit.is_empty() { name } else { unit }).pop();
            Role::Time(time_unit.or_else(|| {
                seconds_in_time_column(&last_word().filter(|_| !unit.contains(|c: char| c.is_ascii_digit()))?)
            }))
        } else if 2 * numbers.len() < values.len()
            || name.is_empty() && values.iter().all(|cell| cell.is_empty())
        {
            Role::Other
        } else if may_be_an_axis && counts_up(&numbers)
            || ["sample", "samples", "sample #", "index", "n"].contains(&lower.as_str())
        {
            if counts_up(&numbers) { Role::Counter } else { Role::Other }
        } else if may_be_an_axis && is_ramp(&numbers) {
            Role::Ramp
        } else {
            Role::Signal
        };
        Self { name: name.to_owned(), unit: unit.to_owned(), role }
    }

    pub fn has_unknown_time_unit(&self) -> bool {
        self.role == Role::Time(None)
            && leads::words(&self.unit).iter().any(|word| !leads::is_among(word, ORIGIN_WORDS))
    }
}
