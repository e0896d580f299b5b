//! Settings to use again: those of a paper, of a TOML file, or of a result.

use std::path::Path;

use serde_json::{Map, Value};

use crate::error::{Error, Result};
use crate::recording::{Format, probe, sheet};
use crate::results::ResultReader;
use crate::settings::{Band, GONE, Mains, Settings};

const BANDS: &str = "bands";
const NORMALIZE: &str = "normalize";

/// Everything that decides a result besides the recording.
pub struct Recipe {
    pub settings: Settings,
    /// Whether an ischemia study scales each beat to the R amplitude around it.
    pub normalize: bool,
}

impl Default for Recipe {
    fn default() -> Self {
        Self { settings: Settings::default(), normalize: true }
    }
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Preset {
    /// The band paper: HF, VHF and UHF. These are the defaults
    Bands,
    /// The slope paper: HF alone, slopes over 15 ms, beats not normalised
    Slopes,
    /// The angle paper: slopes over 8 ms, angles at paper scale, beats normalised. These are the defaults
    Angles,
    /// Its conference version: angles from slopes in µV/ms as they are
    AnglesConference,
    /// The modulation paper: 96 s segments at 4 Hz. These are the defaults
    Modulation,
}

impl Preset {
    pub fn recipe(self) -> Recipe {
        let mut recipe = Recipe::default();
        match self {
            Self::Bands | Self::Angles | Self::Modulation => {}
            Self::Slopes => {
                recipe.settings.bands.truncate(1);
                recipe.settings.slope_window_ms = 15.0;
                recipe.normalize = false;
            }
            Self::AnglesConference => recipe.settings.angle_scale = 1.0,
        }
        recipe
    }
}

impl Recipe {
    /// Takes what a file states, and keeps the rest.
    pub fn take_file(&mut self, path: &Path) -> Result<()> {
        let stated = match probe(path) {
            Ok(Format::Hdf5) => {
                // Nobody can take a setting that is gone out of a result.
                let mut stored = ResultReader::open(path)?.about.settings;
                let is_gone = |name: &String| GONE.iter().any(|(gone, _)| gone == name);
                stored.as_object_mut().into_iter().for_each(|stored| stored.retain(|name, _| !is_gone(name)));
                stored
            }
            _ => read_toml(path)?,
        };
        self.take_all(&stated).map_err(|problem| Error::usage(format_args!("{}: {problem}", path.display())))
    }

    /// The same for settings by their names.
    pub fn take_all(&mut self, stated: &Value) -> std::result::Result<(), String> {
        stated.as_object().into_iter().flatten().try_for_each(|(name, value)| self.take(name, value))
    }

    fn take(&mut self, name: &str, value: &Value) -> std::result::Result<(), String> {
        match (name, value) {
            (BANDS, _) => self.settings.bands = bands_of(value)?,
            (Mains::NAME, _) => self.settings.mains = value.clone().try_into()?,
            (NORMALIZE, Value::Bool(normalize)) => self.normalize = *normalize,
            (NORMALIZE, _) => return Err(format!("{NORMALIZE} is {value}; give true or false")),
            // A heading such as [settings] says nothing.
            ("settings" | "hfecg", Value::Object(_)) => self.take_all(value)?,
            _ => {
                let number = value.as_f64().or(value.as_bool().map(f64::from));
                let number = number
                    .ok_or_else(|| format!("{name} is {value}; give a number, without quotation marks"))?;
                self.settings.set(name, number).map_err(|error| error.to_string())?;
            }
        }
        Ok(())
    }

    /// What [`Self::take_file`] reads back as the same.
    pub fn toml(&self) -> String {
        let bands: Vec<String> = self.settings.bands.iter().map(|band| format!("\"{band}\"")).collect();
        let mut text = format!("{BANDS} = [{}]\n{NORMALIZE} = {}\n", bands.join(", "), self.normalize);
        let values = serde_json::json!(self.settings);
        text += &format!("{} = {}  # {}\n", Mains::NAME, values[Mains::NAME], Mains::ABOUT);
        for constant in Settings::CONSTANTS {
            text += &format!("{} = {}  # {}\n", constant.name, values[constant.name], constant.about);
        }
        text
    }
}

/// From `["HF=150:250"]`, from a table with `HF = [150, 250]`, or as a result stores them.
fn bands_of(value: &Value) -> std::result::Result<Vec<Band>, String> {
    let of_item = |item: &Value| match item {
        Value::String(text) => text.parse(),
        _ => serde_json::from_value(item.clone())
            .map_err(|_| format!("{item} is no band; write \"HF=150:250\"")),
    };
    let of_entry = |(name, edges): (&String, &Value)| match edges.as_array().map(Vec::as_slice) {
        Some([low, high]) => format!("{name}={low}:{high}").parse(),
        _ => Err(format!(
            "{name} under [{BANDS}] is {edges}; give [LOW, HIGH] in Hz, and put other settings above"
        )),
    };
    match value {
        Value::Array(items) => items.iter().map(of_item).collect(),
        Value::Object(entries) => entries.iter().map(of_entry).collect(),
        item => Ok(vec![of_item(item)?]),
    }
}

fn read_toml(path: &Path) -> Result<Value> {
    let text = sheet::read_text(path)?;
    toml::from_str::<Map<String, Value>>(&text).map(Value::Object).map_err(|error| {
        let line = error.span().map_or(1, |span| 1 + text[..span.start].matches('\n').count());
        Error::usage(format_args!(
            "{}: line {line} is not TOML ({}); write NAME = NUMBER, as `hfecg settings --toml` does",
            path.display(),
            error.message()
        ))
    })
}
