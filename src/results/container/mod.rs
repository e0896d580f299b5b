//! Writing the small part of the HDF5 format that a result needs, without the HDF5 library.
//!
//! The library does all its work under one global lock, so a batch of short recordings would queue
//! there. The crates that replace it are each over 100,000 lines, for a job that takes a few hundred.
//!
//! Values go to the file as they come. All that describes them is kept until the end, and follows
//! them in one piece. Chunks and headers have checksums. Only structures that HDF5 1.8 knows are used;
//! names in the comments are those of the HDF5 File Format Specification.

mod chunk_tree;
mod messages;
mod metadata;
mod objects;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};

use super::file::{CURVES_GROUP, Curves};
use super::table::Table;
use crate::recording::hdf5::structure::checksum::fletcher32;
use messages::{ChunkShape, Datatype};
use metadata::Metadata;
pub use objects::{Attribute, Value};
use objects::{Dataset, Group};

/// Large enough that the index of a day's rows is small, and small enough to hold one for each table.
pub const CHUNK_BYTES: usize = 64 << 10;
/// Gathers small tables and the rows of curves into few system calls.
const BUFFER_BYTES: usize = 256 << 10;

/// It follows the superblock, and tells a result of ours from another file when little else is left of it.
const MARK: &[u8] = b"hfecg result";

/// Whether a file's first bytes are those of a container.
pub fn is_marked(start: &[u8]) -> bool {
    start.get(messages::SUPERBLOCK_BYTES..).is_some_and(|rest| rest.starts_with(MARK))
}

/// An HDF5 file that is being written. It is valid only after [`Container::finish`].
pub struct Container {
    output: Output,
    root: Group,
    growing: BTreeMap<String, GrowingTable>,
    chunk_bytes: usize,
}

impl Container {
    /// `file` is empty, and can be read too. Tables that grow are stored in chunks of about `chunk_bytes`.
    pub fn new(file: File, chunk_bytes: usize) -> io::Result<Self> {
        let mut output = Output { file: BufWriter::with_capacity(BUFFER_BYTES, file), end: 0 };
        output.append(&[0; messages::SUPERBLOCK_BYTES])?;
        output.append(MARK)?;
        Ok(Self { output, root: Group::default(), growing: BTreeMap::new(), chunk_bytes })
    }

    /// Adds rows to the table of their name, which the first call creates.
    pub fn append_rows(&mut self, rows: &Table) -> io::Result<()> {
        let table = self
            .growing
            .entry(rows.name.clone())
            .or_insert_with(|| GrowingTable::like(rows, self.chunk_bytes));
        if table.columns.fields != rows.fields {
            return Err(io::Error::other(format!("the columns of {} have changed", rows.name)));
        }
        table.append(&rows.bytes, &mut self.output)
    }

    /// Has `change` edit the rows of a growing table, in their place.
    pub fn revise_rows(&mut self, name: &str, change: &dyn Fn(&mut Table)) -> io::Result<()> {
        let Some(table) = self.growing.get_mut(name) else { return Ok(()) };
        let mut rows = table.columns.with_bytes(vec![0; table.chunk_bytes]);
        self.output.file.flush()?;
        let file = self.output.file.get_mut();
        for &address in &table.chunk_addresses {
            file.seek(SeekFrom::Start(address))?;
            file.read_exact(&mut rows.bytes)?;
            change(&mut rows);
            file.seek(SeekFrom::Start(address))?;
            file.write_all(&rows.bytes)?;
            file.write_all(&fletcher32(&rows.bytes).to_le_bytes())?;
        }

        rows.bytes = std::mem::take(&mut table.pending);
        change(&mut rows);
        table.pending = rows.bytes;
        file.seek(SeekFrom::Start(self.output.end)).map(drop)
    }

    pub fn put_table(&mut self, table: &Table) -> io::Result<()> {
        // Chunks of one size, so that the last needs little padding.
        let chunks = table.bytes.len().div_ceil(self.chunk_bytes).max(1);
        let mut whole = GrowingTable::like(table, table.len().div_ceil(chunks) * table.row_bytes);
        whole.append(&table.bytes, &mut self.output)?;
        self.root.insert(&table.name, whole.finish(&mut self.output)?)
    }

    pub fn put_curves(&mut self, curves: &Curves) -> io::Result<()> {
        let attributes = vec![
            Attribute { name: "rows", value: Value::Texts(curves.labels.clone()) },
            Attribute { name: "unit", value: Value::Text(curves.unit.clone()) },
            Attribute { name: "axis", value: Value::Text(curves.axis_name.clone()) },
            Attribute { name: "start", value: Value::Number(curves.start) },
            Attribute { name: "step", value: Value::Number(curves.step) },
        ];
        self.put_matrix(&format!("{CURVES_GROUP}/{}", curves.name), &curves.rows, attributes)
    }

    /// The groups on the way to `path` are created as needed.
    fn put_matrix(&mut self, path: &str, rows: &[Vec<f32>], attributes: Vec<Attribute>) -> io::Result<()> {
        let columns = rows.first().map_or(0, Vec::len);
        if rows.iter().any(|row| row.len() != columns) {
            return Err(io::Error::other(format!("the rows of {path} differ in length")));
        }

        let mut values = rows.concat();
        // Zeros that damage has left pass for their own checksum, so no chunk that is written is all zeros.
        if values.iter().all(|value| value.to_bits() == 0) {
            values.iter_mut().take(1).for_each(|value| *value = -0.0);
        }
        let address = (!values.is_empty()).then(|| self.output.append_chunk(bytemuck::cast_slice(&values)));
        let dataset = Dataset {
            datatype: Datatype::single(),
            shape: vec![rows.len() as u64, columns as u64],
            chunk: ChunkShape {
                rows: rows.len().max(1) as u32,
                columns: Some(columns.max(1) as u32),
                element_bytes: size_of::<f32>() as u32,
            },
            chunk_addresses: Vec::from_iter(address.transpose()?),
            attributes,
        };
        self.root.insert(path, dataset)
    }

    /// Completes the file, with `attributes` on its root.
    pub fn finish(mut self, attributes: &[Attribute]) -> io::Result<()> {
        for (name, table) in self.growing {
            self.root.insert(&name, table.finish(&mut self.output)?)?;
        }

        let mut metadata = Metadata::at(self.output.end);
        let root_address = self.root.encode(attributes, &mut metadata)?;
        self.output.append(metadata.bytes())?;

        let mut file = self.output.file;
        file.rewind()?;
        file.write_all(&messages::superblock(root_address, self.output.end))?;
        file.flush()
    }
}

struct Output {
    file: BufWriter<File>,
    end: u64,
}

impl Output {
    /// Returns the address of the bytes.
    fn append(&mut self, bytes: &[u8]) -> io::Result<u64> {
        let address = self.end;
        self.file.write_all(bytes)?;
        self.end += bytes.len() as u64;
        Ok(address)
    }

    fn append_chunk(&mut self, bytes: &[u8]) -> io::Result<u64> {
        let address = self.append(bytes)?;
        self.append(&fletcher32(bytes).to_le_bytes()).map(|_| address)
    }
}

struct GrowingTable {
    /// A table without rows.
    columns: Table,
    rows: u64,
    /// A whole number of rows.
    chunk_bytes: usize,
    chunk_addresses: Vec<u64>,
    /// Rows that do not fill a chunk yet.
    pending: Vec<u8>,
}

impl GrowingTable {
    fn like(table: &Table, chunk_bytes: usize) -> Self {
        Self {
            columns: table.with_bytes(Vec::new()),
            rows: 0,
            chunk_bytes: (chunk_bytes / table.row_bytes).max(1) * table.row_bytes,
            chunk_addresses: Vec::new(),
            pending: Vec::new(),
        }
    }

    fn append(&mut self, mut bytes: &[u8], output: &mut Output) -> io::Result<()> {
        self.rows += (bytes.len() / self.columns.row_bytes) as u64;
        while let Some((completing, rest)) = bytes.split_at_checked(self.chunk_bytes - self.pending.len()) {
            let chunk = if self.pending.is_empty() {
                completing
            } else {
                self.pending.extend_from_slice(completing);
                &self.pending
            };
            self.chunk_addresses.push(output.append_chunk(chunk)?);
            self.pending.clear();
            bytes = rest;
        }
        self.pending.extend_from_slice(bytes);
        Ok(())
    }

    fn finish(mut self, output: &mut Output) -> io::Result<Dataset> {
        if !self.pending.is_empty() {
            // A chunk is stored whole, so a short table gets one of just its size.
            if self.chunk_addresses.is_empty() {
                self.chunk_bytes = self.pending.len();
            }
            self.pending.resize(self.chunk_bytes, 0);
            self.chunk_addresses.push(output.append_chunk(&self.pending)?);
        }
        let row_bytes = self.columns.row_bytes;
        Ok(Dataset {
            datatype: Datatype::row_of(&self.columns, self.rows == 0),
            shape: vec![self.rows],
            chunk: ChunkShape {
                rows: (self.chunk_bytes / row_bytes) as u32,
                columns: None,
                element_bytes: row_bytes as u32,
            },
            chunk_addresses: self.chunk_addresses,
            attributes: Vec::new(),
        })
    }
}
