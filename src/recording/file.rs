//! Reading bytes at 64-bit positions, from any number of threads at once.

use std::fs::File;
use std::io::{self, Read, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use flate2::read::{DeflateDecoder, ZlibDecoder};

use super::limits;
use crate::error::{Error, Private, Result};

/// What unpacks to less stays in memory, so that many small parts need no open file each.
const HELD_BYTES: u64 = 4 << 20;

pub struct ByteFile {
    pub path: PathBuf,
    pub bytes: u64,
    store: Store,
}

enum Store {
    Disk(File),
    Memory(Vec<u8>),
}

#[derive(Clone, Copy)]
pub enum Packing {
    Deflate,
    Zlib,
}

/// An unsigned integer of up to eight bytes.
pub fn unsigned(bytes: &[u8], big_endian: bool) -> u64 {
    let shift_in = |number: u64, byte: &u8| number << 8 | u64::from(*byte);
    if big_endian { bytes.iter().fold(0, shift_in) } else { bytes.iter().rev().fold(0, shift_in) }
}

impl ByteFile {
    pub fn open(path: &Path) -> Result<Self> {
        // Looked at first, since opening a pipe would wait for ever.
        let metadata = path.metadata().map_err(|error| Error::reading(path, &error))?;
        if !metadata.is_file() {
            return Err(Error::file(path, "not an ordinary file", "name the recording's file itself"));
        }
        let file = File::open(path).map_err(|error| Error::reading(path, &error))?;
        Ok(Self { path: path.to_owned(), bytes: metadata.len(), store: Store::Disk(file) })
    }

    /// The same file under the name that messages are to give it.
    pub fn called(self, path: &Path) -> Self {
        Self { path: path.to_owned(), ..self }
    }

    pub fn read_into(&self, position: u64, out: &mut [u8]) -> Result<()> {
        let read = match &self.store {
            Store::Disk(file) => read_exact_at(file, out, position),
            Store::Memory(bytes) => bytes.get(position as usize..).unwrap_or_default().read_exact(out),
        };
        read.map_err(|error| Error::reading(&self.path, &error))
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

    /// A compressed part of the file as a file of its own. A stream cannot be entered in the middle,
    /// so a large one is unpacked into a nameless temporary file.
    pub fn unpacked(&self, place: Range<u64>, packing: Packing) -> Result<Self> {
        let part = Part { file: self, left: place };
        let mut stream: Box<dyn Read> = match packing {
            Packing::Deflate => Box::new(DeflateDecoder::new(part)),
            Packing::Zlib => Box::new(ZlibDecoder::new(part)),
        };
        let mut next_piece = || {
            let mut piece = Vec::new();
            let read = stream.by_ref().take(HELD_BYTES).read_to_end(&mut piece);
            read.map(|_| piece).map_err(|_| Error::damaged(&self.path, "a compressed part does not unpack"))
        };
        let mut piece = next_piece()?;
        if (piece.len() as u64) < HELD_BYTES {
            return Ok(Self {
                path: self.path.clone(),
                bytes: piece.len() as u64,
                store: Store::Memory(piece),
            });
        }

        let no_room = |error: io::Error| {
            let problem =
                format!("cannot unpack it in {} ({error})", Private(std::env::temp_dir().display()));
            Error::output(&self.path, problem, "point TMPDIR at a folder with free space").because(&error)
        };
        let mut file = tempfile::tempfile().map_err(no_room)?;
        let mut bytes = 0;
        while !piece.is_empty() {
            bytes += piece.len() as u64;
            if bytes > limits::UNPACKED_BYTES {
                return Err(self.too_large_to_unpack());
            }
            file.write_all(&piece).map_err(no_room)?;
            piece = next_piece()?;
        }
        Ok(Self { path: self.path.clone(), bytes, store: Store::Disk(file) })
    }

    pub fn too_large_to_unpack(&self) -> Error {
        let problem = format_args!("it unpacks to over {} GiB", limits::UNPACKED_BYTES >> 30);
        Error::file(&self.path, problem, "save it without compression")
    }
}

struct Part<'a> {
    file: &'a ByteFile,
    left: Range<u64>,
}

impl Read for Part<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = (self.left.end - self.left.start).min(out.len() as u64) as usize;
        self.file.read_into(self.left.start, &mut out[..count]).map_err(io::Error::other)?;
        self.left.start += count as u64;
        Ok(count)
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
