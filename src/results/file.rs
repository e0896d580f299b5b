//! What a result file holds: tables as compound datasets in the root, curves under `/curves`, and
//! the provenance as attributes. Nothing is compressed, so it opens without plug-ins.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use hdf5::File;
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub use super::curves::Curves;
use super::earlier_warnings;
use super::origin::Origin;
use super::table::Table;
use crate::error::Result;
use crate::recording::corrections::Digest;
use crate::recording::hdf5_access as access;
use crate::recording::native::RESULT_MARK;
use crate::recording::units;
use crate::settings::Settings;
use crate::warning::Warnings;

pub const FORMAT_VERSION: u32 = 1;
pub(super) const CURVES_GROUP: &str = "curves";

/// The root's attributes of text, in the order of [`Provenance::texts`].
pub(super) const TEXT_NAMES: [&str; 10] = [
    "kind",
    "name",
    "program_version",
    "backend",
    "device",
    "settings",
    "input",
    "summary",
    "warnings",
    "causes",
];

/// How a result came to be.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Provenance {
    /// `analysis`, `ischemia`, `cohort` or `envelopes`.
    pub kind: String,
    /// The result's NAME.
    pub name: String,
    pub program_version: String,
    pub backend: String,
    pub device: String,
    pub settings: Value,
    /// The recording's format and fingerprint, and what was read of it. It holds no path.
    pub input: Value,
    /// The headline facts, so that they can be listed without reading the tables.
    pub summary: Value,
    pub warnings: Warnings,
    /// No result stores this.
    #[serde(default)]
    pub origin: Origin,
}

/// The folder that the results with this one's were written to: a NAME may have subfolders.
pub fn home_of(result: &Path, name: &str) -> PathBuf {
    let folder = result.parent().unwrap_or(Path::new(""));
    let subfolders = Path::new(name).parent().filter(|subfolders| folder.ends_with(subfolders));
    let depth = subfolders.map_or(0, |subfolders| subfolders.components().count());
    folder.ancestors().nth(depth).unwrap_or(folder).to_owned()
}

/// The part of an analysis that is asked for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Only {
    /// The tables beats, hfqrs, trend and quality
    Bands,
}

impl Provenance {
    pub fn has_only_bands(&self) -> bool {
        self.input["reading"]["only"] == serde_json::json!(Only::Bands)
    }

    /// One that a release did not have yet has the value that says what it did.
    pub fn typed_settings(&self) -> Settings {
        let mut settings: Settings = serde_json::from_value(self.settings.clone()).unwrap_or_default();
        if self.settings.get("late_fixed_uv").is_none() {
            settings.late_fixed_uv = 0.0;
        }
        settings
    }

    /// Those releases stored no `keep_doubted`.
    pub fn is_before_0_6(&self) -> bool {
        self.settings.get("keep_doubted").is_none()
    }

    /// That of its recording. Results of releases up to 0.5 have none.
    pub fn fingerprint(&self) -> Option<&str> {
        self.input["fingerprint"].as_str()
    }

    /// The same for two results that were made in the same way and found the same.
    pub fn digest(&self) -> String {
        let Self { kind, name, program_version, settings, input, summary, .. } = self;
        let text = serde_json::to_vec(&(kind, name, program_version, settings, input, summary));
        format!("{:016x}", xxhash_rust::xxh3::xxh3_64(&text.unwrap_or_default()))
    }

    /// Whether its amplitudes are counts.
    pub fn is_uncalibrated(&self) -> bool {
        self.input["reading"]["options"]["unit"].as_str().is_some_and(units::is_counts)
    }

    /// A text on it, with its own unit in place of µV.
    pub fn in_own_unit(&self, text: String) -> String {
        if self.is_uncalibrated() { units::in_arbitrary_units(&text) } else { text }
    }

    pub fn is_synthetic(&self) -> bool {
        self.input["format"]
            .as_str()
            .is_some_and(|format| format.starts_with(crate::recording::native::SYNTHETIC_MARK))
    }

    /// Those under [`CORRECTIONS`] or [`CONTROL_CORRECTIONS`], if there were any.
    pub fn corrections(&self, name: &str) -> Option<Digest> {
        serde_json::from_value(self.input["reading"][name].clone()).ok()
    }

    /// Marks a file as a result, and flushes it.
    pub fn write(&self, file: &File) -> hdf5::Result<()> {
        file.new_attr::<u32>().create(RESULT_MARK)?.write_scalar(&FORMAT_VERSION)?;
        for (name, text) in self.texts() {
            access::write_string(file, name, &text)?;
        }
        file.flush()
    }

    /// The attributes that hold it, by name.
    pub(super) fn texts(&self) -> impl Iterator<Item = (&'static str, String)> {
        let plain =
            [&self.kind, &self.name, &self.program_version, &self.backend, &self.device].map(String::clone);
        let [texts, causes] = [serde_json::json!(self.warnings.texts()), serde_json::json!(self.warnings)];
        let json = [&self.settings, &self.input, &self.summary, &texts, &causes].map(Value::to_string);
        TEXT_NAMES.into_iter().zip(plain.into_iter().chain(json))
    }

    /// `None` if one is missing or spoilt.
    pub(super) fn of_texts(texts: &HashMap<String, String>) -> Option<Self> {
        let text = |name: &str| texts.get(name).cloned();
        let json = |name: &str| serde_json::from_str::<Value>(texts.get(name)?).ok();
        let mut input = json("input")?;
        let mut worded: Vec<String> = serde_json::from_value(json("warnings")?).ok()?;
        let origin = Origin::taken_from(&mut input, &mut worded);
        let warnings = match json("causes") {
            Some(causes) => serde_json::from_value(causes).ok()?,
            None => worded.into_iter().map(earlier_warnings::typed).collect::<Vec<_>>().into(),
        };
        Some(Self {
            origin,
            kind: text("kind")?,
            name: text("name")?,
            program_version: text("program_version")?,
            backend: text("backend")?,
            device: text("device")?,
            settings: json("settings")?,
            summary: json("summary")?,
            input,
            warnings,
        })
    }
}

/// Where an analysis puts what it finds.
pub trait Sink: Send {
    /// Adds rows to a table that grows with the recording.
    fn append(&mut self, rows: &Table) -> Result<()>;
    /// Stores a table that is complete.
    fn put(&mut self, table: &Table) -> Result<()> {
        self.append(table)
    }
    fn put_curves(&mut self, curves: &Curves) -> Result<()>;
    /// Has `change` edit the rows that were appended to a table so far, some at a time.
    fn revise(&mut self, table: &str, change: &dyn Fn(&mut Table)) -> Result<()>;
}
