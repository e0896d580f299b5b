//! `hfecg synth`

use std::path::PathBuf;

use super::flags::{ReplaceFlag, check_hdf5_name};
use crate::batch::progress::say;
use crate::error::Result;
use crate::synth::{self, Model, cohort};
use crate::text::duration;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Study {
    /// A healthy and an ischemic group, with groups.csv
    Resting,
    /// A group for each artery, in STAFF III's format, with manifest.csv and groups.csv
    Occlusion,
}

/// Write a synthetic 12-lead recording, with its truth beside it as NAME.truth.json
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  hfecg synth rest.h5 --duration 1800\n  hfecg synth pci.h5 --occlusion LAD\n  hfecg synth holter.h5 --duration 3600 --fs 1000 --episodes 3 --posture 1200\n  hfecg synth stress.h5 --duration 900 --exercise\n  hfecg synth study --cohort occlusion --fs 1000"
)]
pub struct Arguments {
    /// The file to write: native HDF5, or for NAME.hea a 9-lead WFDB record in STAFF III's format.
    /// With --cohort, a folder
    #[arg(value_name = "OUT.h5")]
    output: PathBuf,
    /// Write a whole synthetic study
    #[arg(long, value_enum, value_name = "STUDY", conflicts_with_all = ["occlusion", "episodes", "exercise"])]
    cohort: Option<Study>,
    /// Subjects in each group of the study
    #[arg(long, value_name = "N", default_value_t = 6, value_parser = clap::value_parser!(u16).range(1..=1000))]
    subjects: u16,
    #[command(flatten)]
    replace: ReplaceFlag,
    #[command(flatten)]
    model: Model,
}

pub fn run(arguments: &Arguments, quiet: bool) -> Result<()> {
    let (model, output) = (&arguments.model, &arguments.output);
    model.validate()?;
    let force = arguments.replace.force;
    match arguments.cohort {
        None if synth::is_wfdb(output) => synth::write(model, output, force)?,
        None => check_hdf5_name(output).and_then(|()| synth::write(model, output, force))?,
        Some(Study::Resting) => cohort::resting(model, arguments.subjects.into(), output, "h5", force)?,
        Some(Study::Occlusion) => cohort::occluded(model, arguments.subjects.into(), output, "hea", force)?,
    }
    if !quiet {
        say(&format!(
            "wrote {}: synthetic, {} at {} Hz",
            output.display(),
            duration(model.duration_s),
            model.rate_hz
        ));
    }
    Ok(())
}
