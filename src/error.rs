//! The one error type: a single line that names the path, the problem and the cure.

use std::fmt::{self, Display};
use std::io::{self, ErrorKind};
use std::path::Path;

use crate::text::printable;

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// Why something could not be done. It displays as one line that includes the cure.
#[derive(Debug, Clone)]
pub struct Error {
    cause: Cause,
    message: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Cause {
    /// The command line or the settings are wrong.
    Usage,
    /// A file could not be read or written, or the GPU is absent or failed.
    Failure,
    /// Whoever read standard output has gone.
    ClosedPipe,
}

impl Error {
    fn new(cause: Cause, message: impl Display) -> Self {
        Self { cause, message: printable(&message.to_string()) }
    }

    pub(crate) fn usage(message: impl Display) -> Self {
        Self::new(Cause::Usage, message)
    }

    pub(crate) fn device(message: impl Display) -> Self {
        Self::new(Cause::Failure, message)
    }

    pub(crate) fn file(path: &Path, problem: impl Display, cure: impl Display) -> Self {
        Self::new(Cause::Failure, format_args!("{}: {problem}; {cure}", path.display()))
    }

    pub(crate) fn damaged(path: &Path, problem: impl Display) -> Self {
        Self::file(path, problem, "the file is damaged or truncated: copy or export it again")
    }

    pub(crate) fn reading(path: &Path, error: &io::Error) -> Self {
        match error.kind() {
            ErrorKind::NotFound => Self::file(path, "no such file", "check the path"),
            ErrorKind::UnexpectedEof => Self::damaged(path, "it ends too early"),
            _ => {
                Self::file(path, format_args!("cannot read ({error})"), "check the path and its permissions")
            }
        }
    }

    pub(crate) fn writing(path: &Path, error: impl Display) -> Self {
        let cure = "choose a folder that you can write to and that has free space";
        Self::file(path, format_args!("cannot write ({error})"), cure)
    }

    pub(crate) fn stdout(error: io::Error) -> Self {
        match error.kind() {
            ErrorKind::BrokenPipe => Self::new(Cause::ClosedPipe, error),
            _ => Self::writing(Path::new("standard output"), error),
        }
    }

    pub(crate) fn cause(&self) -> Cause {
        self.cause
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}
