//! The other files behind a dataset: those that links lead through, and those that hold its samples.
//!
//! The library reads zeros for a source that is missing, so each is looked for here.

use std::ffi::{CStr, CString, c_char, c_uint, c_void};
use std::ops::Deref;
use std::path::{Path, PathBuf};

use hdf5::dataset::Layout;
use hdf5::plist::DatasetAccess;
use hdf5::sync::sync;
use hdf5::{Dataset, File};
use hdf5_sys::h5i::hid_t;
use hdf5_sys::h5o::{H5Oclose, H5Oopen};
use hdf5_sys::h5p::{
    H5Pget_virtual_count, H5Pget_virtual_dsetname, H5Pget_virtual_filename, H5Pset_elink_cb,
};

use super::{access, apart};
use crate::error::{Error, Private, Result};
use crate::recording::Stamp;

/// Virtual datasets may be made of each other, and in a circle.
const MOST_DEPTH: usize = 8;
const MOST_SOURCES: usize = 100_000;
/// In the name of a virtual dataset's source, it stands for 0, 1, 2 and so on.
const BLOCK_NUMBER: &str = "%b";

/// A dataset with the path that led to it. Behind a link, its own name is another.
#[derive(Clone)]
pub struct Reached {
    /// From the root, with a slash before it.
    pub path: String,
    dataset: Dataset,
}

impl Deref for Reached {
    type Target = Dataset;

    fn deref(&self) -> &Dataset {
        &self.dataset
    }
}

impl Reached {
    pub fn open(file: &File, path: &str) -> hdf5::Result<Self> {
        apart::allow_time_for(0);
        let path = format!("/{}", path.trim_matches('/'));
        Ok(Self { dataset: file.dataset(&path)?, path })
    }

    pub fn base_name(&self) -> &str {
        self.path.rsplit('/').next().unwrap_or_default()
    }

    /// With a slash after it.
    pub fn parent_path(&self) -> &str {
        &self.path[..self.path.len() - self.base_name().len()]
    }

    /// Stamps every file but `file` itself that the dataset depends on.
    pub fn stamp_other_files(&self, file: &File, stamps: &mut Vec<Stamp>) -> Result<()> {
        self.stamp_from(file, stamps, 0)
    }

    fn stamp_from(&self, file: &File, stamps: &mut Vec<Stamp>, depth: usize) -> Result<()> {
        let own = PathBuf::from(self.filename());
        if own != Path::new(&file.filename()) {
            let passed = crossings(file, &self.path).into_iter().skip(1).map(|crossing| crossing.from);
            stamps.extend(passed.chain([own.clone()]).map(|path| Stamp::of(&path)));
        }
        stamps.extend(external_files(self).iter().map(|part| Stamp::of(&part.path)));

        for (file_name, dataset_name) in virtual_sources(self) {
            let is_series = file_name.contains(BLOCK_NUMBER) || dataset_name.contains(BLOCK_NUMBER);
            for block in 0..if is_series { MOST_SOURCES } else { 1 } {
                let spelled = |name: &str| name.replace(BLOCK_NUMBER, &block.to_string()).replace("%%", "%");
                let path =
                    if file_name == "." { own.clone() } else { source_path(&own, &spelled(&file_name)) };
                stamps.push(Stamp::of(&path));
                let source =
                    access::open(&path).ok().filter(|_| depth < MOST_DEPTH && stamps.len() < MOST_SOURCES);
                match source.and_then(|file| Some((Self::open(&file, &spelled(&dataset_name)).ok()?, file))) {
                    Some((source, file)) => source.stamp_from(&file, stamps, depth + 1)?,
                    None if block > 0 => break,
                    None => {
                        let problem = format_args!(
                            "{} takes samples from {}, which cannot be opened",
                            self.path,
                            Private(format!("{dataset_name} in {file_name}"))
                        );
                        return Err(Error::file(&own, problem, "put that file beside it"));
                    }
                }
            }
        }
        Ok(())
    }
}

/// Where the library looks for a virtual dataset's source, in its order.
fn source_path(virtual_file: &Path, name: &str) -> PathBuf {
    let given = Path::new(name);
    let relative = if given.is_absolute() { given.file_name().map_or(given, Path::new) } else { given };
    let folder = virtual_file.parent().unwrap_or(Path::new(""));
    let real_folder = virtual_file.canonicalize().ok().and_then(|real| Some(real.parent()?.to_owned()));
    let prefixes = std::env::var_os("HDF5_VDS_PREFIX").unwrap_or_default();
    let prefixes = std::env::split_paths(&prefixes).filter(|prefix| !prefix.as_os_str().is_empty());
    let folders = prefixes.chain([folder.to_owned(), PathBuf::new()]).chain(real_folder);
    let mut places = given
        .is_absolute()
        .then(|| given.to_owned())
        .into_iter()
        .chain(folders.map(|folder| folder.join(relative)));
    places.find(|place| place.is_file()).unwrap_or_else(|| folder.join(relative))
}

/// The file and the dataset of each part of a virtual dataset.
fn virtual_sources(dataset: &Dataset) -> Vec<(String, String)> {
    let Some(list) = dataset.dcpl().ok().filter(|list| list.layout() == Layout::Virtual) else {
        return Vec::new();
    };
    let name = |get: unsafe extern "C" fn(hid_t, usize, *mut c_char, usize) -> isize, part: usize| {
        let mut bytes = [0u8; 4096];
        // SAFETY: the call writes no more than the length that it is given.
        sync(|| unsafe { get(list.id(), part, bytes.as_mut_ptr().cast(), bytes.len()) });
        CStr::from_bytes_until_nul(&bytes).map(|name| name.to_string_lossy().into_owned()).unwrap_or_default()
    };
    let mut count = 0;
    // SAFETY: the count outlives the call.
    sync(|| unsafe { H5Pget_virtual_count(list.id(), &mut count) });
    let parts =
        (0..count).map(|part| (name(H5Pget_virtual_filename, part), name(H5Pget_virtual_dsetname, part)));
    parts.collect::<std::collections::BTreeSet<_>>().into_iter().collect()
}

/// A file of bare bytes that holds a dataset's samples, or some of them.
pub struct ExternalPart {
    pub path: PathBuf,
    pub position: u64,
    pub most_bytes: u64,
    /// The library looks in the working folder alone, and so finds this same file.
    pub is_found_by_library: bool,
}

pub fn external_files(dataset: &Dataset) -> Vec<ExternalPart> {
    let own = PathBuf::from(dataset.filename());
    let part = |part: hdf5::plist::dataset_create::ExternalFile| {
        let beside = own.with_file_name(&part.name);
        let path = if beside.is_file() { beside } else { PathBuf::from(&part.name) };
        let is_found_by_library = path.canonicalize().ok() == Path::new(&part.name).canonicalize().ok();
        ExternalPart { path, position: part.offset as u64, most_bytes: part.size as u64, is_found_by_library }
    };
    dataset.dcpl().map(|list| list.external()).unwrap_or_default().into_iter().map(part).collect()
}

/// A link from one file into another.
pub struct Crossing {
    from: PathBuf,
    /// As the link names it.
    pub to: String,
}

/// The links between files on the way to an object, as far as they can be followed.
pub fn crossings(file: &File, path: &str) -> Vec<Crossing> {
    extern "C" fn note(
        from: *const c_char,
        _group: *const c_char,
        to: *const c_char,
        _object: *const c_char,
        _flags: *mut c_uint,
        _access: hid_t,
        found: *mut c_void,
    ) -> i32 {
        // SAFETY: the library passes strings that end in a zero, and hands back the pointer to `found` below.
        let (from, to, found) =
            unsafe { (CStr::from_ptr(from), CStr::from_ptr(to), &mut *found.cast::<Vec<Crossing>>()) };
        found.push(Crossing {
            from: from.to_string_lossy().into_owned().into(),
            to: to.to_string_lossy().into_owned(),
        });
        0
    }

    let mut found: Vec<Crossing> = Vec::new();
    let (Ok(path), Ok(list)) = (CString::new(path), DatasetAccess::try_new()) else { return found };
    // SAFETY: `found` and `path` outlive the calls, and the object is closed before the list is.
    sync(|| unsafe {
        H5Pset_elink_cb(list.id(), Some(note), (&raw mut found).cast());
        let object = H5Oopen(file.id(), path.as_ptr(), list.id());
        if object >= 0 {
            H5Oclose(object);
        }
    });
    found
}
