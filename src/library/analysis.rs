//! A result in memory.

use std::path::Path;

use super::destination::{Destination, name_in};
use crate::error::{Error, Result};
use crate::recording::native::ENVELOPES_KIND;
use crate::results::contents::Contents;
use crate::results::file::{Curves, Sink};
use crate::results::readers::Readers;
use crate::results::sources::Entry;
use crate::results::{Provenance, ResultReader, ResultWriter, Table};

/// The tables and curves of a study, as the `hfecg` program would store them.
#[derive(Debug, Clone)]
pub struct Analysis {
    pub(crate) contents: Contents,
    pub(crate) about: Provenance,
}

impl Analysis {
    /// Reads a whole result file, of this release or an earlier one.
    ///
    /// # Errors
    /// The file cannot be read, is damaged, or is no result of an analysis, an ischemia study or a cohort.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let (reader, outdated) = ResultReader::open_checked(path)?;
        if reader.about.kind == ENVELOPES_KIND {
            return Err(Error::file(path, "it holds no tables", "read it with h5py, MATLAB or R"));
        }
        let tables = reader.table_names()?.iter().map(|name| reader.table(name)).collect::<Result<_>>()?;
        let contents = Contents { tables, curves: reader.all_curves()? };
        let mut about = reader.about;
        about.origin.readers = Readers::of_files([path]);
        about.origin.remarks.extend(outdated);
        Ok(Self { contents, about })
    }

    /// Writes a result file, which appears whole or not at all. By convention its name ends in `.hfecg.h5`.
    /// Another result at that path moves to the folder `replaced` beside it.
    ///
    /// # Errors
    /// The file cannot be written, or a file that is no result is in its way.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.save_to(Destination::at(path.as_ref()))
    }

    pub(crate) fn save_to(&self, destination: Destination) -> Result<()> {
        let about = Provenance { name: name_in(destination.path, &self.about.name), ..self.about.clone() };
        let output = destination.output(&about.name, &about.origin);
        let mut writer = ResultWriter::new(output.stage()?)?;
        self.contents.tables.iter().try_for_each(|table| writer.put(table))?;
        self.contents.curves.iter().try_for_each(|curves| writer.put_curves(curves))?;
        output.place(writer.close(&about)?)?;
        Entry::of(destination.path, &about).note(&about.origin.readers);
        Ok(())
    }

    /// A table by its name, such as `beats`, `hfqrs` or `measures`.
    pub fn table(&self, name: &str) -> Option<&Table> {
        self.contents.table(name)
    }

    /// The names that [`Self::table`] takes, in alphabetical order.
    pub fn table_names(&self) -> Vec<&str> {
        sorted(self.contents.tables.iter().map(|table| table.name.as_str()))
    }

    /// Curves by their name, such as `bands/HF/coherent` or `average_beat`.
    pub fn curves(&self, name: &str) -> Option<&Curves> {
        self.contents.curves(name)
    }

    /// The names that [`Self::curves`] takes, in alphabetical order.
    pub fn curve_names(&self) -> Vec<&str> {
        sorted(self.contents.curves.iter().map(|curves| curves.name.as_str()))
    }

    /// What the user should know before trusting the tables, the gravest first. The table `warnings` grades them.
    pub fn warnings(&self) -> &[String] {
        self.about.warnings.texts()
    }
}

fn sorted<'a>(names: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut names: Vec<&str> = names.collect();
    names.sort_unstable();
    names
}
