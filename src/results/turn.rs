//! Runs that share a folder take turns at a file that each of them rewrites. Making a file that does
//! not exist yet is the one step that every network disk lets only one node take.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::writers;

pub(super) const PREFIX: &str = ".hfecg-turn-";
/// A turn takes well under a second, so one that lasts this long belongs to a run that has died.
const LONGEST: Duration = Duration::from_secs(30);
/// A turn is signed at once, so one that stays unsigned belongs to a run that died just then.
const LONGEST_UNSIGNED: Duration = Duration::from_secs(2);
/// Stands for the signature of a turn that has ended, or that another user has.
const UNKNOWN: &str = "?";
const PAUSE: Duration = Duration::from_millis(10);

pub struct Turn(PathBuf);

impl Turn {
    /// `None` if the folder takes no files, which the write that follows will report.
    pub fn wait_for(file: &Path) -> Option<Self> {
        let name = xxhash_rust::xxh3::xxh3_64(file.file_name()?.as_encoded_bytes());
        let path = file.with_file_name(format!("{PREFIX}{name:016x}"));
        let mut holder = UNKNOWN.to_owned();
        let mut since = Instant::now();
        loop {
            match File::create_new(&path) {
                Ok(mut file) => {
                    let turn = Self(path);
                    return file.write_all(writers::signature().as_bytes()).ok().map(|()| turn);
                }
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
                Err(_) => return None,
            }
            let signed = signature_of(&path);
            if signed != holder {
                holder = signed;
                since = Instant::now();
            } else if writers::is_running(&holder) == Some(false)
                || since.elapsed() > LONGEST
                || holder.is_empty()
            {
                fs::remove_file(&path)
                    .or_else(|error| if path.exists() { Err(error) } else { Ok(()) })
                    .ok()?;
            }
            std::thread::sleep(PAUSE);
        }
    }
}

/// Empty where it stays unsigned.
pub(super) fn signature_of(turn: &Path) -> String {
    let since = Instant::now();
    loop {
        match fs::read_to_string(turn) {
            Ok(signed) if signed.is_empty() && since.elapsed() < LONGEST_UNSIGNED => {
                std::thread::sleep(PAUSE)
            }
            read => return read.unwrap_or_else(|_| UNKNOWN.into()),
        }
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        // The next run clears one that stays.
        let _ = fs::remove_file(&self.0);
    }
}
