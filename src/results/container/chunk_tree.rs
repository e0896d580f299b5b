//! The version 1 B-tree that says where the chunks of a dataset are.

use super::messages::{ChunkShape, MOST_CHILDREN, NO_ADDRESS};
use super::metadata::{Fields, Metadata};

const NODE_HEADER_BYTES: usize = 24;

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
    let key_bytes = with_key(Fields::default(), 0, chunk).0.len();
    // A node takes the same room however many children it has.
    let node_bytes = NODE_HEADER_BYTES + MOST_CHILDREN * (key_bytes + size_of::<u64>()) + key_bytes;
    let last = (children.len() - 1) / MOST_CHILDREN;
    let mut nodes = Vec::new();
    for (index, own) in children.chunks(MOST_CHILDREN).enumerate() {
        let address = metadata.next_address();
        let left = if index == 0 { NO_ADDRESS } else { address - node_bytes as u64 };
        let right = if index == last { NO_ADDRESS } else { address + node_bytes as u64 };
        let rows = own[0].rows.start..own[own.len() - 1].rows.end;

        let start = Fields::default().bytes(b"TREE").u8(TREE_OF_CHUNKS).u8(level);
        let mut node = start.u16(own.len() as u16).u64(left).u64(right);
        for child in own {
            node = with_key(node, child.rows.start, chunk).u64(child.address);
        }
        node = with_key(node, rows.end, chunk);

        let unused_bytes = node_bytes - node.0.len();
        metadata.add(&node.zeros(unused_bytes));
        nodes.push(Child { address, rows });
    }
    nodes
}

fn with_key(node: Fields, first_row: u64, chunk: ChunkShape) -> Fields {
    const SKIPPED_FILTERS: u32 = 0;
    let key = node.u32(chunk.stored_bytes()).u32(SKIPPED_FILTERS).u64(first_row);
    // A chunk begins at 0 on every other axis.
    key.zeros((chunk.lengths().count() - 1) * size_of::<u64>())
}
