//! The superblock, and reading at the addresses that count from it.

use super::checksum;
use super::cursor::{Cursor, require};
use crate::error::Result;
use crate::recording::file::ByteFile;

pub const NO_ADDRESS: u64 = u64::MAX;
/// Of an address or a length. Other widths are allowed, and hardly ever used.
pub const WIDTH: usize = 8;
/// It bounds what a file can ask for. The largest structures hold the names from a groups file.
pub const MOST_STRUCTURE_BYTES: usize = 64 << 20;

const SIGNATURE: &[u8] = b"\x89HDF\r\n\x1a\n";
const OLD_SUPERBLOCK_BYTES: usize = 100;
const NEW_SUPERBLOCK_BYTES: usize = 48;

/// The superblock may follow a user block of 512 × 2^n bytes, as in MATLAB files.
pub fn superblock_position(file: &ByteFile) -> Result<Option<u64>> {
    for position in std::iter::once(0).chain((9..24).map(|power| 1 << power)) {
        if file.read_up_to(position, SIGNATURE.len())? == SIGNATURE {
            return Ok(Some(position));
        }
    }
    Ok(None)
}

/// The HDF5 part of a file.
pub struct Image<'a> {
    file: &'a ByteFile,
    /// The position in the file of address 0.
    base: u64,
    /// The position in the file after the last byte in use.
    end: u64,
    /// The address of the root group's header.
    pub root: u64,
}

impl<'a> Image<'a> {
    pub fn of(file: &'a ByteFile) -> Option<Self> {
        let position = superblock_position(file).ok()??;
        let superblock = file.read_up_to(position, OLD_SUPERBLOCK_BYTES).ok()?;
        let image = match superblock.get(SIGNATURE.len())? {
            0 | 1 => Self::from_old_superblock(file, &superblock)?,
            2 | 3 => Self::from_new_superblock(file, superblock.get(..NEW_SUPERBLOCK_BYTES)?)?,
            _ => return None,
        };
        (image.base == position && image.end <= file.bytes).then_some(image)
    }

    fn from_old_superblock(file: &'a ByteFile, superblock: &[u8]) -> Option<Self> {
        let mut fields = Cursor(superblock);
        fields.expect(SIGNATURE)?;
        let version = fields.u8()?;
        // The versions of its parts, and the two widths.
        fields.expect(&[0, 0, 0, 0, WIDTH as u8, WIDTH as u8, 0])?;
        // The sizes of groups' nodes, and flags that these versions do not use. Version 1 adds that of chunks' nodes.
        fields.skip(if version == 0 { 8 } else { 12 })?;

        let base = fields.u64()?;
        let _free_space = fields.u64()?;
        let end = fields.u64()?;
        // A driver would spread the addresses over several files.
        require(fields.u64()? == NO_ADDRESS)?;
        let _root_name = fields.u64()?;
        Some(Self { file, base, end, root: fields.u64()? })
    }

    fn from_new_superblock(file: &'a ByteFile, superblock: &[u8]) -> Option<Self> {
        const CLOSED: u8 = 0;
        let mut fields = Cursor(checksum::verified(superblock)?);
        fields.expect(SIGNATURE)?;
        let _version = fields.u8()?;
        fields.expect(&[WIDTH as u8, WIDTH as u8, CLOSED])?;

        let base = fields.u64()?;
        // An extension could name a driver.
        require(fields.u64()? == NO_ADDRESS)?;
        let end = fields.u64()?;
        Some(Self { file, base, end, root: fields.u64()? })
    }

    /// The position in the file of an address, if so many bytes follow it.
    pub fn position(&self, address: u64, bytes: u64) -> Option<u64> {
        let position = self.base.checked_add(address)?;
        (position.checked_add(bytes)? <= self.end).then_some(position)
    }

    pub fn read(&self, address: u64, bytes: usize) -> Option<Vec<u8>> {
        require(bytes <= MOST_STRUCTURE_BYTES)?;
        let position = self.position(address, bytes as u64)?;
        self.file.read_up_to(position, bytes).ok()
    }
}
