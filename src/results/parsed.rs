//! Reading a result as hfecg writes it, without the HDF5 library. `None` stands for all else.

use std::ops::Range;

use super::file::{CURVES_GROUP, Curves};
use super::table::{Kind, Table};
use crate::error::{Error, Result};
use crate::recording::array::Element;
use crate::recording::file::ByteFile;
use crate::recording::hdf5::structure::Image;
use crate::recording::hdf5::structure::checksum::{self, fletcher32};
use crate::recording::hdf5::structure::dataset::{self, Dataset, Storage};
use crate::recording::hdf5::structure::group::{self, Link};
use crate::recording::hdf5::structure::header::{Header, kind};
use crate::recording::hdf5::structure::values::{self, Datatype};

/// Tables are read this many bytes at a time.
pub const READ_BYTES: usize = 1 << 20;
/// Far above the curves and their groups in any result; it ends the walk where links form a cycle.
pub const MOST_CURVES: usize = 10_000;
const IS_BIG_ENDIAN: bool = cfg!(target_endian = "big");

pub struct Parsed {
    bytes: ByteFile,
    /// Those of the root.
    members: Vec<Link>,
}

/// A table's columns, and where its rows are.
pub struct StoredTable {
    pub columns: Table,
    dataset: Dataset,
}

pub fn damaged(path: &std::path::Path, part: &str) -> Error {
    let cure = "restore it from a copy, or make it again with ‹--force›";
    Error::file(path, format_args!("{part} is damaged"), cure)
}

impl Parsed {
    pub fn of(bytes: ByteFile) -> Option<Self> {
        let image = Image::of(&bytes)?;
        let members = group::links(&image, &Header::read(&image, image.root)?)?;
        Some(Self { bytes, members })
    }

    pub fn has(&self, name: &str) -> bool {
        find(&self.members, name).is_some()
    }

    pub fn table_names(&self) -> Option<Vec<String>> {
        let image = Image::of(&self.bytes)?;
        let mut names = Vec::new();
        for Link { name, address } in &self.members {
            let is_table = dataset::is_compound(&Header::read(&image, *address)?);
            names.extend(is_table.then(|| String::from_utf8_lossy(name).into_owned()));
        }
        Some(names)
    }

    pub fn table(&self, name: &str) -> Option<StoredTable> {
        let (image, address) = (Image::of(&self.bytes)?, find(&self.members, name)?);
        let header = Header::read(&image, address)?;
        let dataset = Dataset::of(&image, address, &header)?;
        let &[rows] = &dataset.shape[..] else { return None };

        let members = dataset::members(&header)?;
        let columns =
            members.iter().map(|member| Some((member.name.clone(), kind_of(member.datatype, rows)?)));
        let columns = Table::new(name, columns.collect::<Option<Vec<_>>>()?.into_iter());
        let is_packed =
            members.iter().map(|member| member.offset).eq(columns.fields.iter().map(|field| field.offset));
        (columns.row_bytes > 0 && (rows == 0 || is_packed && columns.row_bytes == dataset.row_bytes))
            .then_some(StoredTable { columns, dataset })
    }

    /// A table's rows in pieces of bounded size.
    pub fn pieces(
        &self,
        StoredTable { columns, dataset }: StoredTable,
    ) -> impl Iterator<Item = Result<Table>> {
        let rows = dataset.shape[0];
        let unit_rows = if let Storage::Chunked { rows, .. } = dataset.storage { rows } else { 1 };
        let step = (READ_BYTES / columns.row_bytes / unit_rows).max(1) * unit_rows;
        (0..rows).step_by(step).map(move |start| {
            let part = format!("its table {}", columns.name);
            let bytes = self.rows(&dataset, start..rows.min(start + step), &part)?;
            // Every row has some text. This finds a cleared sector in the releases without checksums too.
            if bytes.chunks_exact(dataset.row_bytes).any(|row| row.iter().all(|&byte| byte == 0)) {
                return Err(damaged(&self.bytes.path, &part));
            }
            Ok(columns.with_bytes(bytes))
        })
    }

    pub fn curve_names(&self) -> Option<Vec<String>> {
        let image = Image::of(&self.bytes)?;
        let mut waiting =
            Vec::from_iter(find(&self.members, CURVES_GROUP).map(|address| (String::new(), address)));
        let mut names = Vec::new();
        for _ in 0..MOST_CURVES {
            let Some((path, address)) = waiting.pop() else { return Some(names) };
            let header = Header::read(&image, address)?;
            if header.only(kind::LAYOUT).is_some() {
                // A user may have put arrays of their own beside ours.
                let is_ours = values::attributes(&header)?.iter().any(|attribute| attribute.name == b"axis");
                names.extend(is_ours.then(|| path.trim_start_matches('/').to_owned()));
                continue;
            }
            let members = group::links(&image, &header)?.into_iter();
            waiting.extend(
                members.map(|link| (format!("{path}/{}", String::from_utf8_lossy(&link.name)), link.address)),
            );
        }
        None
    }

    /// The inner `None` says that there are no such curves.
    pub fn curves(&self, name: &str) -> Option<Result<Option<Curves>>> {
        let image = Image::of(&self.bytes)?;
        let mut address = find(&self.members, CURVES_GROUP);
        for part in name.split('/') {
            let Some(group) = address else { break };
            address = find(&group::links(&image, &Header::read(&image, group)?)?, part);
        }
        let Some(address) = address else { return Some(Ok(None)) };

        let header = Header::read(&image, address)?;
        let dataset = Dataset::of(&image, address, &header)?;
        let (&[rows, length], Kind::Single) = (&dataset.shape[..], kind_of(dataset::datatype(&header)?, 1)?)
        else {
            return None;
        };
        let attributes = values::attributes(&header)?;
        let attribute = |name: &str| attributes.iter().find(|attribute| attribute.name == name.as_bytes());
        let text = |name: &str| attribute(name)?.strings(&image)?.pop();
        let number = |name: &str| attribute(name)?.numbers()?.pop();
        let (unit, axis, labels) = (text("unit")?, text("axis")?, attribute("rows")?.strings(&image)?);
        let axis = (axis.as_str(), number("start")?, number("step")?);

        Some(self.rows(&dataset, 0..rows, &format!("its curves/{name}")).map(|bytes| {
            let values: Vec<f32> = bytemuck::pod_collect_to_vec(&bytes);
            let rows = (0..rows).map(|row| values[row * length..][..length].to_vec());
            Some(Curves::new(name.to_owned(), &unit, axis, labels.into_iter().zip(rows)))
        }))
    }

    /// `wanted` begins where a chunk does. `part` names the dataset in an error.
    fn rows(&self, dataset: &Dataset, wanted: Range<usize>, part: &str) -> Result<Vec<u8>> {
        let wanted_bytes = wanted.len() * dataset.row_bytes;
        let (positions, rows, is_checked) = match &dataset.storage {
            Storage::Contiguous(position) => {
                return self
                    .bytes
                    .read_up_to(position + (wanted.start * dataset.row_bytes) as u64, wanted_bytes);
            }
            Storage::Chunked { positions, rows, is_checked } => (positions, *rows, *is_checked),
        };

        let chunk_bytes = rows * dataset.row_bytes;
        let positions = &positions[wanted.start / rows..wanted.end.div_ceil(rows)];
        let mut bytes = vec![0; positions.len() * chunk_bytes + checksum::BYTES];
        for (number, &position) in positions.iter().enumerate() {
            let stored =
                &mut bytes[number * chunk_bytes..][..chunk_bytes + usize::from(is_checked) * checksum::BYTES];
            self.bytes.read_into(position, stored)?;
            let (values, sum) = stored.split_at(chunk_bytes);
            if is_checked && (fletcher32(values).to_le_bytes() != sum || sum == [0; checksum::BYTES]) {
                return Err(damaged(&self.bytes.path, part));
            }
        }
        bytes.truncate(wanted_bytes);
        Ok(bytes)
    }
}

fn find(members: &[Link], name: &str) -> Option<u64> {
    members.iter().find(|link| link.name == name.as_bytes()).map(|link| link.address)
}

/// The counts of a table without rows are stored narrower.
fn kind_of(stored: Datatype, rows: usize) -> Option<Kind> {
    let element = match stored {
        Datatype::Number(element) => Some(element),
        Datatype::FixedString { bytes } => return Some(Kind::Text(bytes)),
        Datatype::HeapString => return None,
    };
    let kinds = [
        (Element::integer(8, true, IS_BIG_ENDIAN), Kind::Count),
        (Element::integer(4, true, IS_BIG_ENDIAN).filter(|_| rows == 0), Kind::Count),
        (Element::float(4, IS_BIG_ENDIAN), Kind::Single),
        (Element::float(8, IS_BIG_ENDIAN), Kind::Double),
    ];
    kinds.into_iter().find_map(|(own, kind)| (own == element).then_some(kind))
}
