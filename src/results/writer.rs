//! Writing a result file, which appears at its place only when it is complete.

use std::io;

use super::container::{Attribute, CHUNK_BYTES, Container, Value};
use super::file::{Curves, FORMAT_VERSION, Provenance, Sink};
use super::staging::Staged;
use super::table::Table;
use crate::error::{Error, Result};
use crate::recording::native::RESULT_MARK;

/// Rows go to disk this many bytes at a time, so that the end has little to wait for.
const SYNCED_BYTES: usize = 1 << 20;

pub struct ResultWriter {
    // Declared first, so that the file is closed before it is removed.
    container: Container,
    staged: Staged,
    unsynced_bytes: usize,
}

impl ResultWriter {
    pub fn new(staged: Staged) -> Result<Self> {
        let container = staged.handle().and_then(|file| Container::new(file, CHUNK_BYTES));
        Ok(Self {
            container: container.map_err(|error| failure(&staged, &error))?,
            staged,
            unsynced_bytes: 0,
        })
    }

    /// The file is whole, and not yet in its place.
    pub fn close(self, about: &Provenance) -> Result<Staged> {
        let mut attributes = vec![Attribute { name: RESULT_MARK, value: Value::Unsigned(FORMAT_VERSION) }];
        attributes.extend(about.texts().map(|(name, text)| Attribute { name, value: Value::Text(text) }));

        self.container.finish(&attributes).map_err(|error| failure(&self.staged, &error))?;
        Ok(self.staged)
    }
}

impl Sink for ResultWriter {
    fn append(&mut self, rows: &Table) -> Result<()> {
        self.container.append_rows(rows).map_err(|error| failure(&self.staged, &error))?;

        self.unsynced_bytes += rows.bytes.len();
        if self.unsynced_bytes > SYNCED_BYTES {
            self.unsynced_bytes = 0;
            self.staged.sync_in_background()?;
        }
        Ok(())
    }

    fn put(&mut self, table: &Table) -> Result<()> {
        self.container.put_table(table).map_err(|error| failure(&self.staged, &error))
    }

    fn revise(&mut self, table: &str, change: &dyn Fn(&mut Table)) -> Result<()> {
        self.container.revise_rows(table, change).map_err(|error| failure(&self.staged, &error))
    }

    fn put_curves(&mut self, curves: &Curves) -> Result<()> {
        self.container.put_curves(curves).map_err(|error| failure(&self.staged, &error))
    }
}

/// Gives the system's reason without its number.
fn failure(staged: &Staged, error: &io::Error) -> Error {
    let text = error.to_string();
    staged.error(text.split_once(" (os error").map_or(text.as_str(), |(reason, _)| reason)).because(error)
}
