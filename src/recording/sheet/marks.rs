//! Whether a table's commas and points are decimal marks or group its digits. `1,234` could be
//! either, so it is settled by the table's other numbers.

use super::cells::Cell;
use super::decimal::Decimal;
use super::grouping::{MARKS, Use, use_of};

/// The first line on which a mark has each use.
#[derive(Default, Clone, Copy)]
struct Lines {
    decimal: Option<usize>,
    grouping: Option<usize>,
    either: Option<usize>,
}

/// What the numbers of one column show.
#[derive(Default, Clone)]
pub struct Marks {
    lines: [Lines; 2],
    /// A writer that gives every fraction three decimals gives them to whole numbers too.
    has_bare_tens: bool,
}

pub enum Verdict {
    Decimal,
    GroupedBy(char),
    /// Each comma, from this line on, could be either.
    Ambiguous {
        line: usize,
    },
    Mixed {
        point_line: usize,
        comma_line: usize,
    },
}

impl Marks {
    /// `is_whole` is for a column that is known to hold counts.
    pub fn new(is_whole: bool) -> Self {
        Self { has_bare_tens: is_whole, ..Self::default() }
    }

    /// Whether a number that is written so has nothing new to show.
    #[inline(always)]
    pub fn knows(&self, decimal: Decimal) -> bool {
        match decimal.mark {
            Some(mark) => self.lines[usize::from(mark == b',')].decimal.is_some(),
            None => self.has_bare_tens,
        }
    }

    /// `cell` is a number.
    #[inline]
    pub fn note(&mut self, cell: &Cell, line: usize) {
        if !cell.decimal.is_some_and(|decimal| self.knows(decimal)) {
            self.note_text(&cell.text, line);
        }
    }

    fn note_text(&mut self, cell: &str, line: usize) {
        let mut is_bare = true;
        for (lines, mark) in self.lines.iter_mut().zip(MARKS).filter(|(_, mark)| cell.contains(*mark)) {
            is_bare = false;
            if lines.decimal.is_none() {
                match use_of(mark, cell) {
                    Use::Decimal => &mut lines.decimal,
                    Use::Grouping => &mut lines.grouping,
                    Use::Either => &mut lines.either,
                }
                .get_or_insert(line);
            }
        }
        self.has_bare_tens =
            self.has_bare_tens || is_bare && cell.bytes().filter(u8::is_ascii_digit).count() > 1;
    }

    /// For the columns of values. `hint` is a column, such as the time, that need not agree with them.
    pub fn verdict(columns: &[&Self], hint: &Self) -> Verdict {
        let first = |mark: usize, line: fn(&Lines) -> Option<usize>| {
            columns.iter().filter_map(|column| line(&column.lines[mark])).min()
        };
        let is_decimal =
            |mark: usize| first(mark, |lines| lines.decimal).or(hint.lines[mark].decimal).is_some();
        let groups = |mark: usize| {
            let is_shown =
                columns.iter().any(|column| column.has_bare_tens && column.lines[mark].either.is_some());
            !is_decimal(mark)
                && (is_shown || is_decimal(1 - mark) || first(mark, |lines| lines.grouping).is_some())
        };
        let used = [0, 1].map(|mark| first(mark, |lines| lines.decimal.or(lines.either)));
        match (used, [0, 1].map(|mark| used[mark].is_some() && groups(mark))) {
            (_, [true, false]) => Verdict::GroupedBy('.'),
            (_, [false, true]) => Verdict::GroupedBy(','),
            ([Some(point_line), Some(comma_line)], _) => Verdict::Mixed { point_line, comma_line },
            ([None, Some(line)], _) if !is_decimal(1) => Verdict::Ambiguous { line },
            _ => Verdict::Decimal,
        }
    }
}

/// Whether a cell is a number such as `1,234`.
pub fn has_doubtful_comma(cell: &str) -> bool {
    use_of(',', cell) == Use::Either
}
