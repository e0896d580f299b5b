//! `hfecg cohort`

use std::path::PathBuf;

use serde_json::json;

use super::Status;
use super::flags::OutputFlags;
use super::output::{ignoring_closed_pipe, listing_lines, print_json, print_lines};
use crate::batch::progress::say;
use crate::batch::{identity, inputs};
use crate::error::Result;
use crate::results::file::EXTENSION;
use crate::results::{Provenance, ResultReader, ResultWriter, staging};
use crate::studies::cohort::{self, listings};
use crate::text::list;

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

pub fn run(arguments: &Arguments) -> Result<Status> {
    let results = inputs::results(&arguments.results)?;
    staging::prepare_folder(&arguments.out.output)?;
    let path = arguments.out.output.join(format!("cohort{EXTENSION}"));
    let mut writer = ResultWriter::create(&path)?;
    let (mut about, mut used) = cohort::study(&results, &arguments.groups, &mut writer)?;
    let described = used.iter().filter_map(|path| Some(ResultReader::open(path).ok()?.about));
    let outdated: Vec<String> = described.filter(identity::is_outdated).map(|about| about.name).collect();
    if !outdated.is_empty() {
        about.warnings.push(format!(
            "counted, but their recordings have changed since: {}; analyse them again",
            list(outdated)
        ));
    }
    about.summary["averaging"] = arguments.averaging.as_str().into();
    used.push(arguments.groups.clone());
    staging::refuse_to_overwrite(&path, &used)?;
    let (kind, program_version) = ("cohort".to_owned(), identity::PROGRAM_VERSION.to_owned());
    let input = json!({ "files": identity::stamps(&used) });
    let about = Provenance {
        name: kind.clone(),
        kind,
        program_version,
        backend: "cpu".into(),
        device: "CPU".into(),
        input,
        ..about
    };
    writer.finish(&about)?;
    about.warnings.iter().for_each(|warning| say(&format!("warning: {warning}")));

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
