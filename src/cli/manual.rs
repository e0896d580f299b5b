//! What the program says of itself: its settings, methods, result columns, shell completions and manual pages.

use std::path::Path;

use super::output::{open_and_warn, print, print_lines};
use crate::error::{Error, Result};
use crate::library::recipe::Recipe;
use crate::results::row::Row;
use crate::results::tables::analysis::{HfqrsRow, TrendRow};
use crate::results::{Content, Output, tables};
use crate::settings::{Constant, Mains, Settings};
use crate::wording::methods;
use crate::wording::terminal::aligned;

/// Settings other than the defaults come as TOML, since the list shows the defaults.
pub fn settings(recipe: &Recipe, as_toml: bool) -> Result<()> {
    if as_toml || recipe.toml() != Recipe::default().toml() {
        return print(&recipe.toml());
    }
    let row = |c: &Constant| {
        vec![
            c.name.into(),
            c.default.to_string(),
            format!("{} to {}", c.range.start(), c.range.end()),
            c.about.into(),
        ]
    };
    let mains = [Mains::NAME, "auto", Mains::CHOICES, Mains::ABOUT].map(String::from).into();
    print_lines(aligned(
        &["Setting", "Default", "Range", "Meaning"],
        &std::iter::once(mains).chain(Settings::CONSTANTS.iter().map(row)).collect::<Vec<_>>(),
    ))
}

pub fn methods(result: &Path) -> Result<()> {
    print_lines(methods::lines(&open_and_warn(result)?)?)
}

pub fn columns(only: Option<&str>) -> Result<()> {
    let mut lines = Vec::new();
    for schema in tables::all().filter(|schema| only.is_none_or(|name| name == schema.name)) {
        let mut columns = (schema.columns)();
        let mut rows = format!("One row per {}.", schema.row);
        // Asked for alone, a table lists every column.
        if only.is_none() && schema.name == TrendRow::SCHEMA.name {
            columns.truncate(columns.len() - (HfqrsRow::SCHEMA.columns)().len());
            rows += &format!(" These columns are followed by those of `{}`.", HfqrsRow::SCHEMA.name);
        }

        lines.extend([format!("### `{}`", schema.name), String::new(), rows, String::new()]);
        lines.extend(["| Column | Unit | Meaning |", "|---|---|---|"].map(String::from));
        lines.extend(
            columns
                .iter()
                .map(|column| format!("| `{}` | {} | {} |", column.name, column.unit, column.about)),
        );
        lines.push(String::new());
    }
    if lines.is_empty() {
        let names: Vec<&str> = tables::all().map(|schema| schema.name).collect();
        return Err(Error::usage(format_args!("there is no such table; choose from {}", names.join(", "))));
    }
    print_lines(lines)
}

pub fn completions(mut program: clap::Command, shell: clap_complete::Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut program, "hfecg", &mut script);
    print(&String::from_utf8_lossy(&script))
}

pub fn pages(program: clap::Command, folder: &Path, force: bool) -> Result<()> {
    let mut program = program.disable_help_subcommand(true);
    program.build();
    for command in std::iter::once(&program).chain(program.get_subcommands()) {
        let page = clap_mangen::Man::new(command.clone());
        let (path, mut text) = (folder.join(page.get_filename()), Vec::new());
        page.render(&mut text).map_err(|error| Error::writing(&path, error))?;
        Output::new(&path, Content::ManualPage).forced(force).write(&text)?;
    }
    Ok(())
}
