//! The XML formats of hospitals and trials. Their strips are short, so they are held in memory.

mod aecg;
mod muse;
mod strips;
mod tree;

use std::path::Path;

use super::file::ByteFile;
use super::{ReadOptions, Source, limits, sheet};
use crate::error::Result;
use tree::Node;
pub use tree::root_name;

pub const AECG_ROOT: &str = "AnnotatedECG";
pub const MUSE_ROOT: &str = "RestingECG";

pub fn open(path: &Path, options: &ReadOptions) -> Result<Source> {
    let bytes = ByteFile::open(path)?.read_whole(limits::XML_BYTES, "an XML recording")?;
    let root = Node::parse(path, &sheet::decoded(&bytes))?;
    drop(bytes);
    if root.name == MUSE_ROOT { muse::read(path, &root, options) } else { aecg::read(path, &root, options) }
}
