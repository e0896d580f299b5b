//! `hfecg cohort`

use std::path::{Path, PathBuf};

use serde_json::json;

use super::Status;
use super::describing::describe;
use super::flags::{Globals, OutputFlags, trimmed};
use super::output::{ignoring_closed_pipe, print_json, print_lines};
use super::replacing::refuse_foreign;
use crate::batch::inputs;
use crate::batch::progress::say;
use crate::error::{Error, Result};
use crate::library::{Engine, Study};
use crate::results::csv::CsvWriter;
use crate::results::file::EXTENSION;
use crate::results::labels::MEAN_LEAD;
use crate::results::{ResultReader, causes, staging};
use crate::studies::Listing;
use crate::studies::cohort::Design;
use crate::studies::cohort::paper_table::{self, Rows};

/// Compute the papers' statistics over subjects, from the results of analyze and ischemia
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  hfecg cohort results --groups ptbdb/groups.csv -o study --report\n  hfecg cohort results --groups groups.csv -o study --lead mean_v --measures 'qtcf_ms,slope_*_v2' --adjust age,noise"
)]
pub struct Arguments {
    /// Result files, or folders to search for them
    #[arg(required = true)]
    results: Vec<PathBuf>,
    /// A table with the columns recording and group, optionally subject, and any covariates
    #[arg(long, value_name = "CSV")]
    groups: PathBuf,
    /// The averaging whose band tables are printed and reported; all are stored
    #[arg(long, default_value = "coherent", value_parser = ["coherent", "envelope", "power"])]
    averaging: String,
    /// The lead of the band parameters, slopes and angles: mean, mean_v for the mean of V1 to V6, or any one lead
    #[arg(long, value_name = "LEAD", default_value = MEAN_LEAD, allow_hyphen_values = true)]
    lead: String,
    /// Columns of `hfecg features` to compare; `*` stands for any text [default: rhythm, late potentials, slopes, R angle and noise]
    #[arg(long, visible_alias = "measure", value_name = "A,B", value_delimiter = ',')]
    measures: Vec<String>,
    /// Also give each difference with these held equal: columns of the groups file, measures, or `noise`
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    adjust: Vec<String>,
    #[command(flatten)]
    out: OutputFlags,
}

pub fn run(arguments: &Arguments, globals: &Globals) -> Result<Status> {
    let results = inputs::results(&arguments.results)?;
    staging::prepare_folder(&arguments.out.output)?;
    let path = arguments.out.output.join(format!("cohort{EXTENSION}"));
    let design = Design {
        averaging: arguments.averaging.clone(),
        lead: arguments.lead.clone(),
        measures: trimmed(&arguments.measures),
        adjust: trimmed(&arguments.adjust),
    };
    let tables = TableFiles::in_folder(&arguments.out, &arguments.groups)?;
    let study = Study::cohort(&results, &arguments.groups).designed(design);
    let about = study.run_to_file(&Engine::new(&globals.engine_options())?, &path)?.about;
    causes::worst_first(&about.warnings).iter().for_each(|warning| say(&format!("warning: {warning}")));

    let status = super::report::after_run(
        std::slice::from_ref(&path),
        &[],
        &Default::default(),
        Vec::new(),
        &arguments.out,
    );
    let result = ResultReader::open(&path)?;
    let written = tables.write(&paper_table::listings(&result, Rows::All)?)?;
    let printed = if arguments.out.json {
        print_json(
            &json!({ "result": path.to_string_lossy(), "summary": about.summary, "warnings": about.warnings }),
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
struct TableFiles {
    csv: PathBuf,
    markdown: PathBuf,
}

impl TableFiles {
    /// Spreadsheets need this mark to read ± and µ.
    const CSV_OPENING: &str = "\u{feff}";

    fn in_folder(out: &OutputFlags, groups: &Path) -> Result<Self> {
        let [csv, markdown] = ["csv", "md"].map(|ending| out.output.join(format!("cohort-table.{ending}")));
        for path in [&csv, &markdown] {
            staging::refuse_to_overwrite(path, &[groups.to_owned()])?;
            let is_ours = || std::fs::read_to_string(path).is_ok_and(|text| text.contains(paper_table::MARK));
            refuse_foreign(path, out.force, is_ours)?;
        }
        Ok(Self { csv, markdown })
    }

    /// Returns the files. With nothing to compare, those of an earlier run go.
    fn write(self, listings: &[Listing]) -> Result<Vec<PathBuf>> {
        let paths = vec![self.csv, self.markdown];
        if listings.is_empty() {
            let mut stale = paths.iter().filter(|path| path.exists());
            stale.try_for_each(|path| {
                std::fs::remove_file(path).map_err(|error| Error::writing(path, error))
            })?;
            return Ok(Vec::new());
        }

        let mut csv = Vec::from(Self::CSV_OPENING);
        for listing in listings {
            write_csv(listing, &mut csv).map_err(|error| Error::writing(&paths[0], error))?;
        }
        staging::write_whole(&paths[0], &csv)?;
        let markdown: Vec<String> = listings.iter().map(Listing::markdown).collect();
        staging::write_whole(&paths[1], markdown.join("\n").as_bytes())?;
        Ok(paths)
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
