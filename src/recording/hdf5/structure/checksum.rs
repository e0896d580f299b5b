//! The checksum that ends the newer structures: Bob Jenkins's lookup3 hash, with a seed of 0.

pub const BYTES: usize = 4;
const BLOCK_BYTES: usize = 12;

/// The structure without its checksum, if that is right.
pub fn verified(structure: &[u8]) -> Option<&[u8]> {
    let (body, stored) = structure.split_last_chunk::<BYTES>()?;
    (lookup3(body) == u32::from_le_bytes(*stored)).then_some(body)
}

fn lookup3(bytes: &[u8]) -> u32 {
    let mut state = [0xdead_beef_u32.wrapping_add(bytes.len() as u32); 3];
    let mut blocks = bytes.chunks(BLOCK_BYTES).peekable();
    while let Some(block) = blocks.next() {
        let mut padded = [0; BLOCK_BYTES];
        padded[..block.len()].copy_from_slice(block);
        for (word, &added) in state.iter_mut().zip(padded.as_chunks().0) {
            *word = word.wrapping_add(u32::from_le_bytes(added));
        }
        if blocks.peek().is_some() { mix(&mut state) } else { finish(&mut state) }
    }
    state[2]
}

fn mix(state: &mut [u32; 3]) {
    for (step, bits) in [4, 6, 8, 16, 19, 4].into_iter().enumerate() {
        let [own, next, previous] = [step, step + 1, step + 2].map(|index| index % 3);
        state[own] = state[own].wrapping_sub(state[previous]) ^ state[previous].rotate_left(bits);
        state[previous] = state[previous].wrapping_add(state[next]);
    }
}

fn finish(state: &mut [u32; 3]) {
    for (step, bits) in [14, 11, 25, 16, 4, 14, 24].into_iter().enumerate() {
        let previous = state[(step + 1) % 3];
        let own = &mut state[(step + 2) % 3];
        *own = (*own ^ previous).wrapping_sub(previous.rotate_left(bits));
    }
}
