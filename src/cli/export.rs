//! `hfecg export`

use std::path::PathBuf;

use super::flags::{SpanFlags, trimmed};
use super::output::print_lines;
use crate::batch::progress::say;
use crate::error::{Error, Result};
use crate::recording::leads::{INVERTED_AVR, spelling};
use crate::recording::native::ENVELOPES_KIND;
use crate::results::csv::CsvWriter;
use crate::results::{Record, ResultReader, Table};
use crate::text::list;

/// Print a table of a result as CSV
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  hfecg export results/s0306lre.hfecg.h5 hfqrs\n  hfecg export results/day.hfecg.h5 measures --leads V2,V5 --from 3600 --to 7200\n\nIn `changes`, times count from the onset, and so do --from and --to."
)]
pub struct Arguments {
    /// A NAME.hfecg.h5 file
    result: PathBuf,
    /// The table; without one, the tables' names are listed
    table: Option<String>,
    /// Only the rows of these leads [default: all]
    #[arg(
        long,
        value_name = "A,B",
        value_delimiter = ',',
        allow_hyphen_values = true,
        help_heading = "What is read"
    )]
    leads: Vec<String>,
    #[command(flatten)]
    span: SpanFlags,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    arguments.span.check()?;
    let result = ResultReader::open(&arguments.result)?;
    if result.about.kind == ENVELOPES_KIND {
        return Err(Error::file(&result.path, "it holds no tables", "read it with h5py, MATLAB or R"));
    }
    let Some(name) = &arguments.table else { return print_lines(result.table_names()) };
    let (columns, pieces) = result.stream(name)?;
    let has = |column: &str| columns.columns().any(|known| known == column);
    let (from_s, to_s) = (arguments.span.from.unwrap_or(f64::MIN), arguments.span.to.unwrap_or(f64::MAX));
    let leads = if has("lead") { chosen_leads(&result, name, &trimmed(&arguments.leads))? } else { None };
    // A row that lacks the column compares false, and stays.
    let is_outside = |row: &Record| {
        let time_s = row.value("time_s");
        time_s < from_s || time_s >= to_s || row.value("end_s") <= from_s || row.value("start_s") >= to_s
    };
    let is_timed = arguments.span.from.or(arguments.span.to).is_some();
    for (is_given, flags, applies) in [
        (!arguments.leads.is_empty(), "--leads", has("lead")),
        (is_timed, "--from or --to", has("time_s") || has("start_s")),
    ] {
        if is_given && !applies {
            say(&format!("warning: {name} has no column for {flags} to choose rows by"));
        }
    }
    let is_wanted = |row: &Record| {
        !(is_timed && is_outside(row))
            && leads.as_ref().is_none_or(|leads| leads.iter().any(|lead| lead == row.text("lead")))
    };
    let mut writer = CsvWriter::new(std::io::stdout().lock(), &columns).map_err(Error::stdout)?;
    for piece in pieces {
        piece?
            .rows()
            .filter(is_wanted)
            .try_for_each(|row| writer.write_row(&columns.fields, row))
            .map_err(Error::stdout)?;
    }
    writer.finish().map_err(Error::stdout)
}

/// The wanted leads as the result spells them; `None` for all.
fn chosen_leads(result: &ResultReader, table: &str, wanted: &[String]) -> Result<Option<Vec<String>>> {
    if wanted.is_empty() || wanted == ["all"] {
        return Ok(None);
    }
    // Every lead of a table is in its first rows; `quality` lists only the damaged ones.
    let first_rows = |table: &str| result.stream(table).ok().and_then(|(_, mut pieces)| pieces.next()?.ok());
    let tables: Vec<Table> = [table, "hfqrs"].into_iter().filter_map(first_rows).collect();
    let mut known: Vec<&str> = Vec::new();
    for lead in tables.iter().flat_map(Table::rows).map(|row| row.text("lead")) {
        if !known.contains(&lead) {
            known.push(lead);
        }
    }
    let mut leads = Vec::new();
    for lead in wanted {
        let found = known
            .iter()
            .find(|known| *known == lead)
            .or_else(|| known.iter().find(|known| known.eq_ignore_ascii_case(&spelling(lead))));
        let unknown = || {
            Error::file(
                &result.path,
                format_args!("it has no lead {lead}"),
                format_args!("choose --leads from {}", list(&known)),
            )
        };
        leads.push((*found.ok_or_else(unknown)?).to_owned());
        // In `measures` the inverted aVR stands for aVR.
        leads.extend((spelling(lead) == "aVR").then(|| INVERTED_AVR.to_owned()));
    }
    Ok(Some(leads))
}
