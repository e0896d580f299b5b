//! Text on standard output.

use std::io::Write;
use std::path::Path;

use serde::{Serialize, Serializer};
use serde_json::{Map, Value, json};

use crate::batch::Done;
use crate::batch::progress::say;
use crate::compute::Kernels;
use crate::error::{Error, Result};
use crate::results::{Placed, ResultReader};
use crate::studies::Listing;
use crate::text::printable;

pub fn print(text: &str) -> Result<()> {
    let mut out = std::io::stdout().lock();
    out.write_all(text.as_bytes()).and_then(|()| out.flush()).map_err(Error::stdout)
}

pub fn print_lines<T: AsRef<str>>(lines: impl IntoIterator<Item = T>) -> Result<()> {
    print(&lines.into_iter().map(|line| printable(line.as_ref()) + "\n").collect::<String>())
}

pub fn print_json(value: &serde_json::Value) -> Result<()> {
    print(&format!("{value:#}\n"))
}

/// Opens a result, and says so if it is a cohort that is out of date.
pub fn open_and_warn(path: &Path) -> Result<ResultReader> {
    let (result, warning) = ResultReader::open_checked(path)?;
    warning.iter().for_each(|warning| say(&format!("warning: {}: {warning}", path.display())));
    Ok(result)
}

/// Says where a file has gone that another has taken the place of.
pub fn announce(placed: Placed) {
    if let Placed::Displacing(kept) = placed {
        say(&format!("warning: the file that was there is now {}", kept.display()));
    }
}

/// Prints the summary of work that is done. A reader who has gone must not hide how the work went.
pub fn ignoring_closed_pipe(printed: Result<()>) -> Result<()> {
    printed.or_else(|error| if error.is_closed_pipe() { Ok(()) } else { Err(error) })
}

/// Lines of aligned columns. A column that starts with numbers is set to the right.
pub fn aligned<T: AsRef<str>>(headings: &[T], rows: &[Vec<String>]) -> Vec<String> {
    let headings: Vec<String> = headings.iter().map(|heading| heading.as_ref().to_owned()).collect();
    let cells = |column: usize| rows.iter().filter_map(|row| row.get(column)).collect::<Vec<&String>>();
    let is_number = |cell: &String| {
        cell.is_empty()
            || cell.trim_start_matches(['-', '+', '<']).starts_with(|c: char| c.is_ascii_digit() || c == '–')
    };
    let layout = |(column, heading): (usize, &String)| {
        let width =
            cells(column).into_iter().chain([heading]).map(|cell| cell.chars().count()).max().unwrap_or(0);
        (width, column > 0 && cells(column).into_iter().all(is_number))
    };
    let layouts: Vec<(usize, bool)> = headings.iter().enumerate().map(layout).collect();
    let line = |row: &Vec<String>| {
        let padded = row.iter().zip(&layouts).map(|(cell, &(width, right))| {
            if right { format!("{cell:>width$}") } else { format!("{cell:<width$}") }
        });
        padded.collect::<Vec<_>>().join("  ").trim_end().to_owned()
    };
    std::iter::once(&headings).chain(rows).map(line).collect()
}

/// A listing after an empty line.
pub fn listing_lines(listing: &Listing) -> Vec<String> {
    [vec![String::new(), listing.title.clone()], table_lines(listing)].concat()
}

/// A listing without its title.
pub fn table_lines(listing: &Listing) -> Vec<String> {
    let Listing { headings, rows, notes, .. } = listing.clone().without_empty_columns();
    let table = if rows.is_empty() { Vec::new() } else { aligned(&headings, &rows) };
    [table, notes].concat()
}

/// Prints what `--json` gives for a run over recordings. `details` has the command's own keys for each.
pub fn print_batch(
    all: &[Done],
    details: impl Fn(&Done) -> Map<String, Value>,
    kernels: &Kernels,
) -> Result<()> {
    let describe = |done: &Done| {
        let about = done.about();
        let mut entry = json!({
            "recording": done.name,
            "status": if about.is_some() { "ok" } else { "failed" },
            "result": about.as_ref().map(|_| done.result.to_string_lossy()),
            "warnings": about.as_ref().map_or(&[][..], |about| &about.warnings),
            "error": done.outcome.as_ref().err().map(Error::to_string),
        });
        for (key, value) in details(done) {
            entry.as_object_mut().expect("an object").entry(key).or_insert(value);
        }
        entry
    };
    let recordings = OneByOne(|| all.iter().map(&describe));
    let printed = PrintedBatch { backend: kernels.backend_name(), device: kernels.device_name(), recordings };
    print(&(serde_json::to_string_pretty(&printed).expect("plain data") + "\n"))
}

#[derive(Serialize)]
struct PrintedBatch<'a, R> {
    backend: &'a str,
    device: &'a str,
    recordings: R,
}

/// A list whose items are never all in memory.
struct OneByOne<F>(F);

impl<F: Fn() -> I, I: Iterator<Item = Value>> Serialize for OneByOne<F> {
    fn serialize<S: Serializer>(&self, out: S) -> std::result::Result<S::Ok, S::Error> {
        out.collect_seq(self.0())
    }
}
