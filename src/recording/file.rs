//! Reading bytes at 64-bit positions, from any number of threads at once.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

pub struct ByteFile {
    pub path: PathBuf,
    pub bytes: u64,
    file: File,
}

impl ByteFile {
    pub fn open(path: &Path) -> Result<Self> {
        // Looked at first, since opening a pipe would wait for ever.
        let metadata = path.metadata().map_err(|error| Error::reading(path, &error))?;
        if !metadata.is_file() {
            return Err(Error::file(path, "not an ordinary file", "name the recording's file itself"));
        }
        let file = File::open(path).map_err(|error| Error::reading(path, &error))?;
        Ok(Self { path: path.to_owned(), bytes: metadata.len(), file })
    }

    pub fn read_into(&self, position: u64, out: &mut [u8]) -> Result<()> {
        read_exact_at(&self.file, out, position).map_err(|error| Error::reading(&self.path, &error))
    }

    /// Up to `count` bytes from `position`: fewer where the file ends.
    pub fn read_up_to(&self, position: u64, count: usize) -> Result<Vec<u8>> {
        let mut out = vec![0; self.bytes.saturating_sub(position).min(count as u64) as usize];
        self.read_into(position, &mut out)?;
        Ok(out)
    }

    /// The whole file, which `what` names in the refusal if it is over `limit` bytes.
    pub fn read_whole(&self, limit: usize, what: &str) -> Result<Vec<u8>> {
        if self.bytes > limit as u64 {
            let problem = format_args!("too large for {what} (the limit is {} MiB)", limit >> 20);
            return Err(Error::file(&self.path, problem, "check that this is the file you meant"));
        }
        self.read_up_to(0, limit)
    }
}

#[cfg(unix)]
fn read_exact_at(file: &File, out: &mut [u8], position: u64) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, out, position)
}

#[cfg(windows)]
fn read_exact_at(file: &File, mut out: &mut [u8], mut position: u64) -> io::Result<()> {
    while !out.is_empty() {
        let read = std::os::windows::fs::FileExt::seek_read(file, out, position)?;
        if read == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        out = &mut out[read..];
        position += read as u64;
    }
    Ok(())
}
