//! Errors as Python's exceptions, and warnings, with cures that name its keywords.

use std::error::Error as _;
use std::io;

use pyo3::exceptions::{PyKeyboardInterrupt, PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

use crate::error::{Error, ErrorKind};
use crate::flags::FrontEnd;
use crate::warning::Warning;

/// A warning on its way to Python, in the shape that a result's JSON gives it.
#[derive(IntoPyObject)]
pub struct Said {
    gravity: &'static str,
    text: String,
}

pub fn said(warnings: impl IntoIterator<Item = Warning>) -> Vec<Said> {
    warnings.into_iter().map(|Warning { gravity, text, .. }| Said { gravity: gravity.name(), text }).collect()
}

/// The text of a warning, with keywords for the flags that it marks.
#[pyfunction]
pub fn in_python_words(text: &str) -> String {
    FrontEnd::Python.words(text)
}

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        let message = error.in_words_of(FrontEnd::Python);
        let cause = error.source().and_then(|source| source.downcast_ref::<io::Error>());
        match (error.kind(), cause) {
            // The kind chooses the subclass, such as `FileNotFoundError`.
            (ErrorKind::Unreadable | ErrorKind::Unwritable, Some(cause)) => {
                io::Error::new(cause.kind(), message).into()
            }
            (ErrorKind::Unreadable | ErrorKind::Unwritable, None) => PyOSError::new_err(message),
            (ErrorKind::Usage | ErrorKind::Input, _) => PyValueError::new_err(message),
            (ErrorKind::Device, _) => PyRuntimeError::new_err(message),
            (ErrorKind::Cancelled, _) => PyKeyboardInterrupt::new_err(message),
        }
    }
}
