//! How a command went.

/// How a command that ran to its end went.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Status {
    AllDone,
    SomeFailed,
}

impl Status {
    pub fn of(failed: bool) -> Self {
        if failed { Self::SomeFailed } else { Self::AllDone }
    }
}
