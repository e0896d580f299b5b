//! The part of a recording that the user asks for.

use std::ops::Range;

use crate::error::{Error, Result};

/// Seconds from the start of the file; `None` is the recording's own start or end.
#[derive(Debug, Clone, Copy, Default)]
pub struct Span {
    pub from_s: Option<f64>,
    pub to_s: Option<f64>,
}

impl Span {
    pub fn check(self) -> Result<()> {
        if self.from_s.into_iter().chain(self.to_s).any(|time_s| !time_s.is_finite() || time_s < 0.0) {
            return Err(Error::usage("‹--from› and ‹--to› must be 0 or more seconds"));
        }
        if self.to_s.is_some_and(|to_s| to_s <= self.from_s.unwrap_or(0.0)) {
            return Err(Error::usage("‹--to› must be later than ‹--from›"));
        }
        Ok(())
    }

    pub fn within(self, duration_s: f64) -> Range<f64> {
        self.from_s.unwrap_or(0.0)..self.to_s.map_or(duration_s, |to_s| to_s.min(duration_s))
    }
}
