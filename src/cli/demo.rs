//! `hfecg demo`

use std::path::PathBuf;

use super::analyze;
use super::flags::{BackendFlags, Globals, OutputFlags, ReplaceFlag};
use super::output::print_lines;
use super::status::Status;
use crate::error::Result;
use crate::synth::{self, Model};

/// Make a synthetic 12-lead, 5 kHz recording, analyse it and write its report
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hfecg demo")]
pub struct Arguments {
    /// Folder for the recording and its results
    #[arg(short, long, value_name = "DIR", default_value = "hfecg-demo")]
    output: PathBuf,
    #[command(flatten)]
    replace: ReplaceFlag,
    #[command(flatten)]
    backend: BackendFlags,
}

pub fn run(Arguments { output, replace, backend }: Arguments, globals: &Globals) -> Result<Status> {
    let recording = output.join("synthetic.h5");
    synth::write(&Model::DEFAULT, &recording, replace.force)?;
    print_lines([
        "This recording is synthetic: its bursts are 14, 6 and 2 µV, with a notch in 3 of its 12 leads.",
        "",
    ])?;
    let out = OutputFlags { output, report: true, force: replace.force, ..OutputFlags::default() };
    analyze::run(&analyze::Arguments { inputs: vec![recording], out, backend, ..Default::default() }, globals)
}
