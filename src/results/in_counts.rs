//! The curves of an uncalibrated recording, under their true unit.

use super::Table;
use super::file::{Curves, Sink};
use crate::error::Result;

pub struct InCounts<'a>(pub &'a mut dyn Sink);

impl Sink for InCounts<'_> {
    fn append(&mut self, rows: &Table) -> Result<()> {
        self.0.append(rows)
    }

    fn put(&mut self, table: &Table) -> Result<()> {
        self.0.put(table)
    }

    fn put_curves(&mut self, curves: &Curves) -> Result<()> {
        self.0.put_curves(&Curves { unit: curves.unit.replace("uV", "counts"), ..curves.clone() })
    }

    fn revise(&mut self, table: &str, change: &dyn Fn(&mut Table)) -> Result<()> {
        self.0.revise(table, change)
    }
}
