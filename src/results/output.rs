//! Every file is written through here, so that no run destroys what it did not make or cannot make again.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::file::home_of;
use super::marks::{self, Drawing};
use super::names::EXTENSION;
use super::reader::{Recognised, ResultReader};
use super::readers::Readers;
use super::staging::Staged;
use super::turn::Turn;
use crate::error::{Error, Result};
use crate::recording::hdf5::root;
use crate::recording::native::{self, CONVERTED_FROM, ENVELOPES_KIND, SOURCE_FINGERPRINT};
use crate::recording::stamp::folder_of;
use crate::recording::wfdb::{SYNTHETIC_COMMENT, annotations};
use crate::recording::{ReadOptions, Recording};

/// The folder that files move to when another takes their place.
pub const REPLACED: &str = "replaced";
const HASH_DIGITS: usize = 12;
const COMPARED_BYTES: u64 = 1 << 20;

/// What is written, which decides what it may take the place of.
#[derive(Clone, Copy)]
pub enum Content<'a> {
    Result {
        name: &'a str,
        /// Whether a result that is there must stay, even against `force`.
        is_rival: &'a (dyn Fn(&ResultReader) -> bool + Sync),
    },
    Envelopes,
    /// The copy of a recording with this fingerprint.
    Conversion(&'a str),
    /// A recording in HDF5 or WFDB, or its truth.
    Synthetic,
    /// The groups file or the manifest of a synthetic study.
    SyntheticTable,
    /// A page or a picture.
    Drawing,
    CohortTable,
    /// It has taken over all that a user added to the one before.
    Summary,
    Annotations,
    ManualPage,
}

pub struct Output<'a> {
    path: &'a Path,
    content: Content<'a>,
    force: bool,
    inputs: Vec<PathBuf>,
    readers: Readers,
}

#[derive(Debug, PartialEq)]
pub enum Placed {
    New,
    /// The very same file was there, and has stayed.
    Same,
    /// The file that was there is now at this path.
    Displacing(PathBuf),
}

/// What becomes of a file that is there.
#[derive(PartialEq)]
enum Fate {
    /// Nothing is lost with it, or the user has said so.
    Overwritten,
    Kept,
}

impl<'a> Output<'a> {
    pub fn new(path: &'a Path, content: Content<'a>) -> Self {
        Self { path, content, force: false, inputs: Vec::new(), readers: Readers::default() }
    }

    /// Lets it replace a file that is in the way.
    pub fn forced(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// It never replaces one of these files, and is open to nobody who cannot read them.
    pub fn made_from(self, inputs: Vec<PathBuf>) -> Self {
        let readers = Readers::of_files(&inputs);
        self.sparing(inputs).kept_to(&readers)
    }

    pub fn sparing(self, inputs: Vec<PathBuf>) -> Self {
        Self { inputs, ..self }
    }

    pub fn kept_to(self, readers: &Readers) -> Self {
        Self { readers: self.readers.and(readers), ..self }
    }

    /// Refuses now what would be refused in the end.
    pub fn check(&self) -> Result<()> {
        self.fate().map(drop)
    }

    /// The file to write, until [`Self::place`].
    pub fn stage(&self) -> Result<Staged> {
        self.check()?;
        Staged::new(self.path, &Readers::of_files([self.path]).and(&self.readers))
    }

    pub fn write(&self, bytes: &[u8]) -> Result<Placed> {
        let staged = self.stage()?;
        match self.content {
            Content::Drawing => staged.write_all(&marks::sealed(bytes.to_vec()))?,
            _ => staged.write_all(bytes)?,
        }
        self.place(staged)
    }

    pub fn place(&self, mut staged: Staged) -> Result<Placed> {
        staged.sync()?;
        let Some(staged) = staged.take_free_place() else { return Ok(Placed::New) };
        if self.fate()? == Fate::Overwritten {
            return staged.replace().map(|()| Placed::New);
        }

        // Another run could put its own file there between the keeping and the replacing.
        let _turn = Turn::wait_for(self.path);
        self.check()?;
        if are_same(self.path, staged.path()).unwrap_or(false) {
            let narrowed = self.readers.narrow(self.path);
            return narrowed.map(|()| Placed::Same).map_err(|error| staged.error(error));
        }
        let kept = self.keep()?;
        staged.replace().map(|()| Placed::Displacing(kept))
    }

    /// Takes away a file that would be out of date. Returns where it is now, if it was kept.
    pub fn withdraw(&self) -> Result<Option<PathBuf>> {
        if !self.path.exists() {
            return Ok(None);
        }
        let _turn = Turn::wait_for(self.path);
        let kept = (self.fate()? == Fate::Kept).then(|| self.keep()).transpose()?;
        fs::remove_file(self.path).map(|()| kept).map_err(|error| Error::writing(self.path, error))
    }

    /// Gives the file a second name, so that it has one at every moment. The name follows from its bytes.
    fn keep(&self) -> Result<PathBuf> {
        let refused = |error: io::Error| {
            Error::writing(self.path, format_args!("it cannot be kept in {REPLACED}/: {error}"))
        };
        let hash = hash_of(self.path).map_err(refused)?;
        let home =
            home_of(self.path, if let Content::Result { name, .. } = self.content { name } else { "" });
        let file = self.path.file_name().unwrap_or_default().to_string_lossy();
        let dot = file.strip_suffix(EXTENSION).map(str::len).or(file.rfind('.')).unwrap_or(file.len());
        let within = self.path.strip_prefix(&home).unwrap_or(self.path);
        let kept = home.join(REPLACED).join(within).with_file_name(format!(
            "{}.{hash}{}",
            &file[..dot],
            &file[dot..]
        ));

        fs::create_dir_all(folder_of(&kept)).map_err(refused)?;
        let real = self.path.canonicalize().map_err(refused)?;
        if fs::hard_link(real, &kept).is_err() && !are_same(self.path, &kept).unwrap_or(false) {
            // Some disks have no links.
            let mut copy = Staged::new(&kept, &Readers::of_files([self.path]))?;
            File::open(self.path)
                .and_then(|mut file| io::copy(&mut file, &mut copy.handle()?))
                .map_err(refused)?;
            copy.sync()?;
            copy.take_free_place().map_or(Ok(()), |_| Err(refused(io::ErrorKind::AlreadyExists.into())))?;
        }
        Ok(kept)
    }

    fn fate(&self) -> Result<Fate> {
        let Ok(metadata) = self.path.metadata() else {
            let is_link = self.path.is_symlink();
            return if is_link {
                self.in_the_way("it links to a file that is not there", Fate::Overwritten)
            } else {
                Ok(Fate::Overwritten)
            };
        };
        if !metadata.is_file() {
            return Err(Error::output(
                self.path,
                "it exists and is not an ordinary file",
                "choose another output",
            ));
        }
        let real = self.path.canonicalize().ok();
        if self.inputs.iter().any(|input| input.canonicalize().ok() == real) {
            return Err(Error::output(
                self.path,
                "it is an input, and would be overwritten",
                "choose another output",
            ));
        }
        if metadata.len() == 0 {
            return Ok(Fate::Overwritten);
        }

        let path = self.path;
        let holds = |words: &str| marks::starts_with_text(path, |text| text.contains(words));
        let (is_own, fate) = match self.content {
            Content::Result { is_rival, .. } => return self.fate_of_result(is_rival),
            Content::Envelopes => {
                (attribute(path, "kind").is_some_and(|kind| kind == ENVELOPES_KIND), Fate::Kept)
            }
            Content::Conversion(source) => return self.fate_of_conversion(source),
            Content::Synthetic => (is_synthetic(path), Fate::Overwritten),
            Content::SyntheticTable => (holds("\nsynthetic_"), Fate::Kept),
            Content::Drawing => match Drawing::at(path) {
                Drawing::Untouched => (true, Fate::Overwritten),
                drawing => (matches!(drawing, Drawing::WorkedOn), Fate::Kept),
            },
            Content::CohortTable => (holds(marks::COHORT_TABLE), Fate::Kept),
            Content::Summary if marks::is_summary(path) => return Ok(Fate::Overwritten),
            Content::Summary => {
                return self
                    .in_the_way("its first line does not hold a summary's headings", Fate::Overwritten);
            }
            Content::Annotations => (annotations::is_ours(path), Fate::Kept),
            Content::ManualPage => (holds("\n.TH hfecg") || holds("\n.TH \"hfecg"), Fate::Overwritten),
        };
        if is_own { Ok(fate) } else { self.in_the_way(FOREIGN, Fate::Overwritten) }
    }

    fn fate_of_result(&self, is_rival: impl Fn(&ResultReader) -> bool) -> Result<Fate> {
        match ResultReader::recognise(self.path) {
            Recognised::Result(stored) if is_rival(&stored) => Err(Error::output(
                self.path,
                "it is the result of other work",
                "choose another ‹--name› or folder",
            )),
            Recognised::Result(_) | Recognised::Damaged => Ok(Fate::Kept),
            Recognised::Newer => self.in_the_way("a newer hfecg wrote it", Fate::Kept),
            Recognised::Other => self.in_the_way(FOREIGN, Fate::Overwritten),
        }
    }

    fn fate_of_conversion(&self, source: &str) -> Result<Fate> {
        if attribute(self.path, CONVERTED_FROM).is_none() {
            return self.in_the_way(FOREIGN, Fate::Overwritten);
        }
        // A copy that does not name its source may hold all of it.
        let own = || Some(Recording::open(self.path, &ReadOptions::default()).ok()?.fingerprint().to_owned());
        match attribute(self.path, SOURCE_FINGERPRINT).or_else(own) {
            Some(fingerprint) if fingerprint == source => Ok(Fate::Kept),
            _ => self.in_the_way("it was converted from another recording", Fate::Overwritten),
        }
    }

    fn in_the_way(&self, reason: &str, forced: Fate) -> Result<Fate> {
        let cure = "move it, choose another output, or replace it with ‹--force›";
        let error = Error::output(self.path, format_args!("it is in the way, and {reason}"), cure);
        if self.force { Ok(forced) } else { Err(error.because(&io::ErrorKind::AlreadyExists.into())) }
    }
}

/// Whether a file is one that was moved to [`REPLACED`].
pub fn is_replaced(path: &Path) -> bool {
    let is_hash =
        |part: &str| part.len() == HASH_DIGITS && part.bytes().all(|digit| digit.is_ascii_hexdigit());
    path.iter().any(|part| part == REPLACED)
        && path.file_name().is_some_and(|name| name.to_string_lossy().split('.').skip(1).any(is_hash))
}

const FOREIGN: &str = "this command did not write it";

fn attribute(path: &Path, name: &str) -> Option<String> {
    root::attributes(path, &[name]).ok()?.remove(name)
}

/// The files of a WFDB record go by its header.
fn is_synthetic(path: &Path) -> bool {
    let is_header = |path: &Path| marks::starts_with_text(path, |text| text.contains(SYNTHETIC_COMMENT));
    match path.extension().and_then(|ending| ending.to_str()) {
        Some("hea" | "dat" | "event") => is_header(&path.with_extension("hea")),
        Some("json") => marks::start_of(path).starts_with(br#"{"synthetic":true"#),
        _ => attribute(path, native::SYNTHETIC_MARK).is_some() && attribute(path, CONVERTED_FROM).is_none(),
    }
}

fn next_piece(file: &mut File, piece: &mut Vec<u8>) -> io::Result<usize> {
    piece.clear();
    file.take(COMPARED_BYTES).read_to_end(piece)
}

fn are_same(first: &Path, second: &Path) -> io::Result<bool> {
    let (mut first, mut second) = (File::open(first)?, File::open(second)?);
    if first.metadata()?.len() != second.metadata()?.len() {
        return Ok(false);
    }
    let [mut own, mut other] = [(); 2].map(|()| Vec::with_capacity(COMPARED_BYTES as usize));
    while next_piece(&mut first, &mut own)? + next_piece(&mut second, &mut other)? > 0 {
        if own != other {
            return Ok(false);
        }
    }
    Ok(true)
}

fn hash_of(path: &Path) -> io::Result<String> {
    let (mut file, mut piece) = (File::open(path)?, Vec::with_capacity(COMPARED_BYTES as usize));
    let mut hash = xxhash_rust::xxh3::Xxh3Default::new();
    while next_piece(&mut file, &mut piece)? > 0 {
        hash.update(&piece);
    }
    Ok(format!("{:0HASH_DIGITS$x}", hash.digest() >> (64 - 4 * HASH_DIGITS)))
}
