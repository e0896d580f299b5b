//! Working out a text signal's separator, headings and units from its first lines.

use std::borrow::Cow;

use super::columns::{Column, counts_up, is_value};
use super::titles;
use crate::error::{Error, Result};
use crate::recording::sheet::times::{Moment, is_date, seconds_in};
use crate::recording::sheet::{TextFile, cells};
use crate::recording::{leads, limits, units};

const SAMPLED_LINES: usize = 400;

type Cells<'a> = Vec<Cow<'a, str>>;

pub struct Layout {
    pub separator: char,
    pub columns: Vec<Column>,
    /// The byte position and the line number of the first row of samples.
    pub first_row: (u64, usize),
    /// A header says that the samples are whole numbers.
    pub holds_counts: bool,
}

fn is_comment_or_empty(cells: &[Cow<str>]) -> bool {
    cells.iter().all(|cell| cell.is_empty()) || cells::opens_comment(&cells[0])
}

fn words(cells: &[Cow<str>]) -> usize {
    cells.iter().filter(|cell| Moment::parse(cell).is_none() && !is_date(cell)).count()
}

/// A row of samples has numbers, and more of them than words.
fn is_data(cells: &[Cow<str>]) -> bool {
    let values = cells.iter().filter(|cell| is_value(cell)).count();
    !is_comment_or_empty(cells) && values > 0 && values >= words(cells)
}

impl Layout {
    /// The cells of a line, unless it is no row of samples.
    #[inline(always)]
    pub fn row<'a>(&self, line: &'a str) -> Option<cells::Cells<'a>> {
        let opens_with_number = line.trim_ascii_start().starts_with(|c: char| c.is_ascii_digit() || c == '-');
        // In a single column, `""` is how a missing sample is told from an empty line.
        let is_row =
            opens_with_number || !is_comment_or_empty(&cells::split(line, self.separator)) || line == "\"\"";
        is_row.then(|| cells::Cells::new(line, self.separator))
    }

    /// `wanted` are the leads that the user asks for.
    pub fn detect(text: &TextFile, wanted: &[String]) -> Result<Self> {
        let path = &text.file.path;
        let mut lines: Vec<(u64, String)> = Vec::new();
        text.for_each_line(0, |position, line| {
            lines.push((position, line.to_owned()));
            Ok(lines.len() < SAMPLED_LINES && position < 4 * limits::LINE_BYTES as u64)
        })?;
        let split =
            |separator| lines.iter().map(|(_, line)| cells::split(line, separator)).collect::<Vec<_>>();
        let wide_rows =
            |&separator: &char| split(separator).iter().filter(|r| r.len() > 1 && is_data(r)).count();
        let most = cells::SEPARATORS.iter().map(wide_rows).max().unwrap_or(0);
        let single_rows = split('\t').iter().filter(|row| row.len() == 1 && is_data(row)).count();
        // The order settles ties: with semicolons between the cells, commas are decimal commas.
        let widest = cells::SEPARATORS.into_iter().find(|separator| 10 * wide_rows(separator) >= 9 * most);
        let mut separator = widest.filter(|_| 2 * most > single_rows).unwrap_or('\t');
        let mut rows = split(separator);
        let no_samples = || {
            let cure =
                "give an HDF5, WFDB, EDF or BDF recording, or text with a column of numbers for each lead";
            Error::file(path, "not a recording: it is text without columns of samples", cure)
        };
        let mut first = first_data_row(&rows).ok_or_else(no_samples)?;

        // "1,5" on every line is either one column with decimal commas or two of integers.
        let heading_width = rows[..first].iter().rev().find(|row| !is_comment_or_empty(row)).map(Vec::len);
        if separator == ',' && 2 * single_rows > most && heading_width != Some(2) {
            if heading_width.is_none() {
                let problem = "its commas could be decimal commas or separate two columns";
                return Err(Error::file(path, problem, "add a heading row that names each column"));
            }
            separator = '\t';
            rows = split(separator);
            first = first_data_row(&rows).ok_or_else(no_samples)?;
        }

        // A lone row of dashes under the headings stands for their units, and is no missing sample.
        let is_dashes = rows[first].iter().all(|cell| cell == "-")
            && first.checked_sub(1).is_some_and(|above| !is_unit_row(&rows[above]));
        if (is_dashes || first == 0 && numbers_the_columns(&rows[0]))
            && rows.get(first + 1).is_some_and(|row| is_data(row))
        {
            first += 1;
        }

        let data: Vec<&Vec<Cow<str>>> = rows[first..].iter().filter(|row| is_data(row)).collect();
        let width = data.first().ok_or_else(no_samples)?.len();
        if width > limits::CHANNELS {
            let cure = "write one sample on each line, with a column for each lead";
            return Err(Error::file(path, format_args!("it has {width} columns"), cure));
        }
        let above: Vec<_> =
            rows[..first].iter().rev().filter(|row| row.iter().any(|cell| !cell.is_empty())).collect();
        let [headings, unit_row] = headings_and_units(&above, width);
        let values = |index: usize| {
            data.iter().filter_map(|row| row.get(index)).map(|cell| &**cell).collect::<Vec<_>>()
        };
        let used =
            |row: &[Cow<str>]| row.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
        let used_width = data.iter().map(|row| used(row)).max().unwrap_or(width);
        // A line with one cell above several columns is a title, and so is a comment that does not fit.
        let headings =
            headings.filter(|row| used(row) == used_width || used(row) > 1 && !is_comment_or_empty(row));
        let mut headings =
            headings.map(|row| if separator == cells::SPACES { with_units_joined(row) } else { row.clone() });
        if let Some(title) = headings.take_if(|row| used(row) == used_width && titles::is_title(row, wanted))
        {
            headings = titles::unit_in(&title).map(|unit| vec![format!("({unit})").into()]);
        }
        // R gives its column of row numbers no heading.
        if let Some(headings) = headings.as_mut().filter(|row| row.len() + 1 == width)
            && counts_up(&values(0).into_iter().filter_map(cells::number).collect::<Vec<_>>())
        {
            headings.insert(0, "index".into());
        }
        let headings = headings.as_ref();
        if let Some(count) =
            headings.map(|row| used(row)).filter(|&count| count < used_width || count > width)
        {
            let problem = format_args!("it has {count} headings over {used_width} columns");
            return Err(Error::file(
                path,
                problem,
                "give each column one heading, and with decimal commas use `;`",
            ));
        }
        let cell = |row: Option<&Vec<Cow<str>>>, index: usize| {
            row.and_then(|row| row.get(index))
                .map_or(String::new(), |c| c.trim_start_matches(['#', ' ']).to_owned())
        };
        let describe =
            |index: usize| Column::describe(&cell(headings, index), &cell(unit_row, index), &values(index));
        Ok(Self {
            separator,
            columns: (0..width).map(describe).collect(),
            first_row: (lines[first].0, first + 1),
            holds_counts: false,
        })
    }
}

/// The first row of samples: it has the usual width, and no line of text comes soon after it,
/// which tells it from a title line such as `rate,500`.
fn first_data_row(rows: &[Vec<Cow<str>>]) -> Option<usize> {
    let mut widths: Vec<usize> = rows.iter().filter(|row| is_data(row)).map(Vec::len).collect();
    widths.sort_unstable();
    let width = *widths.get(widths.len() / 2).filter(|_| widths.len() > 1)?;
    let usual_words = rows.iter().filter(|row| is_data(row)).map(|row| words(row)).min()?;
    let is_sample =
        |row: &Vec<Cow<str>>| row.len() == width && words(row) <= usual_words && !is_comment_or_empty(row);
    let first = (0..rows.len()).find(|&index| {
        let mut following = rows[index..].iter().filter(|row| !is_comment_or_empty(row)).take(4);
        is_sample(&rows[index]) && following.all(|row| is_data(row) || words(row) == 0)
    })?;
    // A spoilt row just under the headings is a row of samples too, and is refused as one.
    let spoilt = rows[..first].iter().rev().take_while(|row| row.len() == width && is_data(row)).count();
    let has_headings = (first - spoilt)
        .checked_sub(1)
        .is_some_and(|above| rows[above].len() == width && words(&rows[above]) > 0);
    Some(if has_headings && width > 1 { first - spoilt } else { first })
}

fn is_unit_row(row: &[Cow<str>]) -> bool {
    // A lone "V" is as likely the name of a lead.
    let voltages = || row.iter().filter(|cell| units::microvolts(cell).is_some());
    let has_lead_names = row.iter().any(|cell| leads::known(cell).is_some());
    let is_placeholder = |cell: &Cow<str>| {
        cell.trim_matches(['[', ']', '(', ')', '-']).is_empty() || seconds_in(cell).is_some()
    };
    voltages().count() > 0 && !has_lead_names && (row.len() > 1 || row[0] != "V")
        || row.iter().all(is_placeholder)
}

/// Whether a row reads 0, 1, 2, …, as pandas heads the columns of an array.
fn numbers_the_columns(row: &[Cow<str>]) -> bool {
    let numbers = &row[usize::from(row[0].is_empty())..];
    row.len() > 2 && numbers.iter().enumerate().all(|(index, cell)| *cell == index.to_string())
}

/// The row of headings and the row of units, from the rows above the samples, the nearest first.
fn headings_and_units<'a>(above: &[&'a Cells<'a>], width: usize) -> [Option<&'a Cells<'a>>; 2] {
    // Rows of ranges or of types may lie under them.
    let is_telling = |row: &Cells| is_unit_row(row) || row.iter().any(|cell| leads::is_ecg(cell));
    let is_remark = |row: &Cells| {
        let is_alike = |cell: &Cow<str>| {
            *cell == row[1] || cell.starts_with(|c: char| c.is_ascii_digit()) && cell.contains(' ')
        };
        width > 2 && row.len() == width && !is_telling(row) && row[1..].iter().all(is_alike)
    };
    let remarks = above.iter().take_while(|row| is_remark(row)).count();
    let has_more = above.get(remarks).is_some_and(|row| row.len() == width && is_telling(row));
    let mut rows = above[if has_more { remarks } else { 0 }..].iter().copied().peekable();
    let units = rows.next_if(|row| is_unit_row(row));
    [rows.next(), units]
}

/// Rejoins the headings that a split at spaces has parted from their units.
fn with_units_joined<'a>(headings: &[Cow<'a, str>]) -> Cells<'a> {
    let mut joined: Cells = Vec::new();
    for cell in headings {
        match joined.last_mut() {
            Some(name) if cell.starts_with(['(', '[']) => name.to_mut().push_str(cell),
            _ => joined.push(cell.clone()),
        }
    }
    joined
}
