//! The flags that choose the method's settings. A flag overrides a file, and a file a preset.

use std::path::PathBuf;

use clap::Args;

use crate::error::{Error, Result};
use crate::library::recipe::{Preset, Recipe};
use crate::settings::{Band, Mains, Settings};

#[derive(Args, Default)]
#[command(next_help_heading = "Method")]
pub struct FilterFlags {
    /// Start from the settings of one of the papers
    #[arg(long, value_enum, value_name = "PAPER")]
    preset: Option<Preset>,
    /// Take the settings of a TOML file, or of a result
    #[arg(long, value_name = "FILE")]
    settings: Option<PathBuf>,
    /// A band in Hz; repeat it for more [default: HF=150:250 VHF=250:500 UHF=500:1000]
    #[arg(long, value_name = "NAME=LOW:HIGH")]
    band: Vec<Band>,
    /// Subtract hum and any steady line that is found; or all harmonics of one frequency; or nothing [default: auto]
    #[arg(long, value_name = "auto|50|60|off", value_parser = ["auto", "50", "60", "off"], hide_possible_values = true)]
    mains: Option<String>,
    /// Keep the values that a doubted unit, rate or polarity would void, with their status
    #[arg(long)]
    keep_doubted: bool,
    /// Any other setting; `hfecg settings` lists them. Repeat it for more
    #[arg(long, value_name = "NAME=VALUE")]
    set: Vec<String>,
}

impl FilterFlags {
    pub fn settings(&self) -> Result<Settings> {
        Ok(self.recipe_with(&[])?.settings)
    }

    fn recipe_with(&self, flagged: &[(&str, Option<f64>)]) -> Result<Recipe> {
        let mut recipe = self.preset.map_or_else(Recipe::default, Preset::recipe);
        self.settings.as_deref().map_or(Ok(()), |path| recipe.take_file(path))?;

        let settings = &mut recipe.settings;
        if !self.band.is_empty() {
            settings.bands.clone_from(&self.band);
        }
        for assignment in &self.set {
            let misspelt = || Error::usage(format_args!("write --set {assignment} as NAME=NUMBER"));
            match assignment
                .split_once('=')
                .map(|(name, value)| (name.trim(), value.trim()))
                .ok_or_else(misspelt)?
            {
                (Mains::NAME, value) => settings.set_mains(value.into())?,
                (name, value) => settings.set(name, value.parse().map_err(|_| misspelt())?)?,
            }
        }
        self.mains.as_deref().map_or(Ok(()), |mains| settings.set_mains(mains.into()))?;
        for (name, value) in flagged.iter().chain([&("keep_doubted", self.keep_doubted.then_some(1.0))]) {
            value.map_or(Ok(()), |value| settings.set(name, value))?;
        }
        settings.validate().map(|()| recipe)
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
        Ok(self.recipe()?.settings)
    }

    pub fn recipe(&self) -> Result<Recipe> {
        let flagged = [
            ("smooth_hz", self.smooth),
            ("epoch_s", self.epoch),
            ("slope_window_ms", self.slope_window),
            ("angle_scale", self.angle_scale),
        ];
        self.filter.recipe_with(&flagged)
    }
}
