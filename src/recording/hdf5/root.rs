//! The attributes of a file's root, by which hfecg knows its own files.

use std::collections::HashMap;
use std::ffi::OsString;
use std::path::Path;

use super::structure::header::Header;
use super::structure::{Image, values};
use super::{access, apart};
use crate::error::Result;
use crate::recording::file::ByteFile;

/// Those of some attributes that a file has, each as its first value in text. Empty for any other format.
pub fn attributes(path: &Path, names: &[&str]) -> Result<HashMap<String, String>> {
    let bytes = ByteFile::open(path)?;
    if super::superblock_position(&bytes)?.is_none() {
        return Ok(HashMap::new());
    }
    parsed(&bytes, names).map_or_else(
        || apart::call(path, by_library, (path.into(), names.iter().map(|&name| name.into()).collect())),
        Ok,
    )
}

/// `None` leaves the file to the library.
pub fn parsed(bytes: &ByteFile, names: &[&str]) -> Option<HashMap<String, String>> {
    let image = Image::of(bytes)?;
    let root = Header::read(&image, image.root)?;
    let mut found = HashMap::new();
    for attribute in values::attributes(&root)? {
        let Some(name) = names.iter().find(|name| name.as_bytes() == attribute.name) else { continue };
        let text = match attribute.numbers() {
            Some(numbers) => numbers.first()?.to_string(),
            None => attribute.strings(&image)?.into_iter().next()?,
        };
        found.insert((*name).to_owned(), text);
    }
    Some(found)
}

fn by_library((path, names): (OsString, Vec<String>)) -> Result<HashMap<String, String>> {
    let file = super::library::open_anew(Path::new(&path))?;
    let text =
        |name: &str| access::string(&file, name).or_else(|| Some(access::number(&file, name)?.to_string()));
    Ok(names.into_iter().filter_map(|name| text(&name).map(|text| (name, text))).collect())
}
