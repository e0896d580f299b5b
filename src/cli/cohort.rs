//! `hfecg cohort`

use std::path::PathBuf;

use serde_json::json;

use super::Status;
use super::flags::{Globals, OutputFlags};
use super::output::{ignoring_closed_pipe, listing_lines, print_json, print_lines};
use crate::batch::inputs;
use crate::batch::progress::say;
use crate::error::Result;
use crate::library::{Engine, Study};
use crate::results::file::EXTENSION;
use crate::results::{ResultReader, causes, staging};
use crate::studies::cohort::listings;

/// Compute the papers' statistics over subjects, from the results of analyze and ischemia
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hfecg cohort results --groups ptbdb/groups.csv -o study --report")]
pub struct Arguments {
    /// Result files, or folders to search for them
    #[arg(required = true)]
    results: Vec<PathBuf>,
    /// A table with the columns recording and group, optionally subject, and any numeric covariates
    #[arg(long, value_name = "CSV")]
    groups: PathBuf,
    /// The averaging whose band tables are printed and reported; both are stored
    #[arg(long, default_value = "coherent", value_parser = ["coherent", "envelope"])]
    averaging: String,
    #[command(flatten)]
    out: OutputFlags,
}

pub fn run(arguments: &Arguments, globals: &Globals) -> Result<Status> {
    let results = inputs::results(&arguments.results)?;
    staging::prepare_folder(&arguments.out.output)?;
    let path = arguments.out.output.join(format!("cohort{EXTENSION}"));
    let study = Study::cohort(&results, &arguments.groups).showing(&arguments.averaging);
    let about = study.run_to_file(&Engine::new(&globals.engine_options())?, &path)?.about;
    causes::worst_first(&about.warnings).iter().for_each(|warning| say(&format!("warning: {warning}")));

    let status = super::report::after_run(std::slice::from_ref(&path), &[], Vec::new(), &arguments.out);
    let result = ResultReader::open(&path)?;
    let printed = if arguments.out.json {
        print_json(
            &json!({ "result": path.to_string_lossy(), "summary": about.summary, "warnings": about.warnings }),
        )
    } else {
        let tables = listings::listings(&result, &arguments.averaging)?
            .into_iter()
            .flat_map(|listing| listing_lines(&listing));
        print_lines(
            std::iter::once(listings::overview(&result))
                .chain(tables)
                .chain([String::new(), path.display().to_string()]),
        )
    };
    ignoring_closed_pipe(printed).map(|()| status)
}
