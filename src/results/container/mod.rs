//! Writing the small part of the HDF5 format that a result needs, without the HDF5 library.
//!
//! The library does all its work under one global lock, so a batch of short recordings would queue
//! there. The crates that replace it are each over 100,000 lines, for a job that takes a few hundred.
//!
//! Values go to the file as they come. All that describes them is kept until the end, and follows
//! them in one piece. Only structures that HDF5 1.8 knows are used; names in the comments are
//! those of the HDF5 File Format Specification.

mod chunk_tree;
mod messages;
mod metadata;
mod objects;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};

use super::table::Table;
use messages::{Datatype, Layout};
use metadata::Metadata;
pub use objects::{Attribute, Value};
use objects::{Dataset, Group};

/// Large enough that the index of a day's rows is small, and small enough to hold one for each table.
pub const CHUNK_BYTES: usize = 64 << 10;
/// Gathers small tables and the rows of curves into few system calls.
const BUFFER_BYTES: usize = 256 << 10;

/// An HDF5 file that is being written. It is valid only after [`Container::finish`].
pub struct Container {
    output: Output,
    root: Group,
    growing: BTreeMap<String, GrowingTable>,
    chunk_bytes: usize,
}

impl Container {
    /// `file` is empty. Tables that grow are stored in chunks of about `chunk_bytes`.
    pub fn new(file: File, chunk_bytes: usize) -> io::Result<Self> {
        let mut output = Output { file: BufWriter::with_capacity(BUFFER_BYTES, file), end: 0 };
        output.append(&[0; messages::SUPERBLOCK_BYTES])?;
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

    pub fn put_table(&mut self, table: &Table) -> io::Result<()> {
        // `h5repack` fails to compress a dataset that is fixed at no rows.
        if table.bytes.is_empty() {
            return self.append_rows(table);
        }

        let address = self.output.append(&table.bytes)?;
        let dataset = Dataset {
            datatype: Datatype::row_of(table),
            shape: vec![table.len() as u64],
            layout: Layout::Contiguous { address, bytes: table.bytes.len() as u64 },
            attributes: Vec::new(),
        };
        self.root.insert(&table.name, dataset)
    }

    /// The groups on the way to `path` are created as needed.
    pub fn put_matrix(
        &mut self,
        path: &str,
        rows: &[Vec<f32>],
        attributes: Vec<Attribute>,
    ) -> io::Result<()> {
        let columns = rows.first().map_or(0, Vec::len);
        if rows.iter().any(|row| row.len() != columns) {
            return Err(io::Error::other(format!("the rows of {path} differ in length")));
        }

        let address = self.output.end;
        for row in rows {
            self.output.append(bytemuck::cast_slice(row))?;
        }
        let dataset = Dataset {
            datatype: Datatype::single(),
            shape: vec![rows.len() as u64, columns as u64],
            layout: Layout::Contiguous { address, bytes: self.output.end - address },
            attributes,
        };
        self.root.insert(path, dataset)
    }

    /// Completes the file, with `attributes` on its root.
    pub fn finish(mut self, attributes: &[Attribute]) -> io::Result<()> {
        for table in self.growing.values_mut() {
            table.write_last_chunk(&mut self.output)?;
        }

        let mut metadata = Metadata::at(self.output.end);
        for (name, table) in &self.growing {
            self.root.insert(name, table.index(&mut metadata))?;
        }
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
            self.chunk_addresses.push(output.append(&self.pending)?);
            output.append(completing)?;
            self.pending.clear();
            bytes = rest;
        }
        self.pending.extend_from_slice(bytes);
        Ok(())
    }

    fn write_last_chunk(&mut self, output: &mut Output) -> io::Result<()> {
        if self.pending.is_empty() {
            return Ok(());
        }
        // A chunk is stored whole, so a short table gets one of just its size.
        if self.chunk_addresses.is_empty() {
            self.chunk_bytes = self.pending.len();
        }
        self.pending.resize(self.chunk_bytes, 0);
        self.chunk_addresses.push(output.append(&self.pending)?);
        Ok(())
    }

    fn index(&self, metadata: &mut Metadata) -> Dataset {
        let chunk = messages::ChunkShape {
            rows: (self.chunk_bytes / self.columns.row_bytes) as u32,
            row_bytes: self.columns.row_bytes as u32,
        };
        Dataset {
            datatype: Datatype::row_of(&self.columns),
            shape: vec![self.rows],
            layout: Layout::Chunked {
                tree: chunk_tree::encode(&self.chunk_addresses, chunk, metadata),
                chunk,
            },
            attributes: Vec::new(),
        }
    }
}
