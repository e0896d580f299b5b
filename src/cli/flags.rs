//! The flags that commands share, and what they resolve to.

use std::path::{Path, PathBuf};

use clap::Args;

use crate::batch::Batch;
use crate::batch::corrections::CorrectionFiles;
use crate::batch::names;
use crate::batch::progress::{Voice, say};
use crate::compute::Backend;
use crate::error::{Error, Result};
use crate::library::{Engine, EngineOptions};
use crate::recording::{ReadOptions, Span, units};
use crate::report::Format;
use crate::settings::Settings;

pub fn positive(text: &str) -> std::result::Result<f64, String> {
    text.parse()
        .ok()
        .filter(|value: &f64| value.is_normal() && *value > 0.0)
        .ok_or("give a number above 0".into())
}

pub fn seconds(text: &str) -> std::result::Result<f64, String> {
    text.parse()
        .ok()
        .filter(|value: &f64| value.is_finite() && *value >= 0.0)
        .ok_or("give 0 or more seconds".into())
}

fn unit(text: &str) -> std::result::Result<String, String> {
    units::given_microvolts(text).map(|_| text.to_owned()).ok_or("give uV, mV or V, or counts".into())
}

/// A size such as `500M`, `1.5 GB` or `2GiB`. A bare number is in MB.
fn bytes(text: &str) -> std::result::Result<u64, String> {
    let text = text.trim().to_ascii_lowercase();
    let number = text.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let unit_bytes = match &text[number.len()..] {
        "b" => 1,
        "k" | "kb" => 1_000,
        "" | "m" | "mb" => 1_000_000,
        "g" | "gb" => 1_000_000_000,
        "t" | "tb" => 1_000_000_000_000,
        "ki" | "kib" => 1 << 10,
        "mi" | "mib" => 1 << 20,
        "gi" | "gib" => 1 << 30,
        "ti" | "tib" => 1u64 << 40,
        _ => 0,
    };
    match positive(number.trim()) {
        Ok(count) if unit_bytes > 0 => Ok((count * unit_bytes as f64) as u64),
        _ => Err("give a size such as 500M or 4G".into()),
    }
}

/// Refuses an ending that promises something other than HDF5.
pub fn check_hdf5_name(path: &Path) -> Result<()> {
    const OTHER_FORMATS: [&str; 7] = ["csv", "tsv", "txt", "edf", "bdf", "hea", "dat"];
    let ending = path.extension().unwrap_or_default();
    if OTHER_FORMATS.iter().any(|other| ending.eq_ignore_ascii_case(other)) {
        return Err(Error::usage(format_args!(
            "{}: the output is HDF5; end its name in .h5",
            path.display()
        )));
    }
    Ok(())
}

#[derive(Args, Clone, Copy)]
pub struct ReplaceFlag {
    /// Also replace a file that is in the way
    #[arg(long, help_heading = "Output")]
    pub force: bool,
}

/// The flags that every command takes.
#[derive(Args)]
pub struct Globals {
    /// Threads to compute on [default: all cores]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024), help_heading = "Where the work runs")]
    pub threads: Option<u16>,
    /// Memory for the signal in flight, over all recordings, such as 500M or 4G; a bare number is in MB [default: 64M for each thread, and 64M more]
    #[arg(long, global = true, value_name = "SIZE", value_parser = bytes, help_heading = "Where the work runs")]
    memory: Option<u64>,
    /// Show no progress; warnings and errors are still shown
    #[arg(long, short, global = true, help_heading = "Output")]
    pub quiet: bool,
}

impl Globals {
    pub fn voice(&self) -> Voice {
        if self.quiet { Voice::Quiet } else { Voice::Full }
    }

    /// For work that stays on the CPU.
    pub fn engine_options(&self) -> EngineOptions {
        let threads = self.threads.map(usize::from);
        EngineOptions {
            backend: Backend::Cpu,
            device: None,
            require_hardware: false,
            threads,
            memory_bytes: self.memory,
        }
    }
}

#[derive(Args, Default)]
#[command(next_help_heading = "What is read")]
pub struct ReadFlags {
    /// Leads to take, or `all` for every channel in a unit of voltage [default: the ECG channels]
    #[arg(long, value_name = "A,B|all", value_delimiter = ',', allow_hyphen_values = true)]
    leads: Vec<String>,
    /// Sampling rate in Hz, where the file does not say
    #[arg(long, value_name = "HZ", value_parser = positive)]
    fs: Option<f64>,
    /// Unit of the values, where the file does not say; `counts` if it is uncalibrated
    #[arg(long, value_name = "uV|mV|V|counts", value_parser = unit)]
    unit: Option<String>,
    /// Corner of the recorder's low-pass filter in Hz, where the file does not say
    #[arg(long, value_name = "HZ", value_parser = positive)]
    low_pass: Option<f64>,
    /// Corner of its high-pass filter, likewise
    #[arg(long, value_name = "HZ", value_parser = positive)]
    high_pass: Option<f64>,
    /// Frequency of its notch filter, likewise
    #[arg(long, value_name = "HZ", value_parser = positive)]
    notch: Option<f64>,
    /// HDF5 dataset or MATLAB variable of the samples, or group with one for each lead; or the number of a rhythm strip
    #[arg(long, value_name = "PATH")]
    dataset: Option<String>,
    /// Names of all the file's channels, in its order
    #[arg(long, value_name = "A,B", value_delimiter = ',', allow_hyphen_values = true)]
    lead_names: Vec<String>,
}

pub fn trimmed(names: &[String]) -> Vec<String> {
    names.iter().map(|name| name.trim().to_owned()).filter(|name| !name.is_empty()).collect()
}

impl ReadFlags {
    pub fn options(&self) -> ReadOptions {
        ReadOptions {
            leads: trimmed(&self.leads),
            rate_hz: self.fs,
            unit: self.unit.clone(),
            low_pass_hz: self.low_pass,
            high_pass_hz: self.high_pass,
            notch_hz: self.notch,
            dataset: self.dataset.clone(),
            lead_names: trimmed(&self.lead_names),
        }
    }
}

#[derive(Args, Default)]
#[command(next_help_heading = "What is read")]
pub struct SpanFlags {
    /// Start, in seconds from the start of the file [default: 0]
    #[arg(long, value_name = "S", value_parser = seconds)]
    pub from: Option<f64>,
    /// End, in seconds from the start of the file [default: its end]
    #[arg(long, value_name = "S", value_parser = seconds)]
    pub to: Option<f64>,
}

impl SpanFlags {
    pub fn span(&self) -> Result<Span> {
        let span = Span { from_s: self.from, to_s: self.to };
        span.check().map(|()| span)
    }
}

#[derive(Args, Default)]
#[command(next_help_heading = "Corrections")]
pub struct CorrectionFlags {
    /// A table with time_s and action (add, delete, class or exclude), and where needed end_s, value, lead and recording [default: those stored in the result; an empty file ends them]
    #[arg(long, value_name = "CSV")]
    edits: Option<PathBuf>,
    /// Beats in place of those detected: WFDB annotations or a CSV file, or the ending of one beside each recording, such as atr [default: likewise]
    #[arg(long, value_name = "FILE|EXT")]
    beats: Option<PathBuf>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum BackendFlag {
    /// A hardware GPU if the job is large and a trial shows that it pays, else the CPU
    #[default]
    Auto,
    /// The shaders, on any adapter
    Gpu,
    /// The CPU kernels
    Cpu,
}

#[derive(Args, Default)]
#[command(next_help_heading = "Where the work runs")]
pub struct BackendFlags {
    /// Where the kernels run
    #[arg(long, value_enum, default_value_t)]
    backend: BackendFlag,
    /// GPU adapter, by its number or part of its name in `hfecg devices` [default: the first]
    #[arg(long, value_name = "N|NAME")]
    device: Option<String>,
    /// With --backend gpu, refuse a software driver
    #[arg(long)]
    require_hardware: bool,
}

impl BackendFlags {
    pub fn engine(&self, globals: &Globals) -> Result<Engine> {
        let backend = match self.backend {
            BackendFlag::Auto => Backend::Auto,
            BackendFlag::Gpu => Backend::Gpu,
            BackendFlag::Cpu => Backend::Cpu,
        };
        let engine = Engine::new(&EngineOptions {
            backend,
            device: self.device.clone(),
            require_hardware: self.require_hardware,
            ..globals.engine_options()
        })?;
        if engine.kernels().is_software {
            say(&format!(
                "note: {} runs the shaders on the CPU; --backend cpu is faster",
                engine.kernels().device_name()
            ));
        }
        Ok(engine)
    }
}

#[derive(Args, Default)]
#[command(next_help_heading = "Output")]
pub struct FigureFlags {
    /// Also save each plot of the reports in this folder
    #[arg(long, value_name = "DIR")]
    pub figures: Option<PathBuf>,
    /// Their formats [default: svg, and for a cohort all three]
    #[arg(long, value_enum, value_name = "A,B", value_delimiter = ',', requires = "figures")]
    pub figure_formats: Vec<Format>,
}

#[derive(Args, Default)]
#[command(next_help_heading = "Output")]
pub struct OutputFlags {
    /// Folder for the results
    #[arg(short, long, value_name = "DIR")]
    pub output: PathBuf,
    /// NAME of the result, for one recording or a cohort [default: that of its file, or `cohort`]
    #[arg(long, value_name = "NAME", value_parser = names::checked)]
    pub name: Option<String>,
    /// Also write an HTML report beside each result
    #[arg(long)]
    pub report: bool,
    #[command(flatten)]
    pub figures: FigureFlags,
    /// Redo results that are already there, and replace files that are in the way
    #[arg(long)]
    pub force: bool,
    /// Print the summary as JSON
    #[arg(long)]
    pub json: bool,
}

impl OutputFlags {
    pub fn batch<'a>(
        &'a self,
        settings: &'a Settings,
        read: &ReadFlags,
        span: &SpanFlags,
        corrections: &CorrectionFlags,
        globals: &Globals,
    ) -> Result<Batch<'a>> {
        Ok(Batch {
            settings,
            options: read.options(),
            span: span.span()?,
            only: None,
            corrections: CorrectionFiles {
                edits: corrections.edits.clone(),
                beats: corrections.beats.clone(),
            },
            folder: &self.output,
            name: self.name.as_deref(),
            force: self.force,
            voice: globals.voice(),
        })
    }

    pub fn wants_reports(&self) -> bool {
        self.report || self.figures.figures.is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::bytes;

    #[test]
    fn sizes_are_read_as_people_write_them() {
        let sizes = ["500", "500M", " 0.5 gb", "2GiB", "1e3k"].map(|text| bytes(text).unwrap());
        assert_eq!(sizes, [500_000_000, 500_000_000, 500_000_000, 2 << 30, 1_000_000]);
        assert!(["", "G", "0", "-1G", "1,5G", "4 gigs", "inf"].iter().all(|text| bytes(text).is_err()));
    }
}
