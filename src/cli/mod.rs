//! The command line: one file for each command, from arguments to settings and from results to text.

mod analyze;
mod bench;
mod cohort;
mod convert;
mod demo;
mod devices;
mod envelopes;
mod export;
mod features;
mod flags;
mod info;
mod ischemia;
mod manual;
mod method;
mod output;
mod report;
mod status;
mod strip;
mod synth;

use clap::{CommandFactory, Parser, Subcommand};

use crate::batch::progress::say;
use crate::error::{ErrorKind, Result};
use flags::Globals;
use status::Status;

/// High-frequency QRS, slope and angle analysis of ECG recordings. Research software, not a medical device.
#[derive(Parser)]
#[command(name = "hfecg", version, max_term_width = 110, after_help = "Start with:\n  hfecg demo")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    globals: Globals,
}

#[derive(Subcommand)]
enum Command {
    Analyze(analyze::Arguments),
    Ischemia(ischemia::Arguments),
    Cohort(cohort::Arguments),
    Features(features::Arguments),
    Export(export::Arguments),
    Report(report::Arguments),
    Strip(strip::Arguments),
    /// Write a paper's methods paragraph for the settings of a result, with its references
    #[command(after_help = "Example:\n  hfecg methods results/s0306lre.hfecg.h5")]
    Methods {
        /// A result of analyze, ischemia or cohort
        result: std::path::PathBuf,
    },
    Envelopes(envelopes::Arguments),
    Info(info::Arguments),
    Convert(convert::Arguments),
    Synth(synth::Arguments),
    Demo(demo::Arguments),
    Devices(devices::Arguments),
    Bench(bench::Arguments),
    /// List the settings that --set changes, with their defaults
    #[command(
        after_help = "Examples:\n  hfecg settings\n  hfecg settings --toml --preset slopes > study.toml"
    )]
    Settings {
        /// Print their values as a file for --settings, after any flags below
        #[arg(long)]
        toml: bool,
        #[command(flatten)]
        method: method::MethodFlags,
    },
    /// Describe the tables of the results: every column with its unit, as Markdown
    #[command(after_help = "Example:\n  hfecg columns hfqrs")]
    Columns {
        /// Only this table
        table: Option<String>,
    },
    /// Print a completion script for a shell
    #[command(
        after_help = "Example:\n  hfecg completions bash > ~/.local/share/bash-completion/completions/hfecg"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Write the manual pages
    #[command(after_help = "Example:\n  hfecg man ~/.local/share/man/man1")]
    Man {
        /// Folder for the pages
        folder: std::path::PathBuf,
        #[command(flatten)]
        replace: flags::ReplaceFlag,
    },
}

/// Runs the program on the process's arguments, and returns the exit status.
pub fn main() -> u8 {
    run_with(std::env::args_os())
}

/// Returns the exit status. The first argument is the program's name.
pub fn run_with(arguments: impl IntoIterator<Item = std::ffi::OsString>) -> u8 {
    match run(Cli::parse_from(arguments)) {
        Ok(Status::AllDone) => 0,
        Ok(Status::SomeFailed) => 1,
        Err(error) if error.is_closed_pipe() => 0,
        Err(error) => {
            say(&format!("error: {error}"));
            if error.kind() == ErrorKind::Usage { 2 } else { 1 }
        }
    }
}

fn run(Cli { command, globals }: Cli) -> Result<Status> {
    let globals = &globals;
    // The loops outside an engine, which scan folders and write reports, run on the global pool.
    if let Some(threads) = globals.threads {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.into()).build_global();
        pool.map_err(|error| {
            crate::Error::usage(format_args!("cannot start {threads} threads ({error}); give fewer"))
        })?;
    }
    let done = |result: Result<()>| result.map(|()| Status::AllDone);
    match command {
        Command::Analyze(arguments) => analyze::run(&arguments, globals),
        Command::Ischemia(arguments) => ischemia::run(&arguments, globals),
        Command::Cohort(arguments) => cohort::run(&arguments, globals),
        Command::Report(arguments) => report::run(&arguments),
        Command::Demo(arguments) => demo::run(arguments, globals),
        Command::Export(arguments) => done(export::run(&arguments)),
        Command::Strip(arguments) => done(strip::run(&arguments)),
        Command::Envelopes(arguments) => done(envelopes::run(&arguments, globals)),
        Command::Info(arguments) => done(info::run(&arguments, globals)),
        Command::Convert(arguments) => done(convert::run(&arguments)),
        Command::Synth(arguments) => done(synth::run(&arguments, globals.quiet)),
        Command::Devices(arguments) => done(devices::run(&arguments, globals)),
        Command::Bench(arguments) => done(bench::run(&arguments, globals)),
        Command::Features(arguments) => done(features::run(&arguments)),
        Command::Methods { result } => done(manual::methods(&result)),
        Command::Settings { toml, method } => done(manual::settings(&method.recipe()?, toml)),
        Command::Columns { table } => done(manual::columns(table.as_deref())),
        Command::Completions { shell } => done(manual::completions(Cli::command(), shell)),
        Command::Man { folder, replace } => done(manual::pages(Cli::command(), &folder, replace.force)),
    }
}
