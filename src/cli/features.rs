//! `hfecg features`

use std::path::PathBuf;

use super::flags::trimmed;
use super::output::print_lines;
use crate::batch::inputs;
use crate::error::{Error, Result};
use crate::results::csv::CsvWriter;
use crate::studies::features::wide::{Cell, Wide};
use crate::studies::groups::Groups;
use crate::wording::terminal::aligned;

/// Print one wide row for each recording as CSV: rhythm, band parameters, slopes, angles and levels
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  hfecg features results --groups groups.csv > features.csv\n  hfecg features results --measures 'qtcf_ms,hf_power_*_mean,slope_*_v2'"
)]
pub struct Arguments {
    /// Result files, or folders to search for them
    #[arg(required = true)]
    results: Vec<PathBuf>,
    /// A table with the column recording, and optionally subject, group and covariates
    #[arg(long, value_name = "CSV")]
    groups: Option<PathBuf>,
    /// Only these measures; `*` stands for any text [default: all that some recording has]
    #[arg(long, visible_alias = "measure", value_name = "A,B", value_delimiter = ',')]
    measures: Vec<String>,
    /// List the measures with their meaning and unit, in place of their values
    #[arg(long)]
    list: bool,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let groups = arguments.groups.as_deref().map(Groups::read).transpose()?;
    let wide =
        Wide::of(&inputs::results(&arguments.results)?, groups.as_ref(), &trimmed(&arguments.measures))?;
    super::output::warn(&wide.warnings);
    if arguments.list {
        let rows: Vec<Vec<String>> = wide
            .columns
            .into_iter()
            .map(|column| vec![column.name, column.label, column.unit.into()])
            .collect();
        return print_lines(aligned(&["Measure", "Meaning", "Unit"], &rows));
    }

    let write = || {
        let mut writer = CsvWriter::new(std::io::stdout().lock(), &wide.headings)?;
        for row in &wide.rows {
            for cell in row {
                match cell {
                    Cell::Text(text) => writer.put_text(text)?,
                    Cell::Number(value) => writer.put_number(*value)?,
                }
            }
            writer.end_row()?;
        }
        writer.finish()
    };
    write().map_err(Error::stdout)
}
