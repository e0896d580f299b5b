//! Times as tables hold them: units, clocks, dates and zones.

use super::cells;

pub const DAY_S: f64 = 86_400.0;
const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];

/// The seconds in a unit whose name can mean nothing else.
pub fn seconds_in(unit: &str) -> Option<f64> {
    let unit = unit.trim_matches(['[', ']', '(', ')', '.']).to_lowercase();
    let singular = unit.strip_suffix('s').filter(|singular| singular.chars().count() > 1).unwrap_or(&unit);
    match singular {
        "s" | "sec" | "second" => Some(1.0),
        "ms" | "msec" | "milli" | "millisec" | "millisecond" => Some(1e-3),
        "us" | "µs" | "μs" | "usec" | "µsec" | "μsec" | "micro" | "microsec" | "microsecond" => {
            Some(1e-6)
        }
        "ns" | "nsec" | "nanosecond" => Some(1e-9),
        "min" | "minute" => Some(60.0),
        "hour" => Some(3600.0),
        _ => None,
    }
}

/// The same for a column that is known to be the time. Elsewhere `HR` is a rate and `d` a catheter's pole.
pub fn seconds_in_time_column(unit: &str) -> Option<f64> {
    match unit.to_lowercase().as_str() {
        "h" | "hr" | "hrs" => Some(3600.0),
        "d" | "day" | "days" => Some(DAY_S),
        unit => seconds_in(unit),
    }
}

/// Days since the start of 1970; `None` for a date that no month has room for.
pub fn day_number(year: i64, month: i64, day: i64) -> Option<i64> {
    if !(0..=9999).contains(&year) || !(1..=12).contains(&month) || !(1..=31).contains(&day) {
        return None;
    }
    // In a year that starts in March, the leap day is the last, and each five months have 153 days.
    let years = year - i64::from(month < 3);
    let months = (month + 9) % 12;
    let leap_days = years.div_euclid(4) - years.div_euclid(100) + years.div_euclid(400);
    const BEFORE_1970: i64 = 719_469;
    Some(365 * years + leap_days + (153 * months + 2) / 5 + day - BEFORE_1970)
}

/// The day that a date stands for if its day comes before its month, and if it comes after.
fn readings(date: &str) -> [Option<i64>; 2] {
    let number = |part: &str| {
        let month = MONTHS.iter().position(|month| part.to_lowercase().starts_with(month));
        month.map(|index| index as i64 + 1).or_else(|| part.parse().ok())
    };
    let parts: Vec<&str> = date.split(['-', '/', '.', ' ', ',']).filter(|part| !part.is_empty()).collect();
    let numbers: Option<Vec<i64>> = parts.iter().map(|part| number(part)).collect();
    let Some(&[first, second, third]) = numbers.as_deref() else { return [None; 2] };
    let is_word = |index: usize| parts[index].parse::<i64>().is_err();
    if parts[0].len() == 4 && !is_word(0) {
        return [day_number(first, second, third); 2];
    }
    [
        day_number(third, second, first).filter(|_| !is_word(0)),
        day_number(third, first, second).filter(|_| !is_word(1) && !date.contains('.')),
    ]
}

pub fn is_date(cell: &str) -> bool {
    readings(cell).iter().any(Option::is_some)
}

/// Where day and month could be either way round, the reading with the shorter pause counts.
pub fn days_between(earlier: &str, later: &str) -> Option<i64> {
    // pandas writes a span of time as "1 days 02:00:00".
    let counted = |date: &str| date.strip_suffix(" days")?.parse::<u16>().ok().map(i64::from);
    if let Some((from, to)) = counted(earlier).zip(counted(later)) {
        return Some(to - from);
    }
    let steps = readings(earlier).into_iter().zip(readings(later)).filter_map(|(from, to)| Some(to? - from?));
    steps.min_by_key(|&days| (days < 0, days))
}

/// A cell that gives a time.
pub struct Moment<'a> {
    /// Empty if there is none.
    pub date: &'a str,
    /// The number or the clock alone.
    pub digits: &'a str,
    /// From the start of the date, in UTC if a zone is given.
    pub seconds: f64,
}

impl<'a> Moment<'a> {
    /// `SS.sss`, `MM:SS.sss` or `HH:MM:SS.sss`. A clock may have a date, AM or PM, and a zone.
    pub fn parse(cell: &'a str) -> Option<Self> {
        let cell = cell.trim_matches(['[', ']']);
        let Some(colon) = cell.find(':') else {
            return Some(Self { date: "", digits: cell, seconds: cells::number(cell)? });
        };
        let start = cell[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len();
        let after =
            cell[start..].trim_start_matches(|c: char| c.is_ascii_digit() || matches!(c, ':' | '.' | ','));
        let digits = &cell[start..cell.len() - after.len()];
        let mut seconds =
            digits.split(':').try_fold(0.0, |total, part| Some(total * 60.0 + cells::number(part)?))?;

        let mut date = cell[..start].trim_end_matches([' ', 'T', '_', ',']);
        if date == "-" {
            return Some(Self { date: "", digits, seconds: -seconds });
        }
        for word in after.split_whitespace() {
            const NOON_S: f64 = DAY_S / 2.0;
            match word {
                "AM" | "am" => seconds %= NOON_S,
                "PM" | "pm" => seconds = seconds % NOON_S + NOON_S,
                _ if date.is_empty() && is_date(word) => date = word,
                _ => seconds -= zone_offset_s(word)?,
            }
        }
        let is_one_cell = !date.contains([',', ';', '|', '\t']) || is_date(date);
        is_one_cell.then_some(Self { date, digits, seconds })
    }
}

/// Of `Z`, `+01:00`, `-0500` or `UTC+2`. A zone that is only named counts as UTC.
fn zone_offset_s(zone: &str) -> Option<f64> {
    let offset = zone.trim_start_matches(|c: char| c.is_ascii_uppercase());
    let Some(digits) = offset.strip_prefix(['+', '-']) else { return offset.is_empty().then_some(0.0) };
    let (hours, minutes) =
        digits.split_once(':').or_else(|| digits.split_at_checked(2)).unwrap_or((digits, ""));
    let minutes: u8 = if minutes.is_empty() { 0 } else { minutes.parse().ok()? };
    let size_s = 3600.0 * f64::from(hours.parse::<u8>().ok()?) + 60.0 * f64::from(minutes);
    Some(if offset.starts_with('-') { -size_s } else { size_s })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn moments() {
        for (cell, date, seconds) in [
            ("2020-01-01T01:02:03.5Z", "2020-01-01", 3723.5),
            ("2020-01-01 02:02:03,5+01:00", "2020-01-01", 3723.5),
            ("01-Mar-2024 00:02:03.5 -0100", "01-Mar-2024", 3723.5),
            ("[01:02:03.500 21/03/2024]", "21/03/2024", 3723.5),
            ("3/1/2024 12:00:01 AM", "3/1/2024", 1.0),
            ("1:00:00 PM", "", 46_800.0),
            ("-0:01.5", "", -1.5),
        ] {
            let moment = Moment::parse(cell).unwrap();
            assert_eq!((moment.date, moment.seconds), (date, seconds), "{cell}");
        }
        assert!(
            ["Start: 10", "1,2,2024-03-01 10:00", "10:00 o'clock"]
                .iter()
                .all(|cell| Moment::parse(cell).is_none())
        );
    }

    #[test]
    fn days() {
        assert_eq!([day_number(1970, 1, 1), day_number(2000, 3, 1)], [Some(0), Some(11_017)]);
        for (earlier, later, days) in [
            ("2024-02-28", "2024-03-01", 2),
            ("01/03/2024", "02/03/2024", 1),
            ("03/01/2024", "03/02/2024", 1),
            ("31.12.23", "01.01.24", 1),
            ("Feb 1, 2023", "Mar 1, 2023", 28),
            ("0 days", "2 days", 2),
            ("2024-03-02", "2024-03-01", -1),
        ] {
            assert_eq!(days_between(earlier, later), Some(days), "{earlier}");
        }
    }
}
