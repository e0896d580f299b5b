//! Parsing a few structures of the HDF5 format ourselves, safely and on any thread.
//!
//! Every answer is an `Option`. `None` stands for all that is damaged, unusual or over a limit, and
//! sends the caller to the library, which reads the file or says what is wrong with it. Names in
//! the comments are those of the HDF5 File Format Specification.

pub mod checksum;
pub mod chunk_index;
mod cursor;
pub mod dataset;
pub mod group;
pub mod header;
mod image;
pub mod values;

pub use image::{Image, superblock_position};
