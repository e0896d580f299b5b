//! `hfecg cohort`

use std::path::{Path, PathBuf};

use serde_json::json;

use super::flags::{Globals, OutputFlags, trimmed};
use super::output::{announce, ignoring_closed_pipe, print_json, print_lines};
use super::status::Status;
use crate::batch::inputs;
use crate::error::{Error, Result};
use crate::library::{Destination, Engine, Study};
use crate::results::csv::CsvWriter;
use crate::results::labels::{MEAN_LEAD, ResultKind};
use crate::results::names::EXTENSION;
use crate::results::readers::Readers;
use crate::results::sources::{Entry, Sources};
use crate::results::{Content, Output, ResultReader, staging};
use crate::studies::cohort::{Design, USUAL_NAME};
use crate::wording::Listing;
use crate::wording::describing::describe;
use crate::wording::paper_table::{self, Rows};

/// Compute the papers' statistics over subjects, from the results of analyze and ischemia
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  hfecg cohort results --groups ptbdb/groups.csv -o study --report\n  hfecg cohort results --groups groups.csv -o study --lead mean_v --measures 'qtcf_ms,slope_*_v2' --adjust age,noise"
)]
pub struct Arguments {
    /// Result files, or folders to search for them
    #[arg(required = true)]
    results: Vec<PathBuf>,
    /// A table with the columns recording and group, optionally subject, age and sex, and any others
    #[arg(long, value_name = "CSV")]
    groups: PathBuf,
    /// The averaging whose band tables are printed and reported; all are stored
    #[arg(long, default_value = "coherent", value_parser = ["coherent", "envelope", "power"])]
    averaging: String,
    /// The lead of the band parameters, slopes and angles: mean, mean_v for the mean of V1 to V6, or any one lead
    #[arg(long, value_name = "LEAD", default_value = MEAN_LEAD, allow_hyphen_values = true)]
    lead: String,
    /// Columns of `hfecg features` to compare; `*` stands for any text [default: rhythm, late potentials, slopes, R angle and noise]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    measures: Vec<String>,
    /// Also give each difference with these held equal: columns of the groups file, measures, or `noise`
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    adjust: Vec<String>,
    /// Further columns of the groups file to describe, correlate and store [default: age, sex, and those that a flag names]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    covariates: Vec<String>,
    #[command(flatten)]
    out: OutputFlags,
}

pub fn run(arguments: &Arguments, globals: &Globals) -> Result<Status> {
    let results = inputs::results(&arguments.results)?;
    staging::prepare_folder(&arguments.out.output)?;
    let name = arguments.out.name.as_deref().unwrap_or(USUAL_NAME);
    let path = arguments.out.output.join(format!("{name}{EXTENSION}"));
    let design = Design {
        averaging: arguments.averaging.clone(),
        lead: arguments.lead.clone(),
        measures: trimmed(&arguments.measures),
        adjust: trimmed(&arguments.adjust),
        covariates: trimmed(&arguments.covariates),
        ..Design::default()
    };
    let tables = TableFiles::in_folder(&arguments.out, name, &arguments.groups)?;
    let study = Study::cohort(&results, &arguments.groups).designed(design).named(name);
    let is_rival = &|stored: &ResultReader| stored.about.result_kind() != ResultKind::Cohort;
    let destination = Destination { path: &path, force: arguments.out.force, is_rival };
    let (about, placed) = study.write(&Engine::new(&globals.engine_options())?, destination)?;
    Entry::of(&path, &about).note(&about.origin.readers);
    Sources::tidy(&arguments.out.output);
    announce(placed);
    super::output::warn(&[&about.warnings[..], &about.origin.remarks].concat());

    let status = super::report::after_cohort(&path, &arguments.out);
    let result = ResultReader::open(&path)?;
    let written = tables.write(&paper_table::listings(&result, Rows::All)?, &about.origin.readers)?;
    let printed = if arguments.out.json {
        print_json(
            &json!({ "result": path.to_string_lossy(), "summary": about.summary, "warnings": about.warnings.texts() }),
        )
    } else {
        let mut lines = describe(&result)?;
        lines.push(String::new());
        lines.extend(written.iter().chain([&path]).map(|path| path.display().to_string()));
        print_lines(lines)
    };
    ignoring_closed_pipe(printed).map(|()| status)
}

/// The comparison, ready to paste.
struct TableFiles<'a> {
    /// The CSV file, and the one in Markdown.
    paths: [PathBuf; 2],
    groups: &'a Path,
    force: bool,
}

impl<'a> TableFiles<'a> {
    /// Spreadsheets need this mark to read ± and µ.
    const CSV_OPENING: &'static str = "\u{feff}";

    fn in_folder(out: &OutputFlags, name: &str, groups: &'a Path) -> Result<Self> {
        let paths = ["csv", "md"].map(|ending| out.output.join(format!("{name}-table.{ending}")));
        let files = Self { paths, groups, force: out.force };
        files.outputs(&Readers::default()).iter().try_for_each(Output::check)?;
        Ok(files)
    }

    fn outputs(&self, readers: &Readers) -> [Output<'_>; 2] {
        let outputs = self.paths.each_ref().map(|path| Output::new(path, Content::CohortTable));
        outputs.map(|output| output.forced(self.force).sparing(vec![self.groups.to_owned()]).kept_to(readers))
    }

    /// Returns the files. With nothing to compare, those of an earlier run go.
    fn write(&self, listings: &[Listing], readers: &Readers) -> Result<&[PathBuf]> {
        let [csv_file, markdown_file] = self.outputs(readers);
        if listings.is_empty() {
            return csv_file.withdraw().and(markdown_file.withdraw()).map(|_| &[][..]);
        }

        let mut csv = Vec::from(Self::CSV_OPENING);
        for listing in listings {
            write_csv(listing, &mut csv).map_err(|error| Error::writing(&self.paths[0], error))?;
        }
        csv_file.write(&csv)?;
        let markdown: Vec<String> = listings.iter().map(Listing::markdown).collect();
        markdown_file.write(markdown.join("\n").as_bytes())?;
        Ok(&self.paths)
    }
}

fn write_csv(listing: &Listing, out: &mut Vec<u8>) -> std::io::Result<()> {
    let mut writer = CsvWriter::new(out, &listing.headings)?;
    for row in &listing.rows {
        row.iter().try_for_each(|cell| writer.put_text(cell))?;
        writer.end_row()?;
    }
    writer.finish()
}
