//! `hfecg synth`

use std::path::{Path, PathBuf};

use super::replacing::ReplaceFlag;
use crate::batch::progress::say;
use crate::error::Result;
use crate::recording::native::SYNTHETIC_MARK;
use crate::recording::wfdb::SYNTHETIC_COMMENT;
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
    check_output(arguments)?;
    match arguments.cohort {
        None => synth::write(model, output)?,
        Some(Study::Resting) => cohort::resting(model, arguments.subjects.into(), output, "h5")?,
        Some(Study::Occlusion) => cohort::occluded(model, arguments.subjects.into(), output, "hea")?,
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

fn check_output(Arguments { output, cohort, replace, .. }: &Arguments) -> Result<()> {
    let holds = |path: &Path, text: &str| std::fs::read_to_string(path).is_ok_and(|all| all.contains(text));
    if cohort.is_some() {
        let tables = [cohort::GROUPS, cohort::MANIFEST].map(|name| output.join(name));
        tables.iter().try_for_each(|table| replace.check(table, || holds(table, "\nsynthetic_")))
    } else if synth::is_wfdb(output) {
        let files = ["hea", "dat", "event"].map(|ending| output.with_extension(ending));
        files.iter().try_for_each(|file| replace.check(file, || holds(output, SYNTHETIC_COMMENT)))
    } else {
        replace.check_hdf5(output, |attribute| attribute(SYNTHETIC_MARK).is_some())
    }
}
