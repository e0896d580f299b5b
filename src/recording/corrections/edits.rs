//! The table of `--edits`.

use std::path::PathBuf;

use super::class::{Class, Label};
use super::row::{Addressed, SheetRow};
use crate::error::{Error, Private, Result};
use crate::recording::sheet::Sheet;

const TIME: [&str; 3] = ["time_s", "time", "start_s"];
const END: [&str; 2] = ["end_s", "end"];
const VALUE: [&str; 2] = ["value", "class"];
/// A column that starts like one of these, and is not read, was meant to be. Without it an edit would
/// take other beats, leads or recordings than the user's.
const NEARLY_READ: [&str; 12] =
    ["end", "stop", "until", "to_", "duration", "lead", "channel", "record", "file", "val", "label", "class"];

#[derive(Debug, Clone, PartialEq)]
pub enum Action {
    /// With no class, the beat is classed like any other.
    Add(Option<Class>),
    Delete,
    Class(Class),
    /// With no lead, all are left out.
    Exclude(Option<String>),
}

#[derive(Debug, Clone, PartialEq)]
pub struct Edit {
    pub time_s: f64,
    /// With it, the edit takes every beat of the span.
    pub end_s: Option<f64>,
    pub action: Action,
}

#[derive(Debug, Clone, Default)]
pub struct Edits {
    pub path: PathBuf,
    pub rows: Vec<Addressed<Edit>>,
    /// They come from the result at `path`. Under other settings, the beat of one may not be found.
    pub are_stored: bool,
}

impl Action {
    pub const NAMES: [&str; 4] = ["add", "delete", "class", "exclude"];

    pub fn name(&self) -> &'static str {
        let [add, delete, class, exclude] = Self::NAMES;
        match self {
            Self::Add(_) => add,
            Self::Delete => delete,
            Self::Class(_) => class,
            Self::Exclude(_) => exclude,
        }
    }

    pub fn class(&self) -> Option<Class> {
        match *self {
            Self::Add(class) => class,
            Self::Class(class) => Some(class),
            Self::Delete | Self::Exclude(_) => None,
        }
    }

    pub fn lead(&self) -> Option<&str> {
        if let Self::Exclude(lead) = self { lead.as_deref() } else { None }
    }
}

impl Edit {
    pub fn last_s(&self) -> f64 {
        self.end_s.unwrap_or(self.time_s)
    }
}

impl Edits {
    pub const KEY_COLUMN: &str = "action";

    #[cfg(any(test, fuzzing))]
    pub fn read(path: &std::path::Path) -> Result<Self> {
        Self::of(&Sheet::read(path, Self::KEY_COLUMN)?)
    }

    pub fn of(sheet: &Sheet) -> Result<Self> {
        check_columns(sheet)?;
        let rows = SheetRow::all(sheet).map(|row| Ok(row.addressed(edit_of(&row)?)));
        Ok(Self { path: sheet.path.clone(), rows: rows.collect::<Result<_>>()?, are_stored: false })
    }

    pub fn error(&self, row: &Addressed<Edit>, problem: impl std::fmt::Display, cure: &str) -> Error {
        if self.are_stored {
            let cure = "give ‹--edits› with other edits, or with an empty file for none";
            return Error::file(&self.path, format_args!("its stored edit {} {problem}", row.line), cure);
        }
        Error::file(&self.path, format_args!("line {} {problem}", row.line), cure)
    }
}

fn check_columns(sheet: &Sheet) -> Result<()> {
    let cure = "the columns are time_s and action, and where needed end_s, value, lead and recording";
    let first_of = |names: &[&str]| names.iter().find_map(|name| sheet.column(name));
    if first_of(&TIME).is_none() {
        return Err(Error::file(&sheet.path, "it has no column `time_s`", cure));
    }

    let read = [first_of(&END), first_of(&VALUE), first_of(&["lead"]), first_of(&["recording"])];
    let unread = sheet.columns.iter().enumerate().filter(|(column, _)| !read.contains(&Some(*column)));
    let is_nearly_read = |name: &str| name == "to" || NEARLY_READ.iter().any(|start| name.starts_with(start));
    // Rows that were copied from `beats` bring their old class along.
    let mut misnamed = unread.filter(|(_, (name, _))| is_nearly_read(name) && name != "class");
    misnamed.next().map_or(Ok(()), |(_, (_, spelled))| {
        Err(Error::file(
            &sheet.path,
            format_args!("its column `{}` would not be read", Private(spelled)),
            cure,
        ))
    })
}

fn edit_of(row: &SheetRow) -> Result<Edit> {
    let time_s = row.seconds(&TIME)?.ok_or_else(|| row.error("has no time_s", "complete or remove it"))?;
    let end_s = row.seconds(&END)?;
    let action = action_of(row)?;

    match (&action, end_s) {
        (_, Some(end_s)) if end_s <= time_s => {
            Err(row.error(format_args!("ends at {end_s} s, and starts at {time_s} s"), "give a later end_s"))
        }
        (Action::Exclude(_), None) => Err(row.error("excludes a span that has no end", "give its end_s")),
        (Action::Add(_), Some(_)) => Err(row.error("adds a beat, but has an end_s", "give each beat a line")),
        _ => Ok(Edit { time_s, end_s, action }),
    }
}

fn action_of(row: &SheetRow) -> Result<Action> {
    let word = row.text(&["action"]).unwrap_or_default();
    let lead = row.text(&["lead"]).filter(|lead| !lead.eq_ignore_ascii_case("all"));
    let class_cure = format!("give as its value {}", Class::CHOICES);
    let class = || match (Label::parse(row.raw(&VALUE)), row.text(&VALUE)) {
        (Some(Label::Beat(class)), _) => Ok(Some(class)),
        (_, None) => Ok(None),
        (_, Some(value)) => {
            Err(row.error(format_args!("has \"{}\" as its class", Private(value)), &class_cure))
        }
    };

    let action = match word.to_lowercase().as_str() {
        "exclude" => return Ok(Action::Exclude(lead.map(String::from))),
        "add" => Action::Add(class()?),
        "delete" => Action::Delete,
        "class" => Action::Class(class()?.ok_or_else(|| row.error("has no class", &class_cure))?),
        _ => {
            let cure = "give add, delete, class or exclude";
            return Err(row.error(format_args!("has \"{}\" as its action", Private(word)), cure));
        }
    };
    match lead {
        Some(lead) => Err(row.error(
            format_args!("names lead {lead}, but a beat is in all leads"),
            "leave the lead empty, or exclude a span of that lead",
        )),
        None => Ok(action),
    }
}
