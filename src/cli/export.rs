//! `hfecg export`

use std::collections::BTreeSet;
use std::ops::Range;
use std::path::{Path, PathBuf};

use indexmap::IndexSet;

use super::flags::{SpanFlags, trimmed};
use super::output::{announce, open_and_warn, print_lines};
use crate::batch::inputs;
use crate::batch::progress::say;
use crate::error::{Error, Result};
use crate::recording::Span;
use crate::recording::leads::{INVERTED_AVR, among, spelling};
use crate::recording::native::ENVELOPES_KIND;
use crate::results::csv::CsvWriter;
use crate::results::names::EXTENSION;
use crate::results::readers::Readers;
use crate::results::row::Row;
use crate::results::table::{LEAD_COLUMN, TIME_COLUMN};
use crate::results::tables::analysis::HfqrsRow;
use crate::results::{Content, Output, Placed, Record, ResultReader, Table, tables};
use crate::studies::annotated;
use crate::text::list;

/// The columns of a row that stands for a span of time.
const START_COLUMN: &str = "start_s";
const END_COLUMN: &str = "end_s";

/// The column that tells the rows of several results apart.
const RECORDING_COLUMN: &str = "recording";

/// Print a table of one or many results as CSV
#[derive(clap::Args)]
#[command(
    override_usage = "hfecg export [OPTIONS] <RESULT>... [TABLE]",
    after_help = "Examples:\n  hfecg export results/s0306lre.hfecg.h5 hfqrs\n  hfecg export results rhythm\n  hfecg export results/100.hfecg.h5 beats --wfdb mitdb/100.hfecg\n  hfecg export results/day.hfecg.h5 measures --leads V2,V5 --from 3600 --to 7200\n\nIn `changes`, times count from the onset, and so do --from and --to."
)]
pub struct Arguments {
    /// NAME.hfecg.h5 files or folders of them, and then the table; without one, the tables' names are listed.
    /// With a folder or several files, the first column is `recording`
    #[arg(value_name = "RESULT", required = true)]
    words: Vec<PathBuf>,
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
    /// Write the beats of one result to this file as WFDB annotations, such as 100.hfecg, and print nothing
    #[arg(long, value_name = "FILE", conflicts_with = "leads", help_heading = "Output")]
    wfdb: Option<PathBuf>,
    /// Also replace annotations that hfecg did not write
    #[arg(long, requires = "wfdb", help_heading = "Output")]
    force: bool,
}

impl Arguments {
    /// The last of several words is the table, unless it is a result itself.
    fn places_and_table(&self) -> (&[PathBuf], Option<&str>) {
        let is_table = |word: &&str| {
            let is_declared = tables::all().any(|schema| schema.name == *word);
            is_declared || !Path::new(word).exists() && !word.ends_with(EXTENSION)
        };
        match &self.words[..] {
            [places @ .., last]
                if !places.is_empty()
                    && let Some(table) = last.to_str().filter(is_table) =>
            {
                (places, Some(table))
            }
            places => (places, None),
        }
    }
}

pub fn run(arguments: &Arguments) -> Result<()> {
    arguments.span.span()?;
    let (places, table) = arguments.places_and_table();
    let is_many = places.len() > 1 || places[0].is_dir();
    let paths = inputs::results(places)?;
    if let Some(file) = &arguments.wfdb {
        let ([result], None | Some("beats")) = (&paths[..], table) else {
            return Err(Error::usage("--wfdb writes the beats of one result; give RESULT beats --wfdb FILE"));
        };
        let readers = Readers::of_files([result]);
        return write_annotations(result, arguments.span.span()?, file, arguments.force, &readers)
            .map(announce);
    }
    let Some(name) = table else {
        let names = paths
            .iter()
            .map(|path| with_tables(open_and_warn(path)?)?.table_names())
            .collect::<Result<Vec<_>>>()?;
        return print_lines(names.into_iter().flatten().collect::<BTreeSet<_>>());
    };

    let Survey { holders, columns, leads } = Survey::of(&paths, name, !arguments.leads.is_empty())?;
    let choice = Choice::new(arguments, name, &columns, &leads, holders[0])?;
    let headings = is_many.then_some(RECORDING_COLUMN).into_iter().chain(columns.iter().map(String::as_str));
    let mut writer = CsvWriter::new(std::io::stdout().lock(), headings).map_err(Error::stdout)?;
    for path in holders {
        let result = open_and_warn(path)?;
        let (own, pieces) = result.stream(name)?;
        // A result of an earlier release lacks some columns.
        let fields: Vec<_> =
            columns.iter().map(|name| own.fields.iter().find(|field| field.name == *name)).collect();
        let mut write = |row: Record| {
            if is_many {
                writer.put_text(&result.about.name)?;
            }
            for field in &fields {
                match field {
                    Some(field) => writer.put_cell(field, row)?,
                    None => writer.put_text("")?,
                }
            }
            writer.end_row()
        };
        for piece in pieces {
            piece?
                .rows()
                .filter(|row| choice.includes(row))
                .try_for_each(&mut write)
                .map_err(Error::stdout)?;
        }
    }
    writer.finish().map_err(Error::stdout)
}

fn write_annotations(
    result: &Path,
    span: Span,
    file: &Path,
    force: bool,
    readers: &Readers,
) -> Result<Placed> {
    let bytes = annotated::beats(&open(result)?, span.within(f64::INFINITY))?;
    Output::new(file, Content::Annotations)
        .forced(force)
        .sparing(vec![result.to_owned()])
        .kept_to(readers)
        .write(&bytes)
}

fn open(path: &Path) -> Result<ResultReader> {
    with_tables(ResultReader::open(path)?)
}

fn with_tables(result: ResultReader) -> Result<ResultReader> {
    if result.about.kind == ENVELOPES_KIND {
        return Err(Error::file(&result.path, "it holds no tables", "read it with h5py, MATLAB or R"));
    }
    Ok(result)
}

/// What some results have of a table.
struct Survey<'a> {
    /// Those that have it; never empty.
    holders: Vec<&'a Path>,
    columns: IndexSet<String>,
    leads: IndexSet<String>,
}

impl<'a> Survey<'a> {
    fn of(paths: &'a [PathBuf], table: &str, with_leads: bool) -> Result<Self> {
        let mut survey = Self { holders: Vec::new(), columns: IndexSet::new(), leads: IndexSet::new() };
        let mut kinds = IndexSet::new();
        let mut lacking = Vec::new();
        for path in paths {
            let result = open(path)?;
            if !result.has_table(table) {
                lacking.push((result.about.kind, result.about.name));
                continue;
            }
            survey.holders.push(path);
            survey.columns.extend(result.stream(table)?.0.columns().map(String::from));
            kinds.insert(result.about.kind.clone());

            // Every lead of a table is in its first rows; `quality` lists only the damaged ones.
            for table in [table, HfqrsRow::SCHEMA.name].into_iter().filter(|_| with_leads) {
                let first_rows = result.stream(table).ok().and_then(|(_, mut pieces)| pieces.next()?.ok());
                survey
                    .leads
                    .extend(first_rows.iter().flat_map(Table::rows).map(|row| row.text(LEAD_COLUMN).into()));
            }
        }

        if survey.holders.is_empty() {
            return Err(open(&paths[0])?.no_such_table(table));
        }
        // It goes without saying that a cohort has no beats.
        lacking.retain(|(kind, _)| kinds.contains(kind));
        if !lacking.is_empty() {
            say(&format!("warning: no table {table} in {}", list(lacking.iter().map(|(_, name)| name))));
        }
        Ok(survey)
    }
}

/// The rows that the flags ask for. `None` asks for all.
struct Choice {
    leads: Option<Vec<String>>,
    span_s: Option<Range<f64>>,
}

impl Choice {
    /// Warns of a flag that the table has no column for.
    fn new(
        arguments: &Arguments,
        table: &str,
        columns: &IndexSet<String>,
        known_leads: &IndexSet<String>,
        path: &Path,
    ) -> Result<Self> {
        let has = |column: &str| columns.contains(column);
        let warn =
            |flags: &str| say(&format!("warning: {table} has no column for {flags} to choose rows by"));

        let mut leads = None;
        if has(LEAD_COLUMN) {
            leads = chosen_leads(known_leads, &trimmed(&arguments.leads), path)?;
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

/// The wanted leads as the results spell them; `None` for all.
fn chosen_leads(known: &IndexSet<String>, wanted: &[String], path: &Path) -> Result<Option<Vec<String>>> {
    if wanted.is_empty() || wanted == ["all"] {
        return Ok(None);
    }
    let mut leads = Vec::new();
    for lead in wanted {
        let unknown = || {
            Error::file(
                path,
                format_args!("it has no lead {lead}"),
                format_args!("choose --leads from {}", list(known)),
            )
        };
        leads.push(among(lead, known.iter().map(String::as_str)).ok_or_else(unknown)?.to_owned());
        // In `measures` the inverted aVR stands for aVR.
        leads.extend((spelling(lead) == "aVR").then(|| INVERTED_AVR.to_owned()));
    }
    Ok(Some(leads))
}
