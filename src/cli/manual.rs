//! What the program says of itself: its settings, result columns, shell completions and manual pages.

use std::path::Path;

use clap::CommandFactory;

use super::Cli;
use super::output::{aligned, print, print_lines};
use crate::error::{Error, Result};
use crate::results::tables::{analysis, cohort, ischemia};
use crate::settings::{Constant, Settings};

pub fn settings() -> Result<()> {
    let row = |c: &Constant| {
        vec![
            c.name.into(),
            c.default.to_string(),
            format!("{} to {}", c.range.start(), c.range.end()),
            c.about.into(),
        ]
    };
    print_lines(aligned(
        &["Setting", "Default", "Range", "Meaning"],
        &Settings::CONSTANTS.iter().map(row).collect::<Vec<_>>(),
    ))
}

pub fn columns(only: Option<&str>) -> Result<()> {
    let all = [analysis::ALL, ischemia::ALL, cohort::ALL].concat();
    let mut lines = Vec::new();
    for schema in all.iter().filter(|schema| only.is_none_or(|name| name == schema.name)) {
        lines.extend([
            format!("### `{}`", schema.name),
            String::new(),
            format!("One row per {}.", schema.row),
            String::new(),
        ]);
        lines.extend(["| Column | Unit | Meaning |", "|---|---|---|"].map(String::from));
        lines.extend(
            (schema.columns)()
                .iter()
                .map(|column| format!("| `{}` | {} | {} |", column.name, column.unit, column.about)),
        );
        lines.push(String::new());
    }
    if lines.is_empty() {
        let names: Vec<&str> = all.iter().map(|schema| schema.name).collect();
        return Err(Error::usage(format_args!("there is no such table; choose from {}", names.join(", "))));
    }
    print_lines(lines)
}

pub fn completions(shell: clap_complete::Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "hfecg", &mut script);
    print(&String::from_utf8_lossy(&script))
}

pub fn pages(folder: &Path) -> Result<()> {
    let written =
        std::fs::create_dir_all(folder).and_then(|()| clap_mangen::generate_to(Cli::command(), folder));
    written.map_err(|error| Error::writing(folder, error))
}
