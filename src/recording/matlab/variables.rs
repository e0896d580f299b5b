//! The variables of a MAT-file, with those in structs and cells under their full names.

use std::sync::Arc;

use crate::error::Result;
use crate::recording::array::{Axes, Contiguous, Element, Extent};
use crate::recording::file::ByteFile;
use crate::recording::{Reader, Row};

pub struct Variable {
    /// Such as `ecg`, `study.ecg` or `labels{2}`.
    pub name: String,
    /// Without the axes of length 1 past the second.
    pub shape: Vec<usize>,
    pub content: Content,
}

pub enum Content {
    /// Stored column by column.
    Numbers { file: Arc<ByteFile>, position: u64, element: Element },
    /// A string for each row.
    Text(Vec<String>),
}

impl Variable {
    /// The struct that holds it, with its period, and its own name.
    pub fn parent_and_name(&self) -> (&str, &str) {
        self.name.split_at(self.name.rfind('.').map_or(0, |period| period + 1))
    }

    pub fn longest_axis(&self) -> usize {
        self.shape.iter().copied().max().unwrap_or(0)
    }

    pub fn is_vector(&self) -> bool {
        self.shape.iter().filter(|&&length| length != 1).count() <= 1
    }

    /// `None` for what is no numeric vector or matrix. With no `samples_first`, the longer axis is time.
    pub fn matrix(&self, samples_first: Option<bool>) -> Option<Result<Contiguous>> {
        let Content::Numbers { file, position, element } = &self.content else { return None };
        let axes = Axes::of(&self.shape, samples_first);
        let extent: Extent = axes.extent(&self.shape)?;
        Some(Contiguous::new(file, *position, *element, axes.transposed(), extent))
    }

    pub fn scalar(&self) -> Option<f64> {
        let matrix = self.matrix(None).filter(|_| self.shape == [1, 1])?.ok()?;
        let mut value = [0.0];
        matrix.read(&[0], 0, &mut [Row::Stored(&mut value)]).ok()?;
        Some(value[0])
    }
}

/// The rows of a matrix of characters, which is stored column by column.
pub fn text_rows(characters: &[char], rows: usize) -> Vec<String> {
    let row = |first: usize| characters[first..].iter().step_by(rows).collect::<String>();
    (0..rows.min(characters.len())).map(|first| row(first).trim_matches([' ', '\0']).to_owned()).collect()
}

/// Characters that are stored as numbers.
pub fn characters(element: Element, bytes: &[u8]) -> Vec<char> {
    let mut codes = vec![0.0; bytes.len() / element.bytes];
    crate::recording::array::decode(element, bytes, 1, &mut Row::Stored(&mut codes), 0);
    codes.into_iter().map(|code| char::from_u32(code as u32).unwrap_or('?')).collect()
}
