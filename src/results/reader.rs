//! Reading a result file, of any release, and whatever other programs have done to it.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use super::contents::Contents;
use super::file::{CURVES_GROUP, Curves, FORMAT_VERSION, Provenance, TEXT_NAMES};
use super::parsed::{Parsed, damaged};
use super::table::Table;
use super::{container, marks, rewriting};
use crate::error::{Error, Result};
use crate::recording::file::ByteFile;
use crate::recording::hdf5::root;
use crate::recording::native::RESULT_MARK;
use crate::recording::stamp::absolute;

pub struct ResultReader {
    pub path: PathBuf,
    pub about: Provenance,
    /// All of it, where it is not in a file.
    held: Option<Contents>,
    parsed: Option<Parsed>,
    /// Made when something cannot be parsed as it is.
    rewritten: OnceLock<Result<Parsed>>,
}

type Pieces<'a> = Box<dyn Iterator<Item = Result<Table>> + 'a>;

/// What a file is.
pub enum Recognised {
    Result(Box<ResultReader>),
    /// A result whose provenance cannot be read.
    Damaged,
    /// A result of a later format.
    Newer,
    Other,
}

impl ResultReader {
    pub fn open(path: &Path) -> Result<Self> {
        match Self::examine(path)? {
            Recognised::Result(reader) => Ok(*reader),
            Recognised::Damaged => Err(damaged(path, "it")),
            Recognised::Newer => {
                Err(Error::file(path, "its format version is a later one", "read it with a newer hfecg"))
            }
            Recognised::Other => Err(Error::file(
                path,
                "not an hfecg result",
                "give a NAME.hfecg.h5 file, as `hfecg analyze` writes",
            )),
        }
    }

    #[cfg(feature = "python")]
    pub fn in_memory(about: Provenance, contents: Contents) -> Self {
        Self {
            path: "the result".into(),
            about,
            held: Some(contents),
            parsed: None,
            rewritten: OnceLock::new(),
        }
    }

    pub(super) fn recognise(path: &Path) -> Recognised {
        Self::examine(path).unwrap_or(Recognised::Other)
    }

    fn examine(path: &Path) -> Result<Recognised> {
        let names = [&TEXT_NAMES[..], &[RESULT_MARK]].concat();
        let bytes = ByteFile::open(path)?;
        let texts = root::parsed(&bytes, &names).map_or_else(|| root::attributes(path, &names), Ok);
        let version = texts.as_ref().ok().and_then(|texts| texts.get(RESULT_MARK)?.parse::<f64>().ok());

        Ok(match version {
            None if container::is_marked(&marks::start_of(path)) => Recognised::Damaged,
            None => texts.map(|_| Recognised::Other)?,
            Some(version) if version > f64::from(FORMAT_VERSION) => Recognised::Newer,
            Some(_) => Provenance::of_texts(&texts?).map_or(Recognised::Damaged, |mut about| {
                about.origin.opened = absolute(path);
                let parsed = Parsed::of(bytes);
                Recognised::Result(Box::new(Self {
                    path: path.to_owned(),
                    about,
                    held: None,
                    parsed,
                    rewritten: OnceLock::new(),
                }))
            }),
        })
    }

    /// What `read` finds in the file as it is, or else once that has been written anew.
    fn find<'a, R>(&'a self, part: &str, read: impl Fn(&'a Parsed) -> Option<R>) -> Result<R> {
        if let Some(found) = self.parsed.as_ref().and_then(&read) {
            return Ok(found);
        }
        let rewritten = self.rewritten.get_or_init(|| rewriting::rewritten(&self.path));
        read(rewritten.as_ref().map_err(Error::clone)?).ok_or_else(|| damaged(&self.path, part))
    }

    /// In alphabetical order.
    pub fn table_names(&self) -> Result<Vec<String>> {
        let held =
            self.held.as_ref().map(|held| Ok(held.tables.iter().map(|table| table.name.clone()).collect()));
        held.unwrap_or_else(|| self.find("it", Parsed::table_names)).map(sorted)
    }

    /// True also where that cannot be told, so that reading the table says why.
    pub fn has_table(&self, name: &str) -> bool {
        if let Some(held) = &self.held {
            return held.table(name).is_some();
        }
        name != CURVES_GROUP && self.find("it", |parsed| Some(parsed.has(name))).unwrap_or(true)
    }

    pub fn no_such_table(&self, name: &str) -> Error {
        let cure = format!("choose from {}", self.table_names().unwrap_or_default().join(", "));
        Error::file(&self.path, format_args!("it has no table {name}"), cure)
    }

    /// A table's columns, as an empty table, and its rows in pieces of bounded size.
    pub fn stream(&self, name: &str) -> Result<(Table, Pieces<'_>)> {
        if !self.has_table(name) {
            return Err(self.no_such_table(name));
        }
        if let Some(table) = self.held.as_ref().and_then(|held| held.table(name)) {
            return Ok((table.with_bytes(Vec::new()), Box::new(std::iter::once(Ok(table.clone())))));
        }
        let (parsed, table) =
            self.find(&format!("its table {name}"), |parsed| Some((parsed, parsed.table(name)?)))?;
        Ok((table.columns.clone(), Box::new(parsed.pieces(table))))
    }

    pub fn table(&self, name: &str) -> Result<Table> {
        let (columns, mut pieces) = self.stream(name)?;
        let mut table = pieces.next().unwrap_or(Ok(columns))?;
        for piece in pieces {
            table.bytes.extend(piece?.bytes);
        }
        Ok(table)
    }

    /// In alphabetical order. Whoever draws from [`Self::curves`] calls this first, to learn of any damage.
    pub fn all_curves(&self) -> Result<Vec<Curves>> {
        let held =
            self.held.as_ref().map(|held| Ok(held.curves.iter().map(|curves| curves.name.clone()).collect()));
        let names = sorted(held.unwrap_or_else(|| self.find("one of its curves", Parsed::curve_names))?);
        names.iter().filter_map(|name| self.stored_curves(name).transpose()).collect()
    }

    /// Whether all its rows and curves can be read.
    pub fn is_sound(&self) -> bool {
        let is_whole =
            |name: &String| self.stream(name).is_ok_and(|(_, mut pieces)| pieces.all(|piece| piece.is_ok()));
        self.table_names().is_ok_and(|names| names.iter().all(is_whole)) && self.all_curves().is_ok()
    }

    /// `None` where there are none, or they have no values.
    pub fn curves(&self, name: &str) -> Option<Curves> {
        self.stored_curves(name).ok()?.filter(|curves| curves.axis().next().is_some())
    }

    fn stored_curves(&self, name: &str) -> Result<Option<Curves>> {
        if let Some(held) = &self.held {
            return Ok(held.curves(name).cloned());
        }
        self.find(&format!("its curves/{name}"), |parsed| parsed.curves(name))?
    }
}

fn sorted(mut names: Vec<String>) -> Vec<String> {
    names.sort();
    names
}
