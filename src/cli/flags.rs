//! The flags that commands share, and what they resolve to.

use std::ops::Range;
use std::path::PathBuf;

use clap::Args;

use crate::batch::progress::say;
use crate::compute::{Backend, Engine};
use crate::error::{Error, Result};
use crate::recording::{ReadOptions, Recording, units};
use crate::settings::{Band, Settings};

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
    units::microvolts(text).map(|_| text.to_owned()).ok_or("give uV, mV or V".into())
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
    /// Unit of the values, where the file does not say
    #[arg(long, value_name = "uV|mV|V", value_parser = unit)]
    unit: Option<String>,
    /// HDF5 dataset of the samples, or group with a dataset for each lead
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
        let (unit, dataset) = (self.unit.clone(), self.dataset.clone());
        ReadOptions {
            leads: trimmed(&self.leads),
            rate_hz: self.fs,
            unit,
            dataset,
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
    pub fn check(&self) -> Result<()> {
        match self.to {
            Some(to) if to <= self.from.unwrap_or(0.0) => Err(Error::usage("--to must be later than --from")),
            _ => Ok(()),
        }
    }

    pub fn within(&self, recording: &Recording) -> Result<Range<f64>> {
        self.check()?;
        crate::pipeline::span_within(recording, self.from, self.to)
    }
}

#[derive(Args, Default)]
#[command(next_help_heading = "Method")]
pub struct FilterFlags {
    /// A band in Hz; repeat it for more [default: HF=150:250 VHF=250:500 UHF=500:1000]
    #[arg(long, value_name = "NAME=LOW:HIGH")]
    band: Vec<Band>,
    /// Subtract this mains frequency and its harmonics [default: off]
    #[arg(long, value_name = "50|60", value_parser = ["50", "60"], hide_possible_values = true)]
    mains: Option<String>,
    /// Any other setting; `hfecg settings` lists them. Repeat it for more
    #[arg(long, value_name = "NAME=VALUE")]
    set: Vec<String>,
}

impl FilterFlags {
    pub fn settings(&self) -> Result<Settings> {
        self.settings_with(&[])
    }

    fn settings_with(&self, flagged: &[(&str, Option<f64>)]) -> Result<Settings> {
        let mut settings = Settings::default();
        if !self.band.is_empty() {
            settings.bands.clone_from(&self.band);
        }
        for assignment in &self.set {
            let parsed = assignment
                .split_once('=')
                .and_then(|(name, value)| Some((name.trim(), value.trim().parse().ok()?)));
            let (name, value) = parsed
                .ok_or_else(|| Error::usage(format_args!("write --set {assignment} as NAME=NUMBER")))?;
            settings.set(name, value)?;
        }
        let mains = ("mains_hz", self.mains.as_ref().and_then(|hz| hz.parse().ok()));
        for (name, value) in flagged.iter().chain([&mains]) {
            value.map_or(Ok(()), |value| settings.set(name, value))?;
        }
        settings.validate().map(|()| settings)
    }
}

#[derive(Args, Default)]
#[command(next_help_heading = "Method")]
pub struct MethodFlags {
    /// Zero-phase low-pass on the envelopes, in Hz [default: none]
    #[arg(long, value_name = "HZ")]
    smooth: Option<f64>,
    /// Length of a row of `trend`, in seconds [default: 300]
    #[arg(long, value_name = "S")]
    epoch: Option<f64>,
    /// Length of the line fitted for a slope, in ms [default: 8]
    #[arg(long, value_name = "MS")]
    slope_window: Option<f64>,
    /// Factor on a slope in µV/ms before its arctangent [default: 0.4, paper scale]
    #[arg(long, value_name = "K")]
    angle_scale: Option<f64>,
    #[command(flatten)]
    filter: FilterFlags,
}

impl MethodFlags {
    pub fn settings(&self) -> Result<Settings> {
        let flagged = [
            ("smooth_hz", self.smooth),
            ("epoch_s", self.epoch),
            ("slope_window_ms", self.slope_window),
            ("angle_scale", self.angle_scale),
        ];
        self.filter.settings_with(&flagged)
    }
}

#[derive(Args, Default)]
#[command(next_help_heading = "Where the work runs")]
pub struct BackendFlags {
    /// Where the kernels run
    #[arg(long, value_enum, default_value_t)]
    backend: Backend,
    /// GPU adapter, by its number or part of its name in `hfecg devices` [default: the first]
    #[arg(long, value_name = "N|NAME")]
    device: Option<String>,
}

impl BackendFlags {
    /// `samples` estimates the size of the job.
    pub fn engine(&self, samples: impl FnOnce() -> u64) -> Result<Engine> {
        let engine = Engine::choose(self.backend, self.device.as_deref(), samples)?;
        if engine.is_software {
            say(&format!(
                "note: {} runs the shaders on the CPU; --backend cpu is faster",
                engine.device_name()
            ));
        }
        Ok(engine)
    }
}

#[derive(Args, Default)]
#[command(next_help_heading = "Output")]
pub struct OutputFlags {
    /// Folder for the results
    #[arg(short, long, value_name = "DIR")]
    pub output: PathBuf,
    /// Also write an HTML report beside each result
    #[arg(long)]
    pub report: bool,
    /// Also save each plot of the reports as SVG in this folder
    #[arg(long, value_name = "DIR")]
    pub figures: Option<PathBuf>,
    /// Redo results that are already there
    #[arg(long)]
    pub force: bool,
    /// Print the summary as JSON
    #[arg(long)]
    pub json: bool,
}

impl OutputFlags {
    pub fn wants_reports(&self) -> bool {
        self.report || self.figures.is_some()
    }
}
