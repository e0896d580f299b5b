//! `hfecg._native`, the extension that the Python package in `python/` is built on. The package turns
//! what users hold into the plain structs that arrive here, and what leaves here into pandas and NumPy.

mod errors;
mod input;
mod samples;
mod signals;
mod stored;
mod studies;
mod supervising;

use pyo3::prelude::*;

/// As in the program. It serves only this extension, not the interpreter.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pymodule]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    use crate::settings::{GONE, Mains, Settings};

    #[pymodule_export]
    use super::errors::in_python_words;
    #[pymodule_export]
    use super::signals::{envelopes, excerpt, read};
    #[pymodule_export]
    use super::stored::{annotate, describe, locate, open, report, save};
    #[pymodule_export]
    use super::studies::{analyze, cohort, features, ischemia};

    #[pymodule_export]
    const VERSION: &str = crate::library::request::PROGRAM_VERSION;

    /// With those that are gone, which the engine refuses with their upgrade step.
    #[pyfunction]
    fn setting_names() -> Vec<&'static str> {
        let gone = GONE.map(|(name, _)| name);
        Settings::CONSTANTS.iter().map(|constant| constant.name).chain([Mains::NAME]).chain(gone).collect()
    }

    /// Runs the `hfecg` program, and returns its exit status.
    #[pyfunction]
    fn main(py: Python, arguments: Vec<OsString>) -> u8 {
        py.detach(|| crate::cli::run_with(arguments))
    }
}
