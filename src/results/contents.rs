//! The tables and curves of a result that is held in memory.

use super::Table;
use super::file::{Curves, Sink};
use crate::error::Result;

#[derive(Debug, Clone, Default)]
pub struct Contents {
    pub tables: Vec<Table>,
    pub curves: Vec<Curves>,
}

impl Contents {
    pub fn table(&self, name: &str) -> Option<&Table> {
        self.tables.iter().find(|table| table.name == name)
    }

    pub fn curves(&self, name: &str) -> Option<&Curves> {
        self.curves.iter().find(|curves| curves.name == name)
    }
}

impl Sink for Contents {
    fn append(&mut self, rows: &Table) -> Result<()> {
        match self.tables.iter_mut().find(|table| table.name == rows.name) {
            Some(table) => table.bytes.extend(&rows.bytes),
            None => self.tables.push(rows.clone()),
        }
        Ok(())
    }

    fn revise(&mut self, name: &str, change: &dyn Fn(&mut Table)) -> Result<()> {
        self.tables.iter_mut().filter(|table| table.name == name).for_each(change);
        Ok(())
    }

    fn put_curves(&mut self, curves: &Curves) -> Result<()> {
        self.curves.push(curves.clone());
        Ok(())
    }
}
