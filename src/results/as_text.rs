//! Values that are stored as text.

use std::fmt::{self, Write};

use arrayvec::ArrayString;

use crate::text::truncated;

/// A value that is written as text and read back from it.
pub trait Phrase: Sized {
    fn write_to(&self, out: &mut impl Write) -> fmt::Result;

    /// `None` for a text that this release does not write.
    fn recognize(text: &str) -> Option<Self>;

    /// A value of every variant.
    #[cfg(test)]
    fn examples() -> Vec<Self>;
}

impl Phrase for f64 {
    fn write_to(&self, out: &mut impl Write) -> fmt::Result {
        write!(out, "{self}")
    }

    fn recognize(text: &str) -> Option<Self> {
        text.parse().ok()
    }

    #[cfg(test)]
    fn examples() -> Vec<Self> {
        vec![0.35, 30.0]
    }
}

impl<const BYTES: usize> Phrase for ArrayString<BYTES> {
    fn write_to(&self, out: &mut impl Write) -> fmt::Result {
        out.write_str(self)
    }

    fn recognize(text: &str) -> Option<Self> {
        Self::from(text).ok()
    }

    #[cfg(test)]
    fn examples() -> Vec<Self> {
        vec![inline("hf")]
    }
}

/// As much of a text as fits. It is held in place, so that enums and rows are `Copy`.
pub fn inline<const BYTES: usize>(text: &str) -> ArrayString<BYTES> {
    ArrayString::from(truncated(text, BYTES)).unwrap_or_default()
}
