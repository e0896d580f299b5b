//! What the program says of itself: its settings, shell completions and manual pages.

use std::path::Path;

use clap::CommandFactory;

use super::Cli;
use super::output::{aligned, print, print_lines};
use crate::error::{Error, Result};
use crate::settings::{Constant, Settings};

pub fn settings() -> Result<()> {
    let row = |c: &Constant| vec![c.name.into(), c.default.to_string(), format!("{} to {}", c.range.start(), c.range.end()), c.about.into()];
    print_lines(aligned(&["Setting", "Default", "Range", "Meaning"], &Settings::CONSTANTS.iter().map(row).collect::<Vec<_>>()))
}

pub fn completions(shell: clap_complete::Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "hfecg", &mut script);
    print(&String::from_utf8_lossy(&script))
}

pub fn pages(folder: &Path) -> Result<()> {
    let written = std::fs::create_dir_all(folder).and_then(|()| clap_mangen::generate_to(Cli::command(), folder));
    written.map_err(|error| Error::writing(folder, error))
}
