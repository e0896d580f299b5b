//! The version 1 B-tree that says where the chunks of a table are.

use super::messages::{ChunkShape, NO_ADDRESS};
use super::metadata::{Fields, Metadata};

/// A superblock of version 0 implies this number.
const MOST_CHILDREN: usize = 64;
const NODE_HEADER_BYTES: usize = 24;
const KEY_BYTES: usize = 24;
/// A node takes the same room however many children it has.
const NODE_BYTES: usize = NODE_HEADER_BYTES + MOST_CHILDREN * (KEY_BYTES + size_of::<u64>()) + KEY_BYTES;

/// A chunk, or a node with all the chunks below it.
struct Child {
    address: u64,
    rows: std::ops::Range<u64>,
}

/// Builds the tree from its leaves up, and returns the address of its root.
pub fn encode(chunk_addresses: &[u64], chunk: ChunkShape, metadata: &mut Metadata) -> u64 {
    if chunk_addresses.is_empty() {
        return NO_ADDRESS;
    }
    let rows = u64::from(chunk.rows);
    let chunks = chunk_addresses.iter().zip(0..);
    let mut children: Vec<Child> =
        chunks.map(|(&address, index)| Child { address, rows: index * rows..(index + 1) * rows }).collect();

    let mut level = 0;
    loop {
        children = encode_level(level, &children, chunk, metadata);
        if let [root] = &children[..] {
            return root.address;
        }
        level += 1;
    }
}

/// Returns the nodes, which lie side by side.
fn encode_level(level: u8, children: &[Child], chunk: ChunkShape, metadata: &mut Metadata) -> Vec<Child> {
    const TREE_OF_CHUNKS: u8 = 1;
    let last = (children.len() - 1) / MOST_CHILDREN;
    let mut nodes = Vec::new();
    for (index, own) in children.chunks(MOST_CHILDREN).enumerate() {
        let address = metadata.next_address();
        let left = if index == 0 { NO_ADDRESS } else { address - NODE_BYTES as u64 };
        let right = if index == last { NO_ADDRESS } else { address + NODE_BYTES as u64 };
        let rows = own[0].rows.start..own[own.len() - 1].rows.end;

        let start = Fields::default().bytes(b"TREE").u8(TREE_OF_CHUNKS).u8(level);
        let mut node = start.u16(own.len() as u16).u64(left).u64(right);
        for child in own {
            node = with_key(node, child.rows.start, chunk).u64(child.address);
        }
        node = with_key(node, rows.end, chunk);

        let unused_bytes = NODE_BYTES - node.0.len();
        metadata.add(&node.zeros(unused_bytes));
        nodes.push(Child { address, rows });
    }
    nodes
}

fn with_key(node: Fields, first_row: u64, chunk: ChunkShape) -> Fields {
    const SKIPPED_FILTERS: u32 = 0;
    const FIRST_BYTE_OF_ROW: u64 = 0;
    node.u32(chunk.rows * chunk.row_bytes).u32(SKIPPED_FILTERS).u64(first_row).u64(FIRST_BYTE_OF_ROW)
}
