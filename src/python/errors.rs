//! Errors as Python's exceptions, with cures that name its keywords.

use std::error::Error as _;
use std::io;

use pyo3::exceptions::{PyKeyboardInterrupt, PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

use crate::error::{Error, ErrorKind};

/// Of two phrases that start alike, the longer comes first.
const PYTHON_WORDS: [(&str, &str); 32] = [
    ("--fs HZ", "fs="),
    ("--fs ", "fs="),
    ("--fs", "fs="),
    ("--unit uV, mV or V", "unit=\"uV\", \"mV\" or \"V\""),
    ("--unit", "unit="),
    ("--lead-names", "lead_names="),
    ("--leads", "leads="),
    ("--lead", "lead="),
    ("--low-pass", "low_pass="),
    ("--dataset", "dataset="),
    ("--from", "from_s="),
    ("--to", "to_s="),
    ("--mains ", "mains="),
    ("--band", "bands="),
    ("--set ", ""),
    ("--edits", "edits="),
    ("--beats", "beats="),
    ("--control", "control="),
    ("--onset", "onset="),
    ("--end", "end="),
    ("--event", "event="),
    ("--phase", "phases="),
    ("--protocol exercise", "protocol=\"exercise\""),
    ("--measures", "measures="),
    ("--adjust", "adjust="),
    ("--covariates", "covariates="),
    ("--backend cpu", "backend=\"cpu\""),
    ("--device", "device="),
    ("--threads", "threads="),
    ("--force", "force=True"),
    ("`hfecg strip`", "plot(\"signal\")"),
    ("give its NAME, as in summary.csv", "correct it, or give the recording that name="),
];

/// A message of the program's, with keywords in place of its flags.
#[pyfunction]
pub fn in_python_words(message: &str) -> String {
    let mut translated = String::new();
    let mut rest = message;
    while let Some(first) = rest.chars().next() {
        // A path may hold the same letters.
        let starts_word = translated.is_empty() || translated.ends_with([' ', '(']);
        let is_here = |flag: &str| {
            rest.strip_prefix(flag).is_some_and(|after| {
                if flag.ends_with(' ') {
                    !flag.starts_with("--fs") || after.starts_with(char::is_numeric)
                } else {
                    !after.starts_with(char::is_alphabetic)
                }
            })
        };
        let known = PYTHON_WORDS.iter().find(|(flag, _)| starts_word && is_here(flag));
        let (taken, words) = known.copied().unwrap_or((&rest[..first.len_utf8()], &rest[..first.len_utf8()]));
        translated += words;
        rest = &rest[taken.len()..];
    }
    translated
}

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        let message = in_python_words(&error.to_string());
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
