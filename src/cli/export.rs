//! `hfecg export`

use std::ops::Range;
use std::path::PathBuf;

use super::flags::{SpanFlags, trimmed};
use super::output::print_lines;
use crate::batch::progress::say;
use crate::error::{Error, Result};
use crate::recording::leads::{INVERTED_AVR, spelling};
use crate::recording::native::ENVELOPES_KIND;
use crate::results::csv::CsvWriter;
use crate::results::row::Row;
use crate::results::table::{LEAD_COLUMN, TIME_COLUMN};
use crate::results::tables::analysis::HfqrsRow;
use crate::results::{Record, ResultReader, Table};
use crate::studies::unique;
use crate::text::list;

/// The columns of a row that stands for a span of time.
const START_COLUMN: &str = "start_s";
const END_COLUMN: &str = "end_s";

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
    arguments.span.span()?;
    let result = ResultReader::open(&arguments.result)?;
    if result.about.kind == ENVELOPES_KIND {
        return Err(Error::file(&result.path, "it holds no tables", "read it with h5py, MATLAB or R"));
    }
    let Some(name) = &arguments.table else { return print_lines(result.table_names()) };
    let (columns, pieces) = result.stream(name)?;
    let choice = Choice::new(arguments, &result, &columns)?;

    let mut writer = CsvWriter::new(std::io::stdout().lock(), &columns).map_err(Error::stdout)?;
    for piece in pieces {
        for row in piece?.rows().filter(|row| choice.includes(row)) {
            writer.write_row(&columns.fields, row).map_err(Error::stdout)?;
        }
    }
    writer.finish().map_err(Error::stdout)
}

/// The rows that the flags ask for. `None` asks for all.
struct Choice {
    leads: Option<Vec<String>>,
    span_s: Option<Range<f64>>,
}

impl Choice {
    /// Warns of a flag that the table has no column for.
    fn new(arguments: &Arguments, result: &ResultReader, table: &Table) -> Result<Self> {
        let has = |column: &str| table.columns().any(|known| known == column);
        let warn = |flags: &str| {
            say(&format!("warning: {} has no column for {flags} to choose rows by", table.name))
        };

        let mut leads = None;
        if has(LEAD_COLUMN) {
            leads = chosen_leads(result, &table.name, &trimmed(&arguments.leads))?;
        } else if !arguments.leads.is_empty() {
            warn("--leads");
        }

        let SpanFlags { from, to, .. } = arguments.span;
        let span_s = from.or(to).map(|_| from.unwrap_or(f64::MIN)..to.unwrap_or(f64::MAX));
        if span_s.is_some() && !has(TIME_COLUMN) && !has(START_COLUMN) {
            warn("--from or --to");
        }
        Ok(Self { leads, span_s })
    }

    fn includes(&self, row: &Record) -> bool {
        self.span_s.as_ref().is_none_or(|span_s| is_within(row, span_s))
            && self.leads.as_ref().is_none_or(|leads| leads.iter().any(|lead| lead == row.text(LEAD_COLUMN)))
    }
}

/// A row without a time stays.
fn is_within(row: &Record, span_s: &Range<f64>) -> bool {
    row.number(TIME_COLUMN).is_none_or(|time_s| span_s.contains(&time_s))
        && row.number(END_COLUMN).is_none_or(|end_s| end_s > span_s.start)
        && row.number(START_COLUMN).is_none_or(|start_s| start_s < span_s.end)
}

/// The wanted leads as the result spells them; `None` for all.
fn chosen_leads(result: &ResultReader, table: &str, wanted: &[String]) -> Result<Option<Vec<String>>> {
    if wanted.is_empty() || wanted == ["all"] {
        return Ok(None);
    }
    // Every lead of a table is in its first rows; `quality` lists only the damaged ones.
    let first_rows = |table: &str| result.stream(table).ok().and_then(|(_, mut pieces)| pieces.next()?.ok());
    let tables: Vec<Table> = [table, HfqrsRow::SCHEMA.name].into_iter().filter_map(first_rows).collect();
    let known = unique(tables.iter().flat_map(Table::rows).map(|row| row.text(LEAD_COLUMN)));

    let mut leads = Vec::new();
    for lead in wanted {
        let found = known
            .iter()
            .find(|known| *known == lead)
            .or_else(|| known.iter().find(|known| known.eq_ignore_ascii_case(&spelling(lead))))
            .or_else(|| known.iter().find(|known| known.eq_ignore_ascii_case(lead)));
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
