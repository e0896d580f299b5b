//! Telling whether the process that made a file still runs.
//!
//! File locks cannot tell. On SMB a lock shuts out the writer's own second handle, and on NFS with
//! `nolock` or on Lustre another node does not see it. So a writer signs its files instead.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;
use std::sync::LazyLock;
use std::time::Duration;

/// A file of another machine that has not changed for this long is taken for a leftover.
const ABANDONED: Duration = Duration::from_secs(24 * 3600);

/// Stands for all that must be the same for a process number to mean the same process.
static MACHINE: LazyLock<String> = LazyLock::new(|| {
    let mut hasher = DefaultHasher::new();
    #[cfg(unix)]
    rustix::system::uname().nodename().hash(&mut hasher);
    std::fs::read("/proc/sys/kernel/random/boot_id").ok().hash(&mut hasher);
    std::fs::read_link("/proc/self/ns/pid").ok().hash(&mut hasher);
    format!("{:016x}", hasher.finish())
});

/// That of this process, to stand in a file's name.
pub fn signature() -> String {
    format!("{}-{}-", *MACHINE, std::process::id())
}

/// For a text that opens with a signature. `None` if it cannot be known from this machine.
pub fn is_running(signed: &str) -> Option<bool> {
    let (process, _) = signed.strip_prefix(MACHINE.as_str())?.strip_prefix('-')?.split_once('-')?;
    exists(process.parse().ok()?)
}

/// Whether whoever signed a file has ended.
pub fn has_left(signed: &str, file: &Path) -> bool {
    let age = || file.metadata().ok()?.modified().ok()?.elapsed().ok();
    is_running(signed).map_or_else(|| age().is_some_and(|age| age >= ABANDONED), |is_running| !is_running)
}

#[cfg(unix)]
fn exists(process: u32) -> Option<bool> {
    use rustix::process::{Pid, test_kill_process};
    let is_gone = test_kill_process(Pid::from_raw(process.try_into().ok()?)?) == Err(rustix::io::Errno::SRCH);
    // A process that has ended keeps its number until its parent asks for it.
    let state = std::fs::read_to_string(format!("/proc/{process}/stat")).unwrap_or_default();
    let has_ended = state.rsplit_once(')').is_some_and(|(_, rest)| rest.starts_with(" Z"));
    Some(!is_gone && !has_ended)
}

#[cfg(not(unix))]
fn exists(_process: u32) -> Option<bool> {
    None
}
