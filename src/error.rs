//! The one error type: a single line that names the path, the problem and the cure.

use std::fmt::{self, Display};
use std::io;
use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::flags::FrontEnd;
use crate::text::printable;

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// Why something could not be done. It displays as one line that includes the cure. Where the
/// system refused to read or write, its [`source`](std::error::Error::source) is that [`io::Error`].
#[derive(Debug, Clone)]
pub struct Error {
    kind: ErrorKind,
    /// With the marks of [`Private`], and those of flags.
    message: String,
    source: Option<Arc<io::Error>>,
}

/// A part of a message that may name a person: a path, or words from a file. It is shown on the
/// terminal, and left out of files that are made for sharing.
pub(crate) struct Private<T>(pub T);

/// Unicode keeps these two for a program's own use.
const PRIVATE_MARKS: [char; 2] = ['\u{fdd0}', '\u{fdd1}'];

impl<T: Display> Display for Private<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [opening, closing] = PRIVATE_MARKS;
        write!(f, "{opening}{}{closing}", self.0.to_string().replace(PRIVATE_MARKS, ""))
    }
}

/// An error on its way from another process.
#[derive(Serialize, Deserialize)]
pub(crate) struct Carried {
    kind: ErrorKind,
    message: String,
    system_code: Option<i32>,
}

/// What sort of thing went wrong.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An argument or a setting is wrong.
    Usage,
    /// The system would not let a file be read.
    Unreadable,
    /// A file is damaged, is of no known format, or does not suit the work.
    Input,
    /// A file could not be written.
    Unwritable,
    /// The GPU is absent or failed.
    Device,
    /// The run was cancelled.
    Cancelled,
}

impl Error {
    /// What sort of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self { kind, message: printable(&message.to_string()), source: None }
    }

    pub(crate) fn usage(message: impl Display) -> Self {
        Self::new(ErrorKind::Usage, message)
    }

    pub(crate) fn device(message: impl Display) -> Self {
        Self::new(ErrorKind::Device, message)
    }

    pub(crate) fn cancelled() -> Self {
        Self::new(ErrorKind::Cancelled, "the run was cancelled")
    }

    pub(crate) fn file(path: &Path, problem: impl Display, cure: impl Display) -> Self {
        Self::new(ErrorKind::Input, format_args!("{}: {problem}; {cure}", Private(path.display())))
    }

    pub(crate) fn damaged(path: &Path, problem: impl Display) -> Self {
        Self::file(path, problem, "the file is damaged or truncated: copy or export it again")
    }

    pub(crate) fn reading(path: &Path, error: &io::Error) -> Self {
        let described = match error.kind() {
            io::ErrorKind::UnexpectedEof => return Self::damaged(path, "it ends too early").because(error),
            io::ErrorKind::NotFound => Self::file(path, "no such file", "check the path"),
            _ => {
                Self::file(path, format_args!("cannot read ({error})"), "check the path and its permissions")
            }
        };
        Self { kind: ErrorKind::Unreadable, ..described }.because(error)
    }

    /// An output that cannot be had, and the cure.
    pub(crate) fn output(path: &Path, problem: impl Display, cure: impl Display) -> Self {
        Self { kind: ErrorKind::Unwritable, ..Self::file(path, problem, cure) }
    }

    pub(crate) fn writing(path: &Path, reason: impl Display) -> Self {
        let cure = "choose a folder that you can write to and that has free space";
        Self::output(path, format_args!("cannot write ({reason})"), cure)
    }

    pub(crate) fn stdout(error: io::Error) -> Self {
        Self::writing(Path::new("standard output"), &error).because(&error)
    }

    /// Keeps a copy of the system's error as the source.
    pub(crate) fn because(self, error: &io::Error) -> Self {
        let described = || io::Error::new(error.kind(), error.to_string());
        let copy = error.raw_os_error().map_or_else(described, io::Error::from_raw_os_error);
        Self { source: Some(Arc::new(copy)), ..self }
    }

    /// The message without its [`Private`] parts.
    pub(crate) fn for_sharing(&self) -> String {
        let open_parts: Vec<&str> = self.message.split(PRIVATE_MARKS).step_by(2).collect();
        FrontEnd::Command.words(open_parts.join("…").trim_start_matches("…: "))
    }

    pub(crate) fn in_words_of(&self, front_end: FrontEnd) -> String {
        let parts = self.message.split(PRIVATE_MARKS).zip([false, true].into_iter().cycle());
        parts
            .map(|(part, is_private)| if is_private { part.to_owned() } else { front_end.words(part) })
            .collect()
    }

    pub(crate) fn carried(self) -> Carried {
        let system_code = self.source.and_then(|source| source.raw_os_error());
        Carried { kind: self.kind, message: self.message, system_code }
    }

    pub(crate) fn arrived(Carried { kind, message, system_code }: Carried) -> Self {
        Self { kind, message, source: system_code.map(|code| Arc::new(io::Error::from_raw_os_error(code))) }
    }

    /// Whether whoever read standard output has gone.
    pub(crate) fn is_closed_pipe(&self) -> bool {
        self.source.as_ref().is_some_and(|source| source.kind() == io::ErrorKind::BrokenPipe)
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.in_words_of(FrontEnd::Command))
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.source.as_deref().map(|source| source as _)
    }
}
