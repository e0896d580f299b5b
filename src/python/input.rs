//! What a call is about: its recordings, and its method.

use std::path::{Path, PathBuf};

use clap::ValueEnum;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use serde::de::DeserializeOwned;

use super::samples::Samples;
use crate::batch::corrections::{CorrectionFiles, Member};
use crate::error::{Error, Result};
use crate::library::recipe::{Preset, Recipe};
use crate::recording::{ReadOptions, Recording, Source, locate};

pub fn from_json<T: DeserializeOwned>(text: &str) -> PyResult<T> {
    serde_json::from_str(text).map_err(|error| PyValueError::new_err(error.to_string()))
}

/// A path, or else samples.
#[derive(FromPyObject)]
pub struct Input {
    path: Option<PathBuf>,
    samples: Option<Samples>,
    name: String,
    options_json: String,
    from_s: Option<f64>,
    to_s: Option<f64>,
}

/// An input that no longer needs the interpreter.
pub struct Unopened {
    pub name: String,
    /// For samples, only a word that tells them from those of a control.
    path: PathBuf,
    source: Option<Source>,
    options: ReadOptions,
    from_s: Option<f64>,
    to_s: Option<f64>,
}

impl Input {
    pub fn prepared(self, py: Python) -> PyResult<Unopened> {
        let Self { path, samples, name, options_json, from_s, to_s } = self;
        Ok(Unopened {
            path: path.as_deref().map_or_else(|| format!("samples of {name}").into(), locate),
            source: samples.map(|samples| samples.source(py)).transpose()?,
            options: from_json(&options_json)?,
            name,
            from_s,
            to_s,
        })
    }
}

impl Unopened {
    pub fn open(self) -> Result<Recording<'static>> {
        let recording = match self.source {
            Some(source) => Recording::lent(source, &self.options)?,
            None => Recording::open(&self.path, &self.options)?,
        };
        recording.between(self.from_s, self.to_s)
    }

    /// A recording and its control, each with its part of the corrections.
    pub fn open_corrected(
        self,
        control: Option<Self>,
        files: &CorrectionFiles,
    ) -> Result<(Recording<'static>, Option<Recording<'static>>)> {
        let mut members = vec![Member { name: &self.name, path: &self.path, is_control: false }];
        members.extend(control.iter().map(|control| Member {
            name: &control.name,
            path: &control.path,
            is_control: true,
        }));
        let assigned = files.assign(&members, Path::new(""))?;

        let open = |input: Self| {
            let corrections = assigned.of(&input.path).over(None, &input.name)?;
            input.open()?.with_corrections(corrections)
        };
        Ok((open(self)?, control.map(open).transpose()?))
    }
}

/// A keyword overrides a file, and a file a preset.
#[derive(FromPyObject)]
pub struct Method {
    preset: Option<String>,
    file: Option<PathBuf>,
    values_json: String,
}

impl Method {
    pub fn recipe(&self) -> PyResult<Recipe> {
        let mut recipe = match &self.preset {
            Some(name) => Preset::from_str(name, true).map_err(|_| no_such_preset(name))?.recipe(),
            None => Recipe::default(),
        };
        self.file.as_deref().map_or(Ok(()), |path| recipe.take_file(path))?;
        recipe.take_all(&from_json(&self.values_json)?).map_err(Error::usage)?;
        recipe.settings.validate()?;
        Ok(recipe)
    }
}

fn no_such_preset(name: &str) -> Error {
    let known = Preset::value_variants()
        .iter()
        .filter_map(|preset| Some(preset.to_possible_value()?.get_name().to_owned()));
    Error::usage(format_args!("there is no preset {name}; choose from {}", crate::text::list(known)))
}
